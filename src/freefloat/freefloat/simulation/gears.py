"""The plant's elastic gears. Each adds its twist and its rotor's rate to what is integrated.

A joint's damping and friction act on its rotor, and its stops on its link.

A bare wrist on a stiff gear rings at thousands of rad/s. No sample can show that, and following it
would take hundreds of steps in a period. So the step follows every vibration up to half the control
rate, and where a link is too light for that step, a little of its rotor's inertia is moved across
the spring. The rigid motion and the twist under a steady load stay exact.
"""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.control.guard import within
from freefloat.model.gears import Gears, sampled_inertias
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX
from freefloat.model.system import Structure, System

ROUGHER = 10_000
"""A geared joint rings at every new command, so it may be this much rougher than other motion."""

_PHASE = 0.4  # The most, in rad, that a vibration advances in a step. It is then 0.02% slow.
_DECAY = 0.2  # The most that a rotor's rate decays by in a step.
# RK4 is stable, with a margin, on an inertia of K h² / _STIFFEST + D h / _MOST_DAMPED or more.
_STIFFEST = 4.2
_MOST_DAMPED = 2.0
_STICKING = 1.5  # Friction that can hold a rotor stops it at this rate, in 1/step.


def gear_motion(count: int) -> Layout:
    """The motor's angle less the link's; its rate; and its effort, which is held over a step."""
    return Layout(twists=count, rates=count, efforts=count)


def gear_settings(count: int) -> Layout:
    return Layout(**dict.fromkeys(("inertia", "stiffness", "damping", "drag", "friction"), count))


class GearValues(NamedTuple):
    """The system's parameters without what acts on the rotors, and the ``gear_settings``."""

    masses: Array
    settings: Array


def gear_step(robot: Robot, gears: Gears, period: float) -> tuple[float, tuple[str, str]]:
    """The longest step in s, and the joint and the figure of it that do most to shorten it."""
    if not gears.joints:
        return math.inf, ("", "")
    drag = robot.tree.layout.split(robot.parameters)["damping"][list(gears.joints)]
    ringing = np.sqrt(gears.stiffness / gears.rotors) / _PHASE
    decaying = (gears.damping + drag) / gears.rotors / _DECAY
    worst = int(np.maximum(ringing, decaying).argmax())
    cause = "gear's stiffness" if ringing[worst] > decaying[worst] else "damping"
    modes = [gears.modes(inertia) for inertia in sampled_inertias(robot)]
    fastest = max(max(each.frequencies.max(), 2 * each.decays.max()) for each in modes)
    rate = max(min(fastest, math.pi / period) / _PHASE, ringing[worst], decaying[worst])
    return 1 / rate, (robot.joint_names[gears.joints[worst]], cause)


def gear_values(system: System, gears: Gears, step: float) -> GearValues:
    """For a plant with this step, in s."""
    masses = system.parameters.copy()
    if not gears.joints:
        return GearValues(masses, np.zeros(0))
    robot = system.robot
    joints = list(gears.joints)
    mobilities = [np.diag(gears.link_mobility(inertia)) for inertia in sampled_inertias(robot)]
    lightest = 1 / (2 * len(joints) * np.max(mobilities, axis=0))  # However they move together.
    needed = gears.stiffness * step**2 / _STIFFEST + gears.damping * step / _MOST_DAMPED
    moved = np.maximum(needed - lightest, 0)
    own = robot.tree.layout.split(masses[: robot.tree.size])
    settings = gear_settings(len(joints)).pack(
        inertia=gears.rotors - moved,
        stiffness=gears.stiffness,
        damping=gears.damping,
        drag=own["damping"][joints],
        friction=own["friction"][joints],
    )
    own["rotors"][joints] = moved
    own["damping"][joints] = 0.0
    own["friction"][joints] = 0.0
    return GearValues(masses, settings)


def gear_forces(
    structure: Structure, joints: tuple[int, ...], v: SX, motion: SX, settings: SX, step: SX
) -> tuple[SX, SX]:
    """The gears' stacked generalized force, and the rate of their ``gear_motion``.

    Args:
        structure: The system's.
        joints: Those that have a gear.
        v: The system's stacked velocities.
        motion: Laid out by ``gear_motion``.
        settings: Laid out by ``gear_settings``.
        step: The plant's, in s.
    """
    force = ca.SX.zeros(v.numel())
    if not joints:
        return force, ca.SX(0, 1)
    own = gear_motion(len(joints)).split(motion)
    given = gear_settings(len(joints)).split(settings)
    rows = [structure.robot.base.nv + joint for joint in joints]
    twisting = own["rates"] - v[rows]
    force[rows] = given["stiffness"] * own["twists"] + given["damping"] * twisting
    spare = own["efforts"] - force[rows] - given["drag"] * own["rates"]
    stopping = spare + _STICKING * given["inertia"] * own["rates"] / step
    accelerations = (spare - within(stopping, given["friction"])) / given["inertia"]
    return force, ca.vertcat(twisting, accelerations, ca.SX.zeros(len(joints)))


def first_gear_motion(structure: Structure, joints: tuple[int, ...], state: Array) -> Array:
    """Each gear is slack, and its rotor turns with its link."""
    tree = structure.robot
    rates = state[tree.nq + tree.base.nv :][list(joints)]
    return gear_motion(len(joints)).pack(rates=rates)


def at_motors(structure: Structure, joints: tuple[int, ...], state: SX, motion: SX) -> SX:
    """A vector that starts with the state, with these joints as the motors' encoders have them."""
    tree = structure.robot
    own = gear_motion(len(joints)).split(motion)
    encoded = ca.SX(state)
    for index, joint in enumerate(joints):
        encoded[tree.base.nq + joint] += own["twists"][index]
        encoded[tree.nq + tree.base.nv + joint] = own["rates"][index]
    return encoded
