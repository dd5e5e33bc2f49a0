"""Stepping from Python, and controllers of one's own."""

import numpy as np
import pytest

import freefloat
from freefloat.scenario.files import bundled_scenarios
from support.commands import freefloat as command
from support.commands import summary

NOISY = {"sensors": {"joint_position": 1e-4, "base_position": 1e-4, "delay": 0.02}, "duration": 1}


def stepped(simulation):
    seen = simulation.reset()
    while not simulation.done:
        seen = simulation.step(simulation.controller(seen))
    return simulation.result()


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_stepping_the_own_law_is_simulate(name):
    scenario = freefloat.Scenario.load(name)
    whole, run = freefloat.simulate(scenario), stepped(freefloat.Simulation(scenario))
    np.testing.assert_allclose(np.c_[run.q, run.v], np.c_[whole.q, whole.v], rtol=0, atol=1e-9)
    assert (run.outcome, run.reason, run.controller) == (whole.outcome, whole.reason, None)


def test_noise_and_delay_follow_the_seed():
    simulation = freefloat.Simulation("workspace_pose", NOISY, seed=7)
    first = stepped(simulation)
    assert first == stepped(simulation)
    assert first == freefloat.simulate("workspace_pose", NOISY | {"sensors.seed": 7})
    assert first != stepped(freefloat.Simulation("workspace_pose", NOISY, seed=8))


def test_a_safe_stop_ends_it_as_in_simulate():
    changes = {"task.reference": {"kind": "goal", "offset": [9, 0, 0], "time": 2}}
    run = stepped(freefloat.Simulation("workspace_pose", changes))
    assert run.outcome == "aborted"
    assert run == freefloat.simulate("workspace_pose", changes)


def test_asking_the_law_twice_does_not_wind_it_up():
    simulation = freefloat.Simulation("workspace_pose_uncertain", {"duration": 0.5})
    seen = simulation.reset()
    while not simulation.done:
        simulation.controller(seen)
        seen = simulation.step(simulation.controller(seen))
    assert simulation.result() == freefloat.simulate("workspace_pose_uncertain", {"duration": 0.5})


def test_an_unfinished_run_has_not_succeeded():
    simulation = freefloat.Simulation("workspace_pose")
    simulation.step(simulation.controller(simulation.reset()))
    run = simulation.result()
    assert (run.outcome, len(run.time)) == ("aborted", 1)


def test_grips_and_forces():
    simulation = freefloat.Simulation("perseus_swing", {"duration": 1})
    loads = []
    for grips in (["hold"], [], [True]):
        seen = simulation.reset()
        for _ in range(10):
            seen = simulation.step([0.2, 0, 0], grips=grips)
        loads.append(np.abs(seen.forces).max())
    assert len(seen.forces) == len(simulation.force_names)
    assert loads[0] == loads[2] > 0.01
    assert loads[1] == 0


def test_thrust_adds_its_impulse():
    simulation = freefloat.Simulation("grasp_and_place")
    robot, _ = simulation.robot, simulation.reset()
    seen = simulation.step(np.zeros(len(robot.joint_names)), thrusters=[2.0, 0, 0])
    momentum = np.linalg.norm(robot.momentum(seen.q, seen.v)[:3])
    assert momentum == pytest.approx(2.0 * simulation.scenario.period, rel=1e-6)


def test_a_users_controller_sees_the_target_and_is_named(tmp_path):
    places = []

    def watcher(seen):
        places.append(seen.body("target")[0][:3])
        return np.zeros(7)

    run = freefloat.simulate("policy_reach", {"duration": 0.2}, watcher)
    np.testing.assert_array_equal(places, run.body("target")[0][:, :3])
    folder = run.save(tmp_path / "run")
    assert summary(folder)["controller"] == "the user's controller watcher"
    assert freefloat.load(folder) == run
    (folder / "report.html").unlink()
    command("report", folder)
    assert "controller watcher, not by the scenario" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"efforts": np.zeros(6)}, "efforts must be 7 numbers"),
        ({"efforts": 0.0}, "efforts must be 7 numbers"),
        ({"efforts": "1234567"}, "efforts must be 7 numbers"),
        ({"efforts": np.zeros(7), "thrusters": [1]}, "thrusters: this scenario has none"),
        ({"efforts": np.zeros(7), "grips": ["hand"]}, "grips: unknown grip 'hand'"),
        ({"efforts": np.zeros(7), "grips": True}, "grips must be a list"),
    ],
)
def test_a_bad_step_names_its_argument_and_loses_nothing(arguments, message):
    simulation = freefloat.Simulation("workspace_pose")
    simulation.reset()
    with pytest.raises(freefloat.InputError, match=message):
        simulation.step(**arguments)
    assert simulation.step(np.zeros(7)).time == 0.01
