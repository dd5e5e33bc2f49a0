"""``new`` then ``simulate``. FREEFLOAT_ARMS=70 tries that many random arms."""

import os
import re

import numpy as np
import pytest

import freefloat
from freefloat.errors import FreefloatWarning, InputError, PlanningError
from freefloat.studies.starters.arm import ArmSurvey
from freefloat.studies.starters.choice import first_move
from freefloat.studies.starters.move import moves
from freefloat.studies.starters.outline import Outline
from support.files import ROOT, SERVICER, joint, link, planar_arm, public_data, write_urdf
from support.flyer import flyer_urdf
from support.shapes import block, coal_clearance, random_arm

SEEDS = range(int(os.environ["FREEFLOAT_ARMS"])) if "FREEFLOAT_ARMS" in os.environ else (0, 2, 13)


def outline_of(urdf, folder, base=None):
    return Outline(
        freefloat.Robot.from_urdf(urdf, base, compiled=False), urdf, folder / "first.yaml"
    )


def started(urdf, folder, base=None):
    outline = outline_of(urdf, folder, base)
    text, failure = first_move(outline)
    assert not failure
    outline.file.write_text(text, encoding="utf-8")
    return outline.file


def unflown(urdf, folder):
    """The text of the most promising move."""
    outline = outline_of(urdf, folder)
    return next(moves(outline, ArmSurvey(outline.robot)))


def travel(file, frame):
    """How far a link goes, in m and rad, in a run that must fail with no effort at all."""
    run = freefloat.simulate(file)
    assert run.outcome == "succeeded", run.reason
    idle = np.zeros(len(freefloat.Simulation(file).command_names))
    assert freefloat.simulate(file, None, lambda seen: idle).outcome == "failed"
    change = np.linalg.solve(*run.robot.interpreted.pose(run.q[[0, -1]], frame))
    return np.linalg.norm(change[:3, 3]), np.arccos((np.trace(change[:3, :3]) - 1) / 2 - 1e-12)


def test_the_move_is_a_tenth_of_the_reach_and_needs_the_motors(tmp_path):
    assert travel(started(SERVICER, tmp_path), "end_effector")[0] > 0.1 * 4.15


def test_so_is_that_of_an_arm_on_a_light_foot_which_gets_a_warning(tmp_path):
    limit = '<limit lower="-1.8" upper="1.8" effort="2" velocity="3"/>'
    parts = ['<link name="world"/>', link("foot", 0.08, [3e-5] * 3), '<link name="tip"/>']
    parts += [joint("bolt", "world", "foot", "fixed"), link("turret", 0.1, [4e-5] * 3)]
    parts += [link(name, 0.3, (5e-5, 1e-3, 1e-3), "0.15 0 0") for name in ("upper", "fore")]
    parts += [joint("a", "foot", "turret", "revolute", extra=limit)]
    parts += [joint("b", "turret", "upper", "revolute", "0 0 0.05", "0 1 0", limit)]
    parts += [joint("c", "upper", "fore", "revolute", "0.25 0 0", "0 1 0", limit)]
    parts += [joint("tool", "fore", "tip", "fixed", "0.25 0 0")]
    with pytest.warns(FreefloatWarning) as caught:
        assert travel(started(write_urdf(tmp_path / "arm.urdf", parts), tmp_path), "tip")[0] > 0.055
    warning = "base is 'foot', bolted to 'world', and has 0.08 kg under an arm of 0.7 kg"
    assert any(warning in str(each.message) for each in caught)


def test_an_arm_that_can_hardly_move_is_refused(tmp_path):
    stiff = '<limit lower="-0.02" upper="0.02" effort="1" velocity="1"/>'
    parts = [part.replace("continuous", "revolute") for part in planar_arm(2, stiff)]
    with pytest.raises(
        PlanningError, match="no clear move of 'tip' by a tenth of its reach of 1 m"
    ):
        unflown(write_urdf(tmp_path / "arm.urdf", parts), tmp_path)


def test_a_table_flyer_with_no_arm_flies_and_turns(tmp_path):
    file = started(flyer_urdf(tmp_path / "flyer.urdf", arm=False), tmp_path, "planar")
    assert travel(file, "base") == pytest.approx((0.54, np.radians(30)), rel=0.05)


@pytest.mark.slow
def test_so_does_a_hull_with_no_joint_and_no_actuator_named(tmp_path):
    bare = write_urdf(tmp_path / "bare.urdf", [block("hull", 9, (0.32,) * 3)])
    file = started(bare, tmp_path)
    assert "Assumed, since the URDF has no wheel or thruster" in file.read_text("utf-8")
    assert travel(file, "hull") == pytest.approx((0.32, np.radians(30)), rel=0.05)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_so_does_one_with_coarse_valves(tmp_path):
    file = started(ROOT / "urdf/reacsa.urdf", tmp_path, "planar")
    assert travel(file, freefloat.Scenario.load(file).robot.description.root)[0] > 0.4


def test_a_vehicle_that_nothing_can_move_is_refused(tmp_path):
    hull = block("hull", 9, (0.3,) * 3)
    with pytest.raises(InputError, match="no arm and its base is fixed"):
        started(write_urdf(tmp_path / "bare.urdf", [hull]), tmp_path, "fixed")
    jet = '<link name="jet"><freefloat role="thruster" force="1" isp="60"/></link>'
    urdf = write_urdf(tmp_path / "one.urdf", [hull, jet, joint("mount", "hull", "jet", "fixed")])
    with pytest.raises(InputError, match="cannot both start and stop a move"):
        started(urdf, tmp_path)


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
    text = unflown(write_urdf(tmp_path / "arm.urdf", parts), tmp_path)
    assert 'collisions: warn  # No posture was found that keeps "bus and two" apart' in text


@pytest.mark.parametrize(("name", "chosen"), [("arm/ee_link", "arm/ee_link"), ("sleeve", "tip")])
def test_the_tool_is_controlled_and_not_a_finger(name, chosen, tmp_path):
    tool = [f'<link name="{name}"/>', joint("flange", "link3", name, "fixed", "0.6 0 0")]
    urdf = write_urdf(tmp_path / "arm.urdf", [*planar_arm(4), *tool])
    assert re.search(rf'frame: "?{chosen}\b', unflown(urdf, tmp_path))
