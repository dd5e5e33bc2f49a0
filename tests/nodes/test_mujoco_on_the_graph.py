"""``freefloat run --backend mujoco``."""

import numpy as np
import pytest

import freefloat
from support import commands
from support.ros import needs_ros

pytest.importorskip("mujoco")


@needs_ros
@pytest.mark.slow
def test_the_graph_has_the_same_contact_as_one_process(tmp_path):
    wall = "obstacles={wall: {shape: box, size: [4, 4, 0.1], position: [0, 0, -0.552]}}"
    changes = [
        "--set",
        wall,
        "--set",
        "initial.linear_velocity=[0, 0, -0.01]",
        "--set",
        "duration=1",
    ]
    options = ["workspace_pose", "--backend", "mujoco", *changes, "--out", tmp_path]
    commands.freefloat("run", *options, code=1)
    on_graph = freefloat.load(tmp_path)
    alone = freefloat.simulate(tmp_path / "scenario.yaml", backend="mujoco")
    assert on_graph.backend == "mujoco"
    assert "base_link and wall came into collision" in on_graph.reason
    assert "with a force of" in on_graph.reason
    np.testing.assert_allclose(on_graph.q, alone.q, atol=1e-9)
