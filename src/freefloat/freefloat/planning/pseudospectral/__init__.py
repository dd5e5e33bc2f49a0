"""Optimal trajectories by multi-interval Legendre-Gauss collocation. See docs/planning.md."""
