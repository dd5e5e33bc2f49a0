"""Writes a scenario that works for a given robot, as a place to start from."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.base import AXES
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import Dexterity, controllable_axes, reach, tool_frame
from freefloat.model.robot import Robot
from freefloat.model.system import System

_TRAVEL = 0.15  # The most that a joint moves, in rad, or as a share of a slide's scale.
_CANDIDATES = 200
_SPREADS = (0.3, 0.4, 0.4)  # Shares of each joint's range about its middle, to try in turn.
_STEPS = 16
_ROOM = 0.02  # The clearance wanted, as a share of the arm's reach.

_NEVER_CLEAR = "collisions: warn  # No posture was found that keeps {} apart.\n"
_TEMPLATE = """\
# Try it:  freefloat run {file}     or, without ROS:  freefloat simulate {file}
# Units are SI; an angle can also be written like 45 deg. The manual's reference has every key.
format: 1
description: {description}
duration: {duration:g}  # s
control_rate: 100  # Hz
{collisions}
robot:
  urdf: {urdf}  # relative to this file
{xacro}  base: {base}  # floating, planar, pivot or fixed

initial:
  joints:  # chosen to be clear, and far from singularities and from the limits
{joints}
  # angular_velocity: [0, 0, 0.01]  # a base that spins at the start

task:
  kind: workspace
  frame: {frame}  # the link to control
  reference:
    kind: goal  # or hold, quintic, trapezoid, circle, waypoints
    offset: {offset}  # m, in world axes, from the start
    turn: {turn}  # rad, a rotation vector in the link's own axes
    time: {time:g}  # s
  controller:
    law: pose  # or position. This arm controls {axes}
    # kp: 60
    # ki: 10
    # kd: 15

# plant:  # how the simulated robot differs from the controller's model
#   mass_scale: {{{link}: 1.1}}
"""


def starter_scenario(
    robot: Robot,
    urdf: Path,
    file: Path,
    frame: str | None = None,
    xacro: Mapping[str, str] | None = None,
) -> str:
    """The text of a scenario to be saved as ``file``: a short move, within the robot's limits."""
    robot, frame = robot.interpreted, frame or tool_frame(robot)
    if not robot.tree.joints_before(frame):
        raise InputError(f"{urdf}: no movable joint lies between the base and {frame!r}")
    q, travel, collision = _clear_move(robot, frame)
    q = np.array([float(f"{value:.4g}") for value in q])  # As it is written.
    axes = controllable_axes(robot, q, frame, 6)
    rotation = robot.pose(q, frame)[:3, :3]
    in_world = (robot.generalized_jacobian(q, frame) @ travel).reshape(2, 3) @ rotation.T
    # A goal along an axis that the arm does not control would be judged all the same.
    offset, turn = in_world * np.isin(range(6), axes).reshape(2, 3)
    is_partial = 0 < sum(axis >= 3 for axis in axes) < 3
    time = _move_time(robot, q, travel)
    joints = zip(robot.joint_names, q[robot.tree.base.nq :], strict=True)
    heaviest = max(robot.description.links.values(), key=lambda link: link.mass)
    return _TEMPLATE.format(
        file=file.name.replace("\n", " "),
        description=_quoted(f"A first move of {robot.description.name}"),
        duration=time + 1,
        urdf=_quoted(_relative(urdf, file.parent)),
        xacro=f"  xacro: {json.dumps(xacro, ensure_ascii=False)}\n" if xacro else "",
        base=robot.base,
        collisions=_NEVER_CLEAR.format(_quoted(collision)) if collision else "",
        joints="\n".join(f"    {_quoted(name)}: {value:.4g}" for name, value in joints),
        frame=_quoted(frame),
        offset=_listed(offset),
        turn=_listed(turn @ rotation, digits=7 if is_partial else 3),
        time=time,
        axes=", ".join(AXES[axis] for axis in axes),
        link=_quoted(heaviest.name),
    )


def _clear_move(robot: Robot, frame: str) -> tuple[Array, Array, str]:
    """The best conditioned start, and the joints' travel from it, that keep the shapes apart.

    If there is none: the best conditioned of all, and the pair that is most often in the way.
    """
    system, random = System({ROBOT: robot}), np.random.default_rng(0)
    pairs, rest, fallback = Clearance.within(robot), np.zeros(robot.nv), None
    for spread in _SPREADS:
        starts = _postures(robot, random.uniform(-spread, spread, (_CANDIDATES, robot.tree.nj)))
        axes = controllable_axes(robot, starts[0], frame, 6)
        dexterities = [Dexterity.at(robot, q, frame).least_singular_value(axes) for q in starts]
        room = _ROOM * reach(robot, frame)
        distances = pairs.between({ROBOT: link_poses(robot, starts)}, horizon=2 * room)
        # Some pairs, as in a wrist, are never far apart.
        wanted = np.clip(np.quantile(distances, 0.9, axis=0) / 2, 1e-4, room)
        for row in np.argsort(dexterities)[::-1]:
            q = starts[row]
            if fallback and not (distances[row] > wanted).all():
                continue
            travel = _joint_travel(robot, q, frame, controllable_axes(robot, q, frame, 6))
            fallback = fallback or (q, travel)
            for way in (travel, -travel):
                # A little further, since the frame moves in a line and the joints do not.
                states = np.tile(np.r_[q, rest], (_STEPS, 1))
                states[:, robot.tree.base.nq : robot.nq] += np.linspace(0 * way, 1.5 * way, _STEPS)
                if (pairs.distances(system, states, 2 * room) > wanted).all():
                    return q, way, ""
    assert fallback is not None
    return *fallback, pairs.labels[(distances <= wanted).sum(axis=0).argmax()]


def _postures(robot: Robot, shares: Array) -> Array:
    """Rows of q, with each joint that share of its range from the middle."""
    lower, upper = robot.limits.lower, robot.limits.upper
    span = np.minimum(upper - lower, np.where(robot.tree.slides, 1.0, 5.0))
    rows = np.tile(robot.neutral(), (len(shares), 1))
    rows[:, robot.tree.base.nq :] = np.clip(0.0, lower + span / 2, upper - span / 2) + span * shares
    return rows


def _joint_travel(robot: Robot, q: Array, frame: str, axes: tuple[int, ...]) -> Array:
    """A small joint motion that moves the frame along its position axes, or else turns it."""
    dexterity = Dexterity.at(robot, q, frame)
    direction = np.array([1.0 if axis < 3 else 0.3 for axis in axes])
    travel = dexterity.joint_scale * (np.linalg.pinv(dexterity.jacobian[list(axes)]) @ direction)
    ranges = np.array([limit.upper - limit.lower for limit in robot.tree.limits])
    room = np.minimum(_TRAVEL * dexterity.joint_scale, 0.1 * ranges)
    return np.asarray(travel / np.abs(travel[room > 0] / room[room > 0]).max())


def _move_time(robot: Robot, q: Array, travel: Array) -> float:
    """Whole seconds in which a quintic takes at most half of each rate and effort limit."""
    rates, efforts = np.array([(limit.rate, limit.effort) for limit in robot.tree.limits]).T
    inertia = robot.reduced_dynamics(q, np.zeros(robot.tree.nj))[0]
    for_rate = 2 * 1.875 * np.abs(travel) / rates
    for_effort = np.sqrt(2 * 5.7735 * np.abs(inertia @ travel) / efforts)
    return float(math.ceil(max(3.0, *for_rate, *for_effort)))


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return str(path.resolve())


def _quoted(text: str) -> str:
    is_plain = text.replace("_", "").isalnum() and text[0].isalpha()
    is_word = text.lower() in ("true", "false", "null")
    return text if is_plain and not is_word else json.dumps(text, ensure_ascii=False)


def _listed(values: Array, digits: int = 3) -> str:
    return f"[{', '.join(f'{value + 0.0:.{digits}g}' for value in values.round(9))}]"
