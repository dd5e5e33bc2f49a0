"""Inverse kinematics: one damped least-squares descent, and its use for a frame's pose."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.description import JointLimits
from freefloat.model.evaluator import Evaluator
from freefloat.model.recoil import Recoil

_RESTARTS = 24
_NEIGHBOURS = 6
_RECOIL_STEPS = 32
_NUDGE = 1e-7
_ARRIVED = 1e-9


def descend(
    linearise: Callable[[Array], tuple[Array, Array]],
    move: Callable[[Array, Array], Array],
    starts: Array,
    *,
    tolerance: float,
    iterations: int,
    damping: float = 0.1,
    least_damping: float = 1e-12,
    longest_step: float = 0.4,
) -> tuple[Array, Array]:
    """Levenberg-Marquardt steps from each row of ``starts`` at once.

    Args:
        linearise: Rows to their errors, and to the errors' Jacobians along a step.
        move: Rows and a step for each, to the rows that follow. It may keep them within limits.
        starts: A guess in each row.
        tolerance: It ends once the norm of every row's error is below this.
        iterations: The most steps.
        damping: Times the squared error, it damps a step. It fades as the error does.
        least_damping: What is left then, for singularities.
        longest_step: Longer ones are scaled down. Short ones keep to the guess's branch.

    Returns:
        The rows, and their errors at the last linearisation.
    """
    rows = starts
    for _ in range(iterations):
        errors, jacobians = linearise(rows)
        squares = np.einsum("ij,ij->i", errors, errors)
        if squares.max() < tolerance**2:
            break
        transposed = jacobians.swapaxes(1, 2)
        ridge = (least_damping + damping * squares)[:, None, None] * np.eye(errors.shape[1])
        solved = np.linalg.solve(jacobians @ transposed + ridge, errors[:, :, None])
        steps = -(transposed @ solved)[:, :, 0]
        steps /= np.maximum(1, np.abs(steps).max(axis=1, keepdims=True) / longest_step)
        rows = move(rows, steps)
    return rows, errors


def by_differences(
    errors_of: Callable[[Array], Array], rows: Array, nudges: Array
) -> tuple[Array, Array]:
    """A ``linearise`` for errors with no Jacobian. A column with no nudge stays as it is."""
    offsets = np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    errors = errors_of((rows[:, None] + offsets).reshape(-1, len(nudges)))
    errors = errors.reshape(len(rows), len(offsets), -1)
    slopes = (errors[:, 1:] - errors[:, :1]) / np.where(nudges, nudges, 1)[:, None]
    return errors[:, 0], slopes.swapaxes(1, 2)


def two_link_angles(upper: float, fore: float, hand: complex) -> list[tuple[float, float]]:
    """The closed form for a planar pair: each bearing and bend that puts the hand at x + iy."""
    cosine = (abs(hand) ** 2 - upper**2 - fore**2) / (2 * upper * fore)
    bends = [math.acos(cosine), -math.acos(cosine)] if abs(cosine) <= 1 else []
    return [(cmath.phase(hand / (upper + cmath.rect(fore, bend))), bend) for bend in bends]


def reach_with_recoil(
    model: Evaluator,
    limits: JointLimits,
    q: Array,
    frame: str,
    position: Array,
    rotation: Array | None,
    axes: Sequence[int] | None = None,
) -> Array:
    """See ``Robot.inverse_kinematics``. ``rotation`` is a matrix, or None if any will do.

    With ``axes``, only those of the world's x, y, z, rx, ry, rz count, and guesses around ``q`` are
    tried before any others: that suits a singular ``q``, from which no descent can start.
    """
    tree = model.tree
    start = q[tree.base.nq :]
    is_own = np.isin(range(tree.nj), list(tree.joints_before(frame)))

    recoil = Recoil(tree, model.parameters, compiled=model.compiled)

    def recoiled(joints: Array) -> Array:
        bases = recoil.after_straight_moves(q[: tree.base.nq], start, joints, _RECOIL_STEPS)
        rows = np.hstack([bases, joints])
        if slides := sum(axis < 3 for axis in tree.base.free):  # The integration's error moved it.
            drift = model.evaluate("center_of_mass", "", rows) - model.evaluate(
                "center_of_mass", "", q
            )
            rows[:, :slides] -= drift[:, :slides]
        return rows

    def errors_of(joints: Array) -> Array:
        poses = model.evaluate("pose", frame, recoiled(joints))
        if rotation is None:
            return np.asarray(poses[:, :3, 3] - position)
        turns = [rotations.from_matrix(pose[:3, :3] @ rotation.T) for pose in poses]
        errors = np.hstack([poses[:, :3, 3] - position, rotations.to_vector(np.array(turns))])
        return errors if axes is None else errors[:, axes]

    lower = np.maximum(limits.lower, np.minimum(start, limits.upper) - math.pi)
    upper = np.minimum(limits.upper, np.maximum(start, limits.lower) + math.pi)
    drawn = np.random.default_rng(0).uniform(lower, upper, (_RESTARTS, tree.nj))
    around = start + is_own * (drawn[:_NEIGHBOURS] - (lower + upper) / 2) / 10
    for guesses in (start[None] if axes is None else around, np.where(is_own, drawn, start)):
        joints = guesses.clip(limits.lower, limits.upper)
        if is_own.any():
            joints = descend(
                lambda rows: by_differences(errors_of, rows, np.where(is_own, _NUDGE, 0.0)),
                lambda rows, steps: (rows + steps).clip(limits.lower, limits.upper),
                joints,
                tolerance=_ARRIVED / 1000,
                iterations=80,
            )[0]
        errors = errors_of(joints)
        misses = np.linalg.norm(errors, axis=1)
        if len(found := joints[misses < _ARRIVED]):
            return np.asarray(recoiled(found)[np.linalg.norm(found - start, axis=1).argmin()])
    nearest = errors[misses.argmin()]
    turned = f" and {np.linalg.norm(nearest[3:]):.3g} rad" if rotation is not None else ""
    raise PlanningError(
        f"{frame} cannot reach that pose within the joints' limits: the nearest found is "
        f"{np.linalg.norm(nearest[:3]):.3g} m{turned} away"
    )
