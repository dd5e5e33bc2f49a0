"""The planner's equations, in the frame that moves with the robot's centre of mass.

In that frame the linear momentum is zero and the angular momentum is constant. So the state is the
base's attitude, the joints and their rates, and the control is the joints' acceleration.
Goals, weights, masses and obstacles are numbers: each robot has one set of equations.

With thrusters the state also has how far they have moved the centre of mass (``shift``) and what
they have added to its velocity and to the angular momentum (``gained``). Their wrench is a control.
"""

import functools
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.kernel import Kernel
from freefloat.model.dynamics import Dynamics
from freefloat.model.reaction import mount_moments
from freefloat.model.se3 import (
    SX,
    Pose,
    axes_to_parent,
    conjugate,
    constant,
    cross,
    quaternion_matrix,
    quaternion_product,
    skew_part,
    solve_positive,
)
from freefloat.model.solids import CORNERS
from freefloat.model.thrust import turning_center
from freefloat.model.tree import Parameters, Tree
from freefloat.planning.pseudospectral.problem import TARGET, Problem
from freefloat.planning.pseudospectral.smooth import Smooth
from freefloat.planning.trajectory import Trajectory

_ROUNDING = 0.02  # Takes the kink out of a disc's reach, at a cost of this share of its radius.


def equations_of(problem: Problem) -> "Equations":
    tree = problem.robot.tree
    carriers = {tree.frame(link).body for link in (problem.frame, *problem.hands)}
    return _cached(tree, problem.frame, bool(problem.thrusters), tuple(sorted(carriers)))


@functools.cache
def product() -> Smooth:
    """Two variables, to their product."""
    z = ca.SX.sym("z", 2)
    return Smooth(z, ca.SX(0, 1), ca.SX(0, 1), z[0] * z[1])


def local_motion(motion: Trajectory, times: Array) -> Array:
    """Constants that stand for a known motion near these times, to second order."""
    return np.column_stack([times, motion.sample(times).reshape(len(times), -1)])


class Equations:
    """``attitude`` is the turning part of the base's q: a quaternion, a yaw angle or nothing."""

    def __init__(self, tree: Tree, frame: str, has_thrust: bool, carriers: tuple[int, ...]) -> None:
        self.tree = tree
        self.frame = frame
        self._carriers = carriers
        self.slides = np.isin(range(3), tree.base.free) * 1.0
        self.attitude = slice(int(self.slides.sum()), tree.base.nq)
        self.wrench_size = tree.base.nv if has_thrust else 0
        self.state = Layout(
            attitude=tree.base.nq - self.attitude.start,
            shift=self.attitude.start if has_thrust else 0,
            joints=tree.nj,
            rates=tree.nj,
            gained=self.wrench_size,
        )
        self.outputs = Layout(change=self.state.size, efforts=tree.nj, cost=1)
        self.shared = Layout(
            masses=tree.size, couple=3, center=3, drift=3, wheels=len(tree.wheels), weights=3
        )
        bodies = len(tree.bodies)
        self.pair = Layout(
            **{"share": 1, "on_a": bodies, "on_b": bodies, "origin_a": 12, "origin_b": 12},
            **{"size_a": 5, "size_b": 5, "axes": 9, "margin": 1, "motion": 22},
        )
        self._parameters = ca.SX.sym("parameters", self.shared.size)
        self._given = self.shared.split(self._parameters)
        self._state = ca.SX.sym("state", self.state.size)
        self._duration = ca.SX.sym("duration")
        self._parts = self.state.split(self._state)

    def parameters(self, problem: Problem) -> Array:
        """The numbers of ``shared``, with all weights at zero."""
        robot = (problem.loaded or problem.robot).interpreted
        momentum = robot.momentum(problem.q, problem.v)
        center = self.slides * robot.center_of_mass(problem.q)
        linear = self.slides * momentum[:3]
        return self.shared.pack(
            masses=robot.parameters,
            couple=momentum[3:] - np.cross(center, linear),
            center=center,
            wheels=problem.roughness_weights[list(self.tree.wheels)],
            drift=linear / robot.total_mass if linear.any() else 0.0,
        )

    def masses(self, vector: SX) -> Parameters:
        """The bodies that may hold something can be given any inertia."""
        masses = self.tree.unpack(vector)
        for body in self._carriers:
            masses.inertias[body] = self.tree.unpack(vector, dense=True).inertias[body]
        friction = ca.SX(masses.friction)
        friction[list(self.tree.wheels)] = 0  # It is small, and has a kink at zero speed.
        return masses._replace(friction=friction)

    @cached_property
    def node(self) -> Smooth:
        """State, control and duration, to ``outputs``. Rates are per whole duration."""
        robot = self._moving
        control = ca.SX.sym("control", self.tree.nj)
        acceleration = robot.coasting + ca.vertcat(-robot.connection @ control, control)
        wrench = ca.SX.sym("wrench", self.wrench_size)
        gains = ca.SX(0, 1)
        if nb := self.wrench_size:
            acceleration[:nb] += solve_positive(robot.mass_matrix[:nb, :nb], wrench)
            force, moment = ca.vertsplit(self.tree.base.twist(wrench), 3)
            mass = robot.composite_inertias[0][0, 0]
            moment = moment - cross(turning_center(robot), force)
            gains = axes_to_parent(robot.in_parent[0].rotation, ca.vertcat(force / mass, moment))
            gains = self.tree.base.select(gains)
        efforts = robot.inverse(acceleration)[self.tree.base.nv :, 0]
        rough = ca.SX(control)
        for index, joint in enumerate(self.tree.wheels):
            rough[joint] *= self._given["wheels"][index]
        squares = map(ca.sumsqr, (mount_moments(robot, acceleration), efforts, rough))
        cost = ca.dot(self._given["weights"], ca.vertcat(*squares))
        turning = self.tree.base.rate(robot.q, robot.v)[self.attitude, 0]
        shifting = self._parts["gained"][: self._parts["shift"].numel(), 0]
        change = self._duration * ca.vertcat(turning, shifting, robot.rates, control, gains)
        z = [self._state, control, wrench]
        y = ca.vertcat(change, efforts, self._duration * cost)
        return self._smooth(z, ca.SX(0, 1), y)

    @cached_property
    def turning(self) -> Kernel:
        """The attitude's rate alone, from the state."""
        rate = self.tree.base.rate(self._moving.q, self._moving.v)[self.attitude, 0]
        return Kernel("plan_turning", [self._state, self._parameters], [rate])

    @cached_property
    def goal(self) -> Smooth:
        """State and duration, to three errors for each part of a ``local_motion`` of ``TARGET``."""
        robot = self._moving
        known = ca.SX.sym("known", 1 + 3 * TARGET.size)
        wanted = TARGET.split(_expand(known, self._duration))
        base, velocity = self._base(self._duration)
        pose = base @ robot.pose_in_base(self.frame)
        twist = robot.twist(self.frame)
        errors = (
            pose.position - wanted["position"],
            _turn(pose.rotation @ quaternion_matrix(wanted["orientation"]).T),
            pose.rotation @ twist[:3] + velocity - wanted["velocity"],
            pose.rotation @ twist[3:] - wanted["angular_velocity"],
            _turn(base.rotation @ quaternion_matrix(wanted["attitude"]).T),
            robot.twists[0][3:] - wanted["base_angular_velocity"],
        )
        return self._smooth([self._state], known, ca.vertcat(*errors))

    @cached_property
    def rotation(self) -> Smooth:
        """Attitude and a bound, to what is not positive while the turn from the start is within it.

        For a quaternion the bound is on 2 sin(angle / 2).
        """
        attitude = self._parts["attitude"]
        bound = ca.SX.sym("bound")
        start = ca.SX.sym("start", attitude.numel())
        turn = attitude - start
        if self.tree.base.has_quaternion:
            turn = 2 * quaternion_product(conjugate(start), attitude)[:3]
        excess = ca.sumsqr(turn) / bound - bound
        return Smooth(ca.vertcat(attitude, bound), start, ca.SX(0, 1), excess)

    @cached_property
    def plane(self) -> Smooth:
        """Attitude, joints, a plane and the duration, to the room at each of two solids' corners.

        The constants are a ``pair``. The plane is in b's frame: its normal is the first of ``axes``
        plus two amounts of the others, and the third number is its offset. Two convex solids are a
        margin apart if and only if some plane leaves room at all sixteen corners.
        """
        known = ca.SX.sym("known", self.pair.size)
        plane = ca.SX.sym("plane", 3)
        pair = self.pair.split(known)
        time = pair["share"] * self._duration
        motion = _expand(pair["motion"], time)
        outside = self._base(time)[0].inverse() @ Pose(quaternion_matrix(motion[3:]), motion[:3])

        def solid(end: str, poses: list[Pose], choice: SX) -> Pose:
            carrier = sum(choice[i] * pose.matrix()[:3, :] for i, pose in enumerate(poses))
            return _pose(carrier) @ _pose(ca.reshape(pair[f"origin_{end}"], 4, 3).T)

        bodies = self._moving.in_base
        on_b = pair["on_b"]
        b = solid("b", [*bodies, outside], ca.vertcat(on_b, 1 - ca.sum1(on_b)))
        a = solid("a", bodies, pair["on_a"])
        normal = ca.reshape(pair["axes"], 3, 3) @ ca.vertcat(1, plane[:2])
        in_base = b.rotation @ normal
        size_a = pair["size_a"]
        size_b = pair["size_b"]
        padding = (size_a[4] + size_b[4] + pair["margin"]) * ca.norm_2(normal)

        def reaches(size: SX, direction: SX) -> SX:
            disc = size[3] * ca.sqrt(ca.sumsqr(direction[:2]) + _ROUNDING**2)
            return constant(CORNERS) @ (size[:3] * direction) + disc

        ahead = ca.dot(in_base, a.position - b.position) - padding - plane[2]
        room = ca.vertcat(
            ahead - reaches(size_a, a.rotation.T @ in_base), plane[2] - reaches(size_b, normal)
        )
        z = [*(self._parts[name] for name in ("attitude", "shift", "joints")), plane]
        return self._smooth(z, known, room)

    @cached_property
    def _moving(self) -> Dynamics:
        """The robot with its base at the origin, which changes no force."""
        parts = self._parts
        masses = self.masses(self._given["masses"])
        joints = ca.SX(parts["joints"])
        joints[list(self.tree.wheels)] = 0  # A wheel is taken to be balanced.
        q = ca.vertcat(ca.SX.zeros(self.attitude.start), parts["attitude"], joints)
        still = Dynamics(self.tree, q, None, masses)
        momentum = ca.vertcat(ca.SX.zeros(3), self._given["couple"] + self._gained[3:])
        v = ca.vertcat(still.base_velocity(parts["rates"], momentum), parts["rates"])
        return Dynamics(self.tree, q, v, masses)

    def _base(self, time: SX) -> tuple[Pose, SX]:
        """The base's pose in the world, and the velocity of the centre of mass's frame."""
        robot = self._moving
        given = self._given
        slides = constant(self.slides)
        gravity = robot.parameters.gravity
        center = given["center"] + given["drift"] * time + gravity * time**2 / 2
        shift = self._parts["shift"]
        center += ca.vertcat(shift, ca.SX.zeros(3 - shift.numel()))
        pose = Pose(robot.in_parent[0].rotation, slides * (center - robot.center_of_mass))
        return pose, slides * (given["drift"] + gravity * time + self._gained[:3])

    @property
    def _gained(self) -> SX:
        return self.tree.base.twist(self._parts["gained"]) if self.wrench_size else ca.SX.zeros(6)

    def _smooth(self, z: list[SX], constants: SX, y: SX) -> Smooth:
        return Smooth(ca.vertcat(*z, self._duration), constants, self._parameters, y)


_cached = functools.lru_cache(maxsize=16)(Equations)


def _expand(known: SX, time: SX) -> SX:
    value, rate, acceleration = ca.vertsplit(known[1:], (known.numel() - 1) // 3)
    return value + (time - known[0]) * (rate + (time - known[0]) * acceleration / 2)


def _turn(rotation: SX) -> SX:
    """The axis times 2 sin(angle / 2), which is smooth at zero and zero nowhere else."""
    return 2 * skew_part(rotation) / ca.sqrt(1 + ca.trace(rotation) + 1e-12)


def _pose(rows: SX) -> Pose:
    return Pose(rows[:, :3], rows[:, 3])
