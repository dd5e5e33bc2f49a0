"""Poses that another program publishes: which of them are measurements, and of what time."""

import math
from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import unknown
from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon.clock import FrameClock
from freefloat.testbed.vicon.frames import MILLIMETRE, ObjectPose
from freefloat.testbed.vicon.frozen import FROZEN, FreezeDetector

_ROOM = 100.0  # Metres. A pose further away is in millimetres.
_OTHER_CLOCK = 5.0  # Seconds. An older stamp is not of this computer's clock.
_UNIT = 0.02  # How far from 1 a quaternion's length may be, as when it is rounded to two digits.
_MAX_FRAMES = 1000


def pose_matrix(numbers: Sequence[float]) -> Array | None:
    """From a position and a quaternion. None if they are not finite, or it is no unit quaternion.

    Some bridges give one such as (0, 0, 0.5, 0) for a body that is hidden or was never seen.
    """
    length = math.hypot(*numbers[3:])
    if not (abs(length - 1) < _UNIT and math.hypot(*numbers[:3]) < 1e12):
        return None
    return ObjectPose(np.array(numbers[:3]), np.array(numbers[3:]) / length).matrix()


class PoseRelay:
    """One object's. ``problem`` is why its last pose was not used, or empty."""

    def __init__(self, settings: ViconSettings) -> None:
        self._settings = settings
        self._clock = FrameClock()
        self._freezes = FreezeDetector(bool(settings.exact))
        self._first: tuple[int, int] | None = None
        self.problem = ""

    def accept(
        self, stamp_ns: int, arrival_ns: int, pose: Array | None
    ) -> tuple[int, Array] | None:
        """The time of capture on this computer's clock, and the 4 × 4 pose in metres."""
        settings = self._settings
        if pose is None or pose.tolist() == np.eye(4).tolist():
            self.problem = "its pose is empty, as when it is occluded"
            return None
        is_frozen = self._freezes.is_frozen(pose)
        pose = pose.copy()
        pose[:3, 3] *= MILLIMETRE if settings.unit == "mm" else 1.0
        captured = self._captured(stamp_ns, arrival_ns)
        age = (arrival_ns - captured) / 1e9
        distance = math.hypot(*pose[:3, 3])
        if distance > _ROOM:
            self.problem = f"it is {distance:.0f} m away. If those are millimetres, set unit: mm"
        elif settings.clock == "shared" and not -settings.max_delay / 2 < age < _OTHER_CLOCK:
            self.problem = (
                f"its stamps are {abs(age):.3g} s {'behind' if age > 0 else 'ahead of'} this "
                "computer's clock. Synchronise the clocks, or set clock: own"
            )
        elif is_frozen:
            self.problem = f"its pose {FROZEN}. For a source with no noise, set exact: true"
        else:
            self.problem = ""
            return captured - round(settings.latency * 1e9), pose
        return None

    def _captured(self, stamp_ns: int, arrival_ns: int) -> int:
        if not stamp_ns or self._settings.clock == "shared":
            return stamp_ns or arrival_ns
        first_stamp, first_arrival = self._first = self._first or (stamp_ns, arrival_ns)
        arrival = (arrival_ns - first_arrival) / 1e9
        seconds = self._clock.capture_time(stamp_ns - first_stamp, 1e-9, arrival)
        return first_arrival + round(seconds * 1e9)


class FrameTree:
    """The newest transform of each frame in TF. ``root`` is the tracker's frame, if it is named."""

    def __init__(self, root: str | None) -> None:
        self._root = root and root.lstrip("/")
        self._edges: dict[str, tuple[str, Array | None]] = {}
        self._moving: set[str] = set()

    def add(self, parent: str, child: str, pose: Array | None, is_static: bool) -> None:
        child = child.lstrip("/")
        if child in self._edges or len(self._edges) < _MAX_FRAMES:
            self._edges[child] = parent.lstrip("/"), pose
            if not is_static:
                self._moving.add(child)

    def measured(self, frame: str) -> str | None:
        """The frame, or its nearest ancestor that is not static: the one that the tracker moves."""
        return next((name for name in self._chain(frame) if name in self._moving), None)

    def pose(self, frame: str) -> Array | None:
        """In the root, or None if a transform on the way is empty."""
        found = np.eye(4)
        for name in self._chain(frame):
            if (step := self._edges[name][1]) is None:
                return None
            found = step @ found
        return found

    def why_absent(self, frame: str) -> str:
        if frame.lstrip("/") not in self._edges:
            return unknown("TF frame", frame, self._edges)
        return f"TF has no moving transform from {self._root or 'its root'} to {frame}"

    def _chain(self, frame: str) -> list[str]:
        """The frames from this one up to the root, without that. Empty if they do not reach it."""
        chain = list[str]()
        frame = frame.lstrip("/")
        while frame != self._root and frame in self._edges and frame not in chain:
            chain.append(frame)
            frame = self._edges[frame][0]
        return chain if frame not in chain and self._root in (None, frame) else []
