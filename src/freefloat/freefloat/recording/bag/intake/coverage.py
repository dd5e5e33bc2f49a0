"""At which times a joint or a pose is known, and where it is not."""

import numpy as np

from freefloat.estimation.bunches import DROPOUT
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.intake.series import SECOND, Mask, Series
from freefloat.recording.bag.messages import Stamps

_LATE_START = SECOND  # Nodes and recorders take about this long to find each other.


def longest_step(series: Series) -> float:
    """In ns. Across a longer one nothing is interpolated."""
    return max(DROPOUT * SECOND, 5 * series.period)


def is_covered(series: Series, stamps: Stamps, may_rest: bool = False) -> Mask:
    """Whether it is known at each stamp, of all that a recording has.

    Topics never end at one instant, so one that ends just before the last stamp reaches it.

    Args:
        may_rest: Whether silence is rest, if the value is the same on both sides of it or had
            stopped changing. Some drivers report a joint only when it moves.
    """
    known = series.stamps
    is_bridged = np.diff(known) <= longest_step(series)
    reaches_end = not _stops(series, int(stamps[-1]))
    if may_rest:
        is_bridged |= _is_still(series)
        reaches_end |= _ends_at_rest(series)
    after = known.searchsorted(stamps)
    is_between = np.r_[False, is_bridged, reaches_end][after]
    return np.asarray(is_between | (known[after.clip(max=len(known) - 1)] == stamps))


def note_silences(
    series: Series, span: tuple[int, int], origin: int, notes: Notes, may_rest: bool = False
) -> None:
    """Say where it has no messages.

    Args:
        span: The first and the last stamp of all the topics, in ns.
        origin: The stamp of time zero.
    """
    known = series.stamps
    subject = series.subject

    def at(stamp: int) -> str:
        return f"{(stamp - origin) / SECOND:.6g} s"

    if (late := known[0] - span[0]) > max(_LATE_START, 2 * series.period):
        told = f"it starts {late / SECOND:.3g} s after the others. What came before is left out"
        notes.warn(subject, "start", told)
    steps = np.diff(known)
    is_gap = (steps > longest_step(series)) & (known[1:] > origin)
    if may_rest and (is_gap & _is_still(series)).any():
        notes.warn(subject, "rests", "it falls silent while at rest, and is held still there")
        is_gap &= ~_is_still(series)
    if len(gaps := np.flatnonzero(is_gap)):
        worst = gaps[steps[gaps].argmax()]
        more = f", the longest of {len(gaps)} gaps" if len(gaps) > 1 else ""
        told = f"it has nothing from {at(known[worst])} to {at(known[worst + 1])}{more}"
        notes.warn(subject, "gaps", f"{told}. There are no samples in a gap")
    if _stops(series, span[1]):
        is_held = may_rest and _ends_at_rest(series)
        then = "It was at rest, and is held still" if is_held else "The rest is left out"
        told = f"it stops at {at(known[-1])}, while others go on to {at(span[1])}. {then}"
        notes.warn(subject, "stop", told)


def _stops(series: Series, end: int) -> bool:
    return bool(end - series.stamps[-1] > max(DROPOUT * SECOND, 2 * series.period))


def _is_still(series: Series) -> Mask:
    return np.asarray((np.diff(series.values, axis=0) == 0).all(axis=1))


def _ends_at_rest(series: Series) -> bool:
    is_still = _is_still(series[-5:]).all()
    return bool(is_still and not np.nan_to_num(series.rates[-1]).any())
