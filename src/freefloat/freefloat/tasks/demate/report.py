"""The force against the depth."""

from freefloat.report.mating import add

__all__ = ["add"]
