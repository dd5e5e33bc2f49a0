"""The referee itself, fed with a recorded motion."""

import tracemalloc

import numpy as np
import pytest

import freefloat
from freefloat.referee.referee import Referee
from freefloat.simulation.trace import Trace
from support.every_kind import nominal


def findings(run, size):
    referee = Referee(run._setup.rules, "sim")
    for trace in run._traces:
        for first in range(0, len(trace), size):
            rows = trace[first : first + size]
            referee.add(rows.time, rows.state, rows.applied, rows.readings, rows.grips)
            assert referee.judges  # Asking for them has these rows judged now.
    found = [*referee.goal_findings(), *referee.run_findings(has_finished=True)]
    return {finding.name: finding.value for finding in found}


@pytest.mark.parametrize("kind", ["grasp_and_place", "hop", "optimal", "whole_body"])
def test_the_findings_do_not_depend_on_how_the_samples_arrive(kind):
    whole = findings(nominal(kind), 100_000)
    pieces = findings(nominal(kind), 37)
    assert pieces.pop("min_clearance_m") == pytest.approx(whole.pop("min_clearance_m"), abs=1e-3)
    assert pieces == pytest.approx(whole, abs=1e-12)


def test_its_memory_does_not_grow_with_the_run():
    scenario = freefloat.Scenario.load("workspace_circle", {"duration": 5000})
    trace = next(x for x in freefloat.simulate("workspace_circle")._events if isinstance(x, Trace))
    referee = Referee(scenario._setup.rules, "sim")
    there_and_back = np.tile(np.r_[: len(trace), len(trace) - 1 : -1 : -1], 8)
    parts = [x[there_and_back] for x in (trace.state, trace.applied, trace.readings, trace.grips)]
    held = []
    tracemalloc.start()
    try:
        for lap in range(12):
            referee.add(
                0.01 * (lap * len(parts[0]) + np.arange(len(parts[0]))), *map(np.copy, parts)
            )
            assert referee.judges
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[3] < parts[0].nbytes / 10


def test_a_state_that_is_not_finite_fails():
    run = nominal("workspace")
    *before, last, ending = run._events
    state = last.state.copy()
    state[-20:] = np.nan
    broken = Trace(**vars(last) | {"state": state})
    assert freefloat.Run(run.scenario, [*before, broken, ending]).outcome == "failed"
