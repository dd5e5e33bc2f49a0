"""A transfer under the Clohessy-Wiltshire equations, as a linear programme.

The unknowns are each thruster's duty in each interval, with no net torque, and the states that
follow. Whatever the path must keep to is given as planes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.planning.hill import Hill
from freefloat.planning.linear import solve_linear
from freefloat.planning.pushes import RemainingThrust

TRESPASS = 1.0
"""What a metre on the wrong side of a soft plane costs in each interval, in m/s."""

_THRUST_ERROR = 0.27  # The share by which an acceleration may be off, with the mass and the valves.


@dataclass(frozen=True, eq=False)
class TransferProblem:
    """Vectors are in the Hill frame. A state is the centre of mass' position and velocity.

    ``attitudes`` maps times to the base's rotation matrices. ``center`` is the centre of mass in
    the base's frame. ``pushes`` has the duties that a plan may use, and ``bandwidth`` is that of
    the loop that will track it, in rad/s.
    """

    hill: Hill
    start: Array
    goal: Array
    times: Array
    attitudes: Callable[[Array], Array]
    center: Array
    mass: float
    pushes: RemainingThrust
    keep_out: float
    bandwidth: float


class Coasts(NamedTuple):
    """The state at the start of each interval, and the acceleration that is held through it.

    ``effort`` is the fuel as the change of speed that it is worth, in m/s.
    """

    hill: Hill
    times: Array
    states: Array
    accelerations: Array
    fuel: float
    effort: float

    @property
    def starts(self) -> Array:
        """For each interval, its first state and its acceleration."""
        return np.hstack([self.states[:-1], self.accelerations])

    def at(self, times: Array) -> Array:
        """The states at these times, in s. After its end it stays there."""
        times = np.minimum(times, self.times[-1])
        index = (self.times.searchsorted(times, "right") - 1).clip(0, len(self.accelerations) - 1)
        flows = self.hill.transition(times - self.times[index])
        return np.asarray(np.einsum("nij,nj->ni", flows, self.starts[index]))

    def positions(self, times: Array) -> Array:
        return self.at(times)[:, :3]

    def resampled(self, times: Array) -> "Coasts":
        """Much the same motion, in other intervals of one length."""
        states = self.at(times)
        flow = self.hill.transition(times[1:2] - times[0])[0]
        changes = states[1:, 3:] - states[:-1] @ flow[3:, :6].T
        accelerations = np.linalg.solve(flow[3:, 6:], changes.T).T
        return self._replace(times=times, states=states, accelerations=accelerations)


class Planes(NamedTuple):
    """A row each: ``gains`` · (its interval's start, then its lag) is at least ``least``, in m.

    An interval's start is as in ``Coasts.starts``. Its lag is in m/s: see ``Programme.lags``.
    """

    intervals: NDArray[np.intp]
    gains: Array
    least: Array

    def only(self, rows: NDArray[np.bool_]) -> "Planes":
        return Planes(self.intervals[rows], self.gains[rows], self.least[rows])

    @classmethod
    def joined(cls, parts: "list[Planes]") -> "Planes":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Programme:
    """Each interval has the unknowns: state, acceleration, lag, trespass, and duties.

    Speeds and accelerations are multiplied by the interval's length until they are in metres.
    """

    def __init__(self, problem: TransferProblem) -> None:
        from scipy import sparse

        self.problem = problem
        times = problem.times
        pushes = problem.pushes
        self.step = step = float(times[1] - times[0])
        self.count = count = len(times) - 1
        self.flow = problem.hill.transition(np.array([step]))[0]
        self._units = np.r_[np.repeat([1, 1 / step, 1 / step**2], 3), 1 / step]
        self._width = width = 11 + len(pushes.duties)
        self._lag = _THRUST_ERROR / (math.e * problem.bandwidth)
        self._fading = math.exp(-problem.bandwidth * step / 2)

        is_free = np.isin(range(3), pushes.axes)
        attitudes = problem.attitudes(times[:-1] + step / 2)
        self._pushes = is_free[:, None] * (attitudes @ pushes.wrenches[:3]) / problem.mass
        torques = pushes.wrenches[[axis for axis in pushes.axes if axis >= 3]]
        blocks = np.zeros((count, 9 + len(torques), width))
        blocks[:, :6, :9] = self.flow * self._units[:9] / self._units[:6, None]
        blocks[:, 6:9, 6:9] = np.eye(3)
        blocks[:, 6:9, 11:] = -self._pushes * step**2
        blocks[:, 9:, 11:] = torques
        following = np.zeros(blocks.shape[1:])
        following[:6, :6] = -np.eye(6)
        matrix = sparse.block_diag(list(map(sparse.csr_matrix, blocks)))
        matrix += sparse.kron(sparse.eye(count, k=1), following)
        values = np.zeros(blocks.shape[:2])
        values[-1, :6] = problem.goal / self._units[:6]
        counts = np.ones(blocks.shape[:2], dtype=bool)
        counts[-1, :6] = np.tile(is_free, 2)
        self._equations = matrix.tocsr()[counts.ravel()]
        self._values = values[counts]

        self._bounds = np.tile([-np.inf, np.inf], (count, width, 1))
        self._bounds[0, :6] = (problem.start / self._units[:6])[:, None]
        self._bounds[:, 9:11, 0] = 0.0
        self._bounds[:, 11:] = np.outer(pushes.duties, [0, 1])
        dearest = int(pushes.costs.argmax())
        push = np.linalg.norm(pushes.wrenches[:3, dearest]) / problem.mass
        self._speed_per_fuel = float(push / pushes.costs[dearest])

    def solve(
        self, planes: Planes | None = None, is_soft: bool = False, play: Any = None
    ) -> Coasts | None:
        """The transfer of least fuel, or None.

        Args:
            planes: What it must keep to.
            is_soft: Whether they can be crossed, at a price.
            play: A sparse matrix with a row for each plane, in m. Any share of each of its columns,
                from -1 to 1, can be added to their gaps.
        """
        from scipy import sparse

        problem = self.problem
        worth = self._speed_per_fuel * self.step
        costs = np.tile(np.r_[np.zeros(10), TRESPASS / worth, problem.pushes.costs], self.count)
        extra = 0 if play is None else play.shape[1]
        rows = sparse.csr_matrix((0, len(costs) + extra))
        limits = np.empty(0)
        if planes is not None:
            entries = np.c_[planes.gains * self._units, np.full(len(planes.least), float(is_soft))]
            columns = self._width * planes.intervals[:, None] + np.arange(11)
            own = sparse.csr_matrix(
                (-entries.ravel(), columns.ravel(), 11 * np.arange(len(entries) + 1)),
                shape=(len(entries), len(costs)),
            )
            own.eliminate_zeros()
            lags = self._lag_rows() if planes.gains[:, 9].any() else own[:0]
            rows = (
                sparse.bmat([[own, -play], [lags, None]]) if extra else sparse.vstack([own, lags])
            )
            limits = np.r_[-planes.least, np.zeros(lags.shape[0])]
        answer = solve_linear(
            np.r_[costs / problem.pushes.costs.max(), np.zeros(extra)],
            A_ub=rows,
            b_ub=limits,
            A_eq=sparse.hstack([self._equations, sparse.csr_matrix((len(self._values), extra))]),
            b_eq=self._values,
            bounds=np.vstack([self._bounds.reshape(-1, 2), np.tile([-1, 1], (extra, 1))]),
        )
        if not answer.success:
            return None
        duties = answer.x[: len(costs)].reshape(self.count, -1)[:, 11:]
        accelerations = np.einsum("nit,nt->ni", self._pushes, duties)
        states = [problem.start]
        for acceleration in accelerations:
            states.append(self.flow @ np.r_[states[-1], acceleration])
        fuel = float(self.step * (duties @ problem.pushes.costs).sum())
        effort = fuel * self._speed_per_fuel
        return Coasts(problem.hill, problem.times, np.array(states), accelerations, fuel, effort)

    def lags(self, transfer: Coasts) -> Array:
        """In each interval, the error of velocity that a wrong mass or thrust may leave, in m/s."""
        lags = self._lag * np.abs(transfer.accelerations).max(axis=1)
        for index in range(1, self.count):
            lags[index] = max(lags[index], self._fading * lags[index - 1])
        return np.asarray(lags)

    def gaps(self, planes: Planes, transfer: Coasts) -> Array:
        """How far a transfer is on the right side of each plane, in m."""
        starts = np.c_[transfer.starts, self.lags(transfer)][planes.intervals]
        return np.asarray(np.einsum("ni,ni->n", planes.gains, starts) - planes.least)

    def offsets(self, times: Array) -> Array:
        """From the base's origin to the centre of mass."""
        return np.asarray(self.problem.attitudes(times) @ self.problem.center)

    def base_path(self, transfer: Coasts, parts: int = 1) -> Array:
        """The base's origin, at the ends of so many parts of each interval."""
        times = np.linspace(transfer.times[0], transfer.times[-1], parts * self.count + 1)
        return transfer.positions(times) - self.offsets(times)

    def _lag_rows(self) -> Any:
        """They keep each interval's lag from being less than in ``lags``."""
        from scipy import sparse

        own = np.zeros((7, self._width))
        own[:6, 6:9] = np.vstack([np.eye(3), -np.eye(3)]) * self._lag / self.step
        own[:, 9] = -1.0
        earlier = np.zeros_like(own)
        earlier[6, 9] = self._fading
        return sparse.kron(sparse.eye(self.count), own) + sparse.kron(
            sparse.eye(self.count, k=-1), earlier
        )
