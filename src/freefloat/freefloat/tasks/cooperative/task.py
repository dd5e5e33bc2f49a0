"""``kind: cooperative``: arms that hold one payload move it, while wheels hold the base."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller, Holding
from freefloat.control.servos.payload import PayloadServo
from freefloat.errors import SettingError
from freefloat.metrics.signals import Probe
from freefloat.model.base import AXES
from freefloat.model.clearance import Clearance
from freefloat.model.robot import Robot
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.scenario.bodies import joint_vector
from freefloat.scenario.refusals import check_names
from freefloat.scenario.schema import RobotSection, RoleSection
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.tasks.cooperative.assembly import closed_chain
from freefloat.tasks.cooperative.metrics import CooperativeProbe
from freefloat.tasks.cooperative.planner.method import PayloadPlanner, travel
from freefloat.tasks.cooperative.planner.problem import PayloadProblem
from freefloat.tasks.cooperative.settings import CooperativeSettings

_PAYLOAD_FIRST = 1e4  # The payload's default priority where the base drifts.


class CooperativeTask(Task[CooperativeSettings]):
    schema = CooperativeSettings
    controller_node = "cooperative_controller"

    def __init__(self, settings: CooperativeSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.chain, self._start = closed_chain(stage, settings.wheels.joints)
        self.channels = self.chain.channels
        self.spinning = self.chain.wheels
        self.duration = settings.reference.time or stage.duration
        self._check_settings()
        self.limits = list(stage.limits)
        for joint in self.chain.wheels:
            effort = min(self.limits[joint].effort, settings.wheels.torque or math.inf)
            self.limits[joint] = replace(self.limits[joint], effort=effort)
        self.servo = self._servo()

    @classmethod
    def robot_section(
        cls, settings: CooperativeSettings, section: RobotSection, robot: Robot
    ) -> RobotSection:
        endless = {joint.name for joint in robot.description.joints if joint.kind == "continuous"}
        named = endless.intersection(settings.wheels.joints or (), robot.joint_names)
        roles = dict.fromkeys(sorted(named), RoleSection(role="wheel")) | section.roles
        return section.model_copy(update={"roles": roles})

    def starting_state(self) -> Array:
        return self._start

    def legs(self, now: Measurement) -> Legs:
        planner = PayloadPlanner(self.settings, self.problem, self.duration)
        plan = planner.plan(self.stage.start_at(now), self.settings.goal)
        yield plan.leg("point" if self.settings.controller.law == "point" else "move")

    def gains(self) -> dict[str, float]:
        given = self.settings.controller
        kp, kd = self._default_gains()
        named = {"kp": {"all": kp} | given.kp, "kd": {"all": kd} | given.kd}
        return {f"{key}.{name}": gain for key in named for name, gain in named[key].items()}

    def control_parts(self) -> Controller:
        platform = replace(self.stage.platform, limits=self.limits)
        return Controller.of(
            platform,
            len(self.channels),
            self._servo(),
            guard=platform.guard(keeps_margin=False),
            holding=Holding("never"),
            spinning=self.spinning,
        )

    def probes(self) -> Sequence[Probe]:
        return [CooperativeProbe(self.chain)]

    @cached_property
    def clearance(self) -> Clearance:
        return self.stage.clearance(self.settings.clearance.ignore)

    @cached_property
    def problem(self) -> PayloadProblem:
        servo = self.servo
        return PayloadProblem(
            self.chain,
            self.stage.model,
            self.limits,
            servo.wheel_momenta,
            self.clearance if self.settings.clearance.enforce else Clearance(),
            self.settings.clearance.margin,
            servo.weights,
            min(servo.internal_force, 1e30),
        )

    def _check_settings(self) -> None:
        settings = self.settings
        base = self.chain.payload.base
        for name, first in (("position", 0), ("rpy", 3)):
            for axis, value in enumerate(getattr(settings.goal, name) or (), first):
                if value and axis not in base.free:
                    problem = f"a {base.kind} payload has no freedom in {AXES[axis]}: make it 0"
                    raise SettingError(f"task.goal.{name}", problem)
        if settings.reference.order > 5 and settings.controller.law == "point":
            raise SettingError("task.reference.order", "the point law follows no path to shape")
        if settings.reference.order > 5 and not self.chain.wheel_axes.any():
            raise SettingError(
                "task.reference.order",
                "above 5 it minimises the wheels' torque, so it needs task.wheels.joints or "
                "joints with the role wheel, on a base that they can turn",
            )

    def _default_gains(self) -> tuple[float, float]:
        law = self.settings.controller.law
        pole = replace(self.stage.platform, is_holding=True).pole(5.0)
        if law == "point":
            pole = min(pole, 8 / self.duration)
        return (0.0, 0.0) if law == "pd" else (pole**2, 2 * pole)

    def _servo(self) -> PayloadServo:
        given = self.settings.controller
        chain = self.chain
        robot = self.stage.robot
        errors = np.array([0.1 * chain.reach, 0.5])
        if given.law == "point":  # It starts with the whole move as its error.
            offsets = travel(chain, chain.stacked(self._start)[0], self.settings.goal)
            errors += 1.5 * np.linalg.norm(
                chain.payload.base.twist_of(offsets).reshape(2, 3), axis=1
            )
        kp, kd = self._default_gains()
        first = {chain.payload_name: _PAYLOAD_FIRST} if chain.drifting.size else {}
        weights = dict(given.torque_weights)
        key = "task.controller.torque_weights"
        others = weights.pop("all", 1.0)
        spinning = np.diag(robot.interpreted.mass_matrix(robot.neutral()))[robot.tree.base.nv :]
        momenta = [spinning[joint] * self.limits[joint].rate for joint in chain.wheels]
        return PayloadServo(
            chain,
            "tracking" if given.law == "point" else given.law,
            self._by_name(given.kp, kp, "kp"),
            self._by_name(given.kd, kd, "kd"),
            self._by_name(first | given.priorities, 1.0, "priorities"),
            joint_vector(robot, weights, key, others),
            math.inf if given.max_internal_force is None else given.max_internal_force,
            np.minimum(momenta, self.settings.wheels.momentum or math.inf),
            (given.abort_error.position or errors[0], given.abort_error.orientation or errors[1]),
        )

    def _by_name(self, values: Mapping[str, float], default: float, key: str) -> Array:
        """Values for the base, the joints and the payload, laid out like the stacked v."""
        chain = self.chain
        names = ["base"] * chain.robot.base.nv + list(chain.robot.joint_names)
        names += [chain.payload_name] * chain.payload.nv
        valid = dict.fromkeys(["all", "base", *names])
        check_names(values, valid, "joint or body", f"task.controller.{key}")
        return np.array([values.get(name, values.get("all", default)) for name in names])


TASK = CooperativeTask
