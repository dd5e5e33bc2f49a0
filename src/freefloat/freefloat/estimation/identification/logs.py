"""What was measured in one recording, and the stretches of it in which the robot flew freely."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import binary_opening, maximum_filter1d
from scipy.signal import savgol_filter

from freefloat.arrays import Array
from freefloat.estimation.bunches import DROPOUT
from freefloat.estimation.identification.equations import SMOOTHING
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT
from freefloat.model.pads import PAD_RADIUS
from freefloat.model.system import System

SHORTEST = 1.5
"""In s. A shorter stretch shows too little of any acceleration."""
_STEP = 0.04  # In s. Samples are averaged over this long, which is well below a valve's effect.
_TOUCHING = 0.01  # In m. A contact with a smaller measured gap may be pushing.
_MARGIN = 0.3  # In s. A jaw takes about this long to let go.
_STILL = 1e-3  # In m/s. Below it, or below the tracker's noise, a base may be held by friction.
_JOINT_STILL = 0.01  # In rad/s or m/s.
_RESTING = 1.0  # In s. A shorter standstill is only a turning point.


@dataclass(frozen=True, eq=False)
class Log:
    """A row for each sample, laid out as the system's Structure says.

    Attributes:
        time: In s, rising.
        state: As measured.
        command: The mean until the next sample. NaN where it was not recorded.
        grips: 1 for each that was commanded to close.
    """

    name: str
    time: Array
    state: Array
    command: Array
    grips: Array


@dataclass(frozen=True, eq=False)
class FreeFlight:
    """A stretch of a log with no gap, in which nothing touched the robot, at even steps.

    Attributes:
        log: Its index among the logs.
        time: In s, as in that log.
        q: The robot's, as logged: the mean around each time.
        efforts: Each joint's, likewise. NaN where they were not recorded.
        open_times: The log's own times, then for how long each valve had been open by then, in s.
    """

    log: int
    time: Array
    q: Array
    efforts: Array
    open_times: Array

    @property
    def step(self) -> float:
        """In s."""
        return float(self.time[1] - self.time[0])

    def valves(self, delay: float) -> Array:
        """The share of each step for which each valve was open, if it obeys so many s late."""
        opened = _at(self.time - delay, self.open_times[:, 0], self.open_times[:, 1:])
        return np.diff(opened, axis=0) / self.step


def smooth(values: Array, step: float, order: int = 0, degree: int = 5) -> Array:
    """Rows at even steps of so many s, or their derivative of this order, by polynomial fits."""
    length = min(max(7, round(SMOOTHING / step) | 1), (len(values) - 1) | 1)
    return np.asarray(savgol_filter(values, length, min(degree, length - 1), order, step, axis=0))


def free_flights(system: System, log: Log, index: int) -> Iterator[FreeFlight]:
    """The stretches of a log that a model of the robot alone explains.

    Args:
        system: The model.
        log: What was measured.
        index: The log's place among the logs.
    """
    if len(log.time) < 2:
        return
    tree = system.robot.tree
    steps = np.diff(log.time)
    usual = float(np.median(steps))
    step = max(_STEP, usual)
    q, v = system.structure.split(log.state)[ROBOT]
    q = q.copy()
    for wheel in tree.wheels:  # Its driver always has the rate, but may wrap or lack the angle.
        angle = q[:, tree.base.nq + wheel]
        angle[:] = angle[0] + cumulative_trapezoid(v[:, tree.base.nv + wheel], log.time, initial=0)
    is_known = np.isfinite(log.command[:, : tree.nj])
    efforts = _integral(log.time, np.nan_to_num(log.command[:, : tree.nj]))
    unknown = _integral(log.time, 1.0 * ~is_known)
    valves = np.nan_to_num(log.command[:, system.structure.command.slices["valves"]]).clip(0, 1)
    open_times = np.column_stack([log.time, _integral(log.time, valves)])

    is_held = maximum_filter1d(_is_held(system, log), 2 * round(_MARGIN / usual) + 1)
    is_joined = ~is_held[1:] & ~is_held[:-1] & (steps <= max(DROPOUT, 5 * usual))
    for first, last in _runs(is_joined):
        edges = np.arange(log.time[first], log.time[last], step)
        if len(edges) * step < SHORTEST or len(edges) < 10:
            continue
        part = slice(first, last + 1)
        areas = cumulative_trapezoid(q[part] - q[first], log.time[part], axis=0, initial=0)
        means = q[first] + _mean(edges, log.time[part], areas, q[part] - q[first])
        acted = np.diff(_at(edges, log.time, efforts), axis=0) / step
        acted[np.diff(_at(edges, log.time, unknown), axis=0) > 1e-9] = np.nan
        yield FreeFlight(index, edges[1:] - step / 2, means, acted, open_times)


def unstuck(system: System, flight: FreeFlight) -> Iterator[FreeFlight]:
    """Without the times at which a vehicle rests on its table, where friction may hold any slope.

    Args:
        system: The model.
        flight: One of ``free_flights``.
    """
    tree = system.robot.tree
    if tree.base.kind != "planar":
        yield flight
        return
    step = flight.step
    places = flight.q[:, :3] * [1, 1, PAD_RADIUS]
    noise = float(np.median(np.abs(places - smooth(places, step, degree=2))))
    speeds = np.linalg.norm(smooth(places, step, 1, 2), axis=1)
    is_still = speeds < max(_STILL, 8 * noise / SMOOTHING)
    is_still[1:] &= ~flight.valves(0.0).any(axis=1)
    if tree.nj:
        rates = smooth(flight.q[:, 3:], step, 1, 2)
        is_still &= (np.abs(rates * tree.is_arm) < _JOINT_STILL).all(axis=1)
    is_resting = binary_opening(is_still, np.ones(max(2, round(_RESTING / step))))
    for first, last in _runs(~is_resting):
        if (last - first) * step >= SHORTEST and last - first >= 8:
            part = slice(first, last)
            rows = flight.time[part], flight.q[part], flight.efforts[part]
            yield FreeFlight(flight.log, *rows, flight.open_times)


def _is_held(system: System, log: Log) -> NDArray[np.bool_]:
    """At each sample, whether a constraint may act on the robot."""
    structure = system.structure
    is_held = np.zeros(len(log.time), dtype=bool)
    for constraint in structure.constraints:
        if ROBOT not in (constraint.a.body, constraint.b.body):
            continue
        if constraint.kind == "grip":
            is_held |= log.grips[:, structure.grip_names.index(constraint.name)] > 0
        elif constraint.kind == "contact":
            state = ca.SX.sym("state", structure.state.size)
            bodies = structure.at(state, ca.SX(system.parameters)).bodies
            touches = (constraint.error(bodies) < _TOUCHING) * constraint.is_within_extent(bodies)
            is_held |= Kernel("gap", [state], [touches], compiled=False).map(log.state)[0][:, 0] > 0
        else:
            is_held[:] = True
    return is_held


def _runs(is_true: NDArray[np.bool_]) -> list[list[int]]:
    """The first index of each run of true values, and the one after its last."""
    return list(np.flatnonzero(np.diff(np.r_[False, is_true, False])).reshape(-1, 2).tolist())


def _integral(time: Array, held: Array) -> Array:
    """Up to each sample, of values that each last until the next."""
    areas = np.cumsum(held[:-1] * np.diff(time)[:, None], axis=0)
    return np.vstack([np.zeros((1, held.shape[1])), areas])


def _at(wanted: Array, time: Array, table: Array) -> Array:
    found = np.empty((len(wanted), table.shape[1]))
    for index, column in enumerate(table.T):
        found[:, index] = np.interp(wanted, time, column)
    return found


def _mean(edges: Array, time: Array, areas: Array, values: Array) -> Array:
    """Between each two edges, of the lines that join the values. ``areas`` is their integral."""
    before = (time.searchsorted(edges, "right") - 1).clip(0, len(time) - 2)
    heights = (values[before] + _at(edges, time, values)) / 2
    integral = areas[before] + heights * (edges - time[before])[:, None]
    return np.asarray(np.diff(integral, axis=0) / np.diff(edges)[:, None])
