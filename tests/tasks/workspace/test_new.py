"""``new`` then ``simulate``. FREEFLOAT_ARMS=70 tries that many random arms."""

import os
import re

import numpy as np
import pytest

import freefloat
from freefloat.tasks.workspace.starter import starter_scenario
from support.files import joint, planar_arm, public_data, write_urdf
from support.shapes import block, coal_clearance, random_arm

SEEDS = range(int(os.environ["FREEFLOAT_ARMS"])) if "FREEFLOAT_ARMS" in os.environ else (0, 2, 13)


def started(urdf, folder):
    file = folder / "first.yaml"
    robot = freefloat.Robot.from_urdf(urdf, compiled=False)
    file.write_text(starter_scenario(robot, urdf, file), encoding="utf-8")
    return file


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_arm_succeeds_and_coal_agrees_with_each_verdict(seed, tmp_path):
    urdf = write_urdf(tmp_path / "arm.urdf", random_arm(seed))
    file = started(urdf, tmp_path)
    run = freefloat.simulate(file)
    assert run.outcome == "succeeded", run.reason
    assert (
        0
        < run.metrics["min_clearance_m"]
        == pytest.approx(coal_clearance(urdf, run.q).min(), abs=1e-5)
    )

    random = np.random.default_rng(seed)
    for angles in random.uniform(-2.7, 2.7, (6, len(run.robot.joint_names))).tolist():
        joints = dict(zip(run.robot.joint_names, angles, strict=True))
        other = freefloat.simulate(file, {"initial.joints": joints, "duration": 1})
        least = coal_clearance(urdf, other.q[:101]).min()
        if least < -1e-5:
            assert other.outcome != "succeeded" and "came into collision" in other.reason
        elif pairs := re.findall(r"(\w+) and (\w+) came into collision at 0\.", other.reason):
            order = run.robot.frame_names.index  # coal is not asked about a fold of neighbours.
            assert all(order(b) - order(a) == 1 for a, b in pairs), other.reason
        elif len(other.time) <= 101 and "came into collision" not in other.reason:
            assert other.metrics["min_clearance_m"] == pytest.approx(least, abs=1e-3)


@pytest.mark.filterwarnings("ignore::freefloat.errors.FreefloatWarning")
def test_the_hand_of_ets_vii_starts_outside_its_bus(tmp_path):
    scenario = freefloat.Scenario.load(started(public_data("urdf/traceable_ETSVII.urdf"), tmp_path))
    joints = list(scenario.to_dict()["initial"]["joints"].values())
    assert scenario.robot.clearance(np.r_[scenario.robot.neutral()[:7], joints]) > 0.01


def test_a_robot_that_is_never_clear_gets_a_scenario_that_warns(tmp_path):
    near = '<limit lower="-0.1" upper="0.1" effort="1" velocity="1"/>'
    far = '<limit lower="-0.1" upper="3" effort="1" velocity="1"/>'
    parts = [
        block("bus", 50, (4, 4, 1), "0 0 -0.62"),
        joint("a", "bus", "one", "revolute", extra=near),
    ]
    parts += [
        block("one", 1, (0.2, 0.1, 0.1), "0.1 0 0"),
        block("two", 1, (1, 0.1, 0.1), "0.5 0 0"),
    ]
    parts += [joint("b", "one", "two", "revolute", "0.2 0 0", "0 1 0", far)]
    text = started(write_urdf(tmp_path / "arm.urdf", parts), tmp_path).read_text()
    assert 'collisions: warn  # No posture was found that keeps "bus and two" apart' in text


@pytest.mark.parametrize(("name", "chosen"), [("arm/ee_link", "arm/ee_link"), ("sleeve", "tip")])
def test_the_tool_is_controlled_and_not_a_finger(name, chosen, tmp_path):
    tool = [f'<link name="{name}"/>', joint("flange", "link3", name, "fixed", "0.6 0 0")]
    urdf = write_urdf(tmp_path / "arm.urdf", [*planar_arm(4), *tool])
    assert re.search(rf'frame: "?{chosen}\b', started(urdf, tmp_path).read_text("utf-8"))
