"""A whole system's state, from joint states and poses that come at their own times."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatError, InputError
from freefloat.estimation.base_filter import BaseFilter, JointHistory
from freefloat.estimation.bunches import PoseTimer
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System

_JOINT_SILENCE = 0.25  # Seconds of poses beyond the last joint state, after which none is awaited.
_REWIND = 1.0  # Seconds. A stamp that goes back further starts a new recording.
_LARGEST = 1e6  # Anything that might overflow the filter is refused.
_NONE = np.empty(0)


class TrackingLostError(FreefloatError):
    """A body has had no pose for too long."""


class Estimate(NamedTuple):
    stamp_ns: int
    state: Array


class StateEstimator:
    """Gives the state at the stamp of each joint state, or of each pose while there are none.

    It reads no clock, so a recording gives what the live messages gave. Nothing is given until
    every moving body has been seen for 0.3 s. From then on, a body that has had no pose for
    ``max_dropout`` seconds raises TrackingLostError, and the estimator starts afresh. A pose
    that comes more than ``max_age`` seconds behind the joint states counts as none. Poses whose
    stamps come in bunches are taken to be evenly spaced.
    """

    def __init__(
        self,
        system: System,
        start: Array,
        position_noise: float = 0.0002,
        orientation_noise: float = 0.001,
        max_dropout: float = 0.6,
        max_age: float = math.inf,
    ) -> None:
        self._system, self._start, self._limit = system, np.array(start, dtype=float), max_dropout
        self._noise, self._max_age = (position_noise, orientation_noise), max_age
        slots = system.structure.split(np.arange(len(start)))
        base, (q, v) = system.robot.tree.base, slots[ROBOT]
        self._joint_slots, self._rate_slots = q[base.nq :], v[base.nv :]
        self._base_slots = {
            name: np.r_[slots[name][0][: body.tree.base.nq], slots[name][1][: body.tree.base.nv]]
            for name, body in system.bodies.items()
        }
        self.covariances: dict[str, Array] = {}
        """Each moving body's in the last estimate, 2 × 6 × 6: of its pose along and about the
        world's axes, then of its twist in its own frame. An axis that is not free has zeros."""
        self.late: dict[str, float] = {}
        """The bodies whose last pose came too late to be used, with its age in seconds."""
        self.rejected = 0
        """How many poses were passed over because they jumped."""
        self.out_of_order = 0
        """How many messages were passed over because a later one had come before."""
        self.rewinds = 0
        """How often the stamps went back so far that it started afresh."""
        self._restart()
        self.kernels = list(dict.fromkeys(k for f in self._filters.values() for k in f.kernels))

    @property
    def unsettled(self) -> list[str]:
        """The bodies that are still awaited."""
        return [name for name, own in self._filters.items() if not own.is_settled]

    @property
    def bunched(self) -> list[str]:
        """The bodies whose stamps now come in bunches."""
        return [name for name, timer in self._timers.items() if timer.is_bunched]

    @property
    def age(self) -> float:
        """For how many seconds the last estimate was predicted beyond its oldest pose."""
        return max(self._given - self._oldest, 0.0) if self._is_running else math.nan

    def add_joints(self, stamp_ns: int, positions: Array, rates: Array) -> list[Estimate]:
        """The robot's joints. Raises InputError for values that no joint can have."""
        _check_size("a joint state", positions, rates)
        time = self._time_of("", stamp_ns)
        if time is None:
            return []
        if not self._joints.times and ROBOT in self._filters and len(positions):
            self._filters[ROBOT].reset()  # It had to assume where the joints were.
        self._joints.add(time, np.array(positions, dtype=float))
        self._use_poses(time)
        return self._estimate(stamp_ns, time, rates)

    def add_pose(
        self, stamp_ns: int, body: str, position: Array, quaternion: Array
    ) -> list[Estimate]:
        """A pose of the body's root link, in the world."""
        _check_size(f"a pose of {body}", position, quaternion)
        pose = [*position, *quaternion]
        time = self._time_of(body, stamp_ns, may_repeat=pose != self._poses.get(body))
        if time is None:
            return []
        self._poses[body] = pose
        taken = self._timers[body].taken(time)
        joints_at = self._latest.get("", -math.inf)
        if joints_at - time > self._max_age:
            self.late[body] = joints_at - time
            return []
        self.late.pop(body, None)
        self._waiting[body].append((taken, position, quaternion))
        if time - joints_at <= _JOINT_SILENCE:
            self._use_poses(joints_at)
            return []
        self._use_poses(time)
        # With several bodies, the frame's last pose completes it. An occluded body is not awaited.
        others = (seen for name, seen in self._latest.items() if name and name != body)
        if self._before[body] in others:
            return []
        return self._estimate(stamp_ns, time, np.zeros(len(self._rate_slots)))

    def _restart(self) -> None:
        self._joints = JointHistory(self._start[self._joint_slots])
        self._filters = {
            name: BaseFilter(
                body, self._joints if name == ROBOT else JointHistory(_NONE), *self._noise
            )
            for name, body in self._system.bodies.items()
            if body.tree.base.nv
        }
        self._waiting = {name: deque[tuple[float, Array, Array]]() for name in self._filters}
        self._timers = {name: PoseTimer() for name in self._filters}
        self._poses: dict[str, list[float]] = {}
        self._latest: dict[str, float] = {}
        self._before: dict[str, float] = {}
        self._epoch: int | None = None
        self._given, self._is_running = -math.inf, False

    @property
    def _oldest(self) -> float:
        return min((own.time for own in self._filters.values()), default=math.inf)

    def _time_of(self, source: str, stamp_ns: int, may_repeat: bool = False) -> float | None:
        """Seconds since the first stamp, or None for a message that is repeated or out of order."""
        if self._epoch is None:
            self._epoch = stamp_ns
        time, latest = (stamp_ns - self._epoch) / 1e9, self._latest.get(source, -math.inf)
        if time < latest - _REWIND:
            self.rewinds += 1
            self._restart()
            return self._time_of(source, stamp_ns)
        if time < latest or (time == latest and not may_repeat):
            self.out_of_order += time < latest
            return None
        self._before[source], self._latest[source] = latest, time
        return time

    def _use_poses(self, until: float) -> None:
        for name, own in self._filters.items():
            waiting = self._waiting[name]
            while waiting and waiting[0][0] <= until:
                time, position, quaternion = waiting.popleft()
                if time - own.time > self._limit + 1e-9:
                    self._check_dropout(time)
                    own.reset()
                self.rejected += not own.update(time, position, quaternion)
        self._joints.forget_before(until - self._limit - _REWIND)

    def _check_dropout(self, time: float) -> None:
        for name, own in self._filters.items():
            if self._is_running and own.is_settled and time - own.time > self._limit + 1e-9:
                has_jumped = self._before[name] > own.time and not self._waiting[name]
                how = "its poses have jumped" if has_jumped else "it has had no pose"
                how = "its poses have come late" if name in self.late else how
                last = f", the last by {self.late[name]:.2f} s" if name in self.late else ""
                self._restart()
                raise TrackingLostError(
                    f"tracking of {name} was lost: {how} for more than {self._limit:g} s{last}"
                )

    def _estimate(self, stamp_ns: int, time: float, rates: Array) -> list[Estimate]:
        self._check_dropout(time)
        is_fresh = time - self._oldest <= self._limit + 1e-9
        if time <= self._given or self.unsettled or not is_fresh:
            return []
        self._given, self._is_running, state = time, True, self._start.copy()
        state[self._joint_slots], state[self._rate_slots] = self._joints.at(time), rates
        for name, own in self._filters.items():
            motion, spread = own.predict(max(time, own.time), rates if name == ROBOT else _NONE)
            state[self._base_slots[name]], self.covariances[name] = motion, spread.reshape(2, 6, 6)
        return [Estimate(stamp_ns, state)]


def _check_size(what: str, *parts: Array) -> None:
    if not math.hypot(*np.concatenate(parts).tolist()) < _LARGEST:
        raise InputError(f"{what} holds a value that is not finite, or is beyond {_LARGEST:g}")
