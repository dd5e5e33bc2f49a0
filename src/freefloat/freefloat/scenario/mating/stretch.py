"""The straight stretch: the frame is led along on its spring, and watched for what holds it back.

It needs no force sensor. The spring's force is its stiffness times the lag of the frame behind its
reference, so a lag that is bounded is a force that is.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.servos.relative import AVERAGING
from freefloat.control.servos.spring import sensor_for
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.planning import profiles
from freefloat.planning.profiles import EASED_PEAK_RATE
from freefloat.planning.relative import RelativeKinematics
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.scenario.mating.task import MatingTask

_POLL = 0.1  # Between two measurements, in s.
_AHEAD = 2.0  # A leg's reference runs on this long, in s, in case the next one is late.
_SMOOTHING = 0.4  # The weight of each new measurement of the lag.
_BRAKING = 0.3  # From the top speed to rest, in s.
_PATIENCE = 1.5  # A frame that lags for so many of its law's time constants is held back.
_CAUGHT_UP = 0.6  # With this share of the most lag, it goes on.
_RUBBING = 0.3  # A frame that binds gives way once it lags by this share.
_ASIDE = 0.1  # A frame binds if it is pushed sideways by this share of the most lag,
_ASKEW = 0.004  # or turned by this, in rad.
_MOST_TILT = 0.025  # In rad: how far the reference turns with it. Sideways it goes by the most lag.
_GIVINGS = 4  # How often the reference follows it, before it goes on.
_TURN_RATE = 0.05  # The most, in rad/s.
_HOME = profiles.FrameState(np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0]))

Flight = Generator[Leg, Measurement, bool]
"""Some legs, and then whether they went as planned."""


class SoftStretch:
    """An offset is the carried frame's position in m and rotation vector in rad, in the other.

    Args:
        task: Whose legs it gives.
        now: The measurement that it starts from.

    Attributes:
        now: The latest.
        lag: The reference's offset less the measured one, smoothed, along the axes that it steers.
        is_closing: Whether its legs command the grip.
        is_felt: Whether the hand has a force sensor.
        is_sliding: Whether they ask for the spring of a search.
    """

    def __init__(self, task: MatingTask[Any], now: Measurement) -> None:
        stage = task.stage
        self._task = task
        self._mating = task.mating
        self._kinematics = RelativeKinematics(stage.model, task.mating.relative, now.state)
        self._is_steered = np.isin(range(6), task.mating.axes)
        self._poll = stage.period * math.ceil(_POLL / stage.period - 1e-9)
        self._answering = stage.sensors.delay + 1.5 * self._poll
        self.is_felt = sensor_for(stage.model.structure, task.frame) is not None
        self._line = np.zeros(6)
        self._patience = _PATIENCE * task.lag_time()
        self._count = 1
        self._closed_for = 0.0
        self.now = now
        self.lag = np.zeros(6)
        self.is_closing = False
        self.is_sliding = False
        self._set(Trajectory.constant(AXES, self._measured(), now.time, now.time + self._poll))

    def watch(self, leg: Leg) -> Generator[Leg, Measurement, None]:
        """Fly another servo's leg, and then start from the offset as it was measured throughout.

        One measurement alone would put the reference a sensor's noise to one side.
        """
        while self.now.time < leg.end - TIME_TOLERANCE:
            self._observe((yield replace(leg, end=min(self.now.time + self._poll, leg.end))))
        time = self.now.time
        self._set(Trajectory.constant(AXES, self._measured(), time, time + self._poll))

    @property
    def reference(self) -> Array:
        """The offset that is asked for now."""
        return np.asarray(self._offsets.at(self.now.time)[0])

    @property
    def offset(self) -> Array:
        """The one that is measured, smoothed."""
        return np.asarray(self.reference - self.lag)

    @property
    def has_latched(self) -> bool:
        """Whether the grip has said for long enough that it holds."""
        return self._closed_for >= self._answering

    def along(self, offset: Array) -> float:
        """An offset's part along the direction of mating, in m."""
        return float(offset[:3] @ self._mating.direction)

    def across(self, offset: Array) -> Array:
        """The rest of its position, in m."""
        return np.asarray(offset[:3] - self.along(offset) * self._mating.direction)

    def at_depth(self, offset: Array, depth: float) -> Array:
        """The same offset, but so far along that direction from home, in m."""
        return np.r_[self.across(offset) + depth * self._mating.direction, offset[3:]]

    def glide(self, goal: Array, speed: float) -> Trajectory:
        """From the present reference to rest at an offset, at up to this speed in m/s."""
        value, rate, acceleration = self._offsets.at(self.now.time)
        length, turn = np.linalg.norm((goal - value).reshape(2, 3), axis=1)
        duration = max(
            EASED_PEAK_RATE * length / speed, EASED_PEAK_RATE * turn / _TURN_RATE, 2 * _BRAKING
        )
        times = [self.now.time, self.now.time + duration]
        # A slow move takes no account of the first acceleration, which would swing it wide.
        return Trajectory.hermite(AXES, times, [value, goal], [rate, 0 * acceleration])

    def follow(
        self, name: str, offsets: Trajectory, until: Callable[[], bool] | None = None
    ) -> Flight:
        """Fly a reference to its end, unless the grip latches or a condition comes true first."""
        self._set(offsets)
        while self.now.time < offsets.end - TIME_TOLERANCE:
            yield from self._step(name)
            if self.has_latched or (until and until()):
                return False
        return True

    def pause(self, name: str, duration: float, until: Callable[[], bool] | None = None) -> Flight:
        """Bring the reference to rest, and keep it there for so many seconds. See ``follow``."""
        value, rate, _ = self._offsets.at(self.now.time)
        end = value + rate * _BRAKING / 2
        times = self.now.time + np.array([0.0, _BRAKING, _BRAKING + max(duration, self._poll)])
        still = 0 * rate
        offsets = Trajectory.hermite(AXES, times, [value, end, end], [rate, still, still])
        return (yield from self.follow(name, offsets, until))

    def persists(self, name: str, lag: Callable[[], float], most: float) -> Flight:
        """Whether a lag stays above this, in m, while the reference waits.

        The joints' friction and a load that is not well known make one that fades.
        """
        if lag() > most:
            yield from self.pause(name, self._patience, lambda: lag() <= most)
        return lag() > most and not self.has_latched

    def advance(self, name: str, depth: float, speed: float) -> Flight:
        """Straight along the axis to a depth in m, unless the frame is held back or it latches."""
        give = self._mating.give
        sense = math.copysign(1.0, depth - self.along(self.reference))

        def lead() -> float:
            return sense * self.along(self.lag)

        self._line = self.reference
        gave_at = -math.inf

        def is_held_up() -> bool:
            has_moved_on = abs(self.along(self.reference) - gave_at) > _RUBBING * give
            return lead() > give or (has_moved_on and lead() > _RUBBING * give and self._binds())

        while True:
            path = self.glide(self.at_depth(self.reference, depth), speed)
            if (yield from self.follow(name, path, is_held_up)):
                return True
            is_stopped = lead() > give
            yield from self.give_way(name)
            gave_at = self.along(self.reference)
            if is_stopped and not self.has_latched:
                # It has run on since the lag was last measured, and is taken back to the most.
                most = self.at_depth(self.reference, self.along(self.offset) + sense * give)
                yield from self.follow(name, self.glide(most, speed))
                yield from self.pause(name, self._patience, lambda: lead() < _CAUGHT_UP * give)
            if self.has_latched or (is_stopped and lead() >= _CAUGHT_UP * give):
                return False

    def give_way(self, name: str) -> Generator[Leg, Measurement, None]:
        """Let the reference follow the frame sideways and in its tilt, for as long as it binds.

        A chamfer or a bore has then shown where the true axis is. A spring that went on pulling
        towards the drawing would only add to the friction, and so jam it.
        """
        for _ in range(_GIVINGS):
            if self.has_latched or not self._binds():
                return
            value, rate, _ = self._offsets.at(self.now.time)
            goal = self.at_depth(self._given(), self.along(value + rate * _BRAKING))
            yield from self.follow(name, self.glide(goal, self._mating.speed))

    def relax(self, name: str) -> Flight:
        """Bring the reference back to where the frame is, so that it presses no more."""
        return (yield from self.follow(name, self.glide(self.offset, self._mating.speed)))

    def _binds(self) -> bool:
        """Never with no force sensor: the joints' friction then gives such a lag too."""
        change = self._given() - self.reference
        is_aside = np.linalg.norm(self.across(change)) > _ASIDE * self._mating.give
        return self.is_felt and bool(is_aside or np.linalg.norm(change[3:]) > _ASKEW)

    def _given(self) -> Array:
        """The offset to follow, within bounds: a light wrist folds and skids under any push."""
        halves = np.array([self.across(self.offset - self._line), self.offset[3:] - self._line[3:]])
        shares = np.linalg.norm(halves, axis=1) / [self._mating.give, _MOST_TILT]
        return np.asarray(self._line + (halves / shares.clip(1)[:, None]).ravel())

    def _set(self, offsets: Trajectory) -> None:
        self._offsets = offsets
        self._poses = profiles.from_offsets(_HOME, offsets)

    def _step(self, name: str) -> Generator[Leg, Measurement, None]:
        began = self.now.time
        poses = self._poses.between(began, began + _AHEAD)
        now = yield self._task.softly(
            name, self.now, poses, self.is_closing, began + self._poll, self.is_sliding
        )
        self._observe(now)
        self.lag += _SMOOTHING * (self._is_steered * (self.reference - self._measured()) - self.lag)
        is_held = self.is_closing and self._mating.grip.name not in now.missed
        self._closed_for = is_held * (self._closed_for + now.time - began)

    def _observe(self, now: Measurement) -> None:
        self.now = now
        self._count += 1
        self._kinematics.observe(now.state, max(1 / self._count, self._poll / AVERAGING))

    def _measured(self) -> Array:
        pose = self._kinematics.pose
        return np.r_[pose[:3, 3], rotations.to_vector(rotations.from_matrix(pose))]
