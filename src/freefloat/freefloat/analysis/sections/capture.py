"""A capture's approach is an optimal move, and is shown as one."""

from freefloat.analysis.sections.optimal import add

__all__ = ["add"]
