"""What the intakes of joints and of poses share: the publishers' logs, and the order of checks."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.clocks import Timekeeper
from freefloat.recording.bag.intake.notes import Notes, Subject
from freefloat.recording.bag.intake.publishers import Sender, chosen, idle_row, taking_turns
from freefloat.recording.bag.intake.rates import Agreement
from freefloat.recording.bag.intake.series import SECOND, Series, SeriesLog
from freefloat.recording.bag.messages import Stamps

_REVIEW = SECOND // 2  # Between a node's thorough reviews, unless something jumps.
_LEAP = 0.1  # In m or rad, from one message to the next.
_FOLLOWING = 4  # Messages after a jump that are each reviewed, to see what it was.
_MOST_PUBLISHERS = 2000


@dataclass
class Inspection:
    """What the intakes of one robot's topics have in common.

    Attributes:
        is_own: Whether freefloat's own nodes sent the messages. Their rates are what a controller
            acted on, and stay.
        due: For so many more messages a node must review thoroughly.
        mends: Whether values were changed or left out, so that whole messages will not do.
    """

    notes: Notes
    assumed: Assumptions
    clock: Timekeeper
    is_own: bool
    due: int = 0
    mends: bool = False
    agreements: dict[tuple[Subject, str], Agreement] = field(default_factory=dict)


class TopicIntake(ABC):
    """One topic's messages. After ``review``, ``parts`` has each of ``names`` that was heard of.

    ``topic`` is its name as the user knows it.
    """

    def __init__(self, topic: str, names: Sequence[str], inspection: Inspection) -> None:
        self.topic = topic
        self.names = list(names)
        self.parts: dict[str, Series] = {}
        self._inspection = inspection
        self._notes = inspection.notes
        self._logs: dict[Hashable, SeriesLog] = {}
        self._latest: dict[Hashable, tuple[int, int, Sequence[float]]] = {}
        self._idle_rows: dict[Hashable, Array] = {}
        self._mixed: set[Hashable] = set()
        self._ousted: set[tuple[Subject, Hashable]] = set()

    @abstractmethod
    def add(self, arrival: int, message: Any) -> None:
        """Take a message that came at this time, in ns. Raises InputError if it is of no use."""

    @abstractmethod
    def review(self) -> None:
        """Check all that has come. Raises InputError where only a user can tell what is meant."""

    @abstractmethod
    def write(self, stamps: Stamps, vectors: Array, previous: Array) -> None:
        """Fill in this topic's columns of ``vectors``, which has a row for each stamp.

        ``previous`` is the vector before them, from which an angle goes on.
        """

    def forget_old(self) -> None:
        for log in self._logs.values():
            log.forget_old()

    def _log(
        self,
        key: Hashable,
        subject: Subject,
        widths: tuple[int, int, int],
        times: tuple[int, int],
        row: list[float],
        watched: Sequence[float],
    ) -> None:
        """``times`` are the stamp and the arrival. A leap of ``watched`` calls for a review."""
        if key not in self._logs:
            if len(self._logs) >= _MOST_PUBLISHERS:
                del self._logs[next(iter(self._logs))]
            self._logs[key] = SeriesLog(subject, widths)
        self._logs[key].append(*times, row)
        if not self._notes.is_live:
            return
        stamp = times[0]
        last, reviewed, before = self._latest.get(key, (stamp, stamp - _REVIEW, watched))
        leaps = any(abs(now - then) > _LEAP for now, then in zip(watched, before, strict=True))
        if stamp < last or (stamp == last and watched != before):
            self._inspection.due = _FOLLOWING
        if leaps or abs(stamp - reviewed) >= _REVIEW:
            self._inspection.due = max(self._inspection.due, 1)
            reviewed = stamp
        self._latest[key] = stamp, reviewed, watched

    def _publishers(
        self, key: Hashable, series: Series, shape: Array
    ) -> list[tuple[Hashable, Series]]:
        """A log's messages by publisher, with a key for each, if two fill in the same fields."""
        is_thorough = self._inspection.clock.is_thorough and not self._inspection.is_own
        is_second = None
        if is_thorough and (row := idle_row(shape, series.arrivals)) is not None:
            self._idle_rows.setdefault(key, row)
        if key in self._idle_rows:
            is_second = np.asarray((shape == self._idle_rows[key]).all(axis=1))
        elif is_thorough or key in self._mixed:
            is_second = taking_turns(shape, series.arrivals)
        if is_second is None:
            return [(key, series)]
        self._mixed.add(key)
        halves = [(key, series[~is_second]), ((key, "second"), series[is_second])]
        return [half for half in halves if len(half[1])]

    def _believed(self, senders: list[Sender]) -> list[Sender]:
        """A stand-in that was ousted stays so when the real publisher falls silent."""
        number = self._inspection.assumed.publisher
        senders = [
            each
            for each in senders
            if (each.series.subject, each.key) not in self._ousted or (each.moves and not number)
        ]
        if len(senders) > 1 and len(usual := max(senders, key=lambda x: len(x.series)).series) > 1:
            span = usual.stamps.min() - 5 * SECOND, usual.stamps.max() + 5 * SECOND
            for each in [each for each in senders if len(each.series) == 1]:
                if not span[0] < each.series.stamps[0] < span[1]:
                    told = "1 stamped far from the messages around, and left out"
                    self._notes.warn(each.series.subject, "strays", told)
                    senders = [other for other in senders if other is not each]
        if len(senders) < 2:
            return senders
        self._inspection.mends = True
        kept, opposed = chosen(senders, self._notes, number)
        if number or kept[0].moves:
            self._ousted |= {(each.series.subject, each.key) for each in opposed}
        return kept

    def _agreement(
        self, subject: Subject, what: str, found: tuple[Agreement, float] | None
    ) -> Agreement:
        """How to take a reported rate. A fault that was ``found`` stays, though the body rests.

        Args:
            what: The rate, in words.
        """
        inspection = self._inspection
        assumed = inspection.assumed.rates
        if assumed:
            inspection.mends |= assumed != "reported"
            ways = {"reported": Agreement.RIGHT, "world": Agreement.WORLD}
            return ways.get(assumed, Agreement.WRONG)
        if found and found[0] is not Agreement.RIGHT:
            inspection.agreements[subject, what] = found[0]
            inspection.mends = True
            keep = f"To take it as it is: {self._notes.flag('rates=reported')}"
            self._notes.warn(subject, what, f"its {what} {_disagreement(*found)}. {keep}")
        return inspection.agreements.get((subject, what), Agreement.RIGHT)

    @property
    def _checks_rates(self) -> bool:
        inspection = self._inspection
        return inspection.clock.is_thorough and not (inspection.is_own or inspection.assumed.rates)

    def _tell_of_rates(self, series: Series, is_reported: bool) -> None:
        if self._notes.is_live:
            return
        source = "from the positions"
        if is_reported:
            source = (
                "as reported, and agree with the positions" if self._checks_rates else "as reported"
            )
            if any(subject == series.subject for subject, _ in self._inspection.agreements):
                source = "as reported, where they agree with the positions"
        seconds = series.times[-1]
        pace = f", at {(len(series) - 1) / seconds:.3g} Hz" if seconds else ""
        told = f"{len(series)} messages in {seconds:.4g} s{pace}. Rates are {source}"
        self._notes.tell(series.subject, "rates", told)


def _disagreement(agreement: Agreement, scale: float) -> str:
    if agreement is Agreement.WORLD:
        return "is in world axes, as the poses show. It was turned into the body's, and believed"
    if agreement is Agreement.ZERO:
        return "is zero while the positions change. The positions were believed"
    if 0.7 < scale < 1.4 or abs(scale) < 1e-3:
        return "does not follow the positions. The positions were believed"
    return f"is about {scale:.2g} times what the positions show. The positions were believed"
