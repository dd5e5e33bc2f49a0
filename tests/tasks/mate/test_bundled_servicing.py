"""The bundled ``berthing`` and ``servicing_full``, on a satellite that is unlike its model."""

import numpy as np
import pytest

import freefloat
from support.berths import BERTH, HOLD, RELEASE, berthing
from support.commands import freefloat as command
from support.files import write_scenario
from support.noise import STANDARD_NOISE
from support.ros import needs_ros

pytestmark = [pytest.mark.slow, pytest.mark.exhaustive]
HEAVY = {"bodies.target.plant.mass_scale.bus": 1.3}


def test_berthing_ends_with_the_ring_on_the_deck():
    run = freefloat.simulate("berthing", HEAVY | {"plant.friction.elbow": 0.5})
    assert run.outcome == "succeeded", run.reason
    target = freefloat.Robot.from_urdf(run.scenario.to_dict()["bodies"]["target"]["urdf"])
    ring = target.pose(run.body("target")[0][-1], "ring")
    in_base = np.linalg.solve(run.robot.pose(run.q[-1], "base_link"), ring)
    assert in_base[:3, 3] == pytest.approx([0, -0.3, 0.5], abs=0.003)


@pytest.mark.parametrize(
    ("friction", "seed"),
    [
        ([0.22, 0.22, 0.45, 0.35, 0.01, 0.22, 0.47], 843657245),
        ([0.04, 0.16, 0.33, 0.20, 0.48, 0.02, 0.08], 72913520),
        ([0.49, 0.45, 0.01, 0.20, 0.28, 0.23, 0.15], 1562005337),
    ],
)
def test_unknown_friction_neither_throws_nor_swings_a_loaded_arm(friction, seed):
    joints = [f"shoulder_{x}" for x in "zyx"] + ["elbow"] + [f"wrist_{x}" for x in "zyx"]
    rubbing = {"plant.friction": dict(zip(joints, friction, strict=True)), "sensors.seed": seed}
    run = freefloat.simulate("berthing", HEAVY | rubbing)
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.tau).max() < 40
    along, across = run.signals["berth/gap"].T
    is_on_stretch = (along > 0) & (along < 0.095) & (across < 0.05)
    assert np.ptp(run.q[is_on_stretch, 7:], axis=0).max() < 0.1


def test_servicing_full_ends_far_from_a_satellite_at_rest():
    run = freefloat.simulate("servicing_full", HEAVY)
    assert run.outcome == "succeeded", run.reason
    q, v = run.body("target")
    assert np.linalg.norm(run.q[-1, :3] - q[-1, :3]) == pytest.approx(12, abs=0.6)
    assert np.degrees(np.linalg.norm(v[-1, 3:])) < 0.2
    assert run.metrics["release/grasp_release_speed_mps"] < 1e-3


@needs_ros
def test_the_graph_gives_the_states_of_simulate(tmp_path):
    quick = {"distance": 0.03}
    scenario = berthing(tmp_path, [HOLD, BERTH | quick, RELEASE | quick], 44)
    scenario |= {"sensors": STANDARD_NOISE, "control_rate": 50}
    command("run", write_scenario(tmp_path / "berth.yaml", **scenario), "--out", tmp_path / "run")
    on_graph = freefloat.load(tmp_path / "run")
    assert on_graph.outcome == "succeeded", on_graph.reason
    np.testing.assert_allclose(on_graph.q, freefloat.simulate(scenario).q, rtol=0, atol=1e-8)
