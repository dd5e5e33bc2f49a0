"""Compliant contacts: a spring and a damper along the normal, and Coulomb friction across it.

Friction is a second spring, stretched by the ``slip`` of the touching points and cut off at μ times
the normal force (Cundall and Strack's model). So a contact that sticks does not creep. Both bodies
feel the force at the same point, which keeps their momentum.
"""

import math
from dataclasses import astuple
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import Constraint, ContactSurface
from freefloat.model.se3 import SX, constant, cross
from freefloat.model.system import Structure, System, SystemDynamics

_PHASE = 0.1  # The most, in rad, that a contact's vibration advances in a step.
_POSTURES = 8


class Touch(NamedTuple):
    """One contact at one state. ``wrench`` acts on ``a`` at its origin, in the axes of ``b``.

    ``slip_rate`` and ``kept_slip`` are along the surface. The second is what friction can hold.
    """

    is_touching: SX
    wrench: SX
    generalized: SX
    slip_rate: SX
    kept_slip: SX


def surface_values(structure: Structure) -> Array:
    """Each compliant contact's numbers, for ``touch``."""
    return np.ravel([astuple(c.surface) for c in structure.constraints if c.surface])


def touch(system: SystemDynamics, contact: Constraint, values: SX, slip: SX) -> Touch:
    """The state must be made of plain symbols."""
    surface = ContactSurface(*ca.vertsplit(values))
    (normal,) = contact.axes
    across = list(contact.across)
    lever, velocity = contact.touching_point(system.bodies)
    depth = -contact.error(system.bodies)
    is_touching = (depth > 0) * contact.is_within_extent(system.bodies)
    pressing = surface.stiffness * depth - surface.damping * velocity[normal]
    force = ca.SX.zeros(3)
    force[normal] = is_touching * ca.fmax(pressing, 0)
    most = surface.friction * force[normal]
    force[across] = -_shortened(surface.stiffness * slip + surface.damping * velocity[across], most)
    return Touch(
        is_touching,
        ca.vertcat(force, cross(lever, force)),
        ca.jtimes(velocity, system.v, force, True),
        is_touching * velocity[across],
        _shortened(slip, most / surface.stiffness),
    )


def contact_step(system: System) -> float:
    """The longest step, in s, that follows the compliant contacts while they are closed.

    It suits the lightest mass that each presents, over some postures of the robot.
    """
    structure = system.structure
    fastest = 0.0
    if not structure.compliant:
        return math.inf
    symbols = ca.SX.sym("state", structure.state.size)
    at = structure.at(symbols, constant(system.parameters))
    inertia = ca.diagcat(*(body.mass_matrix for body in at.bodies.values()))
    jacobians = [ca.jacobian(c.touching_point(at.bodies)[1], at.v) for c in structure.compliant]
    evaluate = ca.Function("mobility", [symbols], [inertia, *jacobians])
    tree = structure.robot
    posture = np.concatenate([np.r_[b.neutral(), np.zeros(b.nv)] for b in system.bodies.values()])
    for joints in np.random.default_rng(0).uniform(-1.5, 1.5, (_POSTURES, tree.nj)):
        posture[tree.base.nq : tree.nq] = joints
        mass, *rows = (matrix.full() for matrix in evaluate(posture))
        mobilities = np.array([np.linalg.norm(j @ np.linalg.solve(mass, j.T), 2) for j in rows])
        stiffness, damping, _ = mobilities @ surface_values(structure).reshape(-1, 3)
        fastest = max(fastest, math.sqrt(stiffness) / _PHASE, 2 * damping)
    return 1 / fastest if fastest else math.inf


def _shortened(vector: SX, most: SX) -> SX:
    length = ca.norm_2(vector)
    return vector * ca.if_else(length > most, most / length, 1)
