"""The hard sensors, for the capture on a table."""

import freefloat
from support.captures import write_capture
from support.files import write_scenario

MAST = {
    "body": "puck",
    "mount": {"position": [0, 0, 0.5]},
    "latency": 0.1,
    "position": 0.003,
    "position_per_m": 0.002,
    "orientation": "0.5 deg",
    "position_bias": 0.01,
    "orientation_bias": "1 deg",
    "correlation_time": 30,
}
WRIST = {
    "body": "puck",
    "sees": "handle",
    "mount": {"link": "tip", "position": [-0.1, 0, 0.04], "axis": [1, 0, 0]},
    "field_of_view": "70 deg",
    "range": [0.03, 0.6],
    "rate": 25,
    "latency": 0.04,
    "position": 0.001,
    "orientation": "0.3 deg",
}
HARD = {
    "sensors.camera": None,
    "sensors.cameras": {"mast": MAST, "wrist": WRIST},
    "sensors.gyro": {"noise_density": 4.4e-5, "bias": 5e-4, "bias_walk": 1e-7},
    "sensors.star_tracker": {"rate": 5, "orientation": 1e-4, "latency": 0.1},
    "sensors.base_position": 1,
    "sensors.base_linear_velocity": 0.05,
    "sensors.joint_rate": "none",
    "bodies.puck.plant.misplaced": [{"links": ["handle"], "position": [0, 0.02, 0]}],
}


def write_navigation(folder):
    """Its handle is 20 mm off, which is twice what the grip takes."""
    data = freefloat.Scenario.load(write_capture(folder), HARD).to_dict()
    return write_scenario(folder / "table_navigation.yaml", **data)
