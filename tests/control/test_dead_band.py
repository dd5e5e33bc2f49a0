"""The base servo's dead band, and the warning of a run that wastes fuel."""

import warnings

import numpy as np
import pytest

import freefloat
from freefloat.errors import FreefloatWarning
from support.noise import STANDARD_NOISE

LONG_HOLD = {"sensors": STANDARD_NOISE, "duration": 120}
TIGHT = {"task.tolerance.position": 0.008}


def test_long_pulses_hold_station_on_under_twice_the_plan():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FreefloatWarning)
        run = freefloat.simulate("table_flyer", LONG_HOLD)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["fuel_kg"] < 2 * run.metrics["planned_fuel_kg"]
    assert run.signals["hold_distance"][run.time > 18].max() < 0.05


def test_a_tight_tolerance_closes_the_band_and_its_cost_is_warned_of():
    with pytest.warns(FreefloatWarning, match=r"the run burnt .* times its plan's 0\.04"):
        run = freefloat.simulate("table_flyer", LONG_HOLD | TIGHT)
    assert "warning: the run burnt" in run.reason
    assert np.sqrt(np.mean(run.signals["hold_distance"][run.time > 18] ** 2)) < 0.008


def test_short_pulses_keep_station_tightly():
    fine = {"role": "thruster", "force": 10.36, "min_on": 0.002, "isp": 60}
    names = freefloat.Simulation("table_flyer").robot.thrusters
    run = freefloat.simulate(
        "table_flyer", {"robot.roles": dict.fromkeys(names, fine), "duration": 60}
    )
    assert run.signals["hold_distance"][run.time > 30].max() < 0.002


def test_each_step_of_a_sequence_is_compared_with_its_own_plan():
    move = {"kind": "rendezvous", "time": 18, "controller": {"bandwidth": 0.5}}
    steps = [
        move | {"name": "out", "hold_point": [1, 0, 0], "tolerance": {"speed": 0.02}},
        move | {"name": "on", "hold_point": [1.1, 0, 0], "tolerance": {"position": 0.008}},
    ]
    with pytest.warns(FreefloatWarning, match="the step on burnt") as caught:
        freefloat.simulate(
            "table_flyer", LONG_HOLD | {"task": {"kind": "sequence", "steps": steps}}
        )
    assert len(caught) == 1
