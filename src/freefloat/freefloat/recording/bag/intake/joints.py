"""The intake of joint states."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.recording.bag.intake.notes import Subject
from freefloat.recording.bag.intake.publishers import Sender
from freefloat.recording.bag.intake.rates import (
    Agreement,
    around,
    joint_agreement,
    motion_at,
    unwrapped,
    without_rates,
)
from freefloat.recording.bag.intake.series import Series, interpolated, merged
from freefloat.recording.bag.intake.topic import Inspection, TopicIntake
from freefloat.recording.bag.messages import Stamps, nanoseconds
from freefloat.recording.bag.streams import JointStateStream


class _Signature(NamedTuple):
    """What every message of one publisher has in common."""

    frame: str
    names: frozenset[str]
    has_rates: bool
    has_efforts: bool


class JointIntake(TopicIntake):
    """Several publishers may share the joints, in any order and among others."""

    def __init__(self, stream: JointStateStream, topic: str, inspection: Inspection) -> None:
        super().__init__(topic, stream.names, inspection)
        self._stream = stream
        self._turned: dict[str, tuple[int, float]] = {}

    def add(self, arrival: int, message: Any) -> None:
        places = {name: place for place, name in enumerate(message.name)}
        ours = [name for name in self.names if name in places]
        if not ours:
            return
        row: list[float] = []
        is_given = []
        for values in (message.position, message.velocity, message.effort):
            is_given.append(len(values) == len(message.name))
            numbers = values.tolist() if is_given[-1] else [math.nan] * len(message.name)
            row += [numbers[places[name]] for name in ours]
        if not any(map(math.isfinite, row[: len(ours)])):
            raise InputError(f"{self.topic}: the positions are absent, NaN or infinite")
        key = _Signature(message.header.frame_id, frozenset(places), is_given[1], is_given[2])
        watched = [x for x, name in zip(row, ours, strict=False) if name not in self._stream.wheels]
        times = nanoseconds(message.header.stamp), arrival
        self._log(key, Subject(self.topic), (len(ours),) * 3, times, row, watched)

    def review(self) -> None:
        heard: dict[Hashable, tuple[Series, list[str]]] = {}
        senders: dict[str, list[Sender]] = {name: [] for name in self.names}
        for key, log in self._logs.items():
            signature = cast(_Signature, key)
            names = [name for name in self.names if name in signature.names]
            whole = log.series(self._notes.is_live)
            merit = signature.has_rates + signature.has_efforts
            label = "with rates" if signature.has_rates else "with no rates"
            for own_key, series in self._publishers(key, whole, self._shape(whole, names)):
                heard[own_key] = series, names
                for column, name in enumerate(names):
                    if len(joint := series.joint(column, name)):
                        senders[name].append(Sender(own_key, joint, joint.values, label, merit))
        believed = {name: self._believed(own) for name, own in senders.items()}
        used = {sender.key for own in believed.values() for sender in own}
        timed = {}
        for key in sorted(filter(used.__contains__, heard), key=lambda key: -len(heard[key][0])):
            series, names = heard[key]
            timed[key] = self._inspection.clock.timed(series, partial(self._shape, names=names))
        self.parts = {}
        for name, own in believed.items():
            pieces = [timed[s.key].joint(heard[s.key][1].index(name), name) for s in own]
            if pieces := [piece for piece in pieces if len(piece)]:
                self.parts[name] = self._checked(name, merged(pieces))
        self._note_missing(heard, believed)

    def write(self, stamps: Stamps, vectors: Array, previous: Array) -> None:
        for name, q, v in zip(self.names, *self._stream.fields.values(), strict=True):
            positions, rates = motion_at(self.parts[name], stamps)
            vectors[:, q] = positions[:, 0]
            vectors[:, v] = rates[:, 0]

    def efforts(self, stamps: Stamps) -> Array:
        """A column for each joint, NaN where none was given."""
        near = [around(self.parts[name], stamps, 0) for name in self.names]
        return np.hstack([interpolated(stamps, part.stamps, part.efforts) for part in near])

    def _shape(self, series: Series, names: list[str]) -> Array:
        """It does not jump where an angle wraps. Wheels turn too fast to tell anything by."""
        stream = self._stream
        values = np.nan_to_num(series.values, posinf=0.0, neginf=0.0)
        slides = [column for column, name in enumerate(names) if name in stream.slides]
        turns = [c for c, name in enumerate(names) if name not in stream.slides | stream.wheels]
        return np.hstack([values[:, slides], np.sin(values[:, turns]), np.cos(values[:, turns])])

    def _checked(self, name: str, series: Series) -> Series:
        is_wheel = name in self._stream.wheels
        may_wrap = self._inspection.clock.is_thorough or is_wheel or name in self._turned
        if may_wrap and name not in self._stream.slides:
            series = self._unwrapped(name, series)
        is_reported = bool(np.isfinite(series.rates).any())
        if is_reported:
            # Many a wheel's driver has a rate and no angle, or an angle that is too coarse in time.
            fastest = np.nanmax(np.abs(series.rates)) * series.period / 1e9
            is_blind = is_wheel and (fastest > 1.5 or not np.ptp(series.values))
            unit = "m" if name in self._stream.slides else "rad"
            found = joint_agreement(series, unit) if self._checks_rates and not is_blind else None
            agreement = self._agreement(series.subject, "reported rate", found)
            is_reported = agreement in (Agreement.RIGHT, Agreement.WORLD)
        self._tell_of_rates(series, is_reported)
        return series if is_reported else without_rates(series)

    def _unwrapped(self, name: str, series: Series) -> Series:
        """A node has forgotten the first wraps, so it goes on from its last angle."""
        whole = unwrapped(series)
        if whole is series and name not in self._turned:
            return series
        if name in self._turned:
            stamp, angle = self._turned[name]
            then = interpolated(np.array([stamp]), whole.stamps, whole.values).item()
            whole = replace(
                whole, values=whole.values + math.tau * round((angle - then) / math.tau)
            )
        self._turned[name] = int(whole.stamps[-1]), float(whole.values[-1, 0])
        told = "its angle wraps round, and was unwrapped"
        if name in self._stream.wheels or self._inspection.is_own:
            self._notes.tell(series.subject, "wrap", told)
        else:
            self._inspection.mends = True
            self._notes.warn(series.subject, "wrap", told)
        return whole

    def _note_missing(
        self, heard: dict[Hashable, tuple[Series, list[str]]], believed: dict[str, list[Sender]]
    ) -> None:
        for own in believed.values():
            if count := sum(len(heard[each.key][0]) - len(each.series) for each in own):
                told = f"its position is NaN or infinite in {count} messages, which were left out"
                self._notes.warn(own[0].series.subject, "unusable", told)
