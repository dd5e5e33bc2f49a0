"""The part of the estimator that finds the actuators' faults.

It takes the control steps in batches, and compares the momentum that the motion shows with what
the commands should have given. That costs little. Only where the two differ are causes tried.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.diagnosis import balance
from freefloat.estimation.diagnosis.balance import Intervals, RowFunction
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.diagnosis.motors import MotorDiagnosis
from freefloat.estimation.diagnosis.valves import ValveDiagnosis
from freefloat.model.faults import Faults, condition

_LONG_AGO = -1e9  # In s.


class _Means(NamedTuple):
    """A row for each mean, of the time, the robot's v and the commands' integral over time."""

    time: Array
    v: Array
    impulse: Array


class FaultMonitor:
    """Give it every control step with ``add``. The same steps give the same faults, however cut.

    Args:
        design: What it may know.
        is_live: Whether a loop runs by the wall clock. It then judges in another thread.

    Attributes:
        faults: Those that it holds to be there now, without the ones known from the start.
        due: How many more steps it takes before it next looks.
    """

    def __init__(self, design: MonitorDesign, is_live: bool = False) -> None:
        platform = design.platform
        self.design = design
        self._structure = structure = platform.model.structure
        tree = structure.robot
        self._rates = slice(tree.nq, tree.nq + tree.nv)
        self._batch = design.means_a_look * design.steps
        self._times = np.zeros(self._batch)
        self._states = np.zeros((self._batch, structure.state.size + len(structure.grip_names)))
        self._commands = np.zeros((self._batch, structure.command.size))
        self._under_way = np.zeros(
            (round(platform.delay / platform.period), structure.command.size)
        )
        efforts = np.array([limit.effort for limit in tree.limits])
        self._most = structure.command.pack(efforts=efforts, wrench=np.inf, valves=1.0)
        self._impulse = np.zeros(structure.command.size)
        self._last: _Means | None = None
        self._balance: RowFunction | None = None
        self._openings: tuple[list[Array], list[Array], Callable[[], object]] | None = None
        self._motors = MotorDiagnosis(design)
        self._valves = ValveDiagnosis(design) if tree.thrusters and tree.base.nv else None
        self._thread = ThreadPoolExecutor(1, "fault monitor") if is_live else None
        self._judging: Future[None] | None = None
        if is_live and tree.thrusters:
            import_module("scipy.optimize")  # Loading it at a fault would hold up the loop.
        self.faults: Faults = ()
        self.due = self._batch

    @property
    def known(self) -> Faults:
        """The ``faults``, after those that were known from the start."""
        return (*self.design.platform.faults, *self.faults)

    def add(self, times: Array, states: Array, grips: Array, commands: Array) -> None:
        """Take in at most ``due`` control steps, a row each.

        Args:
            times: In s.
            states: The system's, as ``monitored_state`` gives them.
            grips: That part of ``Structure.readings``.
            commands: Those that were given at these times.
        """
        rows = slice(self._batch - self.due, self._batch - self.due + len(times))
        self._times[rows] = times
        self._states[rows, : states.shape[1]] = states
        self._states[rows, states.shape[1] :] = grips
        self._commands[rows] = commands
        self.due -= len(times)
        if not self.due:
            self._look()

    def finish(self) -> None:
        """Judge the last steps of a run."""
        self._look()
        if self._judging:
            self._judging.result()

    def _look(self) -> None:
        count = (self._batch - self.due) // self.design.steps * self.design.steps
        self.due = self._batch
        if not count:
            return
        steps = [part[:count].copy() for part in (self._times, self._states, self._commands)]
        if self._thread is None:
            self._judge(*steps)
            return
        if self._judging and self._judging.done():
            self._judging.result()  # It raises what the thread did.
        self._judging = self._thread.submit(self._judge, *steps)

    def _judge(self, times: Array, states: Array, commands: Array) -> None:
        time = round(float(times[-1] + self.design.platform.period), 9)
        with np.errstate(all="ignore"):
            intervals = self._intervals(times, states, commands)
            if intervals is None or not np.isfinite(intervals.needed.sum()):
                return
            found = self._motors.examine(intervals, self.known)
            found |= self._valves.examine(intervals, self.known) if self._valves else {}
        if found:
            kept = (fault for fault in self.faults if fault.actuator not in found)
            new = (replace(fault, time=time) for fault in found.values() if fault)
            self.faults = (*kept, *new)

    def _intervals(self, times: Array, states: Array, commands: Array) -> Intervals | None:
        """Of these steps, from the last mean before them on."""
        design = self.design
        means = self._averaged(times, states, commands)
        middles = states[:: design.steps].copy()
        if self._last is None:
            middles = middles[1:]
        else:
            means = _Means(*(np.concatenate(x) for x in zip(self._last, means, strict=True)))
        self._last = _Means(*(part[-1:] for part in means))
        if not len(middles):
            return None
        span = means.time[1:] - means.time[:-1]
        middles[:, self._rates] = (means.v[1:] + means.v[:-1]) / 2
        acceleration = (means.v[1:] - means.v[:-1]) / span
        command = (means.impulse[1:] - means.impulse[:-1]) / span
        acting = command.copy()
        parts = self._structure.command.slices
        acting[:, parts["efforts"]] = 0.0
        if design.tree.thrusters:
            shares, stuck = condition(design.tree.thrusters, self.known)
            acting[:, parts["valves"]] = shares * command[:, parts["valves"]] + stuck
        self._balance = self._balance or RowFunction(balance.balance(self._structure))
        masses = design.platform.model.parameters
        results = self._balance(len(span), middles, acceleration, acting, masses)
        return Intervals(span, middles, acceleration, command, *results)

    def _averaged(self, times: Array, states: Array, commands: Array) -> _Means:
        """A command acts after the delay, within its limit, and as a valve's timing lets it."""
        period = self.design.platform.period
        count = len(times)
        queue = np.concatenate([self._under_way, commands])
        self._under_way = queue[count:]
        acting = np.minimum(np.maximum(queue[:count], -self._most), self._most)
        if self._valves:
            valves = self._structure.command.slices["valves"]
            acting[:, valves] = self._opened(acting[:, valves])
        acting[:-1] *= (times[1:] - times[:-1])[:, None]  # By the wall clock, steps may be missed.
        acting[-1] *= period
        ends = self._impulse + acting.cumsum(axis=0)
        self._impulse = ends[-1]
        steps = self.design.steps
        rows = times[:, None], states[:, self._rates], ends - acting
        weights = np.full(steps, 1 / steps)
        return _Means(*(weights @ part.reshape(count // steps, steps, -1) for part in rows))

    def _opened(self, commands: Array) -> Array:
        """The share of each step for which each sound valve was open."""
        if self._openings is None:
            platform = self.design.platform
            parts = platform.robot.thrusters.values()
            function = balance.valve_openings(len(parts), self._batch)
            self._openings = balance.bound(function)
            edges, _, timing, period = self._openings[0]
            edges[:] = _LONG_AGO
            timing[:] = [
                min(getattr(x, name), -_LONG_AGO) for name in balance.TIMING for x in parts
            ]
            period[:] = platform.period
        (edges, wanted, *_), (following, shares), run = self._openings
        wanted[: len(commands)] = commands
        run()
        edges[:] = following[len(commands) - 1]
        return shares[: len(commands)]


def monitored_state(design: MonitorDesign, estimated: Array, raw: Array) -> Array:
    """The estimate, with the base's linear velocity as it was measured.

    The navigation filter counts on the thrust, so it would hide some of a fault. On the table the
    tracker's filter does not, and is all that there is.

    Args:
        design: The monitor's.
        estimated: A state of the system, or rows of them.
        raw: The same as the sensors gave it. It is empty where no estimator came after them.
    """
    if design.is_on_table or not raw.size:
        return estimated
    first = design.tree.nq
    slides = slice(first, first + sum(axis < 3 for axis in design.tree.base.free))
    state = estimated.copy()
    state[..., slides] = raw[..., slides]
    return state
