"""The guard, the stop and the joint servo, for a law that is written by hand on ``LawInputs``."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.friction import FrictionCompensator, friction_memory
from freefloat.control.guard import GuardSettings, LimitGuard
from freefloat.control.law import Law
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos.joint import ABORT_ERROR, JointControl
from freefloat.control.stop import Stop, stop_memory
from freefloat.kernels.memory import Memory
from freefloat.model.description import Limits
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant
from freefloat.model.system import System

_OF_THE_LOOP = ("period", "delay", "rate_noise", "unknown_friction")


def guard_settings(joints: int) -> dict[str, int]:
    """The sizes of the settings that a Guard needs in its law.

    Args:
        joints: How many the robot has.
    """
    names = (field.name for field in fields(GuardSettings))
    return {_key(name): 1 if name in _OF_THE_LOOP else joints for name in names}


def guard_memory(joints: int) -> dict[str, int]:
    """The sizes of the memory that a Guard needs in its law. It starts at zero.

    Args:
        joints: How many the robot has.
    """
    sizes = {_key(name): size for name, size in stop_memory(joints).items()}
    return sizes | {"friction": friction_memory(joints).size}


def guard_values(
    limits: Sequence[Limits], period: float, delay: float = 0.0
) -> dict[str, Array | float]:
    """The values for ``guard_settings``.

    Args:
        limits: Each joint's, in SI units: ``stage.limits``.
        period: The control period, in s.
        delay: From a measurement to its command's effect, in s.
    """
    values = vars(GuardSettings.of(limits, period, delay))
    return {_key(name): value for name, value in values.items()}


def _key(name: str) -> str:
    """A law shares its names with the guard's, so the plainest of those have a prefix."""
    return f"guard_{name}" if name in ("delay", "rate_noise", "brake") else name


class Guarded(NamedTuple):
    """``is_limited`` is 1 where the efforts do not give the accelerations asked for."""

    efforts: SX
    is_limited: SX
    fault: SX
    stopped: SX
    memory: dict[str, SX]


class Guard(LimitGuard):
    """Stands between a law's joint accelerations and the motors, and cancels their friction.

    A stop leaves the wheels turning, since braking them would set the base spinning.

    Args:
        robot: The model at the measured state: ``LawInputs.system.robot``.
        settings: The law's settings, with the parts of ``guard_settings``.
        memory: The law's memory, with the parts of ``guard_memory``.
        spinning: Other joints that a stop leaves turning.
    """

    def __init__(
        self,
        robot: Dynamics,
        settings: Mapping[str, SX],
        memory: Mapping[str, SX],
        spinning: Sequence[int] = (),
    ) -> None:
        values = (settings[_key(field.name)] for field in fields(GuardSettings))
        super().__init__(robot, GuardSettings(*values))
        self._braked = constant(robot.tree.is_arm * ~np.isin(range(robot.tree.nj), spinning))
        self._memory = memory

    @functools.cached_property
    def friction(self) -> FrictionCompensator:
        """What stands in for the model's damping and friction."""
        settings = self._settings.of_friction(self._robot.tree)
        return FrictionCompensator(self._robot, self._memory["friction"], settings)

    def clamp(self, accelerations: SX) -> SX:
        """The nearest accelerations that keep the joints within their range and rate.

        Args:
            accelerations: Of the joints, in rad/s² or m/s².
        """
        return super().clamp(accelerations)

    def apply(self, accelerations: SX, new_fault: SX, brakes_on_overload: bool = True) -> Guarded:
        """The efforts for these accelerations or, from the first fault on, for coming to rest.

        Args:
            accelerations: Of the joints, in rad/s² or m/s².
            new_fault: 0, or the number of the fault that this step has found.
            brakes_on_overload: False for a law that fits its own efforts to the limits.
        """
        robot = self._robot
        braked = self._braked if brakes_on_overload else None
        fit = self.scaled_alike(robot, self.friction, accelerations, ca.SX(0), braked)
        memory = Memory({name: self._memory[_key(name)] for name in stop_memory(robot.tree.nj)})
        stop = Stop(robot, self._settings, memory, self._braked, new_fault)
        efforts = stop.efforts(fit.values)
        following = {_key(name): value for name, value in memory.following.items()}
        following["friction"] = self.friction.memory(fit.accelerations, fit.values)
        is_held = self.friction.is_holding(fit.accelerations, self._braked)
        is_limited = ca.logic_or(1 - fit.is_met, is_held)
        return Guarded(efforts, is_limited, stop.fault, stop.has_stopped, following)


@dataclass(frozen=True)
class JointTuning:
    """``gains`` are kp, ki and kd. A joint that strays ``abort_error`` (rad or m) stops the run."""

    gains: tuple[float, float, float]
    abort_error: float = ABORT_ERROR


def joint_law(
    model: System, limits: Sequence[Limits], period: float, tuning: JointTuning | None = None
) -> Law:
    """The law for a robot. Its reference's channels are the robot's joint names, in order.

    Args:
        model: The robot and its bodies: ``stage.model``.
        limits: Each joint's, in SI units: ``stage.limits``.
        period: The control period, in s.
        tuning: The gains. By default a triple pole that suits the period.
    """
    platform = Platform(model, limits, period, np.zeros(model.structure.state.size))
    servo = JointControl.of(platform)
    if tuning is not None:
        servo = JointControl(Gains(*tuning.gains), tuning.abort_error)
    return Controller.of(platform, model.robot.tree.nj, servo).law(model)
