"""Elastic gears: a spring and a damper between a motor's rotor and its link (Spong's model).

    J d²θ/dt² = τ − losses − g        M(q) dv/dt + c = g        g = K (θ − q) + D d(θ − q)/dt

θ is the motor's angle at the joint's side of the gear, and M lacks that rotor. The one model, and
so every planner, takes the gears to be rigid. The plant integrates the above.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.robot import Robot

_POSTURES = 12
_LEAST_SHARE = 1e-9  # Of its rotor's inertia: what a link that has none is given.


class GearModes(NamedTuple):
    """The vibrations with the motors free, from the slowest.

    Attributes:
        frequencies: In rad/s.
        decays: In 1/s.
        loads: The inertia that the rigid model gives the motors' part of each, over its own. For
            one joint it is the link's inertia over the rotor's.
    """

    frequencies: Array
    decays: Array
    loads: Array


@dataclass(frozen=True, eq=False)
class Gears:
    """A robot's elastic gears. Make one with ``Gears.of``.

    Attributes:
        joints: The indices of those that have one.
        rotors: In kg·m² or kg.
        stiffness: In N·m/rad or N/m.
        damping: In N·m·s/rad or N·s/m.
    """

    joints: tuple[int, ...]
    rotors: Array
    stiffness: Array
    damping: Array

    @classmethod
    def of(cls, robot: Robot) -> "Gears":
        """Those of its description."""
        tree = robot.tree
        springs = {
            tree.bodies[body].joint: (joint.gear_stiffness, joint.gear_damping)
            for joint in robot.description.joints
            if joint.gear_stiffness
            for body in tree.chain(joint.child)[len(tree.chain(joint.parent)) :]
        }
        joints = sorted(springs)
        stiffness, damping = np.reshape([springs[joint] for joint in joints], (-1, 2)).T
        rotors = tree.layout.split(robot.parameters)["rotors"][joints]
        return cls(tuple(joints), rotors, stiffness, damping)

    def link_inertia(self, inertia: Array) -> Array:
        """A reduced mass matrix without the rotors of these gears."""
        links = inertia.copy()
        links[self.joints, self.joints] -= (1 - _LEAST_SHARE) * self.rotors
        return links

    def link_mobility(self, inertia: Array) -> Array:
        """The links' accelerations for a unit effort through each gear, from the same matrix."""
        mobility = np.linalg.inv(self.link_inertia(inertia))
        return np.asarray(mobility[np.ix_(self.joints, self.joints)])

    def modes(self, inertia: Array) -> GearModes:
        """At the posture that has this reduced mass matrix."""
        joints = list(self.joints)
        root = np.sqrt(self.stiffness)
        mobility = self.link_mobility(inertia) + np.diag(1 / self.rotors)
        squares, shapes = np.linalg.eigh(root[:, None] * mobility * root)
        frequencies = np.sqrt(squares)
        twists = shapes * frequencies / root[:, None]  # Each mode has unit mass.
        efforts = np.zeros((len(inertia), len(joints)))
        efforts[joints] = self.stiffness[:, None] * twists
        motors = -np.linalg.solve(self.link_inertia(inertia), efforts) / squares
        motors[joints] = efforts[joints] / self.rotors[:, None] / squares
        loads = np.einsum("jm,jk,km->m", motors, inertia, motors)
        return GearModes(frequencies, self.damping @ twists**2 / 2, loads)

    def first_mode(self, inertia: Array) -> float:
        """The slowest vibration with every motor held still, in rad/s, from the same matrix."""
        links = self.link_inertia(inertia)[np.ix_(self.joints, self.joints)]
        root = np.sqrt(self.stiffness)
        return float(np.linalg.eigvalsh(links / root[:, None] / root).max() ** -0.5)


def sampled_inertias(robot: Robot) -> Iterator[Array]:
    """Its reduced mass matrix at some postures across the joints' ranges, the same each time."""
    tree = robot.tree
    lower = np.where(np.isfinite(robot.limits.lower), robot.limits.lower, -np.pi)
    upper = np.where(np.isfinite(robot.limits.upper), robot.limits.upper, np.pi)
    shares = np.random.default_rng(0).uniform(size=(_POSTURES, tree.nj))
    q = robot.generic_q()
    for joints in lower + shares * (upper - lower):
        posture = np.r_[q[: tree.base.nq], joints]
        yield robot.interpreted.reduced_dynamics(posture, np.zeros(tree.nj))[0]
