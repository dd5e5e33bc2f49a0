"""The frame servo's wrench and its stiffness along each axis."""

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.errors import InputError
from support.noise import STANDARD_NOISE
from support.pressing import HAND, facing

PRESS = {"kind": "workspace", "controller": {"law": "impedance"}, "wrench": {"force": [0, 10, 0]}}


def noisy(**options):
    scenario = facing(**options)
    scenario["sensors"] |= STANDARD_NOISE
    return scenario


def normal_force(run, seconds=2):
    return run.signals["forces"][-100 * seconds :, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("stiffness", "friction"), [(1e4, 0.3), (1e5, 0), (1e6, 0.3)])
def test_it_holds_10_n_against_a_berthed_body(stiffness, friction):
    scenario = noisy(stiffness=stiffness) | {"task": PRESS, "duration": 5}
    scenario["constraints"]["face"]["friction"] = friction
    scenario["plant"] = {"mass_scale": {"forearm": 1.3}}
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert normal_force(run) == pytest.approx(10, rel=0.02)
    assert run.metrics["final_force_error_n"] < 0.2
    assert run.metrics["peak_contact_force_n"] < 15


@pytest.mark.slow
def test_a_frame_servo_holds_it_too():
    sim = freefloat.Simulation(noisy() | {"duration": 4})
    hand = parts.FrameServo(sim, HAND, stiffness=[100, 0, 100, 10, 10, 10])
    seen = sim.reset()
    pose = sim.robot.pose(seen.q, HAND)
    forces = []
    for _ in range(400):
        seen = sim.step(hand(seen, pose, wrench=np.r_[10 * pose[:3, 1], 0, 0, 0]))
        forces.append(seen.forces[0])
    assert forces[-150:] == pytest.approx(np.full(150, 10), rel=0.05)


@pytest.mark.slow
def test_the_arm_takes_up_the_recoil_of_a_push_on_a_wall():
    """With no sensor there is no integral, so the force is the model's alone."""
    sim = freefloat.Simulation(facing(1e4, 0, is_berthed=False) | {"sensors": {}})
    hand = parts.FrameServo(sim, HAND, stiffness=[100, 0, 100, 10, 10, 10])
    seen = sim.reset()
    pose = sim.robot.pose(seen.q, HAND)
    for _ in range(200):
        seen = sim.step(hand(seen, pose, wrench=np.r_[2 * pose[:3, 1], 0, 0, 0]))
    assert seen.forces[0] == pytest.approx(2, rel=2e-3)
    assert sim.robot.momentum(seen.q, seen.v)[1] == pytest.approx(-2 * 2, rel=0.01)


@pytest.mark.slow
def test_with_nothing_to_push_on_it_creeps_and_fails():
    run = freefloat.simulate(noisy(gap=1) | {"task": PRESS, "duration": 5})
    assert run.outcome == "failed"
    assert "the force that end_effector applied was up to 10 N off" in run.reason
    assert run.signals["position_error"][-1, 1] == pytest.approx(5 * 0.005, rel=0.3)


@pytest.mark.slow
def test_each_axis_has_its_own_stiffness():
    """The goal is 10 mm behind a slick face, and 20 mm along it."""
    scenario = facing(1e4, 0) | {"duration": 25}
    scenario["constraints"]["face"]["friction"] = 0
    scenario["task"] = {
        "kind": "workspace",
        "reference": {"kind": "goal", "offset": [0.02, 0.01, 0], "time": 3},
        "controller": {"law": "impedance", "stiffness": {"position": [300, 30, 300]}},
    }
    run = freefloat.simulate(scenario)
    error = run.signals["position_error"][-1]
    assert normal_force(run)[-1] == pytest.approx(-30 * error[1], rel=0.02)
    assert abs(error[0]) < 1e-4 < 0.005 < -error[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task.controller.law": "pose"}, "task.wrench: needs task.controller.law: impedance"),
        ({"sensors": {}}, "needs a force sensor: add sensors.wrists.end_effector"),
        ({"task.wrench.force": [0, 0, 0]}, "give a force, a torque or both"),
        ({"task.controller.stiffness.position": [1, -1, 1]}, "task.controller.stiffness.position"),
    ],
)
def test_bad_settings_are_named(changes, message):
    scenario = facing() | {"task": PRESS}
    if "sensors" in changes:
        scenario |= changes
        changes = {}
    with pytest.raises(InputError, match=message):
        freefloat.Scenario.load(scenario, changes)
