"""Where the arm may be and how fast: checked on a trajectory beforehand, and on each reading."""

import functools
from collections.abc import Sequence

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Limits
from freefloat.model.robot import Robot
from freefloat.model.system import Structure, System
from freefloat.model.tree import Tree
from freefloat.planning.arm_check import ArmCheck
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.testbed.servo_models import TICK

OVERRUN = np.radians(2.0)
"""How far past a limit a measured joint may be: backlash and overshoot need the room."""
_SLACK = 2 * TICK


def arm_joints(tree: Tree) -> list[int]:
    """The indices of the joints that are neither wheels nor passive."""
    return [joint for joint in range(tree.nj) if joint not in (*tree.wheels, *tree.passive)]


class Envelope:
    """The limits of the arm's joints, and ``ArmCheck``'s keep-out zones and collision shapes.

    ``limits`` are those of all the robot's joints. Wheels and passive joints are taken to be at
    zero. Each check returns what is wrong, or None.
    """

    def __init__(self, robot: Robot, limits: Sequence[Limits]) -> None:
        self.robot = robot
        self.joints = arm_joints(robot.tree)
        self.names = [robot.joint_names[joint] for joint in self.joints]
        rows = [(x.lower, x.upper, x.rate, x.effort) for x in (limits[j] for j in self.joints)]
        self.lower, self.upper, self.rate, self.effort = np.reshape(rows, (-1, 4)).T
        self._check = ArmCheck(robot)
        self._pairs = self._check.pairs
        self._approved: Trajectory | None = None

    def warm_up(self) -> None:
        """Compile and import now what the checks need, so that none has to in mid-motion."""
        middle = (self.lower + self.upper) / 2
        self.check_posture(middle)
        if self.names:
            self._check.clearance(np.zeros((1000, self.robot.tree.nj)))
            ends = [middle, middle + _SLACK]
            self.check_trajectory(Trajectory.hermite(self.names, [0, 1], ends))

    def check_posture(self, joints: Array, slack: float = OVERRUN) -> str | None:
        rows = zip(
            self.names, joints.tolist(), self.lower.tolist(), self.upper.tolist(), strict=True
        )
        for name, value, lower, upper in rows:
            if not lower - slack <= value <= upper + slack:
                at, low, high = np.degrees([value, lower, upper])
                return f"{name} at {at:.1f}° is outside {low:.1f}° to {high:.1f}°"
        if not (self.names and self._pairs):
            return None
        distances = self._distances(joints)[0].tolist()
        if (least := min(distances)) < 0:
            outer, inner = self._pairs.pairs[distances.index(least)]
            if not (outer.mesh or inner.mesh):
                return f"{outer.name} hits {inner.name}"
            whole = np.zeros(self.robot.tree.nj)  # The kernel knows only a mesh's box.
            whole[self.joints] = joints
            return self._check.collision(whole)
        return None

    def check_rates(self, rates: Array, is_measured: bool = False) -> str | None:
        """A measured rate has room for overshoot, and for the jerk with which a gear unsticks."""
        for name, rate, limit in zip(self.names, rates.tolist(), self.rate.tolist(), strict=True):
            if abs(rate) > (1.25 * limit + 0.15 if is_measured else limit):
                return f"{name} at {abs(rate):.3g} rad/s is over its limit of {limit:.3g}"
        return None

    def check_trajectory(self, path: Trajectory) -> str | None:
        """At every moment. It may begin as far outside a limit as a measured joint may be."""
        if path is self._approved:
            return None
        first = path(path.start)[0]
        lower = first.clip(self.lower - OVERRUN, self.lower) - _SLACK
        upper = first.clip(self.upper, self.upper + OVERRUN) + _SLACK
        self._check.limits = limits = [Limits(0.0, 0.0)] * self.robot.tree.nj
        for joint, row in zip(self.joints, zip(lower, upper, self.rate, strict=True), strict=True):
            limits[joint] = Limits(*row)
        pieces, _, powers = path.coefficients.shape
        whole = np.zeros((pieces, len(limits), powers))
        whole[:, self.joints] = path.coefficients
        names = tuple(self.robot.joint_names)
        problem = self._check.path_problem(Trajectory(names, path.breaks, whole))
        self._approved = None if problem else path
        return problem

    @functools.cached_property
    def _distances(self) -> Kernel:
        return _distance_kernel(System({ROBOT: self.robot}).structure, self._pairs)


@functools.lru_cache(maxsize=8)
def _distance_kernel(structure: Structure, clearance: Clearance) -> Kernel:
    """The arm's joint angles to the distance within each pair."""
    tree = structure.robot
    arm = arm_joints(structure.robot)
    angles = ca.SX.sym("joints", len(arm))
    joints = ca.SX.zeros(tree.nj)
    joints[arm] = angles
    base = ca.DM([float(name == "qw") for name in tree.base.coordinates])
    state = ca.vertcat(base, joints, ca.SX.zeros(tree.nv))
    bodies = structure.at(state, ca.SX.zeros(structure.parameters.size)).bodies
    return Kernel("keep_out", [angles], [clearance.expressions(bodies)])
