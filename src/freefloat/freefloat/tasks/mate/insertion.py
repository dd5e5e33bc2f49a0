"""The last stretch of a ``mate``: straight in, and a spiral search if that does not lead home."""

import math
from collections.abc import Callable, Generator
from enum import StrEnum

import numpy as np

from freefloat.arrays import Array
from freefloat.model.base import AXES
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.mating.settings import Mating
from freefloat.scenario.mating.stretch import SoftStretch
from freefloat.tasks.mate.settings import MateSettings

_LATCHING = 1.0  # How long a grip is given to close, in s.
_CREEP = 0.7  # The share of the top speed at which it moves while the grip may close.
_TOUCHING = 0.5  # A frame that lags by this share of the give is pressing on something.
_PRESS = 0.6  # A search presses with this share of it,
_SUNK = 0.4  # and has found a way in once the frame has sunk by this share.
_LIGHT_PRESS = 0.1  # Where friction holds it, it goes on with this share before it counts as a jam.
_WEDGED = 0.25  # A frame that follows less than this share of the spiral's width is wedged.
_EASING = 4.0  # In s: with a force sensor, the press takes so long to ease off before a search.
_FREED = 0.6  # One that has lagged aside is free again at this share of the give.
_TURNS = 4  # Of a spiral on a face, by default,
_MOST_FREE_TURNS = 6  # and of one with nothing to touch.
_KNOTS = 12  # In each turn.
_LEAST_TURN_TIME = 3.0  # In s. The servo could not follow a quicker one.

Attempt = Generator[Leg, Measurement, str | None]
"""Some legs, and then why the grip has not closed, or None if it has."""


class MatePhase(StrEnum):
    WAY = "way"
    ALIGN = "align"
    INSERT = "insert"
    SEARCH = "search"
    BACK_OUT = "back out"
    MATED = "mated"


class Insertion:
    """It begins with the frame on the axis."""

    def __init__(self, settings: MateSettings, mating: Mating, stretch: SoftStretch) -> None:
        self._mating = mating
        self._stretch = stretch
        self._radius = settings.search_radius(mating.distance)
        self._pitch = settings.search.pitch if settings.search else None
        self._creep = _CREEP * min(mating.speed, mating.envelope.speed)
        self._name = mating.grip.name
        self._attitude = stretch.reference[3:]

    def attempt(self) -> Attempt:
        """Whatever comes of it, the frame is left where it then is."""
        stretch = self._stretch
        yield from self._go_in()
        touching = _TOUCHING * self._mating.give
        if (
            yield from stretch.persists(
                MatePhase.INSERT, lambda: stretch.along(stretch.lag), touching
            )
        ):
            return (yield from self._search_face())
        return None if stretch.has_latched else (yield from self._search_freely())

    def _go_in(self) -> Generator[Leg, Measurement, None]:
        """Home as drawn, and then on by the give, in case it lies deeper."""
        stretch = self._stretch
        mating = self._mating
        is_home = yield from stretch.advance(MatePhase.INSERT, 0.0, mating.speed)
        stretch.is_closing = True
        if stretch.along(stretch.lag) > _TOUCHING * mating.give:
            yield from stretch.give_way(MatePhase.INSERT)
        yield from stretch.pause(MatePhase.INSERT, _LATCHING)
        if is_home and not stretch.has_latched:
            yield from stretch.advance(MatePhase.INSERT, mating.give, self._creep)
            if not stretch.has_latched:
                yield from stretch.pause(MatePhase.INSERT, _LATCHING)

    def _search_face(self) -> Attempt:
        """It slides with a light press, until it sinks in."""
        stretch = self._stretch
        give = self._mating.give
        points = self._spiral(self._pitch or self._radius / _TURNS)
        touch = stretch.offset
        depth = stretch.along(touch)
        widest = 0.0
        is_wedged = False
        press = _PRESS

        def has_sunk() -> bool:
            return stretch.along(stretch.offset) > depth + _SUNK * give

        def must_stop() -> bool:
            nonlocal widest
            widest = max(widest, float(np.linalg.norm(stretch.across(stretch.offset - touch))))
            return has_sunk()

        while len(points) > 1:
            stretch.is_sliding = True
            pressing = stretch.at_depth(stretch.reference, depth + press * give)
            pressing[3:] = self._attitude
            yield from stretch.follow(MatePhase.SEARCH, stretch.glide(pressing, self._mating.speed))
            if stretch.is_felt:
                yield from stretch.pause(MatePhase.SEARCH, _EASING)
            points, is_wedged = yield from self._sweep(
                points, depth + press * give, self._mating.speed, must_stop
            )
            stretch.is_sliding = False
            if is_wedged and press == _PRESS and not stretch.has_latched:
                press = _LIGHT_PRESS
                continue
            if stretch.has_latched or not has_sunk():
                break
            over = np.r_[stretch.across(stretch.offset), stretch.reference[3:]]
            over = stretch.at_depth(over, stretch.along(stretch.reference))
            yield from stretch.follow(MatePhase.SEARCH, stretch.glide(over, self._mating.speed))
            stretch.is_closing = False
            yield from self._go_in()
            has_gone_past = stretch.along(stretch.lag) < _TOUCHING * give  # It slid off an edge.
            if stretch.has_latched or has_gone_past:
                break
            touch = stretch.offset
            depth = stretch.along(touch)
            widest = 0.0
        if stretch.has_latched:
            return None
        where = f"{abs(depth) * 1e3:.3g} mm {'short of' if depth < 0 else 'beyond'} home"
        if is_wedged or widest < _WEDGED * self._radius:
            return f"{self._name} jammed {where}, and could be moved neither on nor sideways"
        return f"{self._name} missed: it touched {where}, and {self._searched('way in')}"

    def _search_freely(self) -> Attempt:
        """It creeps about home, with the grip ready to close."""
        stretch = self._stretch
        pitch = self._pitch or max(self._mating.envelope.position, self._radius / _MOST_FREE_TURNS)
        points = self._spiral(min(pitch, self._radius))

        if len(points) > 1:
            yield from stretch.advance(MatePhase.SEARCH, 0.0, self._creep)
        is_wedged = (yield from self._sweep(points, 0.0, self._creep, lambda: False))[1]
        if stretch.has_latched:
            return None
        if is_wedged:
            return f"{self._name} jammed: it is in as far as its drawing says, but does not close"
        return f"{self._name} missed: it stayed open at home, and {self._searched('latch')}"

    def _sweep(
        self, points: Array, depth: float, speed: float, until: Callable[[], bool]
    ) -> Generator[Leg, Measurement, tuple[Array, bool]]:
        """Through the points at a depth, until a condition holds. It waits for a frame that lags.

        Returns the points that are left, and whether the frame is wedged.
        """
        stretch = self._stretch
        give = self._mating.give

        def aside() -> float:
            return float(np.linalg.norm(stretch.across(stretch.lag)))

        while len(points) > 1 and not (stretch.has_latched or until()):
            path = self._through(points, depth, speed)
            yield from stretch.follow(MatePhase.SEARCH, path, lambda: until() or aside() > give)
            points = points[int(path.breaks.searchsorted(stretch.now.time)) :]
            if aside() > give and (
                yield from stretch.persists(MatePhase.SEARCH, aside, _FREED * give)
            ):
                return points, True
        return points, False

    def _searched(self, what: str) -> str:
        if not self._radius:
            return "task.search is false"
        return f"a search within {self._radius * 1e3:.3g} mm found no {what}"

    def _spiral(self, pitch: float) -> Array:
        """Rows of positions across the axis, in m, out to a whole turn at the radius.

        In a plane it is a swing from side to side.
        """
        across = self._mating.across
        if not (self._radius and len(across)):
            return np.zeros((1, 3))
        turns = np.arange(1, math.ceil((self._radius / pitch + 1) * _KNOTS) + 1) / _KNOTS
        radii = np.minimum(turns * pitch, self._radius)
        points = radii * np.array([np.sin(math.tau * turns), np.cos(math.tau * turns)])
        return np.asarray(points[: len(across)].T @ across)

    def _through(self, points: Array, depth: float, speed: float) -> Trajectory:
        """From the present reference through these positions at a depth, from rest to rest."""
        stretch = self._stretch
        offsets = np.tile(stretch.reference, (len(points) + 1, 1))
        offsets[1:, :3] = points + depth * self._mating.direction
        spans = np.linalg.norm(np.diff(offsets, axis=0), axis=1) / speed
        spans = np.maximum(spans, _LEAST_TURN_TIME / _KNOTS)
        spans[[0, -1]] *= 2
        times = stretch.now.time + np.r_[0.0, spans.cumsum()]
        rates = np.gradient(offsets, times, axis=0)
        rates[[0, -1]] = 0
        accelerations = np.gradient(rates, times, axis=0)
        accelerations[[0, -1]] = 0
        return Trajectory.hermite(AXES, times, offsets, rates, accelerations)
