"""The intake of a body's poses, on a topic of their own or in TF."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.recording.bag.intake.frames import TfEdge, chain_to, composed
from freefloat.recording.bag.intake.notes import Subject
from freefloat.recording.bag.intake.publishers import Sender
from freefloat.recording.bag.intake.rates import (
    Agreement,
    in_body_axes,
    motion_at,
    twist_agreement,
    without_rates,
)
from freefloat.recording.bag.intake.series import SECOND, Mask, Series, merged
from freefloat.recording.bag.intake.topic import Inspection, TopicIntake
from freefloat.recording.bag.messages import Stamps, nanoseconds
from freefloat.recording.bag.streams import OdometryStream, pose_numbers, xyz

TF = "tf2_msgs/msg/TFMessage"
POSE_TYPES = (
    OdometryStream.msgtype,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    TF,
)
"""What a body's topic may carry."""
_HALVES = ("linear velocity", "angular velocity")
_ELSEWHERE = 0.1  # In m. A body this far from the origin was not there a frame later.
_LIVELY = 20  # So many poses in a row that all differ show that the body moves, or a noise.
_GATHERING = SECOND  # A node hears TF for this long first, lest it take a part for the whole tree.
_ROUNDING = 3e-4  # In m, or in a quaternion's part.
_FROZEN = SECOND // 4


class _Frames(NamedTuple):
    """Those that a publisher of a topic of poses names."""

    parent: str
    child: str


class PoseIntake(TopicIntake):
    """Its one part has a position, a quaternion and a body twist."""

    def __init__(self, stream: OdometryStream, topic: str, inspection: Inspection) -> None:
        super().__init__(topic, [stream.topic], inspection)
        self.stream = stream
        self.is_tf = False
        self._has_tree = not inspection.notes.is_live
        self._static: dict[TfEdge, Series] = {}
        self._refused: dict[TfEdge, int] = {}
        assumed = inspection.assumed
        self._assumed = assumed if stream.body == ROBOT else replace(assumed, frame="")

    def add(self, arrival: int, message: Any) -> None:
        if hasattr(message, "transforms"):
            self.is_tf = True
            for each in message.transforms:
                edge = TfEdge(*_frames_of(each))
                try:
                    self._add_pose(edge, Subject(self.topic, str(edge)), arrival, each)
                except InputError:  # It may be of a frame that does not matter.
                    self._refused[edge] = self._refused.get(edge, 0) + 1
        else:
            self._add_pose(_Frames(*_frames_of(message)), Subject(self.topic), arrival, message)

    def add_static(self, message: Any) -> None:
        """Take a message of ``/tf_static``."""
        for each in message.transforms:
            edge = TfEdge(*_frames_of(each))
            if _is_pose(numbers := pose_numbers(each.transform)):
                zero = np.zeros(1, dtype=np.int64)
                columns = np.array([numbers]), np.full((1, 6), np.nan), np.empty((1, 0))
                self._static[edge] = _smooth_turns(
                    Series(Subject("/tf_static"), zero, zero, *columns)
                )

    def review(self) -> None:
        series = self._from_tf() if self.is_tf else self._from(list(self._logs))
        self.parts = {self.names[0]: self._checked(series)} if series else {}

    def write(self, stamps: Stamps, vectors: Array, previous: Array) -> None:
        self.store(*motion_at(self.parts[self.names[0]], stamps), vectors, previous)

    def store(self, poses: Array, twists: Array, vectors: Array, previous: Array) -> None:
        """As ``write``, from rows of a position and a unit quaternion, and of a body twist."""
        base = self.stream.base
        last = previous[self.stream.indices[: base.nq]]
        if not base.has_quaternion:
            x, y, z, w = poses[:, 3:].T
            yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
            turns = np.cumsum(np.rint(np.diff(yaw, prepend=last[-1]) / math.tau))
            poses = np.column_stack([poses[:, :2], yaw - math.tau * turns])[:, -base.nq :]
        elif self._notes.is_live and poses[0, 3:] @ last[3:] < 0:
            poses = poses * [1, 1, 1, -1, -1, -1, -1]
        vectors[:, self.stream.indices] = np.hstack([poses, twists[:, list(base.free)]])

    def _add_pose(self, key: Hashable, subject: Subject, arrival: int, message: Any) -> None:
        pose = getattr(message, "transform", None) or message.pose
        numbers = pose_numbers(getattr(pose, "pose", pose))
        if not _is_pose(numbers):
            raise InputError(
                f"{self.topic}: the pose holds NaN or an infinity, or its quaternion is zero"
            )
        twist = message.twist.twist if hasattr(message, "twist") else None
        rates = xyz(twist.linear) + xyz(twist.angular) if twist else [math.nan] * 6
        times = nanoseconds(message.header.stamp), arrival
        self._log(key, subject, (7, 6, 0), times, numbers + rates, numbers[:3])

    def _from(self, keys: list[Any]) -> Series | None:
        """What the publishers of these logs say, checked and put together."""
        senders = []
        for key in keys:
            whole = self._seen(_smooth_turns(self._logs[key].series(self._notes.is_live)), key)
            label = "" if self.is_tf else " > ".join(filter(None, key))
            merit = 0 if self.is_tf or self._is_meant(key) else -1
            for own_key, series in self._publishers(key, whole, _shape(whole)):
                senders.append(Sender(own_key, series, _shape(series), label, merit))
        believed = self._believed(senders)
        if not believed:
            return None
        clock = self._inspection.clock
        series = _smooth_turns(merged([clock.timed(each.series, _shape) for each in believed]))
        if len(labels := list(dict.fromkeys(each.label for each in believed))) > 1:
            told = f"its frames change, from {' to '.join(labels)}. The poses were not converted"
            self._notes.warn(series.subject, "frames", told)
        return series

    def _is_meant(self, frames: _Frames) -> bool:
        """Whether a publisher's frames are those of this body in the world, as far as is known."""
        child = self._assumed.frame or self.stream.frame
        return frames.child == child and self._assumed.world in ("", frames.parent)

    def _from_tf(self) -> Series | None:
        spans = (log.stamps[-1] - log.stamps[0] for log in self._logs.values())
        self._has_tree = self._has_tree or any(span >= _GATHERING for span in spans)
        if not self._has_tree:
            return None
        edges = [key for key in self._logs if isinstance(key, TfEdge)]
        known = dict.fromkeys([*edges, *self._static])
        subject = Subject(self.topic)
        stream = self.stream
        chain = chain_to(stream.root, stream.frame, known, self._assumed, subject, self._notes)
        series = {}
        fixed = []
        for edge in (*chain.down[::-1], *chain.up):
            log = self._logs.get(edge)
            whole = log.series(self._notes.is_live) if log else self._static[edge]
            if not np.ptp(whole.values, axis=0).any():  # On whatever topic and clock it is sent.
                fixed.append(edge)
                series[edge] = _smooth_turns(whole)
            elif found := self._from([edge]):
                series[edge] = found
            else:
                return None
            if count := self._refused.get(edge):
                told = f"{count} transforms hold NaN or a zero quaternion, and were left out"
                self._notes.warn(Subject(self.topic, str(edge)), "unusable", told)
        if len(fixed) == len(series):
            live = [edge for edge in fixed if edge in self._logs]
            if not live:
                told = f"only static transforms lead to {stream.root}, so its motion is not in TF"
                flag = self._notes.flag("frame=FRAME")
                raise self._notes.refusal(subject, f"{told}. Name the frame that moves with {flag}")
            edge = max(live, key=lambda edge: len(series[edge]))
            series[edge] = self._inspection.clock.timed(series[edge], _shape)
            fixed.remove(edge)
        whole = composed(chain, series, fixed, self._notes)
        return _smooth_turns(replace(whole, subject=subject)) if len(whole) else None

    def _seen(self, series: Series, key: Hashable) -> Series:
        """Without what bridges send for a body that they cannot see: the origin, or its last pose.

        A body may really be at either. It is the leap there or away that tells.
        """
        if self._inspection.is_own or len(series) < 3:
            return series
        values = series.values
        is_hidden = np.asarray(~values[:, :6].any(axis=1))
        if is_hidden.any():
            edges = np.flatnonzero(np.diff(is_hidden))
            sizes = np.abs(np.diff(values[:, :3], axis=0)).max(axis=1)
            others = np.abs(np.diff(values[~is_hidden, :3], axis=0)).max(axis=1, initial=0.0)
            usual = np.percentile(others, 90) if len(others) else math.inf
            is_hidden &= len(edges) > 0 and sizes[edges].min() > max(_ELSEWHERE, 3 * usual)
            is_hidden &= key not in self._idle_rows
            if count := np.count_nonzero(is_hidden):
                told = f"{count} poses leap to the origin, as when a body is hidden"
                self._notes.warn(series.subject, "hidden", f"{told}, and were left out")
        if not self.is_tf and (is_frozen := _frozen(series) & ~is_hidden).any():
            told = f"{is_frozen.sum()} poses repeat the last one exactly, as when a body is hidden"
            self._notes.warn(series.subject, "frozen", f"{told}, and were left out")
            is_hidden |= is_frozen
        if (is_held := _held(series) & ~is_hidden).any():
            told = "it sends each pose several times, with new stamps. Only the first was used"
            self._notes.warn(series.subject, "held", told)
            is_hidden |= is_held
        if not is_hidden.any():
            return series
        self._inspection.mends = True
        return series[~is_hidden]

    def _checked(self, series: Series) -> Series:
        free = np.isin(range(6), self.stream.base.free).astype(float)
        for half, what in enumerate(_HALVES):
            columns = slice(3 * half, 3 * half + 3)
            if not (free[columns].any() and np.isfinite(series.rates[:, columns]).any()):
                continue
            found = twist_agreement(series, half, free[columns]) if self._checks_rates else None
            agreement = self._agreement(series.subject, what, found)
            if agreement is Agreement.WORLD:
                series = in_body_axes(series, half)
            elif agreement is not Agreement.RIGHT:
                series = without_rates(series, columns)
        self._tell_of_rates(series, bool(np.isfinite(series.rates).any()))
        return series


def _frames_of(message: Any) -> tuple[str, str]:
    """ROS 1 names may begin with a slash."""
    return message.header.frame_id.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/")


def _is_pose(numbers: list[float]) -> bool:
    return 1e-6 < math.hypot(*numbers[3:]) < 1e6 and math.hypot(*numbers[:3]) < 1e15


def _smooth_turns(series: Series) -> Series:
    """With unit quaternions, each of the sign that is nearer the one before."""
    turns = series.values[:, 3:] / np.linalg.norm(series.values[:, 3:], axis=1, keepdims=True)
    turns[1:] *= np.cumprod(np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    return replace(series, values=np.hstack([series.values[:, :3], turns]))


def _shape(series: Series) -> Array:
    """The position, and a direction of the body that is no axis. It has no quaternion's sign."""
    point = np.broadcast_to([0.6, 0.48, 0.64], (len(series), 3))
    return np.hstack([series.values[:, :3], rotations.rotated(series.values[:, 3:], point)])


def _held(series: Series) -> Mask:
    """The repeats of a publisher that is faster than its tracker: many, and a few at a time."""
    is_repeat = np.r_[False, ~np.diff(series.values, axis=0).any(axis=1)]
    is_repeat &= np.r_[False, np.diff(series.stamps) > 0]
    fresh = np.flatnonzero(~is_repeat)
    is_brief = np.diff(series.stamps[fresh], append=series.stamps[-1]) < _FROZEN
    is_repeat &= is_brief[np.cumsum(~is_repeat) - 1]
    runs = np.count_nonzero(is_repeat[1:] & ~is_repeat[:-1])
    # Rounding to a tenth of a millimetre repeats a slow pose too, and that is no fault.
    steps = np.abs(np.diff(series.values[fresh], axis=0)).max(axis=1)
    is_habit = runs >= max(5, 0.15 * is_brief.sum()) and np.median(steps) > _ROUNDING
    return np.asarray(is_repeat & is_habit)


def _frozen(series: Series) -> Mask:
    """The repeats of a pose that was changing in every message, and that then leaps or never goes
    on. A simulated body that comes to rest slows down first, and starts again gently."""
    sizes = np.abs(np.diff(series.values, axis=0)).max(axis=1)
    is_frozen = np.zeros(len(series), dtype=bool)
    bounds = np.flatnonzero(np.diff(np.r_[False, sizes == 0, False])).reshape(-1, 2)
    lasts = series.stamps[bounds[:, 1]] - series.stamps[bounds[:, 0]] >= _FROZEN
    for first, last in bounds[lasts & (bounds[:, 0] >= _LIVELY)].tolist():
        before = sizes[first - _LIVELY : first]
        if not before.all():
            continue
        lively = series[first - _LIVELY : first]
        powers = np.vander(lively.times / max(lively.times[-1], 1e-9) - 0.5, 6)
        misses = lively.values - powers @ np.linalg.lstsq(powers, lively.values, rcond=None)[0]
        is_noisy = np.median(np.abs(misses).max(axis=1)) > max(1e-5, 0.005 * np.median(before))
        leaps = last + 1 < len(sizes) and sizes[last] > 3 * max(sizes[last + 1], before[-1])
        has_twist = np.nan_to_num(series.rates[first + 1 : last + 1]).any(axis=1).all()
        is_frozen[first + 1 : last + 1] = leaps or ((is_noisy or has_twist) and before[-1] > 1e-5)
    return is_frozen
