"""Compliant contacts: a spring and a damper along the normal, and Coulomb friction across it.

Friction is a second spring, stretched by the ``slip`` of the touching points and cut off at μ times
the normal force (Cundall and Strack's model). So a contact that sticks does not creep. Both bodies
feel the force at the same point, which keeps their momentum.

A point can pass the edge of a patch behind its face. A spring that then began at the face would be
loaded for nothing, so the depth at which it came in is ``slack``, until it comes out again.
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

SLIP_SIZE = 3
"""What is integrated for each contact: its slip along the surface's two axes, then its slack."""
_PHASE = 0.1  # The most, in rad, that a contact's vibration advances in a step.
_POSTURES = 8


class Touch(NamedTuple):
    """One contact at one state. ``wrench`` acts on ``a`` at its origin, in the axes of ``b``.

    ``slip_rate`` and ``kept_slip`` have ``SLIP_SIZE`` entries. The second is what remains after a
    step: the slip that friction can hold, and the slack that is not yet taken up.
    """

    is_touching: SX
    wrench: SX
    generalized: SX
    slip_rate: SX
    kept_slip: SX


def surface_values(structure: Structure) -> Array:
    """Each compliant contact's numbers, for ``touch``."""
    return np.ravel([astuple(c.surface) for c in structure.constraints if c.surface])


def touch(system: SystemDynamics, contact: Constraint, values: SX, slips: SX) -> Touch:
    """The state must be made of plain symbols."""
    surface = ContactSurface(*ca.vertsplit(values))
    (normal,) = contact.axes
    across = list(contact.across)
    lever, velocity = contact.touching_point(system.bodies)
    slip, slack = ca.vertsplit(slips, [0, 2, SLIP_SIZE])
    depth = -contact.error(system.bodies)
    is_within = contact.is_within_extent(system.bodies)
    compression = depth - ca.fmax(slack, 0)
    is_touching = (compression > 0) * is_within
    pressing = surface.stiffness * compression - surface.damping * velocity[normal]
    force = ca.SX.zeros(3)
    force[normal] = is_touching * ca.fmax(pressing, 0)
    most = surface.friction * force[normal]
    force[across] = -_shortened(surface.stiffness * slip + surface.damping * velocity[across], most)
    kept_slack = ca.if_else(is_within, ca.fmin(slack, ca.fmax(depth, 0)), depth)
    return Touch(
        is_touching,
        ca.vertcat(force, cross(lever, force)),
        ca.jtimes(velocity, system.v, force, True),
        ca.vertcat(is_touching * velocity[across], (is_within - 1) * velocity[normal]),
        ca.vertcat(_shortened(slip, most / surface.stiffness), kept_slack),
    )


def first_slips(system: System, state: Array) -> Array:
    """Those of a run from this state. A contact that begins within its patch has no slack."""
    structure = system.structure
    slips = np.zeros((len(structure.compliant), SLIP_SIZE))
    for own, contact in zip(slips, structure.compliant, strict=True):
        if contact.has_edge:
            bodies = structure.at(constant(state), constant(system.parameters)).bodies
            own[-1] = ca.evalf((contact.is_within_extent(bodies) - 1) * contact.error(bodies))
    return slips.ravel()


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
