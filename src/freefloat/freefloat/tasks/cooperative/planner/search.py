"""The search for the polynomials that ask least of the wheels.

A wheel's torque is the rate of change of its momentum, so the cost of a motion needs its
velocities alone. SLSQP minimises it within the limits, on forward differences.
"""

import functools
import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance
from freefloat.tasks.cooperative.planner.motion import BLOCK, ChainFollower, Knots
from freefloat.tasks.cooperative.planner.problem import SINGULAR, PayloadProblem
from freefloat.tasks.cooperative.planner.shapes import Shapes

_NUDGE = 1e-7
_UNIT = 2.0  # The coefficient that one unit of the optimiser's variables stands for.
_ROUNDING = 0.01  # |τ| is rounded off within this share of the quintic's median torque.
_ITERATIONS = 150
_ROUNDS = 4
_SPREAD = 2.0  # The length of a typical random start, in the optimiser's variables.
_NEAR = 0.03  # Shapes are near within this share of an arm's reach.
# The search sees a motion at its knots only, so it keeps this far inside each limit.
_RANGE_MARGIN = 0.01
_SHARE = 0.98
_CLEARANCE_MARGIN = 0.003
_DEXTERITY = 2 * SINGULAR


class Search:
    """``objective`` is ``impulse``, the integral of Σ|τ|, or ``peak``, the largest |τ|."""

    def __init__(
        self, problem: PayloadProblem, follower: ChainFollower, shapes: Shapes, objective: str
    ):
        self._problem = problem
        self._follower = follower
        self._shapes = shapes
        self._is_peak = objective == "peak"
        self._steps = BLOCK * math.ceil(10 * shapes.order / BLOCK)
        self._watched = np.zeros(len(problem.clearance), dtype=bool)
        self._scale = 1.0
        quintic = np.abs(self._measure(np.zeros((1, shapes.size)))[0])
        self._scale = float(np.nanmedian(quintic) + 1e-9)

    def results(self, starts: int) -> Iterator[Array]:
        """The coefficients found from each start: first the quintic, then seeded random shapes."""
        random = np.random.default_rng(0)
        for start in range(starts):
            guess = random.standard_normal(self._shapes.size) * (start > 0)
            guess *= _SPREAD / math.sqrt(self._shapes.size)
            for _ in range(6):  # A start must keep the arms on their branches.
                knots = self._knots(guess[None])
                if knots.dexterities.min() > SINGULAR and knots.gap.max() < 1e-3:
                    break
                guess /= 2
            yield _UNIT * self._clear_minimum(guess)

    def _clear_minimum(self, guess: Array) -> Array:
        """Distances are costly, so a pair of shapes is watched only once it has come too near."""
        problem = self._problem
        for _ in range(_ROUNDS):
            found = self._minimum(guess)
            q = self._knots(found[None]).q[0]
            if not np.isfinite(q).all():
                break
            margins = problem.clearance.margins(problem.margin) + _CLEARANCE_MARGIN / 2
            is_near = problem.distances(q).min(axis=0) < margins
            if not (is_near & ~self._watched).any():
                break
            self._watched |= is_near
        return found

    def _minimum(self, guess: Array) -> Array:
        from scipy.optimize import minimize

        size = len(guess)

        def terms(variables: Array) -> Array:
            """For rows of variables: the cost, then what must stay positive."""
            torques, room = self._measure(variables[:, :size])
            if self._is_peak:  # The last variable is a ceiling on the torques.
                ceiling = variables[:, size:]
                table = np.hstack([ceiling, ceiling - torques, ceiling + torques, room])
            else:
                table = np.c_[np.hypot(torques, _ROUNDING).mean(axis=1), room]
            table[~np.isfinite(table).all(axis=1)] = np.r_[1e6, -np.ones(table.shape[1] - 1)]
            return table

        @functools.lru_cache(maxsize=1)
        def values(point: bytes) -> Array:
            return terms(np.frombuffer(point)[None])[0]

        @functools.lru_cache(maxsize=1)
        def slopes(point: bytes) -> Array:
            x = np.frombuffer(point)
            table = terms(np.vstack([x, x + _NUDGE * np.eye(len(x))]))
            return np.ascontiguousarray((table[1:] - table[0]).T / _NUDGE)

        if self._is_peak:
            guess = np.r_[guess, np.nan_to_num(np.abs(self._measure(guess[None])[0]).max())]
        room = {
            "type": "ineq",
            "fun": lambda x: values(x.tobytes())[1:],
            "jac": lambda x: slopes(x.tobytes())[1:],
        }
        result = minimize(
            lambda x: values(x.tobytes())[0],
            guess,
            jac=lambda x: slopes(x.tobytes())[0].copy(),
            constraints=room,
            method="SLSQP",
            options={"maxiter": _ITERATIONS, "ftol": 1e-6},
        )
        return np.asarray(result.x[:size])

    def _knots(self, variables: Array) -> Knots:
        samples = self._shapes.sample(_UNIT * variables, 2 * self._steps + 1)
        return self._follower.knots(samples, self._shapes.duration)

    def _measure(self, variables: Array) -> tuple[Array, Array]:
        """For each row: the scaled wheel torques over each step, and the room within each limit."""
        problem = self._problem
        chain = self._problem.chain
        rows = len(variables)
        knots = self._knots(variables)
        torques = np.diff(knots.wheel_momenta, axis=1) * (self._steps / self._shapes.duration)
        joints = chain.positions.split(knots.q)["joints"]
        lower = problem.bounds("lower")
        upper = problem.bounds("upper")
        rates = np.abs(chain.velocities.split(knots.v)["joints"]) / problem.bounds("rate")
        shares = (
            rates.max(axis=2),
            (np.abs(knots.wheel_momenta) / problem.wheel_momenta).max(axis=2),
            (np.abs(torques) / problem.bounds("effort")[list(chain.wheels)]).max(axis=2),
        )
        room = [
            _inside(knots.dexterities - SINGULAR, _DEXTERITY - SINGULAR),
            _inside((joints - lower)[..., np.isfinite(lower)], _RANGE_MARGIN),
            _inside((upper - joints)[..., np.isfinite(upper)], _RANGE_MARGIN),
            *(_SHARE - share for share in shares),
        ]
        if self._watched.any():
            room.append(_inside(self._spare(knots.q), _CLEARANCE_MARGIN) / chain.reach)
        flat = [part.reshape(rows, -1) for part in room]
        return torques.reshape(rows, -1) / self._scale, np.hstack(flat)

    def _spare(self, q: Array) -> Array:
        """The watched pairs' distances beyond the margin, for a motion and slight changes of it.

        Where the first motion is well clear, the others are taken to be the same.
        """
        problem = self._problem
        q = np.nan_to_num(q).clip(-1e6, 1e6)
        watched = tuple(compress(problem.clearance.pairs, self._watched))
        distances = np.tile(problem.distances(q[0], Clearance(watched)), (len(q), 1, 1))
        is_near = distances[0] < problem.margin + _NEAR * problem.chain.reach
        times = is_near.any(axis=1)
        pairs = is_near.any(axis=0)
        if len(q) > 1 and times.any():
            near = Clearance(tuple(compress(watched, pairs)))
            found = problem.distances(q[1:, times].reshape(-1, q.shape[2]), near)
            distances[np.ix_(range(1, len(q)), times, pairs)] = found.reshape(
                len(q) - 1, -1, len(near)
            )
        return distances - Clearance(watched).margins(problem.margin)


def _inside(room: Array, margin: float) -> Array:
    """The room beyond a margin, which is cut to what the two ends of the motion leave."""
    ends = np.minimum(room[:, :1], room[:, -1:])
    return np.asarray(room - np.clip(ends - 1e-6, 0, margin))[:, 1:-1]
