"""The bundled control_msgs must be, on the wire, ros2_control's own."""

import json
from pathlib import Path

import pytest

from support.ros import needs_ros

# The type hashes that the jazzy branch's definitions (5.8.0) give.
HASHES = {
    "FollowJointTrajectory": "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6",
    "GripperCommand": "e17c0e644eccf14bea84a0a93e0977182872c2eb7873ca6694900059b46dbc84",
}


@needs_ros
@pytest.mark.parametrize("action", HASHES)
def test_type_hashes(action):
    import control_msgs

    shares = (above / "share/control_msgs" for above in Path(control_msgs.__file__).parents)
    share = next(folder for folder in shares if folder.is_dir())
    described = json.loads((share / f"action/{action}.json").read_text())
    hashes = {entry["type_name"]: entry["hash_string"] for entry in described["type_hashes"]}
    assert hashes[f"control_msgs/action/{action}"] == f"RIHS01_{HASHES[action]}"
