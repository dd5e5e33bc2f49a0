"""The optimiser's results, as references that a controller can follow."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.model.base import AXES
from freefloat.model.reaction import mount_labels
from freefloat.planning.planner import CheckedPlan
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.pseudospectral.planner import OptimalPlan
from freefloat.planning.pseudospectral.problem import Goal, Objective, Problem
from freefloat.planning.pseudospectral.verification import base_rotation
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory

THRUST_CHANNELS = (
    *(f"base/{name}" for name in POSE_CHANNELS),
    *(f"impulse/{axis}" for axis in AXES),
    "thrust/on",
)
"""The base's pose; the integral of the thrusters' wrench about its origin and in its axes, so that
the wrench is a rate and ends with the plan; and 1 while those are planned."""

_MOST_PREDICTED_ROWS = 1000
_MOST_TABLE_ROWS = 100_000


def is_moving(plan: OptimalPlan) -> bool:
    """Whether the arm has not come to rest by the end."""
    tree = plan.rollout.problem.robot.tree
    rates = np.delete(plan.rollout.v[-1, tree.base.nv :], tree.wheels)
    return bool(np.abs(rates).max(initial=0.0) > 1e-5)


def stopping(plan: OptimalPlan, duration: tuple[float, float] | None = None) -> Problem:
    """The problem of bringing the joints to rest from a plan's end, wherever that leaves them.

    By default that takes a quarter as long as the plan did, or less if a limit is in the way.
    """
    rollout = plan.rollout
    problem = rollout.problem
    end = plan.joints.end
    rates = rollout.v[-1, problem.robot.tree.base.nv :]
    kept = np.where(np.isin(range(len(rates)), problem.robot.tree.wheels), rates, 0.0)
    haste = 0.0 if duration else float((rates - kept) @ (rates - kept)) / (end / 4) ** 2
    return replace(
        problem,
        q=rollout.q[-1],
        v=rollout.v[-1],
        goal=Goal.fixed(np.full(len(rates), np.nan), kept),
        objective=Objective(acceleration=1.0, time=haste),
        duration=duration or (problem.period, max(end, problem.period)),
        runout=0.0,
        thrusters=(),
        bodies={name: (body, path.shifted(-end)) for name, (body, path) in problem.bodies.items()},
    )


def joined(plans: Sequence[OptimalPlan], start: float) -> CheckedPlan:
    """It arrives with the first plan. Its reference runs on through the others, so that a
    controller that is kept waiting for the next leg has something safe to follow.

    Args:
        plans: Each begins where the last one ends.
        start: When the first begins, in s.
    """
    parts = [_reference(plan) for plan in plans]
    reference = functools.reduce(Trajectory.then, (widened(x, parts[0].channels) for x in parts))
    rollouts = [plan.rollout for plan in plans]
    first = rollouts[0]
    metrics = {
        "cost": first.cost,
        "planned_duration_s": first.terms["time"],
        "planned_reaction_cost_n2m2s": sum(rollout.terms["reaction"] for rollout in rollouts),
        "planned_peak_joint_torque_nm": max(np.abs(x.efforts).max(initial=0.0) for x in rollouts),
    }
    if (base := first.problem.robot.tree.base).nv:
        angles = base_rotation(base, np.vstack([rollout.q for rollout in rollouts]))
        metrics["planned_final_base_rotation_rad"] = angles[-1]
        metrics["planned_peak_base_rotation_rad"] = angles.max()
    if first.problem.robot.thrusters:
        metrics["planned_fuel_kg"] = first.terms["fuel"]
    if first.problem.clearance:
        metrics["planned_min_clearance_m"] = min(each.least_clearance for each in rollouts)
    columns = _prediction(plans)
    columns["time"] += start
    problem = first.problem
    path = problem.robot.interpreted.pose(first.q[:: len(first.q) // 100 + 1], problem.frame)
    goal = problem.robot.interpreted.pose(first.q[-1], problem.frame)[:3, 3]
    details: dict[str, Any] = {
        "prediction": {label: values.tolist() for label, values in columns.items()},
        "solves": [list(progress) for progress in plans[0].history],
        "binding": list(dict.fromkeys(limit for plan in plans for limit in plan.binding)),
        "paths": {"plan": np.vstack([path[:, :3, 3], goal]).round(5).tolist()},
    }
    end = start + plans[0].joints.end
    plain = {key: float(value) for key, value in metrics.items()}
    return CheckedPlan(reference.shifted(start), end, plain, details)


def widened(reference: Trajectory, channels: Sequence[str]) -> Trajectory:
    """With these channels, which begin with its own. The others are zero."""
    padding = (0, 0), (0, len(channels) - len(reference.channels)), (0, 0)
    return Trajectory(tuple(channels), reference.breaks, np.pad(reference.coefficients, padding))


def _reference(plan: OptimalPlan) -> Trajectory:
    """The joints and, if thrusters fire, the ``THRUST_CHANNELS``, fitted to the rollout."""
    rollout = plan.rollout
    joints = plan.joints
    if plan.duties is None:
        return joints
    base = rollout.problem.robot.tree.base
    order = joints.coefficients.shape[2]
    poses = np.hstack(base.pose_of(rollout.q))
    pieces = []
    for start, end, rows in zip(
        joints.breaks, joints.breaks[1:], np.split(poses, rollout.firsts[1:]), strict=False
    ):
        fitted = np.polynomial.polynomial.polyfit(np.linspace(0, 1, len(rows)), rows, order - 1)
        pieces.append(fitted.T / (end - start) ** np.arange(order))
    steady = np.zeros((len(pieces), 7, order))
    wrenches = plan.duties.coefficients[..., 0] @ rollout.problem.thrust_matrix.T
    steady[:, :6, 1] = base.twist_of(wrenches)
    steady[:, 6, 0] = 1.0
    steady[1:, :6, 0] = np.cumsum(steady[:, :6, 1] * np.diff(joints.breaks)[:, None], axis=0)[:-1]
    coefficients = np.concatenate([joints.coefficients, pieces, steady], axis=1)
    return Trajectory(joints.channels + THRUST_CHANNELS, joints.breaks, coefficients)


def table(leg: Leg, period: float) -> dict[str, Array]:
    """Columns of the time, any leg's channels with their derivatives, and its prediction if any.

    Rows are the prediction's, or else a control period apart, or a few for a very long leg.
    """
    reference = leg.reference
    predicted = {name: np.array(x) for name, x in leg.details.get("prediction", {}).items()}
    times = predicted.pop("time", _ticks(reference.end, period, _MOST_TABLE_ROWS))
    samples = reference.sample(np.minimum(times, reference.end - 2 * TIME_TOLERANCE))
    columns = {"time": times}
    for kind, values in zip(("value", "rate", "acceleration"), samples.swapaxes(0, 1), strict=True):
        columns |= {f"{kind}/{c}": x for c, x in zip(reference.channels, values.T, strict=True)}
    return columns | predicted


def _ticks(end: float, period: float, most: int) -> Array:
    step = period * max(1, np.ceil(end / period / most - 1e-9))
    return np.r_[np.arange(0, end - 1e-6 * step, step), end]


def _prediction(plans: Sequence[OptimalPlan]) -> dict[str, Array]:
    """What consecutive plans will do, by column name, at every control step or every few."""
    rollouts = [plan.rollout for plan in plans]
    problem = plans[0].rollout.problem
    tree = problem.robot.tree
    starts = np.cumsum([0.0, *(plan.joints.end for plan in plans)])
    times = _ticks(starts[-1], problem.period, _MOST_PREDICTED_ROWS)
    sampled = np.concatenate([f.times + start for f, start in zip(rollouts, starts, strict=False)])
    names = [f"base/{name}" for name in tree.base.coordinates]
    names += [f"base/{'vw'[axis // 3]}{'xyz'[axis % 3]}" for axis in tree.base.free]
    names += [f"effort/{name}" for name in tree.joint_names]
    names += [f"reaction/{label}" for label in mount_labels(tree)]
    rows = np.vstack(
        [
            np.hstack([f.q[:, : tree.base.nq], f.v[:, : tree.base.nv], f.efforts, f.moments])
            for f in rollouts
        ]
    )
    ordered = np.maximum.accumulate(sampled)
    columns = (np.interp(times, ordered, column) for column in rows.T)
    return {"time": times, **dict(zip(names, columns, strict=True))}
