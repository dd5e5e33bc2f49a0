"""What wheels and thrusters change in a request to the planner."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import SettingError
from freefloat.model.robot import Robot
from freefloat.model.thrust import central_momenta
from freefloat.scenario.stage import Stage
from freefloat.tasks.optimal.settings import OptimalSettings


def usable_thrusters(settings: OptimalSettings, stage: Stage) -> tuple[str, ...]:
    """Those on the base that are not known to have failed, unless the task forbids them."""
    tree = stage.robot.tree
    found = tuple(x for x in tree.thrusters if x not in stage.failed and not tree.chain(x))
    found = found if tree.base.nv else ()
    if settings.thrusters and not found:
        raise SettingError("task.thrusters", "the robot's base has no working thruster to move it")
    return () if settings.thrusters is False or settings.path == "straight" else found


def starts_with_thrust(settings: OptimalSettings, stage: Stage) -> bool:
    """Whether thrusters are wanted even if some plan does without them.

    They are where fuel is traded against another cost, and where an arm alone would have to swing
    the base round.
    """
    weights = settings.objective.model_dump(exclude_defaults=True)
    if settings.thrusters or settings.objective.fuel:
        return bool(settings.thrusters or len(weights) > 1)
    attitude = settings.goal.attitude
    return bool(attitude.rpy or any(attitude.turn or ())) and not stage.robot.tree.wheels


def at_rest(
    stage: Stage, robot: Robot, q: Array, v: Array, thrusters: tuple[str, ...], time: float
) -> tuple[Array, list[str]]:
    """The joint rates that end a move at rest (NaN is free), and the goal's parts that are zero.

    Wheels that can stop the base in a part of the ``time`` end at whatever speed does that. Others
    end at the speed that they began with. ``robot`` includes what it holds.
    """
    tree = robot.tree
    nb = tree.base.nv
    rates = np.zeros(tree.nj)
    free = np.array(tree.base.free, dtype=int)
    rates[list(tree.wheels)] = v[nb:][list(tree.wheels)]
    wheels = [joint for joint in tree.wheels if tree.joint_names[joint] not in stage.failed]
    is_stoppable = dict.fromkeys(("velocity", "base_angular_velocity"), False)
    if thrusters:
        for part, axes in zip(is_stoppable, (free[free < 3], free[free >= 3]), strict=True):
            is_stoppable[part] = len(axes) > 0 and bool(
                stage.platform.thrust(q, robot).authority(axes.tolist()).all()
            )
    if wheels and nb and time:
        momenta = central_momenta(robot, q)[free[free >= 3]]
        spins, turning = momenta[:, [nb + joint for joint in wheels]], momenta[:, :nb] @ v[:nb]
        torque = min(stage.limits[joint].effort for joint in wheels)
        if np.linalg.matrix_rank(spins, 1e-6 * np.abs(spins).max()) == len(spins):
            is_stoppable["base_angular_velocity"] |= math.hypot(*turning) < torque * time / 2
    if not is_stoppable["base_angular_velocity"]:
        return rates, []
    rates[wheels] = np.nan
    return rates, [part for part, can in is_stoppable.items() if can]
