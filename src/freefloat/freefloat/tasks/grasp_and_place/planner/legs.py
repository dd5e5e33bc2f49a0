"""The strategy's moves as timed legs, rehearsed in full before the first one is given out."""

import itertools
import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.tasks.grasp_and_place.planner.pacing import Pace, easing, quintic
from freefloat.tasks.grasp_and_place.planner.plane import Outline
from freefloat.tasks.grasp_and_place.planner.sequence import (
    ElementaryMove,
    Phase,
    Sighting,
    Strategy,
)

_NEGLIGIBLE = 1e-7
"""A shorter move than this, in m and rad, is left out."""
_MOST_LOOKS = 100
_LOOKS_A_WAIT = 10


@dataclass(frozen=True, eq=False)
class Schedule:
    """The channels are a waypoint (see ``pacing``), the phase and the object's destination.

    ``joints`` gives the positions of those in neither arm. ``settle`` is the wait after a move that
    settles, and the shortest move, in s. ``noise`` is the deviation of a measured point, in m.
    """

    strategy: Strategy
    pace: Pace
    channels: tuple[str, ...]
    grips: tuple[str, ...]
    joints: Array
    settle: float
    obstacles: Mapping[str, Outline]
    noise: float = 0.0

    def legs(self, now: Measurement, see: Callable[[Measurement], Sighting]) -> Legs:
        """Each leg starts where the last reference ended, and aims at the object as it is seen."""
        seen = see(now)
        escape, preset = self.strategy.prepare(seen)
        last = ElementaryMove(Phase.ALIGNMENT, "start", seen.vehicle, seen.angles)
        rehearsal = [last, *self.strategy.moves(seen, escape, preset)]
        metrics = {"escape_case": escape.case, "planned_duration_s": self._rehearse(rehearsal)}
        goal = self.strategy.destination.position
        details = {
            "paths": {"base": [self._waypoint(move)[:2].tolist() for move in rehearsal]},
            "points": {"destination": [goal.real, goal.imag]},
        }
        moves = self.strategy.moves(seen, escape, preset)
        move = next(moves)
        while True:
            if leg := self._leg(last, move, now.time):
                now = yield replace(leg, metrics=metrics, details=details)
                metrics = {}
                details = {}
                now = yield from self._look(move, leg, now)
            try:
                last = move
                move = moves.send(see(now))
            except StopIteration:
                break
        values = self._row(self._waypoint(move), Phase.DONE)
        yield Leg("done", Trajectory.constant(self.channels, values, now.time))

    def _look(
        self, move: ElementaryMove, leg: Leg, now: Measurement
    ) -> Generator[Leg, Measurement, Measurement]:
        """Stay where the leg ended for as many measurements as are needed, and give their mean."""
        states = [now.state]
        for _ in range(self._looks(move) - 1):
            still = self._row(self._waypoint(move), move.phase)
            reference = Trajectory.constant(self.channels, still, now.time)
            now = yield Leg(leg.name, reference, now.time + self.settle / _LOOKS_A_WAIT, leg.grips)
            states.append(now.state)
        return Measurement(now.time, np.mean(states, axis=0), now.missed)

    def _looks(self, move: ElementaryMove) -> int:
        return min(max(1, math.ceil((self.noise / move.precision) ** 2)), _MOST_LOOKS)

    def _rehearse(self, moves: list[ElementaryMove]) -> float:
        """The whole duration. Raises PlanningError if an obstacle is in the way."""
        time = 0.0
        for last, move in itertools.pairwise(moves):
            if leg := self._leg(last, move, time):
                if name := self.strategy.obstruction(last, move, self.obstacles):
                    raise PlanningError(
                        f"the obstacle {name!r} is in the way of '{move.label}', from {time:.1f} s "
                        f"to {leg.end:.1f} s (task.clearance is {self.strategy.clearance:g} m)"
                    )
                time = leg.end + (self._looks(move) - 1) * self.settle / _LOOKS_A_WAIT
        return time

    def _leg(self, last: ElementaryMove, move: ElementaryMove, time: float) -> Leg | None:
        start = self._waypoint(last)
        goal = self._waypoint(move)
        if np.abs(goal - start).max() > _NEGLIGIBLE:
            load = (self.strategy.target.body, move.held) if move.held else None
            needed = self.pace.duration(self.strategy.vehicle, start, goal, load)
            shape = easing if move.phase == Phase.ACQUISITION else quintic
            ends = np.array([self._row(end, move.phase) for end in (start, goal)])
            reference = shape(self.channels, ends, max(needed, self.settle)).shifted(time)
        elif move.settles:
            reference = Trajectory.constant(self.channels, self._row(goal, move.phase), time)
        else:
            return None
        end = reference.end + self.settle * move.settles
        return Leg(move.label, reference, end, self.grips if move.held else ())

    def _row(self, waypoint: Array, phase: Phase) -> Array:
        position, yaw = self.strategy.destination
        return np.r_[waypoint, phase, position.real, position.imag, yaw]

    def _waypoint(self, move: ElementaryMove) -> Array:
        joints = self.joints.copy()
        position, yaw = move.place
        joints[self.strategy.vehicle.joints] = move.angles
        return np.r_[position.real, position.imag, yaw, joints]
