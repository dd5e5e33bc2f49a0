"""Plays a scenario in this process, as a stream of events."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Controller, Decision, RunningLaw
from freefloat.errors import InputError, PlanningError
from freefloat.kernels.kernel import compile_together
from freefloat.planning.sequencer import Measurement, Sequencer
from freefloat.planning.trajectory import TIME_TOLERANCE
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Event, Outcome

_ROWS = 2048  # Enough to hide Python's overhead, and few enough to stay in the processor's cache.

FINISHED = Outcome("succeeded", "ran to its end")


class Reference(NamedTuple):
    """The reference at one time. Each array has one entry for each of ``channels``."""

    channels: tuple[str, ...]
    value: Array
    rate: Array
    acceleration: Array


def play(setup: Setup, controller: Callable[..., Any] | None = None) -> Iterator[Event]:
    """Yield each leg as it starts, the samples in stretches, and at last the outcome."""
    simulator, period_ns = setup.simulator(), setup.stage.period_ns
    control: Controller
    if controller is None:
        control = RunningLaw(setup.law)
        compile_together([setup.law.kernel, *simulator.kernels])
    else:
        control = _users_controller(controller, setup)
    sequencer, tick, due, fault = Sequencer(setup.task.legs), 0, 0.0, ""
    while tick <= setup.steps or fault:
        if tick >= due and not fault:
            now = Measurement(tick * period_ns / 1e9, simulator.measured.copy())
            try:
                leg = sequencer.next(now)
            except PlanningError as error:
                yield Outcome("failed", str(error))
                return
            yield leg
            grips = setup.structure.grip_vector(leg.grips)
            due = max(tick + 1, np.ceil((leg.end - TIME_TOLERANCE) / setup.stage.period))
        rows = _ROWS if fault else int(min(_ROWS, due - tick, setup.steps + 1 - tick))
        times = np.arange(tick, tick + rows) * period_ns / 1e9
        trace, decision = simulator.run(control, times, leg.reference.sample(times), grips)
        if len(trace):
            yield trace
        tick, fault = tick + len(trace), decision.fault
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
    fastest = np.abs(np.delete(rates, list(setup.task.spinning))).max(initial=0.0)
    how = "were at rest" if fastest < 1e-3 else f"were still moving at {fastest:.2g} per second"
    return Outcome("aborted", f"{fault}. The joints {how} at {time:.2f} s")


def diverged(time: float, is_command: bool) -> Outcome:
    what = "the controller's command" if is_command else "the simulated state"
    advice = "" if is_command else ". Lower the gains, or raise control_rate"
    return Outcome("aborted", f"{what} was not finite at {time:.3f} s{advice}")


def _users_controller(function: Callable[..., Any], setup: Setup) -> Controller:
    """Adapt ``function(t, q, v)`` or ``function(t, q, v, reference)``, which returns efforts."""
    names = setup.structure.command_names
    wants_reference = _accepts(function, 4)
    if not wants_reference and not _accepts(function, 3):
        raise InputError("a controller is called as controller(t, q, v) or (t, q, v, reference)")

    def control(time: float, state: Array, reference: Array, _grips: Array) -> Decision:
        extra = [Reference(setup.task.channels, *reference.copy())] if wants_reference else []
        result = function(time, *setup.stage.robot_state(state.copy()), *extra)
        if result is None or np.shape(result) != (len(names),):
            raise InputError(
                f"the controller must return {len(names)} efforts, for {', '.join(names)}; "
                f"it returned {result!r:.80}"
            )
        return Decision(np.asarray(result, dtype=float))

    return control


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True
