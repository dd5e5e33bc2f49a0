"""Puts each publisher's messages in order, and all of them on one clock."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from freefloat.arrays import Array
from freefloat.estimation.bunches import DROPOUT, evened, is_bunched
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.notes import Notes, Subject
from freefloat.recording.bag.intake.series import SECOND, Series
from freefloat.recording.bag.messages import Stamps

_OTHER_CLOCK = SECOND  # No network is this slow.
_SKEW = SECOND // 5  # From here on a topic is late, or its clock is off, by enough to matter.
_AROUND = 9  # Messages on each side of a step that tell whether the clock stayed there.
_CONFIRMING = 3  # The fewest after it.
_JITTER = 0.05  # Steps that differ by less than this share are even.
_HABIT = 0.02  # So many of the stamps are in a bunch, where a bridge makes them.
_CLEARLY = 0.6  # One set of stamps is better if it leaves this share of the other's roughness.


class Timekeeper:
    """Mends stamps, and notes what it did.

    Args:
        moves: Whether a topic on another clock is moved to the first topic's. For a controller it
            is not: poses that are seconds old look just the same.
        is_own: Whether freefloat's own nodes gave the stamps, which commands then refer to.
    """

    def __init__(self, notes: Notes, assumed: Assumptions, moves: bool, is_own: bool) -> None:
        self._notes = notes
        self._by_arrival = assumed.clock == "log"
        self._keeps = assumed.clock == "stamps"
        self._moves = self._by_arrival or (moves and not (self._keeps or is_own))
        self._is_own = is_own
        self._logged = "arrival" if notes.is_live else "log"
        self.has_moved = False
        """Whether any stamp was changed."""
        self.is_thorough = True
        self._lead: Series | None = None
        self._suspects: set[Subject] = set()

    def begin(self, is_thorough: bool) -> None:
        """Start a review. One that is not thorough looks only at the stamps that were odd."""
        self.is_thorough = is_thorough
        self._lead = None

    def timed(self, series: Series, shape_of: Callable[[Series], Array] | None = None) -> Series:
        """With rising stamps, on the clock of the review's first series.

        Args:
            shape_of: Gives, for each message of a measurement, numbers that change smoothly with
                the motion. Commands have none, and their stamps may repeat.
        """
        series = self._ordered(series)
        if self._lead is None:
            self._lead = series
        elif self._examines(series):
            series = self._aligned(series, self._lead)
        return self._spaced(series, shape_of) if shape_of else series

    def _examines(self, series: Series) -> bool:
        return self.is_thorough or series.subject in self._suspects

    def _ordered(self, series: Series) -> Series:
        """With stamps that never go back."""
        if self._by_arrival and not self._notes.is_live:
            series = replace(series, stamps=series.arrivals)
        series = self._stamped(series)
        steps = np.diff(series.stamps)
        if not len(steps) or (steps.min() >= 0 and steps.max() <= _OTHER_CLOCK):
            return series
        return self._sorted(self._bridged(series))

    def _aligned(self, series: Series, lead: Series) -> Series:
        """On the clock of ``lead``, as messages of the two that arrived together tell it."""
        if self._keeps or self._is_own:
            return series
        is_during = (lead.arrivals.min() <= series.arrivals) & (
            series.arrivals <= lead.arrivals.max()
        )
        if not is_during.any() or not np.ptp(lead.arrivals):
            return series
        ends = series.stamps[[0, -1]] - lead.stamps[[0, -1]]
        if not (self._notes.is_live or self._by_arrival) and np.abs(ends).max() < _SKEW:
            return series  # Both begin and end together, however late one was logged.
        offsets = series.stamps - _stamps_at(series.arrivals, lead)
        low, offset, high = np.percentile(offsets[is_during], [10, 50, 90], method="nearest")
        is_sustained = low > _SKEW or high < -_SKEW
        drifts = high - low > _SKEW and _drifts(offsets[is_during], high - low)
        is_other = abs(offset) > _OTHER_CLOCK or (drifts and max(-low, high) > _OTHER_CLOCK)
        if not self._by_arrival:
            if not (is_other or is_sustained):
                if drifts and not self._notes.is_live:
                    self._tell_of_drift(series, lead, high - low)
                return series
            self._tell_of_offset(series, lead, offset, is_other)
            if not (is_other and self._moves):
                return series
        self.has_moved = True
        self._suspects.add(series.subject)
        if drifts or not np.ptp(series.stamps):
            return replace(series, stamps=np.maximum.accumulate(series.stamps - offsets), seams=())
        seams = tuple(seam - int(offset) for seam in series.seams)
        return replace(series, stamps=series.stamps - offset, seams=seams)

    def _spaced(self, series: Series, shape_of: Callable[[Series], Array]) -> Series:
        """With no two stamps alike, and evened out where they come in bunches or jitter."""
        steps = np.diff(series.stamps)
        if not len(steps) or np.ptp(steps) < _JITTER * steps.min():
            return series
        has_rates = bool(np.isfinite(series.rates).any())
        is_harmless = steps.min() > 0 and (has_rates or steps.min() > steps.mean() / 2)
        if is_harmless and not self._examines(series):
            return series
        shape = shape_of(series)
        is_new = np.r_[True, (steps > 0) | np.diff(shape, axis=0).any(axis=1)]
        if not (self._keeps or (self._is_own and has_rates)):
            # A repeat among many bunched stamps is a frame of a body at rest.
            is_repeating = np.count_nonzero(steps == 0) <= np.count_nonzero(~is_new)
            if is_repeating:
                series = series[is_new]
                shape = shape[is_new]
                is_new = is_new[is_new]
            series = self._evened(series, shape, has_rates)
        is_last = np.r_[np.diff(series.stamps) > 0, True]
        if (count := np.count_nonzero(~is_last & np.r_[is_new[1:], True])) and not self._is_own:
            told = f"{count} messages have the stamp of the next, which was used instead"
            self._notes.warn(series.subject, "repeats", told)
        return series if is_last.all() else series[is_last]

    def _stamped(self, series: Series) -> Series:
        """Some drivers leave the stamp at zero, or never renew it."""
        is_stuck = len(series) > 1 and not np.ptp(series.stamps)
        if not (is_stuck or np.count_nonzero(series.stamps == 0) > max(len(series) / 2, 1)):
            return series
        if self._notes.is_live and not self._moves:
            if np.ptp(np.nan_to_num(series.values), axis=0).any():
                told = "its stamps do not advance, so it is not used. To take its arrival times: "
                self._notes.warn(series.subject, "clock", told + self._notes.flag("clock=log"))
            return series
        if not self._is_own:
            told = f"its stamps do not advance, so its {self._logged} times were used"
            self._notes.warn(series.subject, "unstamped", told)
        self.has_moved = True
        return replace(series, stamps=series.arrivals)

    def _bridged(self, series: Series) -> Series:
        """Takes out each step after which the clock stayed where it had gone."""
        stamps = series.stamps
        period = series.period
        steps = np.diff(stamps)
        waits = np.diff(series.arrivals)
        is_usual = (steps >= 0) & (steps <= max(_OTHER_CLOCK, 10 * period))
        waited = waits[is_usual].sum()
        pace = steps[is_usual].sum() / waited if waited > 0 else 1.0
        is_ahead = ~is_usual & (steps - 2 * pace * waits > _OTHER_CLOCK)
        is_ahead &= not (self._notes.is_live or self._keeps or self._is_own or waited <= 0)
        shifts = np.zeros(len(stamps), dtype=np.int64)
        bounds = [0]
        for row in (np.flatnonzero((steps < 0) | is_ahead) + 1).tolist():
            first = max(row - _AROUND, bounds[-1])
            near = slice(first, row + _AROUND)
            step = steps[row - 1]
            if len(stamps) - row < _CONFIRMING or (row < _CONFIRMING and abs(step) < SECOND):
                continue
            around = stamps[near] - stamps[row]
            level = _change(around - period * np.arange(len(around)), row - first)
            if abs(level) < period or not 0.6 < level / (step - period) < 1.6:
                continue  # A message was out of place, and the clock went on as before.
            logged = pace * (series.arrivals[near] - series.arrivals[row])
            jump = _change(around - logged, row - first)
            shifts[row] = -jump if step - jump > period / 2 else period - step
            bounds.append(row)
        if len(bounds) == 1:
            return series
        size = steps[bounds[1] - 1] / SECOND
        told = f"its stamps {'go back' if size < 0 else 'leap ahead'} by {abs(size):.3g} s"
        if self._notes.is_live:
            self._notes.warn(series.subject, "step", f"{told}, as when a clock is set")
            return series[bounds[-1] :]
        more = f", and jump {len(bounds) - 2} more times" if len(bounds) > 2 else ""
        self._notes.warn(
            series.subject,
            "step",
            f"{told} after {bounds[1]} of {len(series)} messages{more}, as when a clock is set. "
            "All were kept, and the log times bridge the jump",
        )
        self.has_moved = True
        shifts = np.cumsum(shifts)
        lasting = np.diff([*bounds, len(stamps)]) >= _CONFIRMING
        stamps = stamps + shifts - shifts[bounds[int(lasting.argmax())]]
        return replace(series, stamps=stamps, seams=tuple(stamps[bounds[1:]].tolist()))

    def _sorted(self, series: Series) -> Series:
        stamps = series.stamps
        if len(series) > 2:
            padded = np.r_[stamps[:2][::-1], stamps, stamps[-2:][::-1]]
            middle = np.sort(sliding_window_view(padded, 5), axis=1)[:, 2]
            is_back = np.diff(stamps) < 0
            is_stray = np.abs(stamps - middle) > max(_OTHER_CLOCK, 10 * series.period)
            is_stray &= np.convolve(is_back, np.ones(4), "full")[1:-1] > 0
            if count := np.count_nonzero(is_stray):
                told = f"{count} stamped far from the messages around, and left out"
                self._notes.warn(series.subject, "strays", told)
                series = series[~is_stray]
        if count := np.count_nonzero(np.diff(series.stamps) < 0):
            told = f"{count} came out of order, and went back into the order of the stamps"
            self._notes.warn(series.subject, "order", told)
            series = series[np.argsort(series.stamps, kind="stable")]
        return series

    def _tell_of_offset(self, series: Series, lead: Series, offset: int, is_other: bool) -> None:
        side = "behind" if offset < 0 else "ahead of"
        told = f"its stamps are {abs(offset) / SECOND:.3g} s {side} those of {lead.subject.topic}"
        flag = self._notes.flag
        if is_other and self._moves:
            told += (
                f", so they are of another clock. The {self._logged} times put the two together. "
                f"If it really came that late: {flag('clock=stamps')}"
            )
        else:
            told += (
                ": it comes late, or from another clock. The stamps were believed. To go by the "
                f"{self._logged} times: {flag('clock=log')}"
            )
        self._notes.warn(series.subject, "clock", told)

    def _tell_of_drift(self, series: Series, lead: Series, spread: int) -> None:
        told = (
            f"its stamps drift by over {spread / SECOND:.2g} s from those of {lead.subject.topic}: "
            "it falls behind, or its clock has another pace. The stamps were believed. To go by "
            f"the log times: {self._notes.flag('clock=log')}"
        )
        self._notes.warn(series.subject, "clock", told)

    def _evened(self, series: Series, shape: Array, has_rates: bool) -> Series:
        """The motion tells whether the stamps or an even pace is nearer the truth."""
        times = series.times
        has_bunches = is_bunched(times)
        if len(series) < 8:
            return replace(series, is_bunched=has_bunches)
        if not has_bunches and (self._is_own or has_rates):
            return series
        even = evened(times)
        as_stamped = _roughness(times, shape)
        as_even = _roughness(even, shape)
        is_smoother = as_even < _CLEARLY * as_stamped and as_stamped > 1e-9
        # Where noise hides the motion, many bunches are proof enough. A change of pace is not one.
        steps = np.diff(times)
        is_habit = np.mean(steps < np.median(np.diff(even)) / 4) > _HABIT
        is_habit &= np.percentile(times - even, 90) < DROPOUT / 2
        if not (is_smoother or (is_habit and as_stamped >= _CLEARLY * as_even)):
            return replace(series, is_bunched=has_bunches and not has_rates)
        how = "come in bunches" if has_bunches else "jitter"
        self.has_moved = True
        self._suspects.add(series.subject)
        note = self._notes.warn if has_bunches else self._notes.tell  # No stamp moves far then.
        note(
            series.subject,
            "bunches",
            f"its stamps {how}, as when a bridge stamps what it passes on. They were evened out "
            f"to about {1 / np.median(np.diff(even)):.3g} Hz. To keep them: "
            + self._notes.flag("clock=stamps"),
        )
        stamps = series.stamps[0] + np.rint(even * SECOND).astype(np.int64)
        seams = stamps[series.stamps.searchsorted(series.seams).clip(max=len(stamps) - 1)]
        return replace(series, stamps=stamps, seams=tuple(seams.tolist()), is_bunched=True)


def _change(offsets: Array, row: int) -> float:
    """By how much the offsets from a row on usually exceed those before it."""
    return float(np.median(offsets[row:]) - np.median(offsets[:row]))


def _stamps_at(arrivals: Stamps, lead: Series) -> Stamps:
    """What the clock of ``lead`` showed at these times. Beyond its ends it keeps their pace."""
    known = np.maximum.accumulate(lead.arrivals)
    within = arrivals.clip(known[0], known[-1])
    shown = np.interp(within - known[0], known - known[0], lead.stamps - lead.stamps[0])
    pace = (lead.stamps[-1] - lead.stamps[0]) / (known[-1] - known[0])
    return np.asarray(lead.stamps[0] + np.rint(shown + pace * (arrivals - within)).astype(np.int64))


def _drifts(offsets: Stamps, spread: int) -> bool:
    """Whether the spread is that of two clocks' paces, and not of a recorder's delays."""
    early, late = np.array_split(offsets - offsets[0], 2)
    return bool(abs(np.median(late) - np.median(early)) > spread / 3)


def _roughness(times: Array, shape: Array) -> float:
    """How far each row usually is from the line between its neighbours."""
    spans = times[2:] - times[:-2]
    shares = np.divide(times[1:-1] - times[:-2], spans, np.full(len(spans), 0.5), where=spans > 0)
    misses = shape[1:-1] - shape[:-2] - shares[:, None] * (shape[2:] - shape[:-2])
    sizes = np.abs(misses).sum(axis=1)
    return float(sizes.mean())
