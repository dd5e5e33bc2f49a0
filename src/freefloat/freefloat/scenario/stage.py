"""The bodies, limits and starting state that a scenario describes."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.platform import Platform
from freefloat.errors import SettingError, unknown
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.estimator import EstimatorDesign
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import (
    ROBOT,
    WORLD,
)
from freefloat.model.description import Shape, rpy_matrix
from freefloat.model.faults import ActuatorFault, condition
from freefloat.model.robot import Robot
from freefloat.model.shapes import solid_name
from freefloat.model.system import System
from freefloat.planning.hill import Hill
from freefloat.planning.planner import Start
from freefloat.planning.pushes import RemainingThrust
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.bodies import (
    joint_limits,
    load_robot,
    modelled_body,
    modelled_state,
    with_grip_fingers,
    with_roles,
)
from freefloat.scenario.constraints import constraint_of, gauges_of, wrist_at
from freefloat.scenario.drives import with_drives
from freefloat.scenario.navigation import SensorSet
from freefloat.scenario.refusals import check_joint, check_names
from freefloat.scenario.schema import (
    BaseThrust,
    RobotSection,
    ScenarioFile,
)
from freefloat.scenario.testbed.response import servo_pole


class Stage:
    """What a task may know: the model, never the plant.

    ``start`` is the state as written. ``period`` is a whole number of nanoseconds, so that times
    are the same in a process and on the graph. ``fuel`` is in kg, and may be infinite.
    ``loads`` has the most force and torque in N and N·m, by link. One of them may be infinite.
    ``surface_force`` is the most that drag and sunlight push the robot by, in N.
    ``robot_section`` is the scenario's ``robot``, once the task has made it ``complete``.
    ``faults`` are those of ``robot.failed``, and ``failed`` has their actuators' names.

    For a step of a sequence, ``duration`` is the time at which the step ends at the latest, where
    ``run_duration`` is the run's, and ``released`` has the grips that it is not to close unasked.
    Every step but the first ``is_later_step``. When such a step's controller is tuned, ``start`` is
    the state that it begins in, and ``held`` has the grips that are then closed. ``closed`` has
    those that the scenario says will be.
    """

    def __init__(
        self, scenario: ScenarioFile[Any], complete: Callable[[RobotSection, Robot], RobotSection]
    ) -> None:
        self.duration = scenario.duration
        self.run_duration = scenario.duration
        self.released: tuple[str, ...] = ()
        self.held: tuple[str, ...] = ()
        self.closed: tuple[str, ...] = ()
        self.is_later_step = False
        self.period_ns = round(1e9 / scenario.control_rate)
        self.period = self.period_ns / 1e9
        gravity = scenario.gravity
        own = scenario.robot
        untagged = load_robot(own.urdf, own.base, gravity, own.xacro)
        self.robot_section = own = complete(own, with_roles(untagged, own.roles))
        fingered = with_grip_fingers(with_roles(untagged, own.roles), scenario.constraints)
        self.robot = with_drives(fingered, own.drives, "robot.drives")
        if own.base_thrust and not self.robot.tree.base.nv:
            raise SettingError("robot.base_thrust", "cannot move a fixed base")
        self.fuel = math.inf if scenario.robot.fuel is None else scenario.robot.fuel
        modes = scenario.robot.failed_modes
        self.failed = tuple(modes)
        self.faults = tuple(ActuatorFault(name, mode, 0.0) for name, mode in modes.items())
        self.orbit_rate = scenario.plant.orbit.rate if scenario.plant.orbit else 0.0
        parts = [*self.robot.thrusters, *self.robot.wheel_names]
        for name in (name for name in self.failed if name not in parts):
            raise SettingError("robot.failed", unknown("thruster or wheel", name, parts))
        bodies = {ROBOT: self.robot}
        states = [modelled_state(self.robot, scenario, "initial")]
        for name, section in scenario.bodies.items():
            if name in (ROBOT, WORLD, "base"):
                raise SettingError(f"bodies.{name}", "this name is reserved; choose another")
            bodies[name] = modelled_body(section, gravity, f"bodies.{name}")
            states.append(modelled_state(bodies[name], section, f"bodies.{name}.initial"))
        constraints = [constraint_of(*item, bodies) for item in scenario.constraints.items()]
        check_names(scenario.sensors.wrists, self.robot.frame_names, "link", "sensors.wrists")
        wrists = [wrist_at(self.robot, link) for link in scenario.sensors.wrists]
        self.loads = {name: section.limits for name, section in (scenario.loads or {}).items()}
        gauges = gauges_of(scenario, bodies)
        self.model = System(bodies, constraints, own.base_thrust is not None, wrists, gauges)
        self.start = np.concatenate(states)
        self._servos = servos = scenario.testbed.dynamixel if scenario.testbed else None
        self._table = scenario.testbed.limits if scenario.testbed else None
        self._drives_motors = servos is None or servos.mode == "current"
        self.sensors = scenario.sensors
        self.camera = scenario.sensors.camera
        self.sensing = SensorSet(scenario.sensors, self.model, self.period)
        orbit = scenario.plant.orbit
        self._tide = orbit.rate if orbit and orbit.gravity_gradient else 0.0
        self.hill = Hill(self.orbit_rate, self._tide)
        self.surface_force = orbit.drag_force + orbit.light_force if orbit else 0.0
        self.limits = joint_limits(self.robot, scenario.robot.limits)
        self.obstacles = {
            name: Shape(section.shape, section.size, _pose(section.position, section.rpy))
            for name, section in scenario.obstacles.items()
        }

    @property
    def platform(self) -> Platform:
        """What a controller's parts take their gains and limits from."""
        table = self._table
        corners = table.area if table else None
        return Platform(
            self.model,
            self.limits,
            self.period,
            self.start,
            round(self.sensors.delay / self.period) * self.period,
            self.sensing.noise.joint_rate,
            self.faults,
            (self.robot_section.base_thrust or BaseThrust()).limits,
            drives_motors=self._drives_motors,
            servo_pole=servo_pole(self.robot, self._servos),
            loads=self.loads,
            wrist_noise={link: (x.force, x.torque) for link, x in self.sensors.wrists.items()},
            area=np.sort(corners, axis=0).ravel().tolist() if corners else Platform.area,
            most_base_rates=(table.speed, table.yaw_rate) if table else Platform.most_base_rates,
        )

    def platform_at(self, now: Measurement) -> Platform:
        """The ``platform`` with the faults that have been found, for the thrust that remains.

        Args:
            now: The time, the measured state and the faults.
        """
        return self.platform.with_faults(now.faults)

    @property
    def estimator(self) -> EstimatorDesign | None:
        """The built-in estimator's design, or None where all is passed on as it was measured."""
        valves = condition(self.robot.tree.thrusters, self.faults)
        return self.sensing.estimator(self.start, self._tide, valves)

    @property
    def monitor(self) -> MonitorDesign | None:
        """That of the estimator's part which finds faults, or None with nothing that could fail."""
        if not (self.robot.tree.nj or self.robot.thrusters):
            return None
        stated = self.sensing.stated
        noise = stated.base_linear_velocity, stated.base_angular_velocity
        return MonitorDesign(self.platform, noise, self._tide, self.fuel)

    def copy(self) -> "Stage":
        """For a task, so that nothing it does to its own reaches the plant or the referee."""
        own = copy.copy(self)
        own.start = self.start.copy()
        own.limits = list(self.limits)
        own.obstacles = dict(self.obstacles)
        own.loads = dict(self.loads)
        return own

    def robot_state(self, state: Array) -> tuple[Array, Array]:
        """The robot's q and v within a state of the whole system."""
        return self.model.structure.split(state)[ROBOT]

    def start_at(self, now: Measurement) -> Start:
        """What a planner begins from.

        Args:
            now: The time, the measured state and the grips that are closed.
        """
        return Start(now, self.model, self.limits)

    def pushes_at(self, start: Start) -> RemainingThrust:
        """The thrust that a plan can count on, by all that is known of its faults.

        Args:
            start: The state, and what is held.
        """
        axes = self.robot.tree.base.free
        left = self.platform_at(start.now).thrust(start.q, start.robot).balanced(axes)
        return RemainingThrust(
            left.wrenches, left.duties, left.costs, axes, left.standing, left.standing_cost
        )

    def clearance(self, ignore: Sequence[Sequence[str]] = ()) -> Clearance:
        """The pairs of shapes that a planner must keep apart. A wheel counts as all that it sweeps.

        Args:
            ignore: The task's ``clearance.ignore``.
        """
        self.check_ignored(ignore)
        return Clearance.of(self.model, self.obstacles, ignore).with_wheels_swept(self.robot)

    def check_ignored(self, ignore: Sequence[Sequence[str]]) -> None:
        """Refuse a name that is no link's or obstacle's.

        Args:
            ignore: The task's ``clearance.ignore``.
        """
        bodies = self.model.bodies.items()
        names = [solid_name(name, link) for name, body in bodies for link in body.frame_names]
        names += self.obstacles
        for name in (name for entry in ignore for name in entry if name not in names):
            raise SettingError("task.clearance.ignore", unknown("link", name, names))

    def check_joints(self, state: Array, key: str) -> None:
        """Refuse joint positions that lie outside their limits."""
        joints = self.robot_state(state)[0][self.robot.tree.base.nq :]
        for name, value, limit in zip(self.robot.joint_names, joints, self.limits, strict=True):
            check_joint(f"{key}.{name}", value, limit)


def _pose(position: tuple[float, float, float], rpy: tuple[float, float, float]) -> Array:
    pose = np.eye(4)
    pose[:3, :3] = rpy_matrix(rpy)
    pose[:3, 3] = position
    return pose
