"""Plays a scenario on a backend in this process, as a stream of events."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from freefloat.errors import PlanningError
from freefloat.kernels.kernel import compile_together
from freefloat.model.faults import Faults, newly_found
from freefloat.planning.sequencer import measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.endings import FINISHED, diverged, stopped, with_failed_solves
from freefloat.scenario.setup import Setup
from freefloat.simulation.backend import Backend, Stretch
from freefloat.simulation.trace import Event, Outcome

STRETCH_ROWS = 4096
"""Enough to hide Python's overhead, and few enough to stay in the processor's cache."""


def play(setup: Setup, backend: Backend | None = None) -> Iterator[Event]:
    """Yield each leg as it starts, the samples in stretches, and at last the outcome.

    Args:
        setup: The scenario.
        backend: At time zero. By default it is the simulation, with the built-in estimator.
    """
    backend = backend or setup.simulator()
    law = setup.running_law()
    compile_together([setup.law.kernel, *backend.kernels])
    for item in schedule(setup, backend):
        if isinstance(item, Stretch):
            law.catch_up(float(item.rows.time[0]))
            law.receive(backend.faults, backend.measured)
            item.run(law)
            continue
        if isinstance(item, Leg):
            law.begin(item)
        yield with_failed_solves(item, law) if isinstance(item, Outcome) else item


def schedule(setup: Setup, backend: Backend) -> Iterator[Event | Stretch]:
    """The events of a run, and before each trace its Stretch, whose steps the caller takes."""
    backend.watch(setup.stage.monitor)
    backend.start()
    outcome = yield from _until_the_end(setup, backend)
    backend.end(outcome)
    yield outcome


def _until_the_end(setup: Setup, backend: Backend) -> Generator[Event | Stretch, None, Outcome]:
    next_leg = backend.planner(setup.task.legs)
    period_ns = setup.stage.period_ns
    tick = 0
    due = 0.0
    fault = ""
    told: Faults = ()
    asked: Faults | None = None
    retunings = [math.ceil((t.at - TIME_TOLERANCE) / setup.stage.period) for t in setup.tunings]
    while (tick <= setup.steps or fault) and not backend.ending:
        if tick >= due and not fault:
            missed = setup.structure.missed_grips(backend.readings)
            now = measurement(
                backend.time, backend.measured, backend.estimates, missed, backend.faults
            )
            asked = now.faults if asked is None else asked  # A live planner may answer later.
            try:
                planned = next_leg(now)
            except PlanningError as error:
                return Outcome("failed", str(error))
            if backend.ending:
                break
            if planned is not None:
                leg = planned
                told = asked
                asked = None
                backend.begin(leg)
                yield leg
                grips = setup.structure.grip_vector(leg.grips)
                due = max(tick + 1, np.ceil((leg.end - TIME_TOLERANCE) / setup.stage.period))
        rows = STRETCH_ROWS if fault else int(min(STRETCH_ROWS, due - tick, setup.steps + 1 - tick))
        rows = min([rows, *(change - tick for change in retunings if change > tick)])
        times = np.arange(tick, tick + (1 if backend.is_live else rows)) * period_ns / 1e9
        stretch = backend.stretch(times, leg.reference.sample(times), grips)
        yield stretch
        stretch.close()
        decision = stretch.decision
        is_last = tick + stretch.row > setup.steps and not decision.fault
        stretch.show_monitor(bool(is_last or decision.stopped or backend.ending))
        trace = stretch.trace
        if len(trace):
            yield trace.compacted()
        tick = tick + len(trace) + backend.skipped
        fault = decision.fault
        if backend.ending:
            yield from backend.wind_down(leg)
            break
        if decision.stopped:
            return stopped(setup, fault, float(trace.time[-1]), trace.measured[-1])
        if len(trace) < len(times) and not stretch.has_news:
            return diverged(tick * period_ns / 1e9, bool(np.isfinite(backend.state).all()))
        if leg.ends_on_fault and newly_found(backend.faults, told):
            due = tick
    return backend.ending or FINISHED
