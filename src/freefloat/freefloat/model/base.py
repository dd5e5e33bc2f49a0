"""The four kinds of base, as data: which components of its twist each leaves free."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.model import rotations
from freefloat.model.se3 import SX, Pose, quaternion_matrix, quaternion_product, rotation_about

AXES = ("x", "y", "z", "rx", "ry", "rz")
_Z = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Base:
    """``coordinates`` names the base's part of q. Its part of v is the ``free`` components of
    the base twist, in the base frame."""

    kind: str
    coordinates: tuple[str, ...]
    free: tuple[int, ...]

    @property
    def nq(self) -> int:
        return len(self.coordinates)

    @property
    def nv(self) -> int:
        return len(self.free)

    @property
    def has_quaternion(self) -> bool:
        return "qw" in self.coordinates

    def pose(self, q: SX) -> Pose:
        """The base frame in the world."""
        named = dict(zip(self.coordinates, ca.vertsplit(q), strict=False))
        position = ca.vertcat(*(named.get(axis, ca.SX(0)) for axis in "xyz"))
        if self.has_quaternion:
            return Pose(quaternion_matrix(q[3:7]), position)
        return Pose(rotation_about(_Z, named.get("yaw", ca.SX(0))), position)

    def placed(self, q: SX) -> SX:
        """The same as a position and a quaternion."""
        if self.has_quaternion:
            return q[:7]
        yaw = q[self.nq - 1] if self.nq else 0
        return ca.vertcat(self.pose(q).position, 0, 0, ca.sin(yaw / 2), ca.cos(yaw / 2))

    def coordinates_at(self, pose: SX, near: SX) -> SX:
        """``coordinates_of`` in symbols, for a position and a quaternion together."""
        if self.has_quaternion:
            return pose
        x, y, z, w = ca.vertsplit(pose[3:])
        yaw = ca.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        yaw += math.tau * ca.floor((near[self.nq - 1] - yaw) / math.tau + 0.5)
        named = {"x": pose[0], "y": pose[1], "yaw": yaw}
        return ca.vertcat(*(named[name] for name in self.coordinates))

    def twist(self, v: SX) -> SX:
        """All six components, from the free ones at the start of ``v``."""
        twist = ca.SX.zeros(6)
        for index, axis in enumerate(self.free):
            twist[axis] = v[index]
        return twist

    def select(self, rows: SX) -> SX:
        """The free rows of something with six."""
        return ca.vertcat(ca.SX(0, rows.size2()), *(rows[axis, :] for axis in self.free))

    def rate(self, q: SX, v: SX) -> SX:
        """dq/dt of the base's coordinates."""
        twist = self.twist(v)
        linear = self.pose(q).rotation @ twist[:3]
        if self.has_quaternion:
            return ca.vertcat(linear, quaternion_product(q[3:7], ca.vertcat(twist[3:] / 2, 0)))
        rates = {"x": linear[0], "y": linear[1], "yaw": twist[5]}
        return ca.vertcat(ca.SX(0, 1), *(rates[name] for name in self.coordinates))

    def coordinates_of(
        self, position: Array, quaternion: Array, near: Array | None = None
    ) -> Array:
        """The base's part of q for a pose. Yaw is unwrapped to lie closest to that in ``near``."""
        if self.has_quaternion:
            return np.concatenate([position, quaternion])
        x, y, z, w = quaternion
        yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        if near is not None and self.nq:
            yaw += math.tau * round((near[self.nq - 1] - yaw) / math.tau)
        named = {"x": position[0], "y": position[1], "yaw": yaw}
        return np.array([named[name] for name in self.coordinates], dtype=float)

    def pose_of(self, q: Array) -> tuple[Array, Array]:
        """Position and quaternion of the base, for one q or for rows of them."""
        if self.has_quaternion:
            return q[..., :3], q[..., 3:7]
        pose = np.zeros((*q.shape[:-1], 6))
        pose[..., list(self.free)] = q[..., : self.nq]
        return pose[..., :3], rotations.from_vector(pose[..., 3:])

    def twist_of(self, v: Array) -> Array:
        """The base twist, for one v or for rows of them."""
        twist = np.zeros((*v.shape[:-1], 6))
        twist[..., list(self.free)] = v[..., : self.nv]
        return twist


BASES = {
    base.kind: base
    for base in (
        Base("floating", ("x", "y", "z", "qx", "qy", "qz", "qw"), (0, 1, 2, 3, 4, 5)),
        Base("planar", ("x", "y", "yaw"), (0, 1, 5)),
        Base("pivot", ("yaw",), (5,)),
        Base("fixed", (), ()),
    )
}


def base_named(kind: str) -> Base:
    if not isinstance(kind, str) or kind not in BASES:
        raise InputError(unknown("base", str(kind), BASES))
    return BASES[kind]
