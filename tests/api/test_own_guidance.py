"""A controller that guides itself: no planner runs beside it, and it closes the grips."""

import numpy as np
import pytest

import freefloat
from freefloat.api.own_controller import closed_grips
from freefloat.studies.campaign.own_parts import OwnParts, PartError

SCENARIO = "capture_tumbling"


class Replay:
    """Gives another run's commands, and closes its grip when that run did."""

    commanded_grips = ()

    def __init__(self, commands, grip_time):
        self.commands = iter(commands)
        self.grip_time = grip_time

    def __call__(self, seen):
        assert not seen.reference.channels
        self.commanded_grips = ["grasp"] * (seen.time > self.grip_time - 1e-9)
        return next(self.commands)


@pytest.fixture(scope="module")
def built_in():
    """The run, and its commands."""
    simulation = freefloat.Simulation(SCENARIO)
    seen = simulation.reset()
    commands = []
    while not simulation.done:
        commands.append(simulation.controller(seen))
        seen = simulation.step(commands[-1])
    return simulation.result(), commands


@pytest.mark.slow
def test_the_same_commands_earn_the_same_checks_and_the_run_is_stored(built_in, tmp_path):
    run, commands = built_in
    own = freefloat.simulate(SCENARIO, controller=Replay(commands, run.metrics["grasp_time_s"]))
    assert own.outcome == run.outcome == "succeeded"
    assert np.array_equal(own.q, run.q)
    assert own.checks == run.checks
    assert freefloat.load(own.save(tmp_path / "run")).checks == own.checks


@pytest.mark.slow
def test_no_planner_grips_for_it(built_in):
    own = freefloat.simulate(SCENARIO, {"duration": 1}, Replay(built_in[1], np.inf))
    assert own.outcome == "failed"
    assert "grasp" in own.reason


def test_an_unknown_grip_fails_a_campaigns_run():
    class Wrong:
        commanded_grips = ("claw",)

        def __call__(self, seen):
            return seen.applied

    setup = freefloat.Scenario.load(SCENARIO)._setup
    with pytest.raises(PartError, match=r"the controller .*unknown grip 'claw'"):
        OwnParts.of(lambda scenario: Wrong(), None).results(setup, "sim")


def test_grips_may_come_from_a_generator():
    assert closed_grips((name for name in ["b"]), ["a", "b"]) == ["b"]
