"""The motion of a run on hardware as the referee has it: raw poses and encoders, smoothed.

The estimator's odometry has no part in it, since the controller acted on that.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.recording.bag.history import History, JointStateHistory, PoseHistory, body_twists
from freefloat.recording.bag.poses import pose_topic
from freefloat.recording.bag.streams import OdometryStream, state_streams
from freefloat.referee.smoothing import HALF_WIDTHS, smoothed
from freefloat.scenario.setup import Setup

HISTORY = round(1e9 * HALF_WIDTHS[-1])
"""How far back from a sample the messages are needed, in ns."""
_UNSEEN = 0.5  # In s. With no pose this near, a sample is unknown.


class _RawPoses(PoseHistory):
    def __init__(self, body: str, stream: OdometryStream, start: Array) -> None:
        super().__init__(stream, start)
        self.topic = pose_topic(body)

    def _motion(self, stamps: Sequence[int]) -> Array:
        known, wanted = self._series.seconds(stamps)
        poses, changes = smoothed(known, np.array(self._series.rows)[:, :7], wanted)
        return np.hstack([poses, body_twists(poses, changes)])

    def is_seen(self, stamps: Sequence[int]) -> NDArray[np.bool_]:
        known, wanted = self._series.seconds(stamps)
        counts = known.searchsorted(wanted + _UNSEEN) - known.searchsorted(wanted - _UNSEEN)
        return np.asarray(counts > 0)


class SmoothedMotion:
    """Add the messages of each of ``poses`` to it. ``recorded`` are the histories of the state."""

    def __init__(self, setup: Setup, recorded: Sequence[History]) -> None:
        model = setup.stage.model
        moving = [name for name, body in model.bodies.items() if body.tree.base.nv]
        streams = [each for each in state_streams(model) if isinstance(each, OdometryStream)]
        pairs = zip(moving, streams, strict=True)
        self.poses = [_RawPoses(name, stream, setup.start) for name, stream in pairs]
        self._joints = [each for each in recorded if isinstance(each, JointStateHistory)]
        self._tree = model.robot.tree

    def write(self, stamps: Sequence[int], states: Array) -> NDArray[np.bool_]:
        """Replace the bodies' and the arm's parts of the states. Returns which rows are known.

        A wheel's driver reports its rate, and an angle that may wrap, so those stay.
        """
        tree = self._tree
        is_known = np.ones(len(stamps), dtype=bool)
        for history in self.poses:
            history.write(stamps, states)
            is_known &= history.is_seen(stamps)
        for joint, part in enumerate(part for each in self._joints for part in each.parts):
            if tree.is_arm[joint]:
                known, wanted = part.seconds(stamps)
                motion = smoothed(known, np.array(part.rows)[:, :1], wanted)
                states[:, [tree.base.nq + joint, tree.nq + tree.base.nv + joint]] = np.hstack(
                    motion
                )
        return is_known
