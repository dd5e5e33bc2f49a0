"""Each joint's Coulomb friction and damping: what its effort has beyond the rigid bodies' needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.optimize import lsq_linear

from freefloat.arrays import Array
from freefloat.estimation.identification.equations import SMOOTHING, regressor_kernel
from freefloat.estimation.identification.logs import FreeFlight, smooth
from freefloat.estimation.identification.unknowns import Unknowns

_SLIDING = 0.1  # Of a joint's usual top speed. Slower, it may stick, with any friction at all.
_LEAST_RATE = 0.01  # In rad/s or m/s: a few steps of an encoder in a second.
_FEWEST = 8  # Equations, each a mean over ``SMOOTHING``.
_RESOLUTION = 0.1  # A loss is determined if it is known to this share of the joint's effort.
_MODEL_ERROR = 0.3  # The share by which the rigid bodies' effort may be wrong.


class JointLosses(NamedTuple):
    """Each array has the friction in N·m or N, and then the damping in N·m·s/rad or N·s/m.

    A loss is determined once its standard deviation is within its resolution.
    """

    values: Array
    deviations: Array
    resolutions: Array


def fit_joint_losses(
    unknowns: Unknowns, values: Array, flights: Sequence[FreeFlight]
) -> dict[str, JointLosses]:
    """Of each joint that slid for long enough while its effort was recorded.

    Args:
        unknowns: The calibration's.
        values: Theirs, as fitted.
        flights: Those of all the logs.
    """
    tree = unknowns.robot.tree
    if not (tree.nj and flights):
        return {}
    columns = [_columns(unknowns, values, flight) for flight in flights]
    found = {}
    for joint, name in enumerate(tree.joint_names):
        top = np.percentile(np.abs(np.concatenate([x[:, joint, 0] for x in columns])), 95)
        least = max(_SLIDING * top, _LEAST_RATE)
        pairs = zip(flights, columns, strict=True)
        rows = np.vstack([_sliding(table[:, joint], least, each.step) for each, table in pairs])
        if len(rows) >= _FEWEST:
            found[name] = _solved(rows)
    return found


def _columns(unknowns: Unknowns, values: Array, flight: FreeFlight) -> Array:
    """For each time and joint: its rate, its acceleration, the rigid bodies' effort and its own."""
    tree = unknowns.robot.tree
    parameters = unknowns.parameters(values)
    parts = tree.layout.split(parameters)
    parts["damping"][:] = 0.0
    parts["friction"][:] = 0.0
    q = unknowns.corrected(values, flight.q)
    motion = [smooth(q, flight.step, order) for order in range(3)]
    _, slopes, of_drives = regressor_kernel(tree).map(*motion, parameters)
    rigid = slopes.reshape(len(q), tree.nj, -1) @ parts["inertias"] + of_drives
    efforts = flight.efforts.copy()
    efforts[:, list(tree.passive)] = 0.0
    is_known = np.isfinite(efforts)
    for valve, link in enumerate(tree.thrusters):  # One on the arm loads the joints before it.
        is_open = np.r_[flight.valves(0.0)[:, valve] > 0, False]
        is_known[np.ix_(is_open, sorted(tree.joints_before(link)))] = False
    efforts = np.where(is_known, smooth(np.nan_to_num(efforts), flight.step), np.nan)
    rates, changes = (x[:, tree.base.nq :] for x in motion[1:])
    return np.stack([rates, changes, rigid, efforts], axis=2)


def _sliding(table: Array, least: float, step: float) -> Array:
    """Means of the rows in which the joint slides one way, with the sign of that way first."""
    length = max(7, round(SMOOTHING / step) | 1)
    means = [np.empty((0, 5))]
    for sign in (1.0, -1.0):
        is_sliding = (sign * table[:, 0] > least) & np.isfinite(table[:, 3])
        rows = np.flatnonzero(minimum_filter1d(is_sliding, length, mode="constant"))
        for block in np.split(rows, np.flatnonzero(np.diff(rows // length)) + 1):
            if len(block) > length // 4:
                means.append(np.r_[sign, table[block].mean(axis=0)][None])
    return np.vstack(means)


def _solved(rows: Array) -> JointLosses:
    """A rotor that the model lacks, and an error of its masses, are allowed for.

    So is a damping below zero. A position servo's current is read just before its next goal, when
    it is lowest, by an amount that grows with the speed.
    """
    matrix = rows[:, :4]
    wanted = rows[:, 4] - rows[:, 3]
    sizes = np.sqrt((rows**2).mean(axis=0)) + 1e-12
    effort = float(sizes[3:].max())
    spreads = np.r_[10 * effort / sizes[:3], _MODEL_ERROR]
    noise = effort
    for _ in range(4):
        weighed = np.vstack([matrix * spreads / noise, np.eye(4)])
        least = [0, -np.inf, -np.inf, -np.inf]
        found = lsq_linear(weighed, np.r_[wanted / noise, np.zeros(4)], (least, np.inf), "bvls").x
        misses = matrix @ (found * spreads) - wanted
        noise = max(float(np.sqrt(misses @ misses / (len(rows) - 4))), 1e-4 * effort)
    deviations = np.linalg.norm(np.linalg.pinv(weighed), axis=1) * spreads
    return JointLosses((found * spreads)[:2], deviations[:2], _RESOLUTION * effort / sizes[:2])
