"""Trajectory learning: a Gymnasium environment, and training with Stable-Baselines3."""
