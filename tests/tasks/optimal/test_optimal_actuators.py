"""Plans that use wheels and thrusters, flown on a small planar spacecraft."""

import numpy as np
import pytest

import freefloat
from freefloat.errors import InputError, PlanningError
from support.flyer import flyer_scenario

EXHAUST_SPEED = 60 * 9.80665


def scenario(folder, goal, time, arm=True, **task):
    task = {
        "kind": "optimal",
        "frame": "hand" if arm else "base",
        "goal": goal,
        "time": time,
    } | task
    return flyer_scenario(folder, task, time + 2, arm)


def flown(scenario, overrides=None):
    run = freefloat.simulate(scenario, overrides)
    assert run.outcome == "succeeded", run.reason
    return run


def test_a_spinning_wheel_holds_the_base_and_the_hand_goes_nearly_straight(tmp_path):
    objective = {"peak_rotation": 1, "acceleration": 1e-2}
    given = scenario(tmp_path, {"pose": {"offset": [0, 0.3, 0]}}, 6, objective=objective)
    run = flown(given, {"initial.joint_rates.wheel": 100})
    path = run.robot.pose(run.q, "hand")[:, :3, 3]
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() < 0.33
    assert run.metrics["peak_base_rotation_rad"] < 2e-3
    assert np.ptp(run.v[:, -1]) > 5
    assert run.v[-1, -1] == pytest.approx(100, abs=0.1)
    assert run.metrics["fuel_kg"] == 0


def test_a_wheel_slews_the_base(tmp_path):
    run = flown(scenario(tmp_path, {"attitude": {"turn": [0, 0, 1.5]}}, 15))
    assert run.q[-1, 2] == pytest.approx(1.5, abs=2e-3)
    assert run.metrics["fuel_kg"] == 0


def test_the_least_fuel_is_that_of_a_burn_a_coast_and_a_burn(tmp_path):
    goal = {"pose": {"offset": [1, 0, 0]}, "attitude": {"turn": [0, 0, 0]}}
    objective = {"fuel": 1, "peak_rotation": 1}
    given = scenario(tmp_path, goal, 20, arm=False, objective=objective, solver={"intervals": 40})
    run, force, mass = flown(given), 2 * 0.95, 31
    burn = 10 - np.sqrt(100 - mass / force)
    least = 2 * burn * force / EXHAUST_SPEED
    assert run.metrics["planned_fuel_kg"] == pytest.approx(least, rel=0.01)
    assert least < run.metrics["fuel_kg"] < 1.1 * least  # Least pulses keep it on its path.
    assert run.q[-1, :3] == pytest.approx([1, 0, 0], abs=3e-3)


def test_thrusters_are_used_for_a_goal_beyond_the_arm_with_a_wrong_mass(tmp_path):
    given = scenario(tmp_path, {"pose": {"offset": [1.5, 0.5, 0]}}, 25, objective={"fuel": 1})
    noise = {"base_position": 1e-4, "base_linear_velocity": 1e-3, "delay": 0.02}
    changes = {"plant.mass_scale.base": 1.05, "sensors": noise, "task.tolerance.position": 0.02}
    run = flown(given, changes)
    assert run.metrics["fuel_kg"] < 2 * run.metrics["planned_fuel_kg"]
    with pytest.raises(PlanningError, match="out of reach"):
        freefloat.plan(given, {"task.thrusters": False})
    with pytest.raises(PlanningError, match=r"robot\.fuel is 0\.0001 kg"):
        freefloat.plan(given, {"robot.fuel": 1e-4})


@pytest.mark.exhaustive
def test_the_predictive_law_flies_the_planned_thrust(tmp_path):
    given = scenario(tmp_path, {"pose": {"offset": [1.5, 0.5, 0]}}, 25, objective={"fuel": 1})
    run = flown(given, {"plant.mass_scale.base": 1.05, "task.controller.law": "mpc"})
    assert run.metrics["fuel_kg"] < 1.5 * run.metrics["planned_fuel_kg"]
    assert "solves failed" not in run.reason


def test_thrusters_that_are_not_there_are_refused():
    with pytest.raises(InputError, match="no working thruster"):
        freefloat.Scenario.load("min_reaction", {"task.thrusters": True})
