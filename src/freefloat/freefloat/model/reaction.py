"""What the arms do to the base that carries them."""

import casadi as ca

from freefloat.model.base import AXES
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant, cross
from freefloat.model.tree import Body, Tree


def mount_moments(robot: Dynamics, acceleration: SX) -> SX:
    """The moment that each arm applies to the base about its first joint, in the base's axes.

    ``acceleration`` is dv/dt. A base that turns about z alone feels that component alone.
    """
    carried = robot.accumulate(robot.body_wrenches(acceleration))
    moments = []
    for index, body in robot.moving:
        if _is_mount(robot.tree, body):
            wrench = robot.in_parent[index].wrench_to_parent(carried[index])
            moment = cross(constant(body.placement[:3, 3]), wrench[:3]) - wrench[3:]
            moments.append(moment[_axes(robot.tree)])
    return ca.vertcat(ca.SX(0, 1), *moments)


def mount_labels(tree: Tree) -> list[str]:
    """One for each row of ``mount_moments``."""
    mounts = [tree.joint_names[body.joint] for body in tree.bodies if _is_mount(tree, body)]
    prefixes = [f"{name} " for name in mounts] if len(mounts) != 1 else [""]
    return [prefix + AXES[axis] for prefix in prefixes for axis in _axes(tree)]


def _is_mount(tree: Tree, body: Body) -> bool:
    """A wheel or a panel on the base is no arm."""
    return body.parent == 0 and body.joint not in (*tree.wheels, *tree.passive)


def _axes(tree: Tree) -> list[int]:
    return [axis - 3 for axis in tree.base.free if axis >= 3] or [0, 1, 2]
