"""Signals for charts, from the true motion and the reference, and the metrics that they give."""
