"""The bodies, limits and starting state that a scenario describes."""

import contextlib
import copy
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.platform import Platform
from freefloat.errors import InputError, SettingError, unknown
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.estimator import EstimatorDesign
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import (
    ROBOT,
    WORLD,
    Anchor,
    Constraint,
    ContactSurface,
    GripEnvelope,
)
from freefloat.model.description import Limits, Shape, rpy_matrix
from freefloat.model.faults import ActuatorFault, condition
from freefloat.model.jaws import jaws_of, with_fingers
from freefloat.model.robot import Robot
from freefloat.model.roles import with_role
from freefloat.model.shapes import solid_name
from freefloat.model.system import System, Wrist
from freefloat.model.unmodelled import locked, with_joints_fixed
from freefloat.model.urdf import read_urdf
from freefloat.planning.hill import Hill
from freefloat.planning.planner import Start
from freefloat.planning.pushes import RemainingThrust
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.drives import with_drives
from freefloat.scenario.navigation import SensorSet
from freefloat.scenario.schema import (
    AnchorSection,
    BaseThrust,
    BodySection,
    ConstraintSection,
    Initial,
    LimitsSection,
    RobotSection,
    RoleSection,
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
        fingered = _with_fingers(with_roles(untagged, own.roles), scenario.constraints)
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
        states = [_modelled_state(self.robot, scenario, "initial")]
        for name, section in scenario.bodies.items():
            if name in (ROBOT, WORLD, "base"):
                raise SettingError(f"bodies.{name}", "this name is reserved; choose another")
            bodies[name] = _modelled_body(section, gravity, f"bodies.{name}")
            states.append(_modelled_state(bodies[name], section, f"bodies.{name}.initial"))
        constraints = [_constraint(*item, bodies) for item in scenario.constraints.items()]
        check_names(scenario.sensors.wrists, self.robot.frame_names, "link", "sensors.wrists")
        wrists = [_wrist(self.robot, link) for link in scenario.sensors.wrists]
        self.loads = {name: section.limits for name, section in (scenario.loads or {}).items()}
        gauges = _gauges(scenario, bodies)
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
        self.limits = _limits(self.robot, scenario.robot.limits)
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


def check_joint(key: str, position: float, limit: Limits) -> None:
    """Refuse a position, in rad or m, that lies outside its joint's range."""
    if not limit.lower - 1e-9 <= position <= limit.upper + 1e-9:
        raise SettingError(
            key,
            f"{position:.4g} is outside the joint's range, {limit.lower:.4g} to "
            f"{limit.upper:.4g}. Angles are in radians unless written like '45 deg'",
        )


def load_robot(
    path: Path | Robot,
    base: str | None,
    gravity: tuple[float, ...],
    xacro: Mapping[str, str] | None = None,
) -> Robot:
    """The robot in a file, read once for as long as the file stays the same."""
    if isinstance(path, Robot):
        if xacro:
            raise InputError("a Robot takes no xacro arguments: give them to Robot.from_urdf")
        return Robot(path.description, base, gravity=gravity)
    if xacro or b"xacro" in path.read_bytes()[:4096].replace(b"\0", b""):  # It may include others.
        return Robot(read_urdf(path, xacro), base, gravity=gravity)
    status = path.stat()
    return _cached_robot(path, (status.st_mtime_ns, status.st_size), base, gravity)


@functools.lru_cache(maxsize=32)
def _cached_robot(
    path: Path, _version: object, base: str | None, gravity: tuple[float, ...]
) -> Robot:
    return Robot(read_urdf(path), base, gravity=gravity)


def with_roles(robot: Robot, sections: Mapping[str, RoleSection]) -> Robot:
    """The robot with the wheels, passive joints and thrusters that a scenario names."""
    description = robot.description
    for name, section in sections.items():
        values = section.model_dump(exclude={"role"}, exclude_none=True)
        with blaming(f"robot.roles.{name}"):
            description = with_role(description, name, section.role, values)
    return Robot(description, robot.base, gravity=robot.gravity) if sections else robot


def _with_fingers(robot: Robot, sections: Mapping[str, ConstraintSection]) -> Robot:
    for name, section in sections.items():
        if section.fingers:
            with blaming(f"constraints.{name}.fingers"):
                description = with_fingers(robot.description, section.fingers)
            robot = Robot(description, robot.base, gravity=robot.gravity)
    return robot


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Turns a ValueError into a SettingError about a key."""
    try:
        yield
    except ValueError as problem:
        raise SettingError(key, str(problem)) from None


def check_names(names: Iterable[str], valid: Iterable[str], kind: str, key: str) -> None:
    """Refuse the first of a section's keys that is not valid."""
    valid = list(valid)
    for name in names:
        if name not in valid:
            raise SettingError(f"{key}.{name}", unknown(kind, name, valid))


def check_frame(body: Robot, frame: str, key: str) -> str:
    if frame not in body.tree.frames:
        raise SettingError(key, unknown("link", frame, body.frame_names))
    return frame


def joint_vector(robot: Robot, values: Mapping[str, float], key: str, default: Any = 0.0) -> Array:
    """Values by joint name as a vector. Joints that are left out take ``default``."""
    check_names(values, robot.joint_names, "joint", key)
    pairs = zip(robot.joint_names, np.broadcast_to(default, robot.tree.nj), strict=True)
    return np.array([values.get(name, fallback) for name, fallback in pairs], dtype=float)


def _modelled_body(section: BodySection, gravity: tuple[float, ...], key: str) -> Robot:
    body = load_robot(section.urdf, section.base, gravity, section.xacro)
    joints = [joint.name for joint in body.description.joints]
    for name in (name for name in section.locked or () if name not in joints):
        raise SettingError(f"{key}.locked", unknown("joint", name, joints))
    return locked(with_joints_fixed(body, section.locked or ()))


def _modelled_state(body: Robot, section: ScenarioFile[Any] | BodySection, key: str) -> Array:
    """Other names may be those of the plant's own joints, and are checked when that is built."""
    initial = section.initial
    if body.description.is_locked or section.plant.urdf is not None or section.plant.xacro:
        known = {
            part: {name: x for name, x in getattr(initial, part).items() if name in body.limits}
            for part in ("joints", "joint_rates")
        }
        initial = initial.model_copy(update=known)
    return initial_state(body, initial, key)


def initial_state(body: Robot, initial: Initial, key: str) -> Array:
    """A body's q and v. ``key`` is where they stand in the scenario, for errors."""
    base = body.tree.base
    vectors = ("position", 0), ("rpy", 3), ("linear_velocity", 0), ("angular_velocity", 3)
    for name, first in vectors:
        for axis, value in enumerate(getattr(initial, name), first):
            if value and axis not in base.free:
                problem = f"a {base.kind} base has no freedom in {AXES[axis]}: that value must be 0"
                raise SettingError(f"{key}.{name}", problem)
    near = np.full(base.nq, initial.rpy[2])
    joints = joint_vector(body, initial.joints, f"{key}.joints")
    for joint in body.tree.locked:
        name = body.joint_names[joint]
        lock = body.tree.limits[joint].lower
        if math.isclose(initial.joints.get(name, lock), lock, rel_tol=1e-3):  # As it was rounded.
            joints[joint] = lock
        if initial.joint_rates.get(name):
            raise SettingError(f"{key}.joint_rates.{name}", "the joint is locked: that must be 0")
    return np.concatenate(
        [
            base.coordinates_of(np.array(initial.position), rotations.from_rpy(initial.rpy), near),
            joints,
            np.array(initial.linear_velocity + initial.angular_velocity)[list(base.free)],
            joint_vector(body, initial.joint_rates, f"{key}.joint_rates"),
        ]
    )


def _limits(robot: Robot, sections: Mapping[str, LimitsSection]) -> list[Limits]:
    check_names(sections, [*robot.joint_names, "all"], "joint", "robot.limits")
    limits = []
    for name, own in zip(robot.joint_names, robot.tree.limits, strict=True):
        asked = Limits()
        for section in filter(None, (sections.get("all"), sections.get(name))):
            asked = replace(asked, **section.model_dump(exclude_none=True))
        lower = max(own.lower, asked.lower)
        upper = min(own.upper, asked.upper)
        if lower > upper or (lower == upper and own.lower < own.upper):
            raise SettingError("robot.limits", f"{name} is left no range: {lower:g} to {upper:g}")
        limits.append(
            Limits(lower, upper, min(own.rate, asked.rate), min(own.effort, asked.effort))
        )
    return limits


def _constraint(name: str, section: ConstraintSection, bodies: Mapping[str, Robot]) -> Constraint:
    def anchor(end: AnchorSection, key: str) -> Anchor:
        if end.body == WORLD:
            return Anchor(WORLD, "", end.position, end.rpy)
        if end.body not in bodies:
            raise SettingError(f"{key}.body", unknown("body", end.body, [*bodies, WORLD]))
        body = bodies[end.body]
        link = check_frame(body, end.link or body.description.root, f"{key}.link")
        return Anchor(end.body, link, end.position, end.rpy)

    axes = section.axes or (("x",) if section.kind == "contact" else AXES)
    hand = anchor(section.a, f"constraints.{name}.a")
    with blaming(f"constraints.{name}.fingers"):
        jaws = jaws_of(bodies[ROBOT], section.fingers, hand.link) if section.fingers else None
    return Constraint(
        name,
        section.kind,
        hand,
        anchor(section.b, f"constraints.{name}.b"),
        tuple(sorted({AXES.index(axis) for axis in axes})),
        section.radius,
        section.extent or (math.inf,) * 3,
        GripEnvelope(**section.envelope.model_dump()) if section.envelope else None,
        ContactSurface(section.stiffness, section.damping, section.friction)
        if section.stiffness
        else None,
        jaws,
    )


def _gauges(scenario: ScenarioFile[Any], bodies: Mapping[str, Robot]) -> list[Wrist]:
    """One at each link of ``loads``, and at each force sensor if a step is to apply a wrench."""
    links = {
        solid_name(name, link): (body, link, name)
        for name, body in bodies.items()
        for link in body.frame_names
    }
    names = list(scenario.loads or ())
    check_names(names, links, "link", "loads")
    steps = getattr(scenario.task, "steps", None)
    if any(
        getattr(x, "wrench", None) for x in (steps if type(steps) is tuple else [scenario.task])
    ):
        names += scenario.sensors.wrists
    return [_wrist(*links[name]) for name in dict.fromkeys(names)]


def _wrist(robot: Robot, link: str, body: str = ROBOT) -> Wrist:
    beyond = [link]
    for joint in robot.description.joints:
        if joint.parent in beyond:
            beyond.append(joint.child)
    return Wrist(link, tuple(beyond), body)


def _pose(position: tuple[float, float, float], rpy: tuple[float, float, float]) -> Array:
    pose = np.eye(4)
    pose[:3, :3] = rpy_matrix(rpy)
    pose[:3, 3] = position
    return pose
