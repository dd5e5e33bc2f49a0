"""A servo's view of its frame: in the world, or from another link."""

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.model.dynamics import Dynamics
from freefloat.model.relative import CarriedFrame, FrameMotion, RelativeFrame, RelativeMotion
from freefloat.model.se3 import Pose

AVERAGING = 5.0
"""Over how long a held body's place in its hand is averaged, in s."""


def frame_motion(
    cycle: Cycle, link: str, relative: RelativeFrame | None, robot: Dynamics | None = None
) -> FrameMotion:
    """That of the ``relative`` frame if there is one, and else that of the link in the world.

    The ``robot`` is by default the cycle's.
    """
    robot = robot or cycle.robot
    if relative is None:
        return FrameMotion(robot, link)
    placements = _placement(cycle, relative.frame), _placement(cycle, relative.origin)
    return RelativeMotion(cycle.system, robot, relative, placements)


def _placement(cycle: Cycle, frame: CarriedFrame) -> Pose:
    """A held body stays put in its hand, and the encoders are far sharper than what sees it."""
    seen = frame.placement(cycle.system)
    if not frame.is_held:
        return seen
    memory = cycle.memory(count=1, mean=12)
    count = ca.fmin(memory["count"] + 1, ca.fmax(1, AVERAGING / cycle.period))
    mean = memory["mean"]
    mean += (ca.vertcat(seen.position, ca.vec(seen.rotation)) - mean) / count
    memory.keep(count=count, mean=mean)
    return Pose(ca.reshape(mean[3:], 3, 3), mean[:3])
