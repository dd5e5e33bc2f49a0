"""A system's links as TF, for the node that publishes it and for bags alike."""

from collections.abc import Mapping

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.description import Joint
from freefloat.model.system import System
from freefloat.model.tree import Body, Tree
from freefloat.recording.bag.messages import Rows, Stamps
from freefloat.recording.bag.poses import TransformEncoder
from freefloat.recording.bag.streams import WORLD_FRAME, frame_id

TF_RATE = 20.0
"""In Hz."""


class LinkFrames:
    """Each link in its parent, and each root in the world.

    ``fixed`` is the message for ``/tf_static``. ``prefix`` is empty, or a namespace and a slash.
    ``mounts`` has more fixed frames: by parent and child, a position in m and a quaternion.
    """

    def __init__(
        self,
        system: System,
        prefix: str = "",
        mounts: Mapping[tuple[str, str], Array] | None = None,
    ) -> None:
        self._system = system
        self._joints: dict[str, list[tuple[Array, Array, list[Body]]]] = {}
        moving = []
        fixed = list(mounts or ())
        offsets = [(pose[:3], pose[3:]) for pose in (mounts or {}).values()]
        for name, body in system.bodies.items():
            moving.append((WORLD_FRAME, frame_id(prefix, name, body.description.root)))
            self._joints[name] = []
            for joint in body.description.joints:
                edge = frame_id(prefix, name, joint.parent), frame_id(prefix, name, joint.child)
                origin = joint.origin[:3, 3], rotations.from_matrix(joint.origin)
                if joint.kind == "fixed":
                    fixed.append(edge)
                    offsets.append(origin)
                else:
                    moving.append(edge)
                    self._joints[name].append((*origin, _screws_of(joint, body.tree)))
        self._encoder = TransformEncoder(moving)
        self.fixed = TransformEncoder(fixed).encode(0, offsets)

    def encode_rows(self, stamps: Stamps, states: Array) -> Rows:
        """A message for ``/tf`` at each stamp, in ns, from that row of the system's states."""
        poses = []
        for name, (q, _) in self._system.structure.split(states).items():
            base = self._system.bodies[name].tree.base
            poses.append(base.pose_of(q))
            for position, turn, screws in self._joints[name]:
                for each in screws:
                    amount = each.multiplier * q[:, base.nq + each.joint, None] + each.offset
                    if each.screw[:3].any():
                        position = position + amount * rotations.rotated(turn, each.screw[:3])
                    if each.screw[3:].any():
                        across = rotations.product(turn, np.append(each.screw[3:], 0.0))
                        turn = np.cos(amount / 2) * turn + np.sin(amount / 2) * across
                poses.append((position, turn))
        return self._encoder.encode_rows(stamps, poses)


def _screws_of(joint: Joint, tree: Tree) -> list[Body]:
    """The tree's bodies that a joint is made of, from its parent to its child."""
    found: list[Body] = []
    index = tree.frames[joint.child].body
    while index != tree.frames[joint.parent].body:
        found.insert(0, tree.bodies[index])
        index = found[0].parent
    return found
