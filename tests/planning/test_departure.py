"""Departures, against the tide in the world's own axes, the thrusters' bounds and the shapes."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.faults import ActuatorFault
from freefloat.model.thrust import wrench_matrix
from freefloat.model.tumble import Tumble
from freefloat.planning.departure import DeparturePlanner, Leaving
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.leaving import departure
from freefloat.scenario.setup import Setup
from support.flyer import flyer_scenario, payload

RATE = math.sqrt(3.986004418e14 / (6378137 + 700e3) ** 3)
NEAR = {"initial.position": [0, -3.2, -0.8], "initial.linear_velocity": [0, 0.03, 0]}
"""The hand is 0.8 m from the satellite, and closes on it."""


def start_of(scenario="rendezvous", changes=NEAR):
    stage = Setup.load(scenario, changes).stage
    return stage, stage.start_at(Measurement(0.0, stage.start))


def planned(stage, start, dead=(), stuck=()):
    """The plan, and the bounds on each valve's duty."""
    start.now.faults = tuple(
        ActuatorFault(name, mode, 0.0)
        for mode, names in (("dead", dead), ("stuck", stuck))
        for name in names
    )
    body = stage.model.bodies["target"]
    target = Tumble.of(body).at(0.0, body.tree.base, *start.state_of("target"))
    goal = Leaving(stage.pushes_at(start), 0.0, {"target": target}, {"target": 5.0})
    bounds = [((name in stuck) - 0.01, name not in dead) for name in stage.robot.thrusters]
    return DeparturePlanner(stage.hill, stage.clearance(), 0.1).plan(start, goal), bounds


def least_gap(stage, start, plan):
    """Between the true shapes, every tenth of a second."""
    times = np.arange(0, plan.arrival, 0.1)
    states = np.tile(stage.start, (len(times), 1))
    states[:, :7] = plan.reference(times)[:, :7]
    body = stage.model.bodies["target"]
    first = stage.model.structure.state.slices["target"].start
    free = FreeMotion(body, *start.state_of("target"), plan.arrival)
    states[:, first : first + 7] = free.pose()(times)
    pairs = stage.clearance()
    return pairs.only(~pairs.is_own).distances(stage.model, states).min()


def forces(stage, plan, times):
    """What the thrusters have to give, in the base's axes."""
    value, _, acceleration = plan.reference.sample(times).transpose(1, 0, 2)
    up = np.c_[np.cos(RATE * times), np.sin(RATE * times), 0 * times]
    center = value[:, 7:]
    tide = RATE**2 * (3 * up * (up * center).sum(axis=1)[:, None] - center)
    pushed = stage.robot.total_mass * (acceleration[:, 7:] - tide)
    return rotations.rotated(rotations.inverse(value[:, 3:7]), pushed)


@pytest.mark.parametrize(
    ("dead", "stuck"),
    [
        ((), ()),
        (("thruster_ny1", "thruster_ny2"), ()),
        ((), ("thruster_py1",)),
        (("thruster_ny1", "thruster_ny2"), ("thruster_py1",)),
    ],
    ids=["whole", "no way back", "stuck", "stuck for good"],
)
def test_it_leaves_on_the_thrust_that_remains(dead, stuck):
    stage, start = start_of(changes=NEAR | {"initial.position": [0, -4.5, -0.8]})
    plan, bounds = planned(stage, start, dead, stuck)
    assert plan.reference(0.0)[0, :7] == pytest.approx(start.q[:7], abs=1e-6)
    assert plan.reference.at(0.0)[1, :3] == pytest.approx([0, 0.03, 0], abs=1e-4)
    assert least_gap(stage, start, plan) > 0.095
    for force in forces(stage, plan, np.linspace(0.1, plan.arrival + 50, 12)):
        matrix = wrench_matrix(stage.robot, start.q)
        assert linprog(np.ones(16), A_eq=matrix, b_eq=np.r_[force, 0, 0, 0], bounds=bounds).success
    coast = np.linspace(plan.arrival + 0.1, plan.arrival + 599, 100)
    ranges = np.linalg.norm(plan.reference(coast)[:, 7:], axis=1)
    assert ranges.min() > 5 + 2.7
    assert ranges[-1] > 2 * (5 + 2.7)
    if not (dead and stuck):
        assert np.abs(forces(stage, plan, coast)).max() < 1e-3


def test_it_gets_out_of_the_way_of_a_wing():
    spin = {"bodies.target.initial": {"rpy": [0, 0, 0.3], "angular_velocity": [0, 0, "3 deg/s"]}}
    stage, start = start_of(changes=NEAR | spin)
    plan, problem = departure(stage, start)
    assert problem is None
    assert least_gap(stage, start, plan) > 0.1


def test_with_no_way_out_it_says_what_meets():
    stage, start = start_of(changes=NEAR | {"initial.linear_velocity": [0, 0.5, 0]})
    with pytest.raises(PlanningError, match=r"no way out is clear: .* comes too near target/"):
        planned(stage, start)


def test_a_torque_that_cannot_be_cancelled_is_named():
    stage, start = start_of(changes={})
    others = [name for name in stage.robot.thrusters if name != "thruster_py1"]
    with pytest.raises(PlanningError, match="torque of a stuck valve cannot be cancelled"):
        planned(stage, start, others, ["thruster_py1"])


def test_a_planar_base_leaves_in_its_plane(tmp_path):
    scenario = flyer_scenario(tmp_path, {"kind": "coast"}, 10)
    crate = {"urdf": str(payload(tmp_path / "crate.urdf")), "base": "planar"}
    scenario["bodies"] = {"crate": crate | {"initial": {"position": [1.13, 0, 0]}}}
    stage, start = start_of(scenario, {})
    plan, problem = departure(stage, start, origin="crate")
    assert problem is None
    path = plan.reference(np.linspace(0, plan.arrival, 50))
    assert np.abs(path[:, [2, 3, 4, 9]]).max() < 1e-9
    assert (np.diff(path[:, 0]) < 0).all()
    assert math.hypot(*path[-1, 7:]) > 1.1
