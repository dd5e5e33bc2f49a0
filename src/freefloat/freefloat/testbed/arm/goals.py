"""A trajectory or a grip that a client has asked for, from its acceptance to its result.

They behave as ros2_control's controllers do, on any ``Arm``.
"""

from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.testbed.arm.base import Arm
from freefloat.testbed.arm.motion import ResultCode, TrajectoryFollower
from freefloat.testbed.arm.waypoints import Refusal, read_tolerances, read_trajectory

_GRIP_TOLERANCE, _STALL_RATE, _STALL_TIME = 0.02, 0.03, 0.5  # In rad, rad/s and s.


class TrajectoryGoal:
    """It sets out at once, in place of whatever the arm was following. Raises Refusal.

    ``message`` is a JointTrajectory, and ``start`` its stamp on the arm's clock, or None for now.
    ``request`` is the FollowJointTrajectory goal that brought it, if one did.
    """

    def __init__(self, arm: Arm, message: Any, start: float | None, request: Any = None) -> None:
        self._arm = arm
        self.names = arm.envelope.names
        tolerances = None
        if request is not None:
            if request.multi_dof_trajectory.points:
                raise Refusal("there are no multi-DOF joints")
            tolerances = read_tolerances(request, self.names)
        arm.require_armed()
        if not self.names:
            raise Refusal("the robot has no arm", ResultCode.INVALID_JOINTS)
        if arm.is_commanded:
            raise Refusal("a controller is in charge of the arm")
        now = arm.clock()
        delay = 0.0 if start is None else start - now
        path = read_trajectory(message, self.names, arm.target, delay)
        self._follower = TrajectoryFollower(path, now, tolerances)
        arm.follow(self._follower, is_movable=start is None)

    def result(self, is_cancelled: bool) -> tuple[ResultCode, str] | None:
        """None while it goes on. If it ``is_cancelled``, the arm holds still."""
        if self._follower.verdict:
            return self._follower.verdict
        with self._arm.lock:
            try:
                self._arm.require_armed()
            except Refusal as error:
                return ResultCode.PATH_TOLERANCE_VIOLATED, str(error)
            if self._arm.motion is not self._follower:
                return ResultCode.INVALID_GOAL, "replaced by a newer command"
            if is_cancelled:
                self._arm.hold()
                return ResultCode.INVALID_GOAL, "cancelled"
        return None

    def progress(self) -> tuple[float, Array, Array]:
        """The last reading's time, and the desired and the actual joints: positions, then rates."""
        reading = self._arm.reading
        follower = self._follower
        desired = follower.path.at(reading.time - follower.epoch)[:2]
        actual = np.array([reading.position, reading.velocity])[:, : desired.shape[1]]
        return reading.time, desired, actual


class JawState(NamedTuple):
    """The fields of GripperCommand's feedback and result. To stall is to have gripped something."""

    position: float
    effort: float
    stalled: bool
    reached_goal: bool


class GripperGoal:
    """``opening`` is in rad from closed. An ``effort`` of zero is the default. Raises Refusal."""

    def __init__(self, arm: Arm, opening: float, effort: float) -> None:
        self._arm = arm
        self._opening = arm.grip(opening, effort or None)
        self._moved_at = arm.clock()

    def state(self, is_cancelled: bool) -> JawState:
        """If it ``is_cancelled``, the jaw stays where it is. Raises Refusal once disarmed."""
        arm = self._arm
        now = self._arm.clock()
        arm.require_armed()
        position, rate, effort = (float(values[-1]) for values in arm.reading[1:])
        if is_cancelled:
            arm.grip(position)
        if abs(rate) > _STALL_RATE:
            self._moved_at = now
        reached = abs(position - self._opening) < _GRIP_TOLERANCE
        stalled = not reached and now - self._moved_at > _STALL_TIME
        return JawState(position, effort, stalled, reached)
