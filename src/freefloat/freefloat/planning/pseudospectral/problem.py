"""What is asked of the planner. Times count from the start of the plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array, Layout
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Limits
from freefloat.model.robot import Robot
from freefloat.model.stand_ins import in_pieces
from freefloat.planning.trajectory import Trajectory

TARGET = Layout(
    position=3, orientation=4, velocity=3, angular_velocity=3, attitude=4, base_angular_velocity=3
)
"""What a goal can ask besides joints: the frame's pose and rates in the world, the base's attitude,
and its angular velocity in its own axes."""
TARGET_CHANNELS = tuple(f"target{index}" for index in range(TARGET.size))
UNITS = {
    "joints": "rad",
    "joint_rates": "rad/s",
    "position": "m",
    "orientation": "rad",
    "velocity": "m/s",
    "angular_velocity": "rad/s",
    "attitude": "rad",
    "base_angular_velocity": "rad/s",
}
_WHEEL_ROUGHNESS = 0.1


def target_rows(count: int = 1, **parts: ArrayLike) -> Array:
    """Rows of ``TARGET``. What is left out is zero, or no rotation."""
    rows = np.tile(TARGET.pack(orientation=[0, 0, 0, 1], attitude=[0, 0, 0, 1]), (count, 1))
    for name, values in parts.items():
        rows[:, TARGET.slices[name]] = values
    return rows


@dataclass(frozen=True, eq=False)
class Goal:
    """The state at the end. A joint's NaN leaves it free. Of ``target``, ``parts`` are asked."""

    joints: Array
    joint_rates: Array
    target: Trajectory
    parts: tuple[str, ...] = ()

    @classmethod
    def fixed(cls, joints: Array, joint_rates: Array, **parts: ArrayLike) -> "Goal":
        """A goal that does not change with time."""
        target = Trajectory.constant(TARGET_CHANNELS, target_rows(1, **parts))
        return cls(joints, joint_rates, target, tuple(parts))


@dataclass(frozen=True)
class Objective:
    """Weights of ∫|moment at the mounts|², ∫|τ|², ∫|d²θ/dt²|², two angles and the duration.

    ``fuel`` weighs the kilograms that the thrusters burn.
    """

    reaction: float = 0.0
    effort: float = 0.0
    acceleration: float = 0.0
    final_rotation: float = 0.0
    peak_rotation: float = 0.0
    time: float = 0.0
    fuel: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    """``duration`` is the least and the most, which may be equal, and a multiple of ``period``.

    ``margins`` are the distances to keep from other things and from the robot itself. ``bodies``
    gives each free body and the trajectory of its position and quaternion. ``loaded`` is the robot
    with the mass of what it holds in the links ``hands``. The joints must be able to keep their
    final rates for ``runout`` seconds, within their range and clear of the robot, which leaves room
    to stop.

    The plan may fire the ``thrusters``, which are links of the base. It leaves the ``idle`` joints
    and the passive ones at their rates.
    """

    robot: Robot
    q: Array
    v: Array
    frame: str
    goal: Goal
    objective: Objective
    duration: tuple[float, float]
    limits: Sequence[Limits]
    period: float = 1e-3
    clearance: Clearance = field(default_factory=Clearance)
    margins: tuple[float, float] = (0.02, 0.005)
    bodies: Mapping[str, tuple[Robot, Trajectory]] = field(default_factory=dict)
    loaded: Robot | None = None
    hands: tuple[str, ...] = ()
    runout: float = 0.0
    thrusters: tuple[str, ...] = ()
    idle: tuple[int, ...] = ()

    @property
    def joints(self) -> Array:
        return self.q[self.robot.tree.base.nq :]

    @property
    def rates(self) -> Array:
        return self.v[self.robot.tree.base.nv :]

    @cached_property
    def is_idle(self) -> NDArray[np.bool_]:
        return np.isin(range(self.robot.tree.nj), [*self.idle, *self.robot.tree.passive])

    @cached_property
    def coasting_rates(self) -> Array:
        """Those of the wheels and the idle joints, which need not stop; zero for the others."""
        is_wheel = np.isin(range(self.robot.tree.nj), self.robot.tree.wheels)
        return np.where(is_wheel | self.is_idle, self.rates, 0.0)

    @cached_property
    def final_rates(self) -> Array:
        """The goal's, or where it has none, a first guess."""
        return np.where(np.isnan(self.goal.joint_rates), self.coasting_rates, self.goal.joint_rates)

    @cached_property
    def joint_units(self) -> Array:
        """A large motion of each joint: 1, or for a wheel the angle that turns the base 1 rad."""
        robot = self.robot
        units = np.ones(self.robot.tree.nj)
        if wheels := list(robot.tree.wheels):
            recoil = robot.interpreted.generalized_jacobian(self.q, robot.description.root)
            turns = np.linalg.norm(recoil[3:, wheels], axis=0)
            units[wheels] = 1 / np.where(turns > 1e-9, np.minimum(turns, 1), 1)
        return units

    @cached_property
    def roughness_weights(self) -> Array:
        """What each joint's acceleration counts for. A wheel's is there to be used."""
        is_wheel = np.isin(range(self.robot.tree.nj), self.robot.tree.wheels)
        return np.where(is_wheel, _WHEEL_ROUGHNESS / self.joint_units, 1.0)

    @cached_property
    def thrust_matrix(self) -> Array:
        """The generalized force on the base of each of the ``thrusters``, while it is open."""
        robot = self.robot.interpreted
        columns = [
            robot.thrusters[link].force * robot.body_jacobian(self.q, link)[0, : robot.tree.base.nv]
            for link in self.thrusters
        ]
        return np.array(columns).T

    @cached_property
    def flows(self) -> Array:
        """The fuel that each of the ``thrusters`` burns while open, in kg/s."""
        return np.array([self.robot.thrusters[link].flow for link in self.thrusters])

    @cached_property
    def bounds(self) -> dict[str, Array]:
        """Each kind of limit, as the lower and the upper bound of every joint."""
        lower, upper, rate, effort = np.reshape(
            [(x.lower, x.upper, x.rate, x.effort) for x in self.limits], (-1, 4)
        ).T
        pairs = {"range": (lower, upper), "rate": (-rate, rate), "effort": (-effort, effort)}
        return {kind: np.array(pair) for kind, pair in pairs.items()}

    @cached_property
    def limit_names(self) -> dict[str, list[str]]:
        """Those limits in words."""
        names: dict[str, list[str]] = {"range": [], "rate": [], "effort": []}
        tree = self.robot.tree
        for joint, limit, slides in zip(tree.joint_names, self.limits, tree.slides, strict=True):
            unit, force = ("m", "N") if slides else ("rad", "N·m")
            span = f"{limit.lower:.4g} to {limit.upper:.4g} {unit}"
            names["range"].append(f"the position limit of {joint} ({span})")
            names["rate"].append(f"the rate limit of {joint} ({limit.rate:.4g} {unit}/s)")
            kind = "force" if slides else "torque"
            names["effort"].append(f"the {kind} limit of {joint} ({limit.effort:.4g} {force})")
        return {  # A limit that does not exist has no name, so nothing is blamed on it.
            kind: np.where(np.isfinite(self.bounds[kind]).any(axis=0), own, "").tolist()
            for kind, own in names.items()
        }

    @cached_property
    def starting_distances(self) -> Array:
        return self.clearance.between(self.links(np.zeros(1), self.q[None]))[0]

    @cached_property
    def least_distances(self) -> Array:
        """What each pair must keep: its margin, or half of what it starts with if that is less."""
        margins = self.clearance.margins(np.where(self.clearance.is_own, *self.margins[::-1]))
        start = self.starting_distances
        return np.where(start < margins, start / 2, margins)

    @cached_property
    def pair_names(self) -> list[str]:
        pairs = zip(self.clearance.labels, self.least_distances, strict=True)
        return [f"the clearance between {label} ({least:.3g} m)" for label, least in pairs]

    def with_stand_ins(self) -> "Problem":
        """With convex pieces in place of meshes."""
        pieces = in_pieces(self.clearance, self.links(np.zeros(1), self.q[None]))
        return self if pieces == self.clearance else replace(self, clearance=pieces)

    def links(self, times: Array, q: Array) -> dict[str, Mapping[str, Array]]:
        """The poses of every body's links, for rows of the robot's q at these times."""
        links: dict[str, Mapping[str, Array]] = {ROBOT: link_poses(self.robot, q)}
        for name, (body, motion) in self.bodies.items():
            values = motion(times)
            root = np.tile(np.eye(4), (len(times), 1, 1))
            root[:, :3, :3], root[:, :3, 3] = rotations.to_matrix(values[:, 3:]), values[:, :3]
            links[name] = {link: root @ frame.offset for link, frame in body.tree.frames.items()}
        return links

    def distances(self, times: Array, q: Array, horizon: float = 0.0) -> Array:
        """Exact where they are below a margin or the ``horizon``, and elsewhere too small."""
        if not self.clearance:
            return np.empty((len(times), 0))
        horizons = np.maximum(self.margins, horizon) + 1e-9
        return self.clearance.between(self.links(times, q), horizons)

    def misses(self, time: float, q: Array, v: Array) -> dict[str, float]:
        """How far a state is from each part of the goal, in ``UNITS``."""
        goal = self.goal
        robot = self.robot.interpreted
        base = self.robot.tree.base
        misses = {
            name: float(np.nanmax(np.abs(values - wanted)))
            for name, values, wanted in (
                ("joints", q[base.nq :], goal.joints),
                ("joint_rates", v[base.nv :], goal.joint_rates),
            )
            if not np.isnan(wanted).all()
        }
        if goal.parts:
            pose = robot.pose(q, self.frame)
            twist = robot.twist(q, v, self.frame)
            linear, angular = twist.reshape(2, 3) @ pose[:3, :3].T
            found = (pose[:3, 3], rotations.from_matrix(pose), linear, angular)
            found += (base.pose_of(q)[1], base.twist_of(v)[3:])  # type: ignore[assignment]
            actual = dict(zip(TARGET.slices, found, strict=True))
            wanted = goal.target(time)[0]
            for part in goal.parts:
                aim = TARGET.split(wanted)[part]
                error = actual[part] - aim
                if len(aim) == 4:
                    error = rotations.to_vector(
                        rotations.product(rotations.inverse(aim), actual[part])
                    )
                misses[part] = float(np.linalg.norm(error))
        return misses
