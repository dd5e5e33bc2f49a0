"""Cubic B-splines. SciPy's would take longer to import than all of a capture's plans to solve."""

import itertools
import math

import numpy as np

from freefloat.arrays import Array


def knots_between(times: list[float], spacings: list[float]) -> Array:
    """Each stretch between two times, cut evenly into pieces no longer than its spacing."""
    parts = [
        np.linspace(start, end, math.ceil((end - start) / spacing - 1e-6) + 1)[:-1]
        for (start, end), spacing in zip(itertools.pairwise(times), spacings, strict=True)
    ]
    return np.concatenate([*parts, times[-1:]])


def spline_basis(knots: Array, times: Array) -> Array:
    """The value, rate and acceleration of each clamped basis function, by de Boor's recursion.

    The shape is (times, 3, knots + 2).
    """
    padded = np.pad(knots, 3, "edge")
    pieces = (knots.searchsorted(times, "right") - 1).clip(0, len(knots) - 2)
    basis = np.zeros((len(times), 3, len(padded) - 1))
    basis[np.arange(len(times)), 0, pieces + 3] = 1.0
    for degree in (1, 2, 3):
        starts = padded[:-degree]
        ends = padded[degree:]
        scaled = basis / np.where(ends > starts, ends - starts, np.inf)
        rising = times[:, None] - starts
        falling = ends - times[:, None]
        values = (rising * scaled[:, 0])[:, :-1] + (falling * scaled[:, 0])[:, 1:]
        slopes = -degree * np.diff(scaled[:, :2], axis=2)
        basis = np.concatenate([values[:, None], slopes], axis=1)
    return basis
