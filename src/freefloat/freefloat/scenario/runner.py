"""Plays a scenario in this process, as a stream of events."""

import math
from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.kernels.kernel import compile_together
from freefloat.planning.sequencer import Sequencer, measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.setup import Setup
from freefloat.simulation.simulator import Simulator, Stretch
from freefloat.simulation.trace import Event, Outcome

_ROWS = 4096  # Enough to hide Python's overhead, and few enough to stay in the processor's cache.

FINISHED = Outcome("succeeded", "ran to its end")


def play(setup: Setup) -> Iterator[Event]:
    """Yield each leg as it starts, the samples in stretches, and at last the outcome."""
    simulator = setup.simulator()
    law = setup.running_law()
    compile_together([setup.law.kernel, *simulator.kernels])
    for item in schedule(setup, simulator):
        if isinstance(item, Stretch):
            law.catch_up(float(item.rows.time[0]))
            item.run(law)
            continue
        if isinstance(item, Leg):
            law.begin(item)
        yield item


def schedule(setup: Setup, simulator: Simulator) -> Iterator[Event | Stretch]:
    """The events of a run, and before each trace its Stretch, whose steps the caller takes."""
    sequencer = Sequencer(setup.task.legs)
    period_ns = setup.stage.period_ns
    tick = 0
    due = 0.0
    fault = ""
    retunings = [math.ceil((t.at - TIME_TOLERANCE) / setup.stage.period) for t in setup.tunings]
    while tick <= setup.steps or fault:
        if tick >= due and not fault:
            state = simulator.measured.copy()
            missed = setup.structure.missed_grips(simulator.readings)
            now = measurement(tick * period_ns / 1e9, state, simulator.estimate, missed)
            try:
                leg = sequencer.next(now)
            except PlanningError as error:
                yield Outcome("failed", str(error))
                return
            yield leg
            grips = setup.structure.grip_vector(leg.grips)
            due = max(tick + 1, np.ceil((leg.end - TIME_TOLERANCE) / setup.stage.period))
        rows = _ROWS if fault else int(min(_ROWS, due - tick, setup.steps + 1 - tick))
        rows = min([rows, *(change - tick for change in retunings if change > tick)])
        times = np.arange(tick, tick + rows) * period_ns / 1e9
        stretch = Stretch(simulator, times, leg.reference.sample(times), grips)
        yield stretch
        trace = stretch.trace
        decision = stretch.decision
        if len(trace):
            yield trace
        tick = tick + len(trace)
        fault = decision.fault
        if decision.stopped:
            yield stopped(setup, fault, float(trace.time[-1]), trace.measured[-1])
            return
        if len(trace) < rows:
            yield diverged(tick * period_ns / 1e9, bool(np.isfinite(simulator.state).all()))
            return
    yield FINISHED


def stopped(setup: Setup, fault: str, time: float, state: Array) -> Outcome:
    """The outcome when the controller has ended the run itself. With no fault, it is done."""
    if not fault:
        return FINISHED
    rates = setup.stage.robot_state(state)[1][setup.structure.robot.base.nv :]
    rates = np.delete(rates * setup.structure.robot.is_arm, list(setup.task.spinning))
    fastest = np.abs(rates).max(initial=0.0)
    how = "were at rest" if fastest < 1e-3 else f"were still moving at {fastest:.2g} per second"
    return Outcome("aborted", f"{fault}. The joints {how} at {time:.2f} s")


def diverged(time: float, is_command: bool) -> Outcome:
    what = "the controller's command" if is_command else "the simulated state"
    advice = "" if is_command else ". Lower the gains, or raise control_rate"
    return Outcome("aborted", f"{what} was not finite at {time:.3f} s{advice}")
