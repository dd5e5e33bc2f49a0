"""Joints that no servo is asked to move: a wheel keeps its speed, another arm its posture."""

from collections.abc import Sequence

import casadi as ca

from freefloat.control.cycle import Cycle, Setpoint
from freefloat.control.guard import within
from freefloat.model.se3 import SX

_MOST_POLE = 8.0  # In rad/s.


def idle_accelerations(cycle: Cycle, steered: Sequence[int], wheels: Setpoint | None = None) -> SX:
    """What keeps each idle joint as it was first seen, in rad/s² or m/s², and 0 for the others.

    Args:
        cycle: The step.
        steered: The joints that the servo moves. Passive, locked and finger joints are not idle.
        wheels: A reference for all joints, whose rates the wheels follow while it moves them.
    """
    tree = cycle.tree
    robot = cycle.robot
    wanted = ca.SX.zeros(tree.nj)
    idle = sorted(set(range(tree.nj)) - {*steered, *tree.passive, *tree.locked, *tree.fingers})
    if cycle.is_partial or not idle:
        return wanted
    memory = cycle.memory(has_begun=1, kept=len(idle))
    pole = cycle.settings.pole(_MOST_POLE, 0.08)
    following = []
    for joint, kept in zip(idle, ca.vertsplit(memory["kept"]), strict=True):
        rate = robot.rates[joint]
        if joint not in (*tree.wheels, *cycle.spinning):
            kept = ca.if_else(memory["has_begun"], kept, robot.joints[joint])
            wanted[joint] = pole**2 * (kept - robot.joints[joint]) - 2 * pole * rate
            following.append(kept)
            continue
        kept = ca.if_else(memory["has_begun"], kept, rate)
        feedforward = ca.SX(0)
        if wheels is not None and joint in tree.wheels:
            feedforward = wheels.acceleration[joint]
            is_asked = ca.logic_or(wheels.rate[joint] != 0, feedforward != 0)
            kept = ca.if_else(is_asked, wheels.rate[joint], kept)
        # A rotor's motor is weak. If it were asked for more, the whole arm would be held back.
        most = cycle.settings.max_effort[joint] / robot.reduced_mass_matrix[joint, joint] / 2
        wanted[joint] = feedforward + within(pole * (kept - rate), most)
        following.append(kept + cycle.period * feedforward)
    memory.keep(has_begun=1, kept=ca.vertcat(*following))
    return wanted
