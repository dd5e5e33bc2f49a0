"""Gaps, rotation, coasts and drift, from poses at uneven times."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations

_BLOCK, _MAX_BLOCKS = 0.25, 2000  # Seconds over which a velocity is fitted, and how many at most.
_STEADY, _NOISE = 0.1, 0.002  # A coast's velocity stays within this share of itself, plus m/s.
_CRAWL = 0.001  # m/s. For a body at rest, this makes the longest stretch win.
_NEIGHBOURS = 25


def gaps(frames: Array, first: float, last: float) -> Array:
    """The first missing frame and the number missing, for each gap from ``first`` to ``last``."""
    edges = np.r_[first - 1, frames, last + 1]
    missing = np.diff(edges) - 1
    return np.column_stack([edges[:-1] + 1, missing])[missing > 0]


def unwrapped_rotation(times: Array, quaternions: Array, period: float) -> Array:
    """∫ω dt in world axes, from the first pose. About a fixed axis it is the angle, past any turn.

    Through a gap the body is taken to keep its spin, so whole turns there are not lost.
    """
    turns = rotations.product(quaternions[1:], rotations.inverse(quaternions[:-1]))
    steps = rotations.to_vector(turns)
    seconds = np.diff(times)
    is_gap = seconds > 1.5 * period
    for index in np.flatnonzero(is_gap):
        near = slice(max(index - _NEIGHBOURS, 0), index + _NEIGHBOURS + 1)
        if len(known := steps[near][~is_gap[near]]):
            expected = known.mean(axis=0) * seconds[index] / period
            if np.linalg.norm(expected) > 1:
                rest = rotations.product(turns[index], rotations.from_vector(-expected))
                steps[index] = expected + rotations.to_vector(rest)
    return np.vstack([np.zeros(3), steps.cumsum(axis=0)])


def slope(times: Array, values: Array) -> Array:
    """Of the least-squares line through each column."""
    centered = times - times.mean()
    return np.asarray(centered @ (values - values[0]) / (centered @ centered))


def block_velocities(times: Array, positions: Array) -> tuple[list[slice], Array]:
    """The rows of each quarter of a second, and the velocity in it."""
    length = max(_BLOCK, np.ptp(times) / _MAX_BLOCKS, 3 * np.median(np.diff(times)))
    edges = np.unique(times.searchsorted(np.arange(times[0], times[-1] + length, length) - 1e-9))
    blocks = [slice(*pair) for pair in zip(edges, [*edges[1:], len(times)], strict=True)]
    counts = [block.stop - block.start for block in blocks]
    blocks = [b for b, n in zip(blocks, counts, strict=True) if n >= max(2, max(counts) / 2)]
    return blocks, np.array([slope(times[block], positions[block]) for block in blocks])


def coast(times: Array, positions: Array) -> slice | None:
    """The rows of the stretch that covers the most ground at a steady velocity.

    Steady is within 10% + 2 mm/s of the velocity at its start. It must last for three blocks.
    """
    blocks, velocities = block_velocities(times, positions)
    best = None
    most = 0.0
    for first, velocity in enumerate(velocities):
        band = _STEADY * np.linalg.norm(velocity) + _NOISE
        has_left = np.linalg.norm(velocities[first:] - velocity, axis=1) > band
        count = int(has_left.argmax()) or len(has_left)
        if count >= 3:  # The first and last blocks may hold the end of a push.
            start = blocks[first + 1].start
            stop = blocks[first + count - 2].stop
            ground = np.linalg.norm(positions[stop - 1] - positions[start])
            ground += _CRAWL * (times[stop - 1] - times[start])
            if ground > most:
                best = slice(start, stop)
                most = float(ground)
    return best


class Drift(NamedTuple):
    """A centre of mass: its move from first to last, and the parabola that fits its path."""

    distance: float
    acceleration: Array
    fitted: Array


def drift(times: Array, centers: Array) -> Drift:
    """Needs three times or more. A steady velocity adds to the distance, not the acceleration."""
    span = np.ptp(times)
    basis = np.vander((times - times.mean()) / span, 3)
    terms = np.linalg.lstsq(basis, centers, rcond=None)[0]
    distance = float(np.linalg.norm(centers[-1] - centers[0]))
    return Drift(distance, 2 * terms[0] / span**2, basis @ terms)
