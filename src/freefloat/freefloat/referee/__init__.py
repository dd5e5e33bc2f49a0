"""Judges a run from its scenario's goals and its true motion. It never sees a plan or a belief."""
