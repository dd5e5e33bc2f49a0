"""How well an arm can move a frame, in terms that do not depend on the robot's size."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.model.robot import Robot

_TOOL = re.compile(r"(?<![a-z])(tool|tcp|eef?|end_?effector|gripper_frame)(?![a-z])", re.IGNORECASE)
_SENSOR = re.compile(r"(?<![a-z])(cam|camera|optical|imu|ft|sensor|lidar)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Dexterity:
    """The generalized Jacobian in world axes, scaled to have no units.

    ``jacobian`` = diag(``row_scale``) J* diag(``joint_scale``), in which the linear and the angular
    rows each have a norm of √3.
    """

    jacobian: Array
    row_scale: Array
    joint_scale: Array

    @classmethod
    def at(cls, robot: Robot, q: Array, frame: str) -> "Dexterity":
        model = robot.interpreted
        joint_scale = np.where(robot.tree.slides, reach(robot, frame), 1.0)
        halves = (model.generalized_jacobian(q, frame) * joint_scale).reshape(2, 3, -1)
        halves[..., list(robot.tree.locked)] = 0.0
        norms = np.linalg.norm(halves, axis=(1, 2))
        row_scale = np.repeat(np.sqrt(3) / np.where(norms > 1e-12, norms, np.sqrt(3)), 3)
        in_world = (model.pose(q, frame)[:3, :3] @ halves).reshape(6, -1)
        return cls(row_scale[:, None] * in_world, row_scale, joint_scale)

    def least_singular_value(self, axes: tuple[int, ...]) -> float:
        """Over these axes; zero if there are more of them than joints."""
        if not 0 < len(axes) <= self.jacobian.shape[1]:
            return 0.0
        return float(np.linalg.svd(self.jacobian[list(axes)], compute_uv=False)[-1])


def reach(robot: Robot, frame: str) -> float:
    """The length of the arm from its first joint to the frame, in m; 1 if it has none."""
    tree = robot.tree
    chain = [tree.bodies[index] for index in tree.chain(frame)]
    offsets = [body.placement for body in chain[1:]] + [tree.frame(frame).offset]
    strokes = [tree.limits[b.joint].upper - tree.limits[b.joint].lower for b in chain]
    slides = sum(
        s for b, s in zip(chain, strokes, strict=True) if tree.slides[b.joint] and s < np.inf
    )
    return float(sum(math.hypot(*offset[:3, 3].tolist()) for offset in offsets) + slides) or 1.0


def controllable_axes(robot: Robot, q: Array, frame: str, wanted: int) -> tuple[int, ...]:
    """Those of the first ``wanted`` world axes that the arm can move independently.

    Position comes before orientation. There are at most as many as the joints that carry the
    frame: another arm moves it only through the base, which is too weak to rely on.
    """
    return _controllable_axes(robot, tuple(q.tolist()), frame, wanted)


@functools.lru_cache(maxsize=32)
def _controllable_axes(
    robot: Robot, q: tuple[float, ...], frame: str, wanted: int
) -> tuple[int, ...]:
    """A task and its goals each ask, and so does every run of a campaign."""
    tree = robot.tree
    own = [joint for joint in sorted(tree.joints_before(frame)) if tree.is_arm[joint]]
    nearby = np.array(q)  # Off any singularity that the start may lie in.
    nearby[tree.base.nq :] += 0.2 * np.sin(1.0 + 2.4 * np.arange(tree.nj))
    rows = Dexterity.at(robot, nearby, frame).jacobian[:, own]
    chosen: list[int] = []
    for group in (range(3), range(3, wanted)):
        for _ in group:
            strengths = np.linalg.norm(rows[list(group)], axis=1)
            if strengths.max() < 1e-6:
                break
            chosen.append(group[int(strengths.argmax())])
            direction = rows[chosen[-1]] / strengths.max()
            rows = rows - np.outer(rows @ direction, direction)
    return tuple(sorted(chosen))


def tip_frame(robot: Robot) -> str:
    """The link that is most likely the end effector: the leaf with most motors before it.

    A vehicle that has only wheels and thrusters is its own.
    """
    tree = robot.tree
    is_arm = tree.is_arm
    parents = {joint.parent for joint in robot.description.joints}
    leaves = [name for name in tree.frames if name not in parents]

    def rank(name: str) -> tuple[bool, float, float]:
        motors = sum(is_arm[tree.bodies[index].joint] for index in tree.chain(name))
        return name not in tree.thrusters, motors, round(reach(robot, name), 9)

    tip = max(leaves, key=rank)
    is_actuator = tip in tree.thrusters or bool(set(tree.joints_before(tip)) & set(tree.wheels))
    return robot.description.root if is_actuator else tip


def tool_frame(robot: Robot) -> str:
    """The same, unless the names tell that it is a finger or a sensor, or that another is the tool.

    For a finger it is the link between the fingers.
    """
    tree = robot.tree
    leaf = tip_frame(robot)
    arm = list(tree.chain(leaf))
    if not arm:
        return leaf
    reaches = {x: round(reach(robot, x), 9) for x in tree.frames if list(tree.chain(x)) == arm}
    tip = max(
        (name for name in reaches if reaches[name] <= reaches[leaf]),
        key=lambda x: (not _SENSOR.search(x), reaches[x], bool(_TOOL.search(x)), x == leaf),
    )
    wrists = [arm[:-joints] for joints in (1, 2) if len(arm) > joints]
    named = [name for name in tree.frames if _TOOL.search(name)]
    if any(list(tree.chain(name)) == arm for name in named):
        return tip
    tools = [name for name in named if list(tree.chain(name)) in wrists]
    return max(tools, key=lambda name: round(reach(robot, name), 9), default=tip)
