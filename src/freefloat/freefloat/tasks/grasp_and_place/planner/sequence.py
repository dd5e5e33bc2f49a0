"""Alignment, acquisition, task and retreat, each as elementary manoeuvres.

A manoeuvre is a translation along a line, a turn about the base's centroid, or a move of one
arm. It goes from rest to rest, and everything else is held.
"""

import cmath
import enum
import itertools
import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.tasks.grasp_and_place.planner.arms import ArmMoves
from freefloat.tasks.grasp_and_place.planner.escape import Escape, plan_escape
from freefloat.tasks.grasp_and_place.planner.grip import Grip, MarkedObject
from freefloat.tasks.grasp_and_place.planner.plane import Outline, Place, gap, swept, wrapped
from freefloat.tasks.grasp_and_place.planner.vehicle import Vehicle

_CORRECTIONS = 3


class Phase(enum.IntEnum):
    ALIGNMENT = 1
    ACQUISITION = 2
    TASK = 3
    RETREAT = 4
    DONE = 5


class Sighting(NamedTuple):
    """Where the vehicle's centroid and the object are, and the arms' angles."""

    vehicle: Place
    angles: Array
    target: Place


@dataclass(frozen=True, eq=False)
class ElementaryMove:
    """To ``place`` and ``angles``. ``held`` is the object in the vehicle's frame, if it is gripped.

    A move that ``settles`` is followed by a wait for the errors to die away. What is seen at its
    end must be known to within ``precision``, in m.
    """

    phase: Phase
    name: str
    place: Place
    angles: Array
    held: Place | None = None
    settles: bool = False
    precision: float = math.inf

    @property
    def label(self) -> str:
        return f"{self.phase.name.lower()}: {self.name}"


Moves = Generator[ElementaryMove, Sighting | None, None]
"""Each move is answered with what is seen at its end, or with None in a rehearsal."""


@dataclass(frozen=True, eq=False)
class Strategy:
    """``standoff`` is the least distance from the centroid to the object at which the vehicle may
    turn and move its arms freely. ``grip_range`` is how far a hand may be from its mark. In m.

    An object that is set down further off than ``placing``, in m and rad, is moved again.
    """

    vehicle: Vehicle
    ranges: Array
    target: MarkedObject
    grip: Grip
    destination: Place
    standoff: float
    clearance: float
    grip_range: float
    placing: tuple[float, float] = (math.inf, math.inf)

    def prepare(self, seen: Sighting) -> tuple[Escape, list[Array]]:
        """The searches: the escape, and the postures that lead from its last to the grip's."""
        vehicle = self.vehicle
        body = seen.vehicle.inner(seen.target.outer(self.target.outline))
        first, second = vehicle.arms
        if gap(vehicle.outlines(seen.angles), [body]) <= 0:
            raise PlanningError("the vehicle starts in contact with the object's convex hull")
        if gap(first.outlines(seen.angles[:2]), second.outlines(seen.angles[2:])) <= 0:
            raise PlanningError("the arms start in contact with each other")
        escape = plan_escape(vehicle, self.ranges, seen.angles, body, self.standoff, self.clearance)
        moves = ArmMoves(
            vehicle, self.ranges, [], self.clearance, [seen.angles, *escape.postures][-1]
        )
        preset = moves.search(lambda posture: moves.direct(posture, self.grip.angles))
        if preset is None:
            raise PlanningError("no way was found to move the arms past each other to the grip")
        return escape, preset

    def moves(self, seen: Sighting, escape: Escape, preset: list[Array]) -> Moves:
        """The whole manoeuvre. Some of its moves may have no length."""
        grip = self.grip
        target = seen.target
        move = ElementaryMove(Phase.ALIGNMENT, "open the arms", seen.vehicle, seen.angles)
        for posture in escape.postures:
            yield (move := replace(move, angles=posture))
        yield (move := _to(move, "escape", seen.vehicle.outer(escape.travel)))
        yield (move := _turned(move, target.yaw - grip.held.yaw))
        for name, position in self._route(move.place.position, target):
            yield (move := _to(move, name, position))
        for posture in preset:
            yield (move := replace(move, name="preset the arms", angles=posture))
        now = yield replace(move, settles=True, precision=self.grip_range / 10)

        target = now.target if now else target
        docked = _carrier(target, grip.held, move.place.yaw)
        move = ElementaryMove(Phase.ACQUISITION, "approach", docked, grip.angles, settles=True)
        now = yield replace(move, precision=self.grip_range / 10)

        held = self._held(now) if now else grip.held
        yield (move := replace(move, phase=Phase.TASK, name="grip", held=held))
        yield (move := _turned(replace(move, settles=False), self.destination.yaw - held.yaw))
        there = _carrier(self.destination, held, move.place.yaw).position
        move = replace(_to(move, "carry", there), settles=True, precision=self.placing[0] / 3)
        now = yield move
        for _ in range(_CORRECTIONS):
            if now is None or (place := self._corrected(move.place, now.target)) is None:
                break
            now = yield (move := replace(move, name="correct", place=place))
        there = move.place.position

        back = cmath.rect(1, move.place.yaw + self.vehicle.heading)
        nearest = ((self.destination.outer(self.target.outline) - there) / back).real.min()
        move = ElementaryMove(Phase.RETREAT, "release", move.place, move.angles, settles=True)
        yield move
        yield _to(
            replace(move, settles=False), "back away", there - back * (self.standoff - nearest)
        )

    def _corrected(self, carrier: Place, seen: Place) -> Place | None:
        """Where the vehicle must go to make up for the object's error, unless that is small."""
        turn = wrapped(self.destination.yaw - seen.yaw)
        distance = abs(self.destination.position - seen.position)
        if distance <= self.placing[0] and abs(turn) <= self.placing[1]:
            return None
        lever = (carrier.position - seen.position) * cmath.rect(1, turn)
        return Place(self.destination.position + lever, carrier.yaw + turn)

    def _route(self, start: complex, target: Place) -> Iterator[tuple[str, complex]]:
        """Straight moves, along and across the approach, to the line of approach.

        One slide will do from in front of the object. From beside it the vehicle backs off first,
        and from behind it steps aside before that.
        """
        line = Place(_carrier(target, self.grip.held).position, target.yaw + self.target.approach)
        body = line.inner(target.outer(self.target.outline))
        here = line.inner(start)
        front = min(here.real, body.real.min() - self.standoff)
        sides = (body.imag.min() - self.standoff, body.imag.max() + self.standoff)
        routes = [[here, complex(here.real, 0)]] if here.real < 0 else []
        for side in (here.imag, *sorted(sides, key=lambda side: abs(side - here.imag) + abs(side))):
            routes.append([here, complex(here.real, side), complex(front, side), complex(front, 0)])
        for route in routes:
            paths = [np.array(pair) for pair in itertools.pairwise(route)]
            if gap(paths, [body]) >= self.standoff * (1 - 1e-6):
                break
        names = ("step aside", "back off", "slide")[1 - len(route) :]
        return zip(names, line.outer(np.array(route[1:])), strict=True)

    def _held(self, now: Sighting) -> Place:
        """The object in the vehicle's frame, if the hands have arrived."""
        hands = now.vehicle.outer(self.vehicle.hands(now.angles))
        misses = np.abs(hands - now.target.outer(self.target.marks))
        if misses.max() > self.grip_range:
            raise PlanningError(
                f"{self.vehicle.arms[misses.argmax()].hand_link} ended its approach "
                f"{misses.max():.3g} m from its gripping point, outside task.tolerance.grip "
                f"({self.grip_range:.3g} m)"
            )
        return Place(now.vehicle.inner(now.target.position), now.target.yaw - now.vehicle.yaw)

    def obstruction(
        self, before: ElementaryMove, move: ElementaryMove, obstacles: Mapping[str, Outline]
    ) -> str | None:
        """The first of the obstacles that a move would come within the clearance of."""
        if not obstacles:
            return None
        travel = move.place.position - before.place.position
        turn = move.place.yaw - before.place.yaw
        bend = move.angles - before.angles
        load = [move.held.outer(self.target.outline)] if move.held else []
        radius = max([self.vehicle.radius, *(np.abs(part).max() for part in load)])
        steps = math.ceil(radius * (abs(turn) + np.abs(bend).sum()) / self.clearance)
        covered = []
        for share in np.linspace(0, 1, steps + 1):
            place = Place(before.place.position, before.place.yaw + share * turn)
            parts = self.vehicle.outlines(before.angles + share * bend) + load
            covered += [swept(place.outer(p), travel) if travel else place.outer(p) for p in parts]
        return next((n for n, o in obstacles.items() if gap(covered, [o]) < self.clearance), None)


def _to(move: ElementaryMove, name: str, position: complex) -> ElementaryMove:
    return replace(move, name=name, place=Place(position, move.place.yaw))


def _turned(move: ElementaryMove, yaw: float) -> ElementaryMove:
    return replace(
        move, name="turn", place=Place(move.place.position, wrapped(yaw, move.place.yaw))
    )


def _carrier(target: Place, held: Place, near: float = 0.0) -> Place:
    """Where the vehicle is when it holds the object at ``target``."""
    yaw = wrapped(target.yaw - held.yaw, near)
    return Place(target.position - held.position * cmath.rect(1, yaw), yaw)
