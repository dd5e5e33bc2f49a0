"""A gripper's own drive. It takes the grip's command, and none of the efforts for its joints.

Each finger is led along at a steady speed by a PI loop on its rate. Once it is held back, it
presses with the joint's greatest effort. The gains follow from its inertia and the plant's step.
"""

import functools

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.control.guard import within
from freefloat.kernels.branches import called
from freefloat.model.constraints import ROBOT
from freefloat.model.robot import Robot
from freefloat.model.system import Structure, System

_SPEED_SHARE = 0.6  # Of the rate limit, which leaves room for the loop's overshoot.
_POLE = 150.0  # The loop's double pole in rad/s,
_PHASE = 0.3  # unless that is more than this many rad in a step.
_ARRIVAL = 10.0  # The rate, in 1/s, at which the last of the way is closed.


def finger_memory(structure: Structure) -> Layout:
    """Each finger's ``integral`` term, and the ``effort`` that it was last given."""
    return Layout(**dict.fromkeys(("integral", "effort"), len(structure.robot.fingers)))


def finger_settings(structure: Structure) -> Layout:
    return Layout(**dict.fromkeys(("inertia", "speed", "effort"), len(structure.robot.fingers)))


def gearing_inertias(robot: Robot) -> Array:
    """What each finger's motor adds to its inertia where there is contact, in kg or kg·m².

    With it the loop gives its whole effort to a finger that is held still, as a geared motor does.
    A bare finger is too light to be damped, and what it closed on would rattle between the two.
    """
    fingers = list(robot.tree.fingers)
    speeds = _SPEED_SHARE * robot.limits.rate[fingers]
    return np.asarray(robot.limits.effort[fingers] / (2 * _POLE * speeds))


def finger_values(system: System, added: Array | float = 0.0) -> Array:
    """The vector of ``finger_settings``, for fingers with this much ``added`` to their inertias."""
    robot = system.robot
    fingers = list(robot.tree.fingers)
    if not fingers:
        return np.zeros(0)
    mobility = np.linalg.inv(robot.interpreted.mass_matrix(robot.generic_q()))
    return finger_settings(system.structure).pack(
        inertia=1 / np.diag(mobility)[robot.tree.base.nv :][fingers] + added,
        speed=_SPEED_SHARE * robot.limits.rate[fingers],
        effort=robot.limits.effort[fingers],
    )


@functools.lru_cache(maxsize=32)
def finger_drive(structure: Structure) -> ca.Function:
    """(state, command, grips, memory, settings, step) to the command with the fingers' efforts in
    it, and the next memory. A finger that several grips share closes for any of them."""
    tree = structure.robot
    layouts = structure.state, structure.command, finger_memory(structure)
    state, command, memory = (ca.SX.sym("input", layout.size) for layout in layouts)
    grips = ca.SX.sym("grips", len(structure.grip_names))
    settings = ca.SX.sym("settings", finger_settings(structure).size)
    step = ca.SX.sym("step")
    given = finger_settings(structure).split(settings)
    old = finger_memory(structure).split(memory)
    q, v = structure.split(state)[ROBOT]
    efforts = ca.SX(command)
    integrals = []
    for index, joint in enumerate(tree.fingers):
        is_closing = ca.SX(0)
        for grip in structure.jawed:
            for own in (each for each in grip.fingers if each.joint == joint):
                finger = own
                is_asked = grips[structure.grip_names.index(grip.name)] != 0
                is_closing = ca.logic_or(is_closing, is_asked)
        inertia, speed, most = (given[name][index] for name in ("inertia", "speed", "effort"))
        pole = ca.fmin(_POLE, _PHASE / step)
        way = ca.if_else(is_closing, finger.closed, finger.opened) - q[tree.base.nq + joint]
        wanted = within(ca.fmin(_ARRIVAL, pole / 4) * way, speed)
        damping = 2 * pole * inertia * (wanted - v[tree.base.nv + joint])
        integral = old["integral"][index]
        efforts[joint] = within(integral + damping, most)
        # It is kept no greater than the limit leaves room for, so a finger that is freed is slow.
        room = ca.fmax(most - ca.sign(integral) * damping, 0)
        integrals.append(within(integral + step * pole / 2 * damping, ca.fmin(room, most)))
    inputs = [state, command, grips, memory, settings, step]
    return called("fingers", inputs, [efforts, ca.vertcat(*integrals, efforts[list(tree.fingers)])])
