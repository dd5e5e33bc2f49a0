"""A move of the payload: the best shape that passes every check, as a reference for the chain."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.cooperative.planner.motion import BLOCK, ChainFollower
from freefloat.tasks.cooperative.planner.problem import OutOfReachError, PayloadProblem
from freefloat.tasks.cooperative.planner.search import Search
from freefloat.tasks.cooperative.planner.shapes import Shapes

_BLOCKS_PER_ORDER = 3
_SAME = 5e-3  # Starts whose coefficients end this close have found one optimum.


class PayloadMove(NamedTuple):
    """A reference for the stacked q from time zero, and at each of its breaks the efforts of least
    weighted norm. ``impulse`` and ``peak`` are the wheels' integral of Σ|τ| and largest |τ|."""

    reference: Trajectory
    efforts: Array
    impulse: float
    peak: float


def plan_move(
    problem: PayloadProblem,
    follower: ChainFollower,
    shapes: Shapes,
    coefficients: Array | None = None,
    is_flown: bool = True,
) -> PayloadMove:
    """The move for some coefficients, by default the quintic's. Raises PlanningError.

    A move that is not flown serves to find the goal's joint positions, and only those need be
    within the limits.
    """
    steps = BLOCK * _BLOCKS_PER_ORDER * shapes.order
    chosen = np.zeros(shapes.size) if coefficients is None else coefficients
    samples = shapes.sample(chosen[None], 2 * steps + 1)
    times = np.linspace(0, shapes.duration, steps + 1)
    knots = follower.knots(samples, shapes.duration, compiled=shapes.size > 0)
    q = knots.q[0]
    v = knots.v[0]
    loads = follower.loads(q, samples[0, ::2], problem.weights, problem.internal_force)
    problem.check_branch(times, knots, loads)
    if is_flown:
        reasons = list(problem.violations(times, q, v))
        reasons += problem.overloads(times, loads.efforts, knots.wheel_momenta[0])
    else:
        reasons = list(problem.violations(times[-1:], q[-1:]))
    if reasons:
        raise PlanningError("; ".join(reasons))
    reference = Trajectory.hermite(
        problem.chain.channels, times, q, loads.q_rate, loads.q_acceleration
    )
    torques = np.abs(loads.efforts[:, list(problem.chain.wheels)])
    impulse = np.abs(np.diff(knots.wheel_momenta[0], axis=0)).sum()
    return PayloadMove(reference, loads.efforts, float(impulse), float(torques.max(initial=0.0)))


def best_move(
    problem: PayloadProblem, follower: ChainFollower, shapes: Shapes, objective: str, starts: int
) -> tuple[PayloadMove, list[float | None]]:
    """The move of least ``impulse`` or ``peak``, and the cost that each start led to.

    That cost is None where the result failed a check. The quintic competes too.
    """
    moves: list[PayloadMove | None] = [None]
    try:
        moves = [plan_move(problem, follower, shapes)]
        refusal = ""
    except OutOfReachError:
        raise
    except PlanningError as error:
        refusal = str(error)
    checked: list[tuple[Array, PayloadMove]] = []
    for coefficients in Search(problem, follower, shapes, objective).results(starts):
        same = (move for other, move in checked if np.abs(coefficients - other).max() < _SAME)
        try:
            move = next(same, None) or plan_move(problem, follower, shapes, coefficients)
        except PlanningError:
            moves.append(None)
        else:
            moves.append(move)
            checked.append((coefficients, move))
    if not any(moves):
        raise PlanningError(
            f"no polynomial of order {shapes.order} was found within the limits. On the quintic, "
            f"{refusal}"
        )
    best = min(filter(None, moves), key=lambda move: getattr(move, objective))
    return best, [getattr(move, objective) if move else None for move in moves[1:]]
