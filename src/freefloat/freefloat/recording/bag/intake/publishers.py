"""Tells apart the publishers of one joint or one pose, and chooses among them.

A bag does not say who sent a message. Publishers differ in the fields and frames that they fill
in, or else their values take turns, which no motion does.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.intake.series import SECOND, Mask, Series, interpolated
from freefloat.recording.bag.messages import Stamps

JUMP = 0.02
"""In m or rad. Two publishers that are nearer than this cannot be told from noise."""
_TURNS = 3  # So often the values must jump away and back.
_SLOWEST = 2.5 * SECOND  # The longest that a publisher waits between two messages.
_TOGETHER = SECOND // 4  # Publishers whose messages come this near are both at work.
_SAMPLED = 2000


class Sender(NamedTuple):
    """What one publisher said of one joint or pose.

    Attributes:
        key: The same for all of this publisher's.
        shape: For each message, numbers that change smoothly with the motion.
        label: What marks its messages, in words.
        merit: Of two that cannot be told apart by their motion, the greater is believed. It is
            negative for one that names another body's frame.
    """

    key: Hashable
    series: Series
    shape: Array
    label: str
    merit: int

    @property
    def moves(self) -> bool:
        return bool(np.ptp(self.shape, axis=0).any())


def idle_row(shape: Array, arrivals: Stamps) -> Array | None:
    """A row that comes again and again, exactly, amid others that are nowhere near it.

    joint_state_publisher sends such, for joints that it has no source for.
    """
    sizes = _sizes(np.diff(shape, axis=0))
    jumps = np.flatnonzero(sizes > JUMP)
    if len(jumps) < 2 * _TURNS - 1:
        return None
    jumps = jumps[:: max(len(jumps) // _SAMPLED, 1)]
    rows, counts = np.unique(shape[np.r_[jumps, jumps + 1]], axis=0, return_counts=True)
    row = rows[counts.argmax()]
    is_idle = (shape == row).all(axis=1)
    others = np.flatnonzero(~is_idle)
    resumed = np.flatnonzero(np.diff(others) > 1)  # Among the others, each before an idle run.
    if len(resumed) < _TURNS or np.median(np.diff(arrivals[others[resumed]])) > _SLOWEST:
        return None
    own_steps = _sizes(np.diff(shape[others], axis=0))
    nearby = np.maximum(own_steps[resumed], own_steps[resumed - 1])
    return row if np.median(sizes[others[resumed]] - 3 * nearby) > JUMP else None


def taking_turns(shape: Array, arrivals: Stamps) -> Mask | None:
    """Which rows are a second publisher's, if the values jump between two motions."""
    steps = np.diff(shape, axis=0)
    sizes = _sizes(steps)
    if len(shape) < 2 * _TURNS or sizes.max() <= JUMP:
        return None
    usual = np.median(np.minimum(sizes[1:], _sizes(shape[2:] - shape[:-2])))
    jumps = np.flatnonzero(sizes > max(JUMP, 15 * usual))
    smaller = np.minimum(sizes[jumps[1:]], sizes[jumps[:-1]])
    is_return = _sizes(steps[jumps[1:]] + steps[jumps[:-1]]) < 0.5 * smaller
    is_return &= np.diff(arrivals[jumps]) < _SLOWEST
    if is_return.sum() < 2 * _TURNS or is_return.mean() < 0.7:
        return None
    first = int(jumps[is_return.argmax()])
    is_second = np.zeros(len(shape), dtype=bool)
    is_second[first + 1] = True
    latest = shape[first : first + 2].copy()
    changes = np.zeros_like(latest)
    for row in range(first + 2, len(shape)):
        nearer = int(_sizes(shape[row] - latest - changes).argmin())
        changes[nearer] += 0.3 * (shape[row] - latest[nearer] - changes[nearer])
        latest[nearer] = shape[row]
        is_second[row] = nearer
    return is_second


def chosen(
    senders: Sequence[Sender], notes: Notes, number: int
) -> tuple[list[Sender], list[Sender]]:
    """Those to believe, and those that contradict them. Raises InputError if it cannot be told.

    Publishers that follow one another, as when a driver is started again, are all believed.

    Args:
        number: The one that the user named, from 1, or else 0.
    """
    slack = _TOGETHER if notes.is_live else 0  # A node has yet to hear the other's next.
    rivals = [a for a in senders if any(_overlap(a, b, slack) for b in senders if b is not a)]
    if not rivals:
        return list(senders), []
    subject = rivals[0].series.subject
    told = _listed(rivals, with_values=True)
    flag = notes.flag("publisher=N")
    if number > len(rivals):
        raise notes.refusal(subject, f"{told}. There is no publisher {number}")
    best = rivals[number - 1] if number else max(rivals, key=_rank)
    others = [each for each in rivals if each is not best and _overlap(each, best, slack)]
    opposed = [each for each in others if not _agree(best, each)]
    if not number and any(_rank(each)[:-1] == _rank(best)[:-1] for each in opposed):
        raise notes.refusal(subject, f"{told}. They disagree. Choose one with {flag}")
    told = _listed(rivals, with_values=False)
    believed = f"Number {[each is best for each in rivals].index(True) + 1} was believed"
    if number:
        notes.tell(subject, "publishers", f"{told}. {believed}, as assumed")
    else:
        notes.warn(subject, "publishers", f"{told}. {believed}. For another: {flag}")
    kept = [best, *(a for a in senders if not any(a is b for b in (best, *others)))]
    return kept, opposed


def _sizes(rows: Array) -> Array:
    return np.asarray(np.abs(rows).max(axis=1, initial=0.0))


def _overlap(one: Sender, other: Sender, slack: int) -> bool:
    first = one.series.arrivals
    second = other.series.arrivals
    return bool(first[0] <= second[-1] + slack and second[0] <= first[-1] + slack)


def _rank(sender: Sender) -> tuple[bool, bool, int, bool, tuple[int, int]]:
    """A measurement changes, if only by its noise. A stand-in is constant, bare, and often zero."""
    moves = sender.moves
    is_set = moves or bool(sender.series.values[0, :3].any())
    return (
        sender.merit >= 0,
        moves,
        sender.merit * (not moves),
        is_set,
        (sender.merit, len(sender.series)),
    )


def _agree(one: Sender, other: Sender) -> bool:
    """As a relay does with its source, though it lags."""
    arrivals = np.maximum.accumulate(one.series.arrivals)
    expected = interpolated(other.series.arrivals, arrivals, one.shape)
    lagging = interpolated(other.series.arrivals - _TOGETHER, arrivals, one.shape)
    misses = _sizes(other.shape - expected) - _sizes(lagging - expected)
    return bool(np.percentile(misses, 75) < JUMP) and one.moves == other.moves


def _listed(rivals: Sequence[Sender], with_values: bool) -> str:
    """Without values, the words are the same for all the joints of those publishers."""
    items = []
    for number, each in enumerate(rivals, 1):
        first = each.series.values[0, :3]
        motion = "moving" if each.moves else "constant" if first.any() else "always zero"
        start = f"at first {', '.join(f'{value:.3g}' for value in first)}" * with_values
        items.append(", ".join(filter(None, [str(number), motion, each.label, start])))
    return f"{len(rivals)} publishers give it at once: {'; '.join(items)}"
