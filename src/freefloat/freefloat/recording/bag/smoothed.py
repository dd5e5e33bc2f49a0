"""The motion of a run on hardware as the referee has it: raw poses and encoders, smoothed.

The estimator's odometry has no part in it, since the controller acted on that.
"""

import numpy as np

from freefloat.arrays import Array
from freefloat.recording.bag.intake.bodies import PoseIntake
from freefloat.recording.bag.intake.rates import around, body_twists
from freefloat.recording.bag.intake.series import SECOND, Mask, Series
from freefloat.recording.bag.intake.stage import Intake
from freefloat.recording.bag.messages import Stamps
from freefloat.referee.smoothing import HALF_WIDTHS, smoothed
from freefloat.scenario.setup import Setup

_REACH = round(SECOND * HALF_WIDTHS[-1])
_UNSEEN = SECOND // 2  # With no pose this near, a sample is unknown.


def is_seen(raw: Intake, stamps: Stamps) -> Mask:
    """Whether every body has a raw pose near each stamp."""
    is_known = np.ones(len(stamps), dtype=bool)
    for topic in raw.topics.values():
        for part in topic.parts.values() if isinstance(topic, PoseIntake) else ():
            known = part.stamps
            is_known &= known.searchsorted(stamps + _UNSEEN) > known.searchsorted(stamps - _UNSEEN)
    return is_known


def write_smoothed(
    raw: Intake, setup: Setup, stamps: Stamps, states: Array, previous: Array
) -> None:
    """Replace the bodies' and the arm's parts of the states, which follow on ``previous``.

    A wheel's driver reports its rate, and an angle that may wrap, so those stay.

    Args:
        raw: The intake of the joint states, and of the tracker's poses in place of the odometry.
    """
    tree = setup.stage.model.robot.tree
    for topic in raw.topics.values():
        if isinstance(topic, PoseIntake):
            poses, changes = _fitted(topic.parts[topic.names[0]], stamps)
            twists = body_twists(poses, changes)
            poses[:, 3:] /= np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
            topic.store(poses, twists, states, previous)
            continue
        for joint in np.flatnonzero(tree.is_arm):
            columns = [tree.base.nq + joint, tree.nq + tree.base.nv + joint]
            states[:, columns] = np.hstack(_fitted(topic.parts[topic.names[joint]], stamps))


def _fitted(series: Series, stamps: Stamps) -> tuple[Array, Array]:
    near = around(series, stamps, _REACH)
    return smoothed((near.stamps - stamps[0]) / SECOND, near.values, (stamps - stamps[0]) / SECOND)
