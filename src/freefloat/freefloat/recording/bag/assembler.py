"""A state or a command, put together as the messages that carry its parts arrive."""

import bisect
import contextlib
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.bodies import TF, PoseIntake
from freefloat.recording.bag.intake.notes import Notes, Subject
from freefloat.recording.bag.intake.series import SECOND, Mask
from freefloat.recording.bag.intake.stage import Intake, is_state
from freefloat.recording.bag.messages import Stamps, deserialize, leading_stamp
from freefloat.recording.bag.streams import Stream

_MAX_PENDING = 1000
_REACH = 200_000_000  # In ns: how far from a stamp a message still says something of it.
_RESTART = SECOND
_SILENCE = SECOND // 2
# Kinds of warning that may cease to hold.
_PASSING = ("silence", "clock", "refusal", "apart", "strays", "order", "repeats", "bunches")


class Assembler:
    """Joins the messages of several streams into one vector, ``latest``, as of ``stamp_ns``.

    Whole messages with equal stamps are joined as they are, while the intake finds nothing to mend
    in them. Failing that, a state is interpolated to the stamp of a joint state, once every part of
    it has been heard of at or after that time. What the intake finds is in ``notes``.

    One that is ``for_display`` also holds a part that has fallen silent, starts again when time
    does, and follows another clock. A controller must do none of these.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        start: Array,
        for_display: bool = False,
        assumed: Assumptions | None = None,
    ) -> None:
        self.streams = streams
        self.latest = np.array(start, dtype=float)
        self.notes = Notes(is_live=True)
        self.is_trusted = False
        """Set it while freefloat's own nodes publish everything: their messages need no checks."""
        self._for_display = for_display
        self._is_state = any(map(is_state, streams))
        self._assumed = assumed or Assumptions()
        self._awaited = [stream for stream in streams if not stream.is_optional]
        self._static: deque[bytes] = deque(maxlen=_MAX_PENDING)
        self._intake: Intake
        self.restart()

    def add(
        self, stream: Stream, message: bytes, msgtype: str | None = None, arrival: int | None = None
    ) -> bool:
        """Whether this message completed a newer vector. Raises InputError if it is of no use.

        ``msgtype`` is the message's, if that may differ from the stream's. ``arrival`` is when
        it came, in ns, if that was not just now.
        """
        if stream not in self._awaited:
            self._awaited.append(stream)
        msgtype = msgtype or stream.msgtype
        if not self._is_state:
            return msgtype == stream.msgtype and self._join(stream, message)
        if self._for_display and stream is self.streams[0] and msgtype != TF:
            self._follow_time_back(leading_stamp(message))
        self._unread.append((stream, msgtype, arrival or time.time_ns(), message))
        is_irregular = msgtype != stream.msgtype
        if not self.is_trusted:
            self._read()
            if self._intake.inspection.due:
                self._review()
        if not (is_irregular or self._is_mending):
            try:
                if self._join(stream, message):
                    self._is_interpolating = False
                    self._unjoined = 0
                    if self.is_trusted:
                        self._unread.clear()
                    return True
            except InputError:
                is_irregular = True
        self._unjoined += 1
        self._is_interpolating |= is_irregular or self._is_mending or self._is_out_of_step()
        return self._is_interpolating and self._interpolate()

    def add_static(self, message: bytes) -> None:
        """Take a message of ``/tf_static``, for a body whose topic carries TF."""
        self._static.append(message)
        for topic in self._intake.topics.values():
            if isinstance(topic, PoseIntake):
                topic.add_static(deserialize(message, TF))

    @property
    def is_in_step(self) -> bool:
        """Whether the newest vector was made of whole messages with equal stamps."""
        return self.stamp_ns is not None and not (self._is_interpolating or self._unjoined > 20)

    @property
    def missing(self) -> list[str]:
        """The topics and joints that hold up the next vector, if others have been heard."""
        if not self._is_interpolating:
            newest = self._pending[max(self._pending)] if self._pending else self.streams
            return [stream.topic for stream in self._awaited if stream not in newest]
        ends: dict[str, int | None] = {}
        for topic in self._intake.topics.values():
            ends |= dict.fromkeys(topic.names)
            ends |= {name: int(part.stamps[-1]) for name, part in topic.parts.items()}
        for stream in filter(lambda stream: not is_state(stream), self._awaited):
            ends[stream.topic] = self._recent[stream][-1][0] if self._recent.get(stream) else None
        last = max((end for end in ends.values() if end is not None), default=0)
        return [name for name, end in ends.items() if end is None or end < last - _REACH]

    @property
    def _is_mending(self) -> bool:
        return not self.is_trusted and (
            self._intake.inspection.mends or self._intake.clock.has_moved
        )

    def restart(self) -> None:
        """Forget all that has come, as when time has started again."""
        self.stamp_ns: int | None = None
        self._pending: dict[int, dict[Stream, bytes]] = {}
        self._unread: deque[tuple[Stream, str, int, bytes]] = deque(maxlen=_MAX_PENDING)
        self._recent: dict[Stream, deque[tuple[int, bytes]]] = {}
        self._unjoined = 0
        self._is_interpolating = self._is_reviewed = False
        self._newest = 0
        self._intake = Intake(self.streams, self.notes, self._assumed, None, self._for_display)
        for _ in range(len(self._static)):
            self.add_static(self._static.popleft())

    def _follow_time_back(self, stamp: int) -> None:
        if stamp < self._newest - _RESTART:
            self.notes.warnings.clear()
            self.restart()
        self._newest = max(self._newest, stamp)

    def _join(self, stream: Stream, message: bytes) -> bool:
        stamp = leading_stamp(message)
        if self.stamp_ns is not None and stamp <= self.stamp_ns:
            return False
        parts = self._pending.setdefault(stamp, {})
        parts[stream] = message
        if len(parts) < len(self._awaited):
            if len(self._pending) > _MAX_PENDING:
                del self._pending[next(iter(self._pending))]
            return False
        vector = self.latest.copy()
        for part, received in self._pending.pop(stamp).items():
            part.decode(received, vector)
        self._advance(stamp, vector)
        return True

    def _advance(self, stamp: int, vector: Array) -> None:
        if self._pending:
            self._pending = {at: parts for at, parts in self._pending.items() if at > stamp}
        self.latest = vector
        self.stamp_ns = stamp

    def _is_out_of_step(self) -> bool:
        """Every stream has a message waiting, and still no stamp is complete."""
        if len(self._pending) == 1:  # As in each cycle, until its last message has come.
            return False
        waiting = {stream for parts in self._pending.values() for stream in parts}
        return len(waiting) == len(self._awaited)

    def _read(self) -> None:
        """Give the intake what has come. Raises InputError if the last of it is of no use."""
        while self._unread:
            stream, msgtype, arrival, data = self._unread.popleft()
            self._is_reviewed = False
            if topic := self._intake.topics.get(stream):
                with contextlib.suppress(*[InputError] * bool(self._unread)):
                    topic.add(arrival, deserialize(data, msgtype))
            elif not is_state(stream):
                held = self._recent.setdefault(stream, deque(maxlen=_MAX_PENDING))
                if not held or leading_stamp(data) >= held[-1][0]:
                    held.append((leading_stamp(data), data))

    def _review(self) -> None:
        inspection = self._intake.inspection
        is_thorough = inspection.due > 0 and not self.is_trusted
        inspection.due = max(inspection.due - 1, 0)
        if is_thorough:
            self.notes.forget(*_PASSING)
        for topic in self._intake.topics.values():
            topic.forget_old()
        self._intake.review(is_thorough)
        self._is_reviewed = True
        if is_thorough:
            self._note_silences()

    def _note_silences(self) -> None:
        parts = self._intake.parts
        last = max((int(part.stamps[-1]) for part in parts), default=0)
        then = "It is held still" if self._for_display else "No state is given meanwhile"
        if any(kind == "clock" for _, kind in self.notes.warnings) and not self._for_display:
            return
        for topic in self._intake.topics.values():
            for name in topic.names if self.stamp_ns is not None else ():
                if name not in topic.parts:
                    subject = Subject(topic.topic, "" if name == topic.topic else name)
                    self.notes.warn(subject, "silence", f"it stopped, while others go on. {then}")
        for part in parts:
            behind = (self.stamp_ns or 0) - int(part.stamps[-1])
            if (part.subject._replace(part=""), "step") in self.notes.warnings and behind > 0:
                told = f"its stamps are {behind / SECOND:.3g} s behind the last state's. {then}"
                self.notes.warn(Subject(part.subject.topic), "silence", told)
            elif (age := last - part.stamps[-1]) > max(_SILENCE, 2 * (part.period or SECOND)):
                told = f"it stopped {age / SECOND:.3g} s ago, while others go on. {then}"
                self.notes.warn(part.subject, "silence", told)

    def _interpolate(self) -> bool:
        self._read()
        if not self._is_reviewed:
            self._review()
        others = [stream for stream in self._awaited if not is_state(stream)]
        if (
            self._intake.unheard
            or not self._intake.topics
            or not all(map(self._recent.get, others))
        ):
            return False
        stamps = self._intake.stamps
        if self.stamp_ns is not None:
            stamps = stamps[stamps > self.stamp_ns]
        held = {s: np.array([stamp for stamp, _ in self._recent[s]]) for s in others}
        distinct = {id(part.stamps): part.stamps for part in self._intake.parts}
        newest = stamps[-1:]
        for known in (*distinct.values(), *held.values()):
            stamps = stamps[self._covers(known, stamps, newest)]
        if not len(stamps):
            return False
        stamp = int(stamps[-1])
        vector = self.latest.copy()
        self._intake.write(stamps[-1:], vector[None], self.latest)
        for stream, known in held.items():
            last = max(bisect.bisect_right(known, stamp) - 1, 0)
            stream.decode(self._recent[stream][last][1], vector)
        self._advance(stamp, vector)
        return True

    def _covers(self, known: Stamps, stamps: Stamps, newest: Stamps) -> Mask:
        after = known.searchsorted(stamps)
        later = known[after.clip(max=len(known) - 1)]
        earlier = known[(after - 1).clip(min=0)]
        is_near = np.minimum(np.abs(later - stamps), np.abs(earlier - stamps)) <= _REACH
        is_held = self._for_display & (after > 0) & (stamps <= newest - _REACH)
        return np.asarray(is_held | (is_near & (after < len(known))))
