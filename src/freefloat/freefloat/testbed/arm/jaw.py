"""What the gripper's own servo tells of a grip."""

import math

from freefloat.scenario.testbed.dynamixel import GripperServo
from freefloat.scenario.testbed.servo_models import TICK
from freefloat.testbed.arm.base import GRIP_TRAVEL, Reading

_STILL = 0.1  # In rad/s.
_STALL = 0.15  # The seconds for which a jaw stands still on what it holds, before that counts.


class JawSwitch:
    """It cannot tell a jaw that has closed on nothing. The referee judges that from the poses.

    Args:
        gripper: The jaw's servo.

    Attributes:
        reading: As in ``Structure.readings``: 1 once a commanded jaw has shut or stalled, −1 while
            it is on its way, and 0 while it is not commanded.
    """

    def __init__(self, gripper: GripperServo) -> None:
        self._travel = abs(gripper.open - gripper.closed) * TICK
        self._moved_at = -math.inf
        self.reading = 0.0

    def update(self, joints: Reading, is_commanded: bool) -> None:
        """With each reading of the servos, of which the gripper is the last."""
        opening = joints.position[-1] / self._travel
        if abs(joints.velocity[-1]) > _STILL or opening > 1 - GRIP_TRAVEL:
            self._moved_at = joints.time
        is_shut = opening < GRIP_TRAVEL / 2 or joints.time > self._moved_at + _STALL
        if not is_commanded:
            self.reading = 0.0
        elif self.reading < 1:
            self.reading = 1.0 if is_shut else -1.0
