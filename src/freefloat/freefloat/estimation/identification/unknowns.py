"""What a calibration can find, and the model that a vector of those numbers stands for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.description import STANDARD_GRAVITY, Link
from freefloat.model.pads import PAD_RADIUS
from freefloat.model.robot import Robot

GROUPS = ("inertia", "thrusters", "friction", "tilt", "marker", "zeros")
"""Those that can be asked for. A calibration may also allow for ``delays``."""
_ANGLE = math.radians(0.5)  # An angle that is known this well is determined,
_LENGTH = 0.003  # and so are a length, in m,
_SLOPE = 5e-5  # a slope or a coefficient of friction,
_SHARE = 0.1  # and this share of a force or a mass.


@dataclass(frozen=True)
class Unknown:
    """One number, in SI units.

    Attributes:
        part: Its name in ``Unknowns.layout``.
        stated: Its value before the calibration.
        spread: The standard deviation of its prior. It is 0 for one that this robot lacks.
        resolution: It is determined once its standard deviation is this small.
    """

    group: str
    part: str
    name: str
    unit: str
    stated: float
    spread: float
    resolution: float
    least: float = -math.inf


class Unknowns:
    """All of a robot's, in the order of ``layout``.

    ``position`` is where the tracked frame lies in the base, and ``turn`` the rotation vector, in
    the base's axes, from its stated attitude to its true one. ``zeros`` are added to what the
    joints read. ``masses`` and ``moments`` are the logarithms of factors on each rigid body's
    heaviest link, and ``center`` is added to the centre of mass of the base's.

    Args:
        robot: The model.
        marker: The tracked frame's stated position in the base, in m.
    """

    def __init__(self, robot: Robot, marker: Array) -> None:
        self.robot = robot
        self._weighed = _heaviest_links(robot)
        self.each = list(_unknowns(robot, marker))
        parts = [unknown.part for unknown in self.each]
        names = ("thrust", "table", "position", "turn", "zeros", "delays", "center")
        self.layout = Layout(**{name: parts.count(name) for name in (*names, "masses", "moments")})
        self.stated = np.array([unknown.stated for unknown in self.each])
        self.spreads = np.array([unknown.spread for unknown in self.each])
        self.least = np.array([unknown.least for unknown in self.each])

    def of(self, *groups: str) -> list[int]:
        """The indices of those in these groups that the robot has."""
        return [i for i, each in enumerate(self.each) if each.group in groups and each.spread]

    def prior(self, free: list[int]) -> Array:
        """A matrix that whitens the prior of these. Valves share a supply, so they err together."""
        spreads = self.spreads[free]
        shared = spreads * [self.each[index].part == "thrust" for index in free]
        covariance = np.diag(spreads**2) + np.outer(shared, shared)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=float)

    def links(self, values: Array) -> dict[str, Link]:
        """The robot's, with these masses and moments. Its total mass is kept."""
        given = self.layout.split(values)
        links = dict(self.robot.description.links)
        masses = np.array([links[name].mass for name in self._weighed])
        factors = np.exp(given["masses"])
        factors *= masses.sum() / (factors @ masses)
        for index, name in enumerate(self._weighed):
            link = links[name]
            body, offset = self.robot.tree.frames[name]
            links[name] = replace(
                link,
                mass=float(factors[index] * link.mass),
                center=link.center + (body == 0) * given["center"] @ offset[:3, :3],
                inertia=factors[index] * math.exp(given["moments"][index]) * link.inertia,
            )
        return links

    def parameters(self, values: Array) -> Array:
        """The robot's parameter vector, in which a slope is gravity."""
        given = self.layout.split(values)
        robot = self.robot
        gravity = np.array(robot.gravity) + STANDARD_GRAVITY * np.r_[given["table"][2:], 0.0]
        description = replace(robot.description, links=self.links(values))
        vector = robot.tree.values(description, gravity.tolist())
        vector[robot.tree.layout.slices["thrust"]] = given["thrust"]
        return vector

    def base_poses(self, values: Array, q: Array) -> Array:
        """The base's true position and quaternion, for each row of a logged q."""
        given = self.layout.split(values)
        position, quaternion = self.robot.tree.base.pose_of(q)
        quaternion = quaternion / np.linalg.norm(quaternion, axis=1, keepdims=True)
        stated = self.layout.split(self.stated)["position"]
        tracked = position + rotations.rotated(quaternion, stated)
        true = rotations.product(quaternion, rotations.from_vector(-given["turn"]))
        return np.hstack([tracked - rotations.rotated(true, given["position"]), true])

    def corrected(self, values: Array, q: Array) -> Array:
        """The true q, for each row of a logged one."""
        base = self.robot.tree.base
        given = self.layout.split(values)
        poses = self.base_poses(values, q)
        if not base.has_quaternion:
            yaw = q[:, base.nq - 1 : base.nq] - given["turn"][2]
            poses = np.hstack([poses[:, :2], yaw])[:, 3 - base.nq :] if base.nq else q[:, :0]
        return np.hstack([poses, q[:, base.nq :] + given["zeros"]])


def _heaviest_links(robot: Robot) -> list[str]:
    """One for each rigid body that has mass, the base's first."""
    links = robot.description.links
    by_body = {
        robot.tree.frames[name].body: name
        for name in sorted(links, key=lambda name: links[name].mass)
        if links[name].mass > 0
    }
    return [by_body[body] for body in sorted(by_body)]


def _unknowns(robot: Robot, marker: Array) -> Iterator[Unknown]:
    tree = robot.tree
    is_free = np.isin(range(6), tree.base.free) * 1.0
    moves = float(is_free.any())
    lies = float(tree.base.kind == "planar")
    for name, thruster in robot.thrusters.items():
        force = thruster.force
        yield Unknown("thrusters", "thrust", name, "N", force, moves * force, _SHARE * force, 0.0)
    yield Unknown("friction", "table", "table friction", "", 0.0, lies * 2e-3, _SLOPE, 0.0)
    yield Unknown("friction", "table", "pad radius", "m", PAD_RADIUS, lies * 0.1, 0.02, 0.01)
    for name in ("tilt x", "tilt y"):
        yield Unknown("tilt", "table", name, "rad", 0.0, lies * 5e-3, _SLOPE)
    for axis in range(3):
        spread = 0.2 * is_free[axis]
        name = f"marker {AXES[axis]}"
        yield Unknown("marker", "position", name, "m", marker[axis], spread, _LENGTH)
    for axis in range(3):
        spread = 2.0 * is_free[3 + axis] * is_free[0]  # On a pivot, any heading is as good.
        yield Unknown("marker", "turn", f"marker turn {AXES[axis]}", "rad", 0.0, spread, _ANGLE)
    for name, is_arm, slides in zip(tree.joint_names, tree.is_arm, tree.slides, strict=True):
        unit, spread, resolution = ("m", 0.05, _LENGTH) if slides else ("rad", 0.3, _ANGLE)
        yield Unknown(
            "zeros", "zeros", f"{name} zero", unit, 0.0, moves * is_arm * spread, resolution
        )
    for name, count in (("valves' delay", len(robot.thrusters)), ("poses' delay", tree.nj)):
        yield Unknown("delays", "delays", name, "s", 0.0, 0.1 * moves * bool(count), 0.01)
    for axis in range(3):
        name = f"centre of mass, shift in {AXES[axis]}"
        yield Unknown("inertia", "center", name, "m", 0.0, 0.01 * is_free[axis], _LENGTH)
    links = _heaviest_links(robot)
    for index, link in enumerate(links):  # The first has what the others leave of the total.
        spread = 0.3 * moves * (index > 0)
        yield Unknown("inertia", "masses", f"{link}'s mass", "log", 0.0, spread, _SHARE / 2)
    for link in links:
        name = f"{link}'s moments"
        yield Unknown("inertia", "moments", name, "log", 0.0, 0.3 * moves, _SHARE / 2)
