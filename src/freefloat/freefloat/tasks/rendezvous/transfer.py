"""The transfer of least fuel under the Clohessy-Wiltshire equations, as a linear programme.

The unknowns are each thruster's duty in each interval, with no net torque. The keep-out sphere is
not convex, so each interval keeps beyond a plane that touches it, and the planes follow the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError

_ROUNDS = 6
_MARGIN = 0.1  # Kept beyond the keep-out radius, in m, for the controller's errors.


@dataclass(frozen=True, eq=False)
class TransferProblem:
    """Vectors are in the Hill frame. A state is the centre of mass' position and velocity.

    ``attitudes`` maps times to the base's rotation matrices. ``center`` is the centre of mass in
    the base's frame. ``wrenches`` has a column for each thruster, in the base's axes, of which
    ``axes`` count. ``duties`` and ``flows`` (kg/s) are each thruster's most, and its cost.
    """

    rate: float
    start: Array
    goal: Array
    times: Array
    attitudes: Callable[[Array], Array]
    center: Array
    mass: float
    wrenches: Array
    axes: tuple[int, ...]
    duties: Array
    flows: Array
    keep_out: float


class Coasts(NamedTuple):
    """The state at the start of each interval, and the acceleration that is held through it."""

    rate: float
    times: Array
    states: Array
    accelerations: Array
    fuel: float

    def positions(self, times: Array) -> Array:
        index = (self.times.searchsorted(times, "right") - 1).clip(0, len(self.accelerations) - 1)
        starts = np.hstack([self.states[index], self.accelerations[index]])
        flows = transition(self.rate, times - self.times[index])
        return np.asarray(np.einsum("nij,nj->ni", flows[:, :3], starts))


def transition(rate: float, seconds: Array) -> Array:
    """For each time, the 6 × 9 map from a state and a held acceleration to the state then."""
    from scipy.linalg import expm

    system = np.eye(9, k=3)
    system[3, 0] = 3 * rate**2
    system[5, 2] = -(rate**2)
    system[3, 4] = 2 * rate
    system[4, 3] = -2 * rate
    return np.asarray(expm(system * seconds[:, None, None])[:, :6])


def plan_transfer(problem: TransferProblem) -> Coasts:
    """Raises PlanningError, naming the cause, if there is none."""
    programme = _Programme(problem)
    best = programme.solve(None)
    if best is None:
        raise PlanningError(
            f"the thrusters cannot reach the hold point in {np.ptp(problem.times):.4g} s. "
            "Allow more task.time, or raise task.thrust_share"
        )
    if np.linalg.norm(programme.base_path(best, 8), axis=1).min() >= programme.radius:
        return best
    found = [_around(programme, normals) for normals in programme.first_planes(best)]
    if not any(found):
        raise PlanningError(
            f"the thrusters cannot go round task.keep_out ({problem.keep_out:g} m) in "
            f"{np.ptp(problem.times):.4g} s. Allow more task.time"
        )
    return min(filter(None, found), key=lambda transfer: transfer.fuel)


def _around(programme: "_Programme", normals: Array) -> Coasts | None:
    best = None
    for _ in range(_ROUNDS):
        found = programme.solve(normals)
        if found is None or (best is not None and found.fuel > 0.995 * best.fuel):
            break
        best = found
        path = programme.base_path(found)
        normals = _units(_nearest(path[:-1], path[1:]))
    return best


class _Programme:
    """``_free`` and ``_gains`` give the state at each time as free + gains · duties."""

    def __init__(self, problem: TransferProblem) -> None:
        self._problem = problem
        times = problem.times
        self._step = times[1] - times[0]
        count = len(times) - 1
        is_free = np.isin(range(3), problem.axes)[:, None]
        attitudes = problem.attitudes(times[:-1] + self._step / 2)
        self._pushes = is_free * (attitudes @ problem.wrenches[:3]) / problem.mass
        self._offsets = problem.attitudes(times) @ problem.center
        flow = transition(problem.rate, times[1:2] - times[0])[0]
        thrusters = len(problem.duties)
        self._free = np.empty((count + 1, 6))
        gains = np.zeros((count + 1, 6, count, thrusters))
        self._free[0] = problem.start
        for index in range(count):
            self._free[index + 1] = flow[:, :6] @ self._free[index]
            gains[index + 1] = np.tensordot(flow[:, :6], gains[index], 1)
            gains[index + 1, :, index] = flow[:, 6:] @ self._pushes[index]
        self._gains = gains.reshape(count + 1, 6, -1)
        ends = np.array([problem.start[:3], problem.goal[:3]]) - self._offsets[[0, -1]]
        room = np.linalg.norm(ends, axis=1).min() - 1e-3
        self.radius = min(problem.keep_out + _MARGIN, room) if problem.keep_out else 0.0

    def solve(self, normals: Array | None) -> Coasts | None:
        """With a row of ``normals`` for each interval, both its ends lie beyond that plane."""
        from scipy import sparse
        from scipy.optimize import linprog

        problem = self._problem
        count = len(self._pushes)
        rows = [row for row in range(6) if row % 3 in problem.axes]
        torques = sparse.kron(
            sparse.eye(count), problem.wrenches[[a for a in problem.axes if a >= 3]]
        )
        planes = {}
        if normals is not None:
            ends = np.r_[1:count, 1:count]  # The first and the last position are given.
            both = np.vstack([normals[1:], normals[:-1]])
            reached = np.einsum("ni,ni->n", both, self._free[ends, :3] - self._offsets[ends])
            gains = np.einsum("ni,niu->nu", both, self._gains[ends, :3])
            planes = {"A_ub": -gains, "b_ub": reached - self.radius}
        scale = np.where(np.array(rows) < 3, 1.0, np.ptp(problem.times))[:, None]
        answer = linprog(
            np.tile(problem.flows / problem.flows.max(), count),
            A_eq=sparse.vstack([sparse.csr_matrix(scale * self._gains[-1, rows]), torques]),
            b_eq=np.r_[
                scale[:, 0] * (problem.goal - self._free[-1])[rows], np.zeros(torques.shape[0])
            ],
            bounds=np.c_[np.zeros(count * len(problem.duties)), np.tile(problem.duties, count)],
            **planes,
        )
        if not answer.success:
            return None
        duties = answer.x.reshape(count, -1)
        accelerations = np.einsum("nit,nt->ni", self._pushes, duties)
        fuel = float(self._step * (duties @ problem.flows).sum())
        states = self._free + self._gains @ answer.x
        return Coasts(problem.rate, problem.times, states, accelerations, fuel)

    def base_path(self, transfer: Coasts, parts: int = 1) -> Array:
        times = np.linspace(transfer.times[0], transfer.times[-1], parts * len(self._pushes) + 1)
        return transfer.positions(times) - self._problem.attitudes(times) @ self._problem.center

    def first_planes(self, direct: Coasts) -> list[Array]:
        """Of the direct path pushed out of the sphere, to one side and to the other."""
        path = self.base_path(direct)
        middles = (path[1:] + path[:-1]) / 2
        along = _units(path[-1] - path[0])
        closest = middles[np.linalg.norm(middles, axis=1).argmin()]
        aside = closest - along * (closest @ along)
        if np.linalg.norm(aside) < 1e-3:
            aside = np.cross(along, [0, 0, 1] if abs(along[2]) < 0.9 else [1, 0, 0])
        guesses = []
        for side in (_units(aside), -_units(aside)):
            height = np.maximum(middles @ side, 0)
            level = middles - np.outer(middles @ side, side)
            needed = np.sqrt(np.maximum(self.radius**2 - (level**2).sum(axis=1), 0))
            guesses.append(_units(level + np.outer(np.maximum(height, needed), side)))
        return guesses


def _nearest(starts: Array, ends: Array) -> Array:
    """The point of each segment that is nearest to the origin."""
    steps = ends - starts
    shares = -(starts * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-30)
    return np.asarray(starts + shares.clip(0, 1)[:, None] * steps)


def _units(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-30))
