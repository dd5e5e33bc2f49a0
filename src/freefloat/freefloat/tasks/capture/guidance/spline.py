"""Cubic B-splines. SciPy's would take longer to import than all of a capture's plans to solve."""

import itertools
import math

import numpy as np

from freefloat.arrays import Array


def knots_between(times: list[float], spacings: list[float]) -> Array:
    """Each stretch between two times, cut evenly into pieces no longer than its spacing."""
    knots = []
    for (start, end), spacing in zip(itertools.pairwise(times), spacings, strict=True):
        count = math.ceil((end - start) / spacing - 1e-6)
        knots += [start + index * ((end - start) / count) for index in range(count)]
    return np.array([*knots, times[-1]], dtype=float)


def spline_basis(knots: Array, times: Array) -> Array:
    """The value, rate and acceleration of each clamped basis function, by de Boor's recursion.

    The shape is (times, 3, knots + 2).
    """
    padded = knots[np.arange(-3, len(knots) + 3).clip(0, len(knots) - 1)]
    pieces = (knots.searchsorted(times, "right") - 1).clip(0, len(knots) - 2)
    near = padded[pieces + np.arange(1, 7)[:, None]]  # The three knots on each side.
    live = np.zeros((3, 1, len(times)))  # Only degree + 1 functions are not zero on a piece.
    live[0] = 1.0
    for degree in (1, 2, 3):
        starts = near[3 - degree : 3]
        ends = near[3 : 3 + degree]
        scaled = live / np.where(ends > starts, ends - starts, np.inf)
        live = np.zeros((3, degree + 1, len(times)))
        live[0, 1:] = (times - starts) * scaled[0]
        live[0, :-1] += (ends - times) * scaled[0]
        live[1:, 1:] = degree * scaled[:2]
        live[1:, :-1] -= degree * scaled[:2]
    basis = np.zeros((len(times), 3, len(knots) + 2))
    basis[np.arange(len(times)), :, pieces + np.arange(4)[:, None]] = live.transpose(1, 2, 0)
    return basis
