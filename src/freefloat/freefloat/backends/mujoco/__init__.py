"""MuJoCo as a plant, and a scenario as MJCF. Only ``plant`` needs MuJoCo to be installed."""
