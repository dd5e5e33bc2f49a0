"""A trace is the same when it is made compact, cut or joined."""

import pickle
from dataclasses import replace

import numpy as np

from freefloat.simulation.trace import Trace, joined


def trace_of(rows, channels=2):
    random = np.random.default_rng(rows)
    reference = np.ones((rows, 3, channels))
    reference[:, :, -1] = random.normal(size=(rows, 3))
    reference[1, 0, 0] = np.nan
    state, command = random.normal(size=(2, rows, 4))
    samples = {"camera": random.normal(size=(rows, 9))}
    time = np.arange(float(rows))
    return Trace(time, state, state, command, command, reference, state[:, :0], samples=samples)


def test_a_wide_reference_keeps_only_what_changes_and_comes_back_whole():
    trace = trace_of(300, channels=400)
    compact = trace.compacted()
    assert len(pickle.dumps(compact)) < len(pickle.dumps(trace)) / 20
    np.testing.assert_array_equal(compact.reference, trace.reference)
    np.testing.assert_array_equal(compact[1:7].reference, trace.reference[1:7])


def test_traces_are_joined_only_while_they_have_the_same_columns():
    first, second = trace_of(3), trace_of(4)
    blind = replace(trace_of(5), samples={})
    both, last = joined([first, second, blind])
    np.testing.assert_array_equal(both.state, np.vstack([first.state, second.state]))
    np.testing.assert_array_equal(both[3:].samples["camera"], second.samples["camera"])
    np.testing.assert_array_equal(last.command, blind.command)
