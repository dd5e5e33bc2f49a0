"""Every task works round a fault that the scenario states, or that an estimator reports."""

import numpy as np
import pytest

import freefloat
from freefloat.extend import Leg, Trajectory
from freefloat.tasks.coast.task import CoastTask

STUCK = {"actuator": "px1", "mode": "stuck"}
COAST = {
    "duration": 6,
    "control_rate": 20,
    "robot": {"urdf": "package://freefloat_bringup/urdf/table_servicer.urdf"},
    "task": {"kind": "coast"},
}


def reporting(seen):
    return seen.replace(faults=[STUCK] * (seen.time > 1.99))


def test_a_valve_that_is_known_to_be_open_is_cancelled_in_a_coast():
    opened = {"plant.failures.px1": {"mode": "stuck"}}
    adrift = freefloat.simulate(COAST, opened, estimator=lambda seen: seen)
    held = freefloat.simulate(COAST, opened | {"robot.failed": {"px1": "stuck"}})
    assert np.abs(held.v[-1]).max() < 0.02 * np.abs(adrift.v[-1]).max()
    assert held.faults == []


@pytest.mark.parametrize("is_stepped", [False, True])
def test_a_users_estimator_tells_the_allocator(is_stepped):
    opened = {"plant.failures.px1": {"mode": "stuck", "at": 2}}
    sim = freefloat.Simulation(COAST, opened, estimator=reporting)
    if is_stepped:
        seen = sim.reset()
        while not sim.done:
            seen = sim.step(sim.controller(seen))
    run = sim.result() if is_stepped else freefloat.simulate(COAST, opened, estimator=reporting)
    assert np.abs(run.v[-1]).max() < 0.01
    assert [fault.as_dict() for fault in run.faults] == [STUCK | {"time": 2.0}]


@pytest.mark.parametrize(("ends_on_fault", "resumed"), [(True, 2.0), (False, 4.0)])
def test_a_fault_ends_the_legs_that_ask_for_that(ends_on_fault, resumed):
    told = []

    class Watching(CoastTask):
        def legs(self, now):
            for end in (4.0, 5.0):
                still = Trajectory.constant((), (), now.time)
                now = yield Leg("watch", still, end, ends_on_fault=ends_on_fault)
                left = self.stage.platform_at(now).thrust()
                told.append((now.time, len(now.faults), len(now.new_faults), left.failed))

    freefloat.simulate(COAST, estimator=reporting, task=Watching)
    assert told == [(resumed, 1, 1, ("px1",)), (5.0, 1, 0, ("px1",))]


def test_an_unknown_way_to_fail_is_refused():
    with pytest.raises(freefloat.InputError, match=r"robot\.failed.*(dead|stuck)"):
        freefloat.Scenario.load(COAST, {"robot.failed": {"px1": "open"}})
