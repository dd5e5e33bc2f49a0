"""The two problems of a capture: meeting a point on a free body, and bringing the body to rest."""

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import Anchor, Constraint
from freefloat.model.description import rpy_matrix
from freefloat.model.held import HeldBody
from freefloat.model.robot import Robot
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.pseudospectral.problem import TARGET_CHANNELS, Goal, target_rows
from freefloat.planning.trajectory import Trajectory

_MATCHED = ("position", "orientation", "velocity", "angular_velocity")


def meeting(grip: Constraint, target: FreeMotion, joints: int) -> Goal:
    """The goal of having the grip's two ends coincide and move as one, whenever that may be."""
    offset = np.linalg.inv(_held_at(grip, target.body)).astype(float)

    def rows(times: Array) -> Array:
        parts = dict(zip(_MATCHED, target.frame(times, offset), strict=True))
        return target_rows(len(times), **parts)

    free = np.full(joints, np.nan)
    return Goal(free, free, Trajectory.fit(TARGET_CHANNELS, rows, target.breaks, 1e-8), _MATCHED)


def once_gripped(grip: Constraint, target: Robot) -> HeldBody:
    """The target in the hand, when the grip's ends coincide."""
    return HeldBody(grip.b.body, target, grip.a.link, _held_at(grip, target))


def _held_at(grip: Constraint, target: Robot) -> Array:
    """The pose of the target's root in the hand's link, when the grip's ends coincide."""
    in_root = target.tree.frame(grip.b.link).offset @ anchor_offset(grip.b)
    return np.asarray(anchor_offset(grip.a) @ np.linalg.inv(in_root))


def anchor_offset(anchor: Anchor) -> Array:
    """The 4 × 4 pose in its link."""
    return np.block([[rpy_matrix(anchor.rpy), np.c_[list(anchor.position)]], [np.eye(4)[3]]])
