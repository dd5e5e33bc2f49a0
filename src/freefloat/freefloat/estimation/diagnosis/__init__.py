"""Finds and names the actuators' faults, from the motion and the commands."""
