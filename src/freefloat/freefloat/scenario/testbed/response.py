"""How quickly an arm on servos can be steered without ringing.

A servo's position loop is a spring, on which the links swing, damped only by the motor's back-EMF.
Across the backlash even that is lost, so an arm that rings at all hunts for as long as it moves.
With B the stall torque over the no-load speed, J the links' inertia and T the loop's lag, the
damping ratio is √(T B / J) / 2.
"""

import functools
from collections.abc import Mapping

import numpy as np

from freefloat.model.robot import Robot
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.scenario.testbed.servo_models import Model

_DAMPING_RATIO = 1.2  # With less the hand's speed ripples, and with more, friction holds it back.
_POLE = 0.8  # A loop around the servos has its poles at this share of the inverse of their lag.


def calm_lag(robot: Robot, models: Mapping[str, Model]) -> float:
    """The least lag of the servos' position loops, in s, with which the arm does not ring.

    Args:
        robot: With its joints at zero, where most arms are stretched out.
        models: Each servo's, by its joint's name.
    """
    inertias = _inertias(robot)
    times = (inertias[joint] * x.no_load_speed / x.stall_torque for joint, x in models.items())
    return 4 * _DAMPING_RATIO**2 * max(times, default=0.0)


def servo_pole(robot: Robot, settings: DynamixelSettings | None) -> float:
    """The fastest pole, in rad/s, for a loop around servos in position mode; or else infinity."""
    if settings is None or settings.mode != "position":
        return np.inf
    named = {name: each for name, each in settings.joints.items() if name in robot.joint_names}
    models = {name: settings.emulated_model(servo) for name, servo in named.items()}
    own = (x.position_lag(settings.position_gain or x.position_p) for x in models.values())
    return _POLE / max(calm_lag(robot, models), *own) if models else np.inf


@functools.lru_cache(maxsize=8)
def _inertias(robot: Robot) -> dict[str, float]:
    """What each joint turns, in kg·m², with the others locked and the base free."""
    count = robot.tree.base.nv
    matrix = robot.interpreted.mass_matrix(robot.neutral())
    coupling = matrix[:count, count:]
    reduced = matrix[count:, count:] - coupling.T @ np.linalg.solve(
        matrix[:count, :count], coupling
    )
    return dict(zip(robot.joint_names, reduced.diagonal().tolist(), strict=True))
