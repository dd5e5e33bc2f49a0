"""Masses and inertias, and a testbed's calibration, from recorded motion."""
