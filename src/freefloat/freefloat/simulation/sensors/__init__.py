"""The simulated sensors: a file for each kind, behind the interface in ``sensor``."""
