"""A first scenario for a vehicle with no arm: it flies its own length, and turns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.control.authority import valve_thrust
from freefloat.errors import InputError
from freefloat.model.base import AXES
from freefloat.model.robot import Robot
from freefloat.model.thrust import central_momenta
from freefloat.planning.profiles import QUINTIC_ACCELERATION, QUINTIC_RATE
from freefloat.studies.starters.outline import Outline, listed, quoted

_TURN = math.radians(30)
_TOLERANCE = 0.05  # As a share of the move, which leaves room for the valves' shortest pulses.
_SHARE = 0.3  # Of the actuators' authority. The rest is for feedback.
_IDEAL = 0.02  # What assumed thrust gives, in the vehicle's lengths or rad, per s².
_LEAST_TIME = 5.0  # In s.
_SLOWER = (1, 2, 4)  # Factors on the time, to try in turn.

_ASSUMED = """\
  # Assumed, since the URDF has no wheel or thruster. robot.roles can name the real ones.
  base_thrust: {{force: {:.2g}, torque: {:.2g}}}  # N and N·m, in any direction
"""
_TEMPLATE = """
# initial:
#   angular_velocity: [0, 0, 0.01]  # a vehicle that spins at the start

task:
  kind: whole_body
  actuators: [{actuators}]
  goals:
    - frame: {frame}  # the vehicle itself
      axes: [{axes}]  # those that its actuators can control
      reference:
        kind: goal  # or hold, quintic, trapezoid, circle, waypoints
        offset: {offset}  # m, in world axes, from the start
        turn: {turn}  # rad, a rotation vector in its own axes
        time: {time:g}  # s, which leaves most of the actuators' authority for feedback
  tolerance: {{{tolerances}}}  # a twentieth of the move

# plant:  # how the simulated vehicle differs from the controller's model
#   mass_scale: {{{link}: 1.1}}
"""


class _Authority(NamedTuple):
    """Along each of the base's six axes: the acceleration and the speed that can be given."""

    acceleration: Array
    speed: Array


def flights(outline: Outline) -> Iterator[str]:
    """Scenarios, the quickest first. Raises InputError if nothing can move the vehicle."""
    robot = outline.robot.interpreted
    description = robot.description
    free = list(robot.tree.base.free)
    if not free:
        raise InputError(
            f"{outline.urdf}: it has no arm and its base is fixed, so nothing can move"
        )
    inertias = np.ones(6)
    inertias[free] = np.diag(central_momenta(robot, robot.neutral())[free])
    length = _length(robot, inertias)
    actuators = ["wheels"] * bool(robot.wheel_names) + ["thrusters"] * bool(robot.thrusters)
    assumed = ""
    if actuators:
        authority = _authority(robot, inertias)
    else:
        wanted = _IDEAL * np.repeat([length, 1.0], 3) * np.isin(range(6), free)
        authority = _Authority(wanted, np.full(6, np.inf))
        most = math.sqrt(3) * (wanted * inertias).reshape(2, 3).max(axis=1)
        assumed = _ASSUMED.format(*np.where(most > 0, most, 1.0))
    axes = np.flatnonzero(authority.acceleration).tolist()
    if not axes:
        raise InputError(
            f"{outline.urdf}: it has no arm, and its wheels and thrusters cannot both start and "
            f"stop a move along any one axis of a {robot.base} base"
        )
    move = np.zeros(6)
    tolerances = []
    for half, (name, size) in enumerate((("position", length), ("orientation", _TURN))):
        if own := [axis for axis in axes if axis // 3 == half]:
            move[own[-1] if half else own[0]] = size
            tolerances.append(f"{name}: {_TOLERANCE * size:.2g}")
    pushing = np.sqrt(QUINTIC_ACCELERATION * move[axes] / (_SHARE * authority.acceleration[axes]))
    coasting = QUINTIC_RATE * move[axes] / (_SHARE * authority.speed[axes])
    least = math.ceil(max(_LEAST_TIME, *pushing, *coasting))
    for time in (least * factor for factor in _SLOWER):
        head = outline.head(f"A first flight of {description.name}", math.ceil(1.5 * time))
        task = _TEMPLATE.format(
            actuators=", ".join(actuators or ["thrusters"]),
            frame=quoted(description.root),
            axes=", ".join(AXES[axis] for axis in axes),
            offset=listed(move[:3]),
            turn=listed(move[3:]),
            time=time,
            tolerances=", ".join(tolerances),
            link=quoted(max(description.links.values(), key=lambda link: link.mass).name),
        )
        yield head + assumed + task


def _length(robot: Robot, inertias: Array) -> float:
    """The edge of a solid cube with its mass and inertia, in m, to two digits."""
    turns = [axis for axis in robot.tree.base.free if axis >= 3]
    return float(f"{math.sqrt(6 * inertias[turns].mean() / robot.total_mass):.2g}")


def _authority(robot: Robot, inertias: Array) -> _Authority:
    """Wheels turn it about the axes that they span, and thrusters do the rest."""
    tree = robot.tree
    q = robot.neutral()
    free = list(tree.base.free)
    pushes = np.zeros(6)
    pushes[free] = valve_thrust(robot, q).authority(free).min(axis=0)
    speeds = np.full(6, np.inf)
    wheels = list(tree.wheels)
    turns = [axis for axis in free if axis >= 3]
    spins = central_momenta(robot, q)[np.ix_(turns, [tree.base.nv + joint for joint in wheels])]
    rotors = np.linalg.norm(spins, axis=0).clip(1e-12)
    shares = np.linalg.pinv(spins / rotors)  # Of each wheel, for a unit about each axis.
    for column, axis in enumerate(turns if wheels else ()):
        if math.isclose((spins / rotors)[column] @ shares[:, column], 1.0, abs_tol=1e-8):
            loads = np.abs(shares[:, column]).clip(1e-12)
            torque = (robot.limits.effort[wheels] / loads).min()
            pushes[axis] = torque if math.isfinite(torque) else _IDEAL * inertias[axis]
            speeds[axis] = (rotors * robot.limits.rate[wheels] / loads).min() / inertias[axis]
    return _Authority(pushes / inertias, speeds)
