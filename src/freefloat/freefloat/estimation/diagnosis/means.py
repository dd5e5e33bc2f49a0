"""Control steps, averaged into the means between which momentum is balanced."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.diagnosis import balance
from freefloat.estimation.diagnosis.design import MonitorDesign

_LONG_AGO = -1e9  # In s.


class Steps(NamedTuple):
    """A row for each control step: its time in s, the state, the grips and the command."""

    times: Array
    states: Array
    grips: Array
    commands: Array

    def part(self, rows: slice) -> "Steps":
        return Steps(*[part[rows] for part in self])


class Means(NamedTuple):
    """A row for each mean, of the time, the robot's v and the commands' integral over time."""

    time: Array
    v: Array
    impulse: Array


class Past(NamedTuple):
    """What the steps so far leave to the next ones.

    Attributes:
        under_way: The commands that the delay still holds back.
        openings: As ``balance.valve_openings`` has them.
        impulse: The integral of all that have acted.
        mean: The last one, if there is any.
    """

    under_way: Array
    openings: Array
    impulse: Array
    mean: Array


class Averager:
    """A command acts after the delay, within its limit, and as a valve's timing lets it.

    Attributes:
        start: The past of a run's first step.
    """

    def __init__(self, design: MonitorDesign, has_valves: bool) -> None:
        platform = design.platform
        layout = platform.model.structure.command
        tree = design.tree
        self._design = design
        self._rates = slice(tree.nq, tree.nq + tree.nv)
        efforts = np.array([limit.effort for limit in tree.limits])
        self._most = layout.pack(efforts=efforts, wrench=np.inf, valves=1.0)
        self._valves = layout.slices["valves"] if has_valves else None
        valves = platform.robot.thrusters.values()
        timing = [getattr(valve, name) for name in balance.TIMING for valve in valves]
        self._timing = np.minimum(timing, -_LONG_AGO)
        self._weights = np.full(design.steps, 1 / design.steps)
        # Each step's impulse counts in its own mean for the steps after it, and in full thereafter.
        self._shares = np.array(
            [np.arange(design.steps)[::-1] / design.steps, np.ones(design.steps)]
        )
        self.start = Past(
            np.zeros((round(platform.delay / platform.period), layout.size)),
            np.full(3 * len(valves), _LONG_AGO),
            np.zeros(layout.size),
            np.zeros((0, 1 + tree.nv + layout.size)),
        )

    def means(self, past: Past, steps: Steps) -> tuple[Means, Past]:
        """The past's last mean and those of these steps, which begin just after a look."""
        design = self._design
        period = design.platform.period
        count = len(steps.times)
        queue = np.concatenate([past.under_way, steps.commands])
        acting = np.maximum(queue[:count], -self._most)
        np.minimum(acting, self._most, out=acting)
        openings = past.openings
        if self._valves:
            kernel = balance.valve_openings(len(openings) // 3)
            rows = kernel.accumulate(openings, acting[:, self._valves], self._timing, [period])
            acting[:, self._valves] = np.hsplit(rows[1:], 3)[2]
            openings = rows[-1]

        # By the wall clock steps may be missed. A look cannot know that of its last.
        spans = np.append(steps.times[1:] - steps.times[:-1], period)
        spans[design.steps_a_look - 1 :: design.steps_a_look] = period
        acting *= spans[:, None]
        by_mean = count // design.steps, design.steps, -1
        early, whole = (self._shares @ acting.reshape(by_mean)).swapaxes(0, 1)
        starts = np.concatenate([past.impulse[None], whole]).cumsum(axis=0)
        time = self._weights @ steps.times.reshape(by_mean)
        v = self._weights @ steps.states[:, self._rates].reshape(by_mean)
        new = np.concatenate([time, v, starts[:-1] + early], axis=1)
        means = np.concatenate([past.mean, new])
        last = 1 + design.tree.nv
        found = Means(means[:, :1], means[:, 1:last], means[:, last:])
        return found, Past(queue[count:], openings, starts[-1], means[-1:])
