"""Model-predictive control of the base, as an option of its servo."""
