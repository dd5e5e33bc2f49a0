"""Rates from positions, and whether those that were reported agree with them."""

import enum
import itertools
import math
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.recording.bag.intake.coverage import longest_step
from freefloat.recording.bag.intake.series import SECOND, Series, interpolated
from freefloat.recording.bag.messages import Stamps
from freefloat.referee.smoothing import HALF_WIDTHS, smoothed

WRAP = math.tau - 2.0
"""In rad. A step of an angle beyond this is a wrap."""
_STRETCH = SECOND // 4  # Over which a rate's integral is compared with the change of position.
_LEAST = {"m": 1e-3, "rad": 4e-3}  # A smaller miss proves nothing: an encoder's step is 1.5 mrad.
_MISS = 0.3  # The share of the motion that a filter's lag may leave unexplained.
_MISTIMED = 0.6  # Of a frame: how far off a stamp still is once it has been evened out.
_FEW = 8  # Fewer bunched frames than this give only a mean rate.
_BRIEF = 0.04  # In s. Bunched stamps that span less say nothing of time, so this long is assumed.
_QUICKEST = 9e-4  # In s. Messages that all follow each other sooner are a backlog being emptied.
_FITTED = round(HALF_WIDTHS[-1] * SECOND)


class Agreement(enum.Enum):
    """What a reported rate turned out to be."""

    RIGHT = enum.auto()
    ZERO = enum.auto()
    WORLD = enum.auto()
    WRONG = enum.auto()


def unwrapped(series: Series) -> Series:
    """One joint's angles with the turns that its driver took off. The same object if it took none.

    A wheel may make more than half a turn between messages, which only its rate can tell.
    """
    angles = series.values[:, 0]
    if len(angles) < 2 or np.ptp(angles) > 2 * math.tau + 0.1:
        return series
    steps = np.diff(angles)
    expected = (series.rates[1:, 0] + series.rates[:-1, 0]) * np.diff(series.times) / 2
    plain = -np.rint(steps / math.tau) * (np.abs(steps) > WRAP)
    is_gap = np.diff(series.stamps) > longest_step(series)
    turns = np.where(is_gap, plain, np.rint((expected - steps) / math.tau))
    is_told = np.isfinite(turns).all() and turns.any() and steps.any()
    if not (is_told and np.percentile(np.abs(expected - steps - math.tau * turns), 90) < 0.5):
        turns = plain
    if not turns.any():
        return series
    return replace(series, values=series.values + math.tau * np.r_[0, np.cumsum(turns)][:, None])


def joint_agreement(series: Series, unit: str) -> tuple[Agreement, float]:
    """Of one joint's reported rate, with how many times the true one it is."""
    return _agreement(series, np.diff(series.values, axis=0), series.rates, None, unit)


def twist_agreement(series: Series, half: int, free: Array) -> tuple[Agreement, float]:
    """The same of a twist's linear half, 0, or its angular half, 1.

    Args:
        free: 1 for each of that half's axes along which the base can move, and else 0.
    """
    back = rotations.inverse(series.values[:, 3:])
    if half:
        moves = rotations.to_vector(rotations.product(back[:-1], series.values[1:, 3:]))
    else:
        midway = back[:-1] + back[1:]
        midway /= np.linalg.norm(midway, axis=1, keepdims=True)
        moves = rotations.rotated(midway, np.diff(series.values[:, :3], axis=0))
    reported = series.rates[:, 3 * half : 3 * half + 3]
    turned = rotations.rotated(back, reported)
    return _agreement(series, moves * free, reported * free, turned * free, ("m", "rad")[half])


def _agreement(
    series: Series, moves: Array, reported: Array, turned: Array | None, unit: str
) -> tuple[Agreement, float]:
    """``moves`` are the steps of the position. ``turned`` is the rate, if it is in world axes."""
    steps = np.diff(series.stamps)
    is_usable = np.isfinite(reported[1:] + reported[:-1]).all(axis=1)
    is_usable &= (steps <= longest_step(series)) & ~np.isin(series.stamps[1:], series.seams)
    if is_usable.sum() < 3:
        return Agreement.RIGHT, 1.0
    moves = moves[is_usable]
    seconds = steps[is_usable, None] / SECOND
    stretches = (series.stamps[1:][is_usable] - series.stamps[0]) // _STRETCH
    starts = np.flatnonzero(np.diff(stretches, prepend=-1))

    def integral(rates: Array) -> Array:
        return np.add.reduceat((rates[1:] + rates[:-1])[is_usable] * seconds / 2, starts)

    moved = np.add.reduceat(moves, starts)
    said = integral(reported)
    # From third differences of the position, which a smooth motion lacks.
    noise = 1.4826 * np.median(np.abs(np.diff(moves, 2, axis=0)), axis=0) / 20**0.5
    least = _LEAST[unit] + 6 * noise
    scale = float((said * moved).sum() / max((moved**2).sum(), 1e-300))

    floor = float(np.linalg.norm(least))
    misses = np.linalg.norm(said - moved, axis=1)
    sizes = np.maximum(np.linalg.norm(said, axis=1), np.linalg.norm(moved, axis=1))
    if turned is not None:
        others = integral(turned) - moved
        is_better = np.linalg.norm(others) < 0.4 * np.linalg.norm(misses)
        is_better &= np.median(misses - np.linalg.norm(others, axis=1)) >= 0
        if is_better and misses.sum() > max(3 * floor, 0.02 * sizes.sum()):
            return Agreement.WORLD, 1.0

    is_mute = integral(np.abs(reported)) == 0
    has_strayed = np.ptp(np.cumsum(moves, axis=0), axis=0) > 3 * least
    if (is_mute.all(axis=0) & has_strayed).any():
        return Agreement.ZERO, 0.0
    if (is_mute & (np.abs(moved) > 3 * least)).any(axis=1).sum() >= max(3, 0.05 * len(moved)):
        return Agreement.ZERO, 0.0

    is_moving = sizes > floor
    is_missed = misses > _MISS * sizes + floor
    if is_missed.sum() < max(3, is_moving.sum() / 2) or misses.sum() < _MISS * sizes.sum():
        return Agreement.RIGHT, 1.0
    # A filter's corrections of its positions come and go. A wrong rate keeps on, or is in scale.
    errors = said - moved
    persists = (errors[1:] * errors[:-1]).sum() > _MISS * (errors**2).sum()
    is_in_scale = np.linalg.norm(said - scale * moved) < _MISS * np.linalg.norm(said)
    return (Agreement.WRONG, scale) if persists or is_in_scale else (Agreement.RIGHT, 1.0)


def in_body_axes(series: Series, half: int) -> Series:
    """With one half of its twists turned from the world's axes into the body's."""
    rates = series.rates.copy()
    part = slice(3 * half, 3 * half + 3)
    rates[:, part] = rotations.rotated(rotations.inverse(series.values[:, 3:]), rates[:, part])
    return replace(series, rates=rates)


def without_rates(series: Series, columns: slice = slice(None)) -> Series:
    rates = series.rates.copy()
    rates[:, columns] = np.nan
    return replace(series, rates=rates)


def motion_at(series: Series, stamps: Stamps) -> tuple[Array, Array]:
    """A joint's or a pose's values and rates. A rate that is NaN comes from the positions."""
    near = around(series, stamps, _FITTED if series.is_bunched else 0)
    rates = near.rates
    values = interpolated(stamps, near.stamps, near.values)
    is_pose = values.shape[1] == 7
    if is_pose:
        values[:, 3:] /= np.linalg.norm(values[:, 3:], axis=1, keepdims=True)
    if np.isfinite(rates).all():
        return values, interpolated(stamps, near.stamps, rates)
    changes = _changes(near, longest_step(series), stamps)
    derived = body_twists(near.values, changes) if is_pose else changes
    return values, interpolated(stamps, near.stamps, np.where(np.isfinite(rates), rates, derived))


def around(series: Series, stamps: Stamps, reach: int) -> Series:
    """Its rows within ``reach`` ns of these stamps' span, and two more on each side."""
    first, last = series.stamps.searchsorted([stamps[0] - reach, stamps[-1] + reach])
    return series[max(first - 2, 0) : last + 2]


def body_twists(poses: Array, changes: Array) -> Array:
    """From rows of a position and a quaternion, and the rates at which those seven change."""
    back = rotations.inverse(poses[:, 3:])
    angular = 2 * rotations.product(back, changes[:, 3:])[:, :3]
    return np.hstack([rotations.rotated(back, changes[:, :3]), angular])


def _changes(series: Series, longest: float, wanted: Stamps) -> Array:
    """The rate of each value, at least in the rows next to the wanted stamps. None is taken across
    a gap or a step of the clock."""
    times = series.times
    is_break = np.diff(series.stamps) > longest
    if series.seams:
        is_break |= np.isin(series.stamps[1:], series.seams)
    bounds = [0, *(np.flatnonzero(is_break) + 1).tolist(), len(times)]
    first, last = series.stamps.searchsorted([wanted[0], wanted[-1]])
    changes = np.zeros_like(series.values)
    for start, end in itertools.pairwise(bounds):
        piece = slice(start, end)
        needed = slice(max(start, first - 1), min(end, last + 1))
        if end - start < 2 or needed.start >= needed.stop:
            continue
        span = times[end - 1] - times[start]
        is_burst = span < min(_BRIEF, _QUICKEST * (end - start - 1))
        if is_burst or (series.is_bunched and (end - start < _FEW or span < _BRIEF)):
            slope = np.polyfit(times[piece] - times[start], series.values[piece], 1)[0]
            changes[piece] = slope * min(span / _BRIEF, 1.0)
        elif series.is_bunched:
            values = series.values[piece]
            moves = np.abs(np.diff(values, axis=0))
            # At rest most rounded values repeat, and then their least step stands for the noise.
            least = moves.min(axis=0, where=moves > 0, initial=moves.max())
            blur = _MISTIMED * np.maximum(np.median(moves, axis=0), least)
            changes[needed] = smoothed(times[piece], values, times[needed], blur)[1]
        else:
            changes[piece] = np.gradient(series.values[piece], times[piece], axis=0)
    return changes
