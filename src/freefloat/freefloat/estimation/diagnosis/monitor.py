"""The part of the estimator that finds the actuators' faults.

It takes the control steps in batches, and compares the momentum that the motion shows with what
the commands should have given. That costs little. Only where the two differ are causes tried.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.diagnosis import balance
from freefloat.estimation.diagnosis.balance import Intervals
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.diagnosis.means import Averager, Means, Steps
from freefloat.estimation.diagnosis.motors import MotorDiagnosis
from freefloat.estimation.diagnosis.valves import ValveDiagnosis
from freefloat.model.faults import Faults, condition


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
        tree = design.tree
        self.design = design
        self._structure = design.platform.model.structure
        self._motors = MotorDiagnosis(design)
        self._valves = ValveDiagnosis(design) if tree.thrusters and tree.base.nv else None
        self._averager = Averager(design, self._valves is not None)
        self._past = self._averager.start
        self._waiting: list[Steps] = []
        self._thread = ThreadPoolExecutor(1, "fault monitor") if is_live else None
        self._judging: Future[int] | None = None
        if is_live and tree.thrusters:
            import_module("scipy.optimize")  # Loading it at a fault would hold up the loop.
        self.faults: Faults = ()
        self.due = design.steps_a_look

    @property
    def known(self) -> Faults:
        """The ``faults``, after those that were known from the start."""
        return (*self.design.platform.faults, *self.faults)

    def add(self, times: Array, states: Array, grips: Array, commands: Array) -> int:
        """Take in control steps, a row each. Many looks at once cost little more than one.

        Args:
            times: In s.
            states: The system's, as ``monitored_state`` gives them.
            grips: That part of ``Structure.readings``.
            commands: Those that were given at these times.

        Returns:
            How many it took. Unless it is live, it takes none after a look that changes ``faults``.
        """
        new = Steps(times, states, grips, commands)
        before = self.faults
        size = self.design.steps_a_look
        taken = 0
        while (left := len(times) - taken) and (self._thread or self.faults == before):
            if left >= size and not (self._waiting or self._thread):
                taken += self._judge(new.part(slice(taken, taken + left // size * size)))
                continue
            count = min(left, self.due)
            self._waiting.append(Steps(*[part[taken : taken + count].copy() for part in new]))
            self.due -= count
            taken += count
            if not self.due:
                self._look()
        return taken

    def finish(self) -> None:
        """Judge the last steps of a run."""
        self._look()
        if self._judging:
            self._judging.result()

    def _look(self) -> None:
        """At the steps that are waiting, as far as they make whole means."""
        design = self.design
        count = (design.steps_a_look - self.due) // design.steps * design.steps
        waiting = self._waiting
        self._waiting = []
        self.due = design.steps_a_look
        if not count:
            return
        steps = Steps(*[np.concatenate(parts)[:count] for parts in zip(*waiting, strict=True)])
        if self._thread is None:
            self._judge(steps)
            return
        if self._judging and self._judging.done():
            self._judging.result()  # It raises what the thread did.
        self._judging = self._thread.submit(self._judge, steps)

    @np.errstate(all="ignore")
    def _judge(self, steps: Steps) -> int:
        """Look after look, until the faults change. Returns how many steps those looks took."""
        design = self.design
        past = self._past
        means, self._past = self._averager.means(past, steps)
        intervals = self._intervals(means, steps.part(slice(None, None, design.steps)))
        first = 0
        for start in range(0, len(steps.times), design.steps_a_look):
            end = min(start + design.steps_a_look, len(steps.times))
            last = end // design.steps + len(past.mean) - 1
            before = self.faults
            self._examine(intervals.part(slice(first, last)), steps.times[end - 1])
            if self.faults != before:
                self._past = self._averager.means(past, steps.part(slice(end)))[1]
                return end
            first = last
        return len(steps.times)

    def _examine(self, intervals: Intervals, time: float) -> None:
        """One look's, whose last step began at this time in s."""
        if not (len(intervals.span) and math.isfinite(intervals.needed.sum())):
            return
        found = self._motors.examine(intervals, self.known)
        found |= self._valves.examine(intervals, self.known) if self._valves else {}
        if found:
            time = round(float(time + self.design.platform.period), 9)
            kept = (fault for fault in self.faults if fault.actuator not in found)
            new = (replace(fault, time=time) for fault in found.values() if fault)
            self.faults = (*kept, *new)

    def _intervals(self, means: Means, starts: Steps) -> Intervals:
        """From each mean to the next. ``starts`` has each new one's first step."""
        design = self.design
        tree = design.tree
        span = means.time[1:] - means.time[:-1]
        middles = np.concatenate([starts.states, starts.grips], axis=1)[
            len(starts.times) - len(span) :
        ]
        middles[:, tree.nq : tree.nq + tree.nv] = (means.v[1:] + means.v[:-1]) / 2
        acceleration = (means.v[1:] - means.v[:-1]) / span
        command = (means.impulse[1:] - means.impulse[:-1]) / span
        acting = command.copy()
        parts = self._structure.command.slices
        acting[:, parts["efforts"]] = 0.0
        if tree.thrusters:
            shares, stuck = condition(tree.thrusters, self.known)
            acting[:, parts["valves"]] = shares * command[:, parts["valves"]] + stuck
        masses = design.platform.model.parameters
        results = balance.balance(self._structure).map(middles, acceleration, acting, masses)
        return Intervals(span, middles, acceleration, command, *results)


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
