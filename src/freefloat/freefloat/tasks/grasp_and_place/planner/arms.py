"""Collision-free moves of the arms, one arm at a time, with the base held still."""

import collections
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.tasks.grasp_and_place.planner.plane import Outline, gap
from freefloat.tasks.grasp_and_place.planner.vehicle import Vehicle

_STRIDE = math.radians(10)
_MAX_POSTURES = 400
_WAYS = [np.array(way) for way in itertools.product((0, 1, -1), repeat=2) if any(way)]

Finish = Callable[[Array], list[Array] | None]
"""Given a posture, the postures that complete a search from there, or None."""


class ArmMoves:
    """Straight moves in joint space, within ``ranges``, clear of the other arm and of ``fixed``.

    They keep ``clearance`` (m), or half of what there is at the ``start`` where that is less.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        ranges: Array,
        fixed: Sequence[Outline],
        clearance: float,
        start: Array,
    ) -> None:
        self._vehicle = vehicle
        self._ranges = ranges
        self._fixed = list(fixed)
        self._start = start
        self._margin = min(clearance, *(self._gap(start, arm) / 2 for arm in (0, 1)))

    def direct(self, start: Array, goal: Array) -> list[Array] | None:
        """The postures of one move for each arm, in an order that is free."""
        for first in (0, 1):
            between = np.where(np.arange(4) // 2 == first, goal, start)
            steps = ((start, between, first), (between, goal, 1 - first))
            if all(self._free_share(*step) == 1 for step in steps):
                return [between, goal]
        return None

    def search(self, finish: Finish) -> list[Array] | None:
        """Postures from the start, in the fewest moves and then the shortest, until ``finish``."""
        if (rest := finish(self._start)) is not None:
            return rest
        queue = collections.deque([[self._start]])
        seen = {self._cell(self._start)}
        while queue and len(seen) < _MAX_POSTURES:
            path = queue.popleft()
            rays = [self._ray(path[-1], arm, way) for arm in (0, 1) for way in _WAYS]
            ends = {}
            for ring in itertools.zip_longest(*rays):
                for index, posture in enumerate(ring):
                    if posture is not None and self._cell(posture) not in seen:
                        seen.add(self._cell(posture))
                        if (rest := finish(posture)) is not None:
                            return [*path[1:], posture, *rest]
                        ends[index] = [*path, posture]
            queue.extend(reversed(ends.values()))
        return None

    def _ray(self, start: Array, arm: int, way: Array) -> Iterator[Array]:
        """Postures a stride apart, as far as one arm can go in one direction."""
        step = np.roll(np.r_[way, 0, 0], 2 * arm) * _STRIDE
        moving = step != 0
        ends = np.where(step > 0, self._ranges[:, 1], self._ranges[:, 0])
        strides = ((ends - start)[moving] / step[moving]).min()
        while strides > 0.1:
            ahead = start + step * min(1.0, strides)
            share = self._free_share(start, ahead, arm)
            start = start + share * (ahead - start)
            strides = (strides - 1) * (share == 1)
            if share > 0.1:
                yield start

    def _free_share(self, start: Array, goal: Array, arm: int) -> float:
        """How much of a move is free. No step is long enough to use up the gap before it."""
        own = self._vehicle.arms[arm]
        change = np.abs(goal - start)[2 * arm : 2 * arm + 2]
        travel = float(change @ (own.reach, own.forearm_reach))
        free = share = 0.0
        while (room := self._gap(start + share * (goal - start), arm)) >= self._margin:
            if share == 1 or travel == 0:
                return 1.0
            free = share
            share = min(1.0, share + (room - self._margin / 2) / travel)
        return free

    def _gap(self, angles: Array, arm: int) -> float:
        pairs = zip(self._vehicle.arms, angles.reshape(2, 2), strict=True)
        outlines = [each.outlines(pair) for each, pair in pairs]
        return gap(outlines[arm], outlines[1 - arm] + self._fixed)

    @staticmethod
    def _cell(angles: Array) -> bytes:
        return np.round(angles / (_STRIDE / 4)).astype(int).tobytes()
