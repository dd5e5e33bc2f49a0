"""What the flight of an optimum says about the next solve."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.planning.pseudospectral.equations import equations_of
from freefloat.planning.pseudospectral.problem import Objective, Problem
from freefloat.planning.pseudospectral.space import Route
from freefloat.planning.pseudospectral.transcription import Iterate, Round
from freefloat.planning.pseudospectral.verification import Rollout
from freefloat.planning.trajectory import Trajectory

_SHORTEST_SWITCH = 0.02  # An interval is not cut further for a switch, as a share of the duration.


def interval_errors(rollout: Rollout, collocated: Trajectory) -> Array:
    """In each interval, how far the optimiser's attitude and joints part from the flight's."""
    gaps = collocated(rollout.times) - rollout.q[:, equations_of(rollout.problem).attitude.start :]
    if rollout.problem.robot.tree.base.has_quaternion:
        gaps[:, :4] *= 2
    gaps[:, gaps.shape[1] - len(rollout.problem.joints) :] /= rollout.problem.joint_units
    counts = np.diff(rollout.firsts, append=len(gaps))
    return rollout.in_pieces(
        np.abs(gaps - np.repeat(gaps[rollout.firsts], counts, axis=0)).max(axis=1)
    )


def finer_switches(problem: Problem, round_: Round, motion: Iterate) -> Array | None:
    """The parts to cut each interval into, or None.

    In least time a valve is either open or shut. One that is partly open for a whole interval
    stands for a switch that the mesh cannot place.
    """
    if round_.duration[0] == round_.duration[1]:
        return None
    if motion.duties is None or problem.objective != Objective(time=problem.objective.time):
        return None
    duties = motion.duties.coefficients[..., 0]
    is_partial = ((duties > 0.02) & (duties < 0.98 * duties.max(axis=0))).any(axis=1)
    parts = np.where(is_partial & (round_.mesh.lengths > _SHORTEST_SWITCH), 2, 1)
    return parts if parts.max() > 1 else None


def on_a_tick(duration: float, problem: Problem) -> float:
    """The next whole number of periods, so that a controller sees the very end."""
    least, most = problem.duration
    rounded = math.ceil(duration / problem.period - 1e-4) * problem.period
    return most if least == most else min(rounded, most)


def overlapping(rollout: Rollout) -> int:
    """How many pairs of solids overlap at some time."""
    return int((rollout.distances < 0).any(axis=0).sum())


def as_route(rollout: Rollout) -> Route:
    return Route(rollout.times, rollout.q[:, rollout.problem.robot.tree.base.nq :], rollout.q)


def restarts(rollout: Rollout) -> int:
    """From how many bent guesses to try for a better optimum than this, which may be a saddle.

    No step of the optimiser leaves a symmetry that the guess and the problem share. That shows in
    joints that keep to a line or a plane of their space, and it is the rule in a slew. The
    smoothest move between two postures is truly straight.
    """
    problem = rollout.problem
    tree = problem.robot.tree
    if problem.objective == Objective(acceleration=problem.objective.acceleration):
        return 0
    can_slew = tree.base.has_quaternion and (problem.thrusters or tree.wheels)
    is_slew = can_slew and "attitude" in problem.goal.parts
    if is_slew and (problem.objective.time or not any(tree.is_arm)):
        return 2
    rates = (rollout.v[:, tree.base.nv :] / problem.joint_units)[:, ~problem.is_idle]
    strengths = np.linalg.svd(rates - rates[0], compute_uv=False)
    return int(len(strengths) > 1 and strengths[-1] < 1e-6 * strengths[0])
