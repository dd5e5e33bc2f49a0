"""The actions of ``trajectory_planner``. Each module defines ``attach(planner)``."""
