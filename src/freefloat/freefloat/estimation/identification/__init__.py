"""Masses, centres of mass and inertias, from recorded motion."""
