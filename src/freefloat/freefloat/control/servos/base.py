"""The base servo: a PID on a point's position and on the attitude, which asks for a wrench.

It takes the robot for one rigid body, and the arms' motion for a disturbance, unless it is given a
``SharedLoad``. With a ``BaseMpc`` it chooses the valves' pulses by prediction instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from freefloat.control.cycle import Allocation, Cycle, Demand, Loop, Servo, first_fault
from freefloat.control.dead_band import USUAL_TOLERANCE, DeadBand, least_impulses
from freefloat.control.guard import within
from freefloat.control.pid import Gains, Integrator
from freefloat.control.platform import Platform
from freefloat.control.servos.base_references import BaseReference, BaseTarget, center_motion
from freefloat.control.servos.base_smoother import BaseSmoother
from freefloat.control.servos.feedback import pose_error
from freefloat.control.servos.load_sharing import PlannedArms, SharedLoad
from freefloat.control.servos.mpc.law import BaseMpc
from freefloat.control.servos.mpc.step import MpcStep, ServoState, ServoTuning
from freefloat.kernels.part import Tunable, tunable
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, Pose, axes_to_parent, constant, cross, solve_positive
from freefloat.model.thrust import (
    about_center,
    about_origin,
    central_inertia,
    central_momenta,
    turning_center,
)

_MOST_POLE = 2.0  # In rad/s.
_MOST_VALVE_POLE = 0.5  # A faster loop would burn fuel on chasing its own pulses.
_NOISE_ROOM = (
    10.0  # Noise times the pole squared may take this part of the actuators' acceleration.
)
_INTEGRAL_ZONE = 0.05  # The integral sees no more of an error than this, in m or rad.


@dataclass(frozen=True)
class BaseControl(Servo):
    """Make one with ``BaseServo.of``.

    Attributes:
        reference: How its channels are read.
        linear: The gains on the position.
        angular: Those on the attitude.
        thrust_axes: The components of its wrench that count for the thrust.
        has_feedback: 1 for each of the base's six axes along which an error is closed.
        most_wrench: The force in N and the torque in N·m that the actuators are sure to give.
        is_at_center: Whether the position is that of the centre of mass.
        point: Otherwise it is that of this point, in the base's frame, in m.
        smoothing: The time constant of a lag on the feedback, in s.
        dead_band: The error that is not worth a pulse.
        abort_errors: The errors in m and rad that stop the run.
        brakes_in_a_stop: Whether a stop uses the thrust to bring the base to rest too.
        defers_stop: Whether a stop leaves the base flying for as long as it is on. Inside a
            target's sweep, to shut the valves is no way to be safe.
        load: With this the wrench also counters the arms, and takes a carried body along.
        smoother: With this a planar base's measurements are filtered first.
        mpc: With this a predictive law has the thrust, and the PID the wheels.
    """

    reference: BaseReference
    linear: Gains
    angular: Gains
    thrust_axes: tuple[int, ...]
    has_feedback: Tunable = tunable()
    most_wrench: Tunable = tunable()
    is_at_center: bool = False
    point: Tunable = tunable((0.0, 0.0, 0.0))
    smoothing: Tunable = tunable(0.0)
    dead_band: DeadBand = field(default_factory=DeadBand)
    abort_errors: Tunable = tunable((math.inf, math.inf))
    brakes_in_a_stop: bool = False
    defers_stop: bool = False
    load: PlannedArms | SharedLoad | None = None
    smoother: BaseSmoother | None = None
    mpc: BaseMpc | None = None

    @classmethod
    def of(
        cls,
        platform: Platform,
        reference: BaseReference,
        linear: Gains,
        angular: Gains,
        uses_wheels: bool = False,
        tolerance: tuple[float, float] = USUAL_TOLERANCE,
        **options: object,
    ) -> "BaseControl":
        """With feedback along each axis on which the actuators can push both ways by itself.

        Args:
            platform: The robot and its loop.
            reference: How its channels are read.
            linear: The gains on the position.
            angular: Those on the attitude.
            uses_wheels: Whether the allocator does.
            tolerance: The distance in m and the angle in rad that the base has to keep within.
            options: Any of the other attributes.
        """
        free = platform.robot.tree.base.free
        most = np.zeros(6)
        most[list(free)] = platform.thrust().authority(free).min(axis=0)
        if uses_wheels and platform.working_wheels:
            weakest = platform.of_joints("effort")[list(platform.working_wheels)].min()
            most[3:] = np.maximum(most[3:], np.where(np.isin(range(3, 6), free), weakest, 0.0))
        halves = [half[half > 0].min(initial=math.inf) for half in most.reshape(2, 3)]
        band = DeadBand(least_impulses(platform, uses_wheels), tolerance)
        servo = cls(reference, linear, angular, free, most > 0, halves, dead_band=band)
        return replace(servo, **options)  # type: ignore[arg-type]

    @classmethod
    def suiting(
        cls, platform: Platform, reference: BaseReference, noises: tuple[float, float]
    ) -> "BaseControl":
        """On wheels and thrust, with triple poles as fast as those allow.

        Args:
            platform: The robot and its loop.
            reference: How its channels are read.
            noises: The standard deviations of the measured position and attitude, in m and rad.
        """
        servo = cls.of(platform, reference, Gains(0, 0, 0), Gains(0, 0, 0), uses_wheels=True)
        free = list(platform.robot.tree.base.free)
        inertias = np.zeros(6)
        inertias[free] = np.diag(central_momenta(platform.robot, platform.q)[free])
        fastest = platform.pole(_MOST_POLE, 0.08)
        on_thrust = fastest if platform.has_ideal_thrust else platform.thrust_pole(_MOST_VALVE_POLE)
        poles = on_thrust, fastest if platform.working_wheels else on_thrust
        gains = []
        for pole, most, half, noise in zip(
            poles, servo.most_wrench, inertias.reshape(2, 3), noises, strict=True
        ):
            quiet = math.sqrt(most / (_NOISE_ROOM * noise * half.max() + 1e-100))
            gains.append(Gains.triple_pole(min(pole, quiet)))
        return replace(servo, linear=gains[0], angular=gains[1])

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        lost = "the vehicle can no longer follow its reference"
        return (
            f"{lost}: the base's position error passed {self.abort_errors[0]:.3g} m",
            f"{lost}: the base's orientation error passed {self.abort_errors[1]:.3g} rad",
        )

    def loops(self) -> tuple[Loop, ...]:
        return self.linear.loop, self.angular.loop

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        robot = cycle.loaded
        target = self.reference.target(cycle)
        pose, twist = self._measured(robot)
        if self.smoother is not None:
            pose, twist, expect = self.smoother.smoothed(cycle, pose, twist, target.acceleration)
        is_free = constant(np.isin(range(6), cycle.tree.base.free) * 1.0)
        error = is_free * pose_error(target.pose, pose)
        feedforward = target.acceleration if target.wrench is None else 0
        to_base = robot.in_parent[0].rotation.T
        if self.mpc is None:
            asked = self._asked(demand, cycle, target, error, twist)
        else:
            state = ServoState(pose, twist, target, error, self._lever(robot))
            step = MpcStep(self.mpc, cycle, state, self._tuning())
            asked = self._asked(demand, cycle, step.target, step.error, twist, step.left_to_pid)
            asked = step.braked(asked)

        in_base = is_free * axes_to_parent(to_base, asked)
        if self.load is not None:
            wrench = self.load.wrench(demand, cycle, self._base_acceleration(robot, in_base))
        else:
            wrench = self._rigid_wrench(robot, in_base, target.wrench)
        demand.wrench = target.is_on * wrench
        if self.mpc is not None:
            step.fire(demand, wrench, axes_to_parent(to_base, asked - feedforward))
        demand.thrust_axes = self.thrust_axes
        demand.is_thrusting = target.is_on
        demand.defers_stop = self.defers_stop * target.is_on
        if self.brakes_in_a_stop:
            demand.braked_base_rates = twist
        if self.smoother is not None:
            demand.listeners.append(
                lambda given: expect(self._achieved(robot, asked, wrench, given))
            )
        errors = (target.is_on * ca.norm_2(half) for half in ca.vertsplit(error, 3))
        return first_fault(*(size > self.abort_errors[i] for i, size in enumerate(errors)))

    def _tuning(self) -> ServoTuning:
        poles = ca.vertcat(self.linear.pole, self.angular.pole)
        return ServoTuning(poles, self.most_wrench, self.has_feedback, self.dead_band)

    def _measured(self, robot: Dynamics) -> tuple[Pose, SX]:
        """The point's position with the base's rotation, and their rates in world axes."""
        base = robot.in_parent[0]
        twist = robot.twists[0]
        position = base.point(self.point)
        velocity = base.rotation @ (twist[:3] + cross(twist[3:], self.point))
        if self.is_at_center:
            position, velocity = center_motion(robot)
        return Pose(base.rotation, position), ca.vertcat(velocity, base.rotation @ twist[3:])

    def _asked(
        self, demand: Demand, cycle: Cycle, target: BaseTarget, error: SX, twist: SX, axes: SX = 1
    ) -> SX:
        """The point's and the base's acceleration in world axes. Only ``axes`` get feedback."""
        rotation = cycle.loaded.in_parent[0].rotation
        inertias = ca.diag(central_inertia(cycle.loaded))
        kp, ki, kd, stiffness = (ca.SX.zeros(6) for _ in range(4))
        for half, gains in enumerate((self.linear, self.angular)):
            rows = slice(3 * half, 3 * half + 3)
            braking = self.most_wrench[half] / ca.mmax(inertias[rows])
            stiffness[rows] = gains.stiffness(ca.norm_2(error[rows]), braking)
            kp[rows] = gains.kp
            ki[rows] = gains.ki
            kd[rows] = gains.kd

        memory = cycle.memory(smoothed=6)
        pull = axes_to_parent(rotation.T, stiffness * error + kd * (target.twist - twist))
        gain = cycle.period / ca.fmax(cycle.period, self.smoothing)
        pull = target.is_on * (memory["smoothed"] + gain * (pull - memory["smoothed"]))
        memory.keep(smoothed=pull)
        planned = axes_to_parent(rotation.T, target.acceleration)
        band = self.dead_band.widths(inertias, Gains(kp, ki, kd).pole, planned)
        pull -= within(pull, kp * band)

        integrator = Integrator(cycle, 6, ki)
        own = axes_to_parent(rotation.T, error)
        beyond = axes_to_parent(rotation, axes * (own - within(own, band)))
        integrand = target.is_on * (stiffness == kp) * within(beyond, _INTEGRAL_ZONE)
        feedforward = target.acceleration if target.wrench is None else 0
        in_base = axes * self.has_feedback * (pull + axes_to_parent(rotation.T, integrator.term))
        asked = feedforward + axes_to_parent(rotation, in_base)
        steadying = 0
        if self.brakes_in_a_stop:  # The integral term becomes what holds it against a steady load.
            holding = cycle.memory_of_command(term=6)
            steadying = holding["term"] - cycle.is_stopping * cycle.period * kp / 4 * twist
            asked = ca.if_else(
                cycle.is_stopping, integrator.term + holding["term"] - kd * twist, asked
            )

        def learn(given: Allocation) -> None:
            is_met = given.thrust_share == 1
            integrator.add(is_met * (1 - cycle.is_stopping) * integrand)
            if self.brakes_in_a_stop:
                holding.keep(term=ca.if_else(is_met, steadying, holding["term"]))

        demand.listeners.append(learn)
        return asked

    def _lever(self, robot: Dynamics) -> SX:
        """From the point to the centre of mass, in the base's axes."""
        return ca.SX.zeros(3) if self.is_at_center else turning_center(robot) - self.point

    def _rigid_wrench(self, robot: Dynamics, asked: SX, planned: SX | None) -> SX:
        """For accelerations in the base's axes. A planned wrench has the gyroscopic part in it."""
        spin = robot.twists[0][3:]
        lever = self._lever(robot)
        linear = asked[:3] + cross(asked[3:], lever)
        wrench = central_inertia(robot) @ ca.vertcat(linear, asked[3:])
        if planned is not None:
            return planned + wrench
        momentum = about_center(robot, robot.momentum_matrix @ robot.v)
        centripetal = robot.composite_inertias[0][0, 0] * cross(spin, cross(spin, lever))
        return wrench + ca.vertcat(centripetal, cross(spin, momentum[3:]))

    def _base_acceleration(self, robot: Dynamics, asked: SX) -> SX:
        """The base's part of dv/dt, for the point's acceleration in the base's axes."""
        velocity, spin = ca.vertsplit(robot.twists[0], 3)
        linear = asked[:3] - cross(asked[3:], self.point)
        linear -= cross(spin, velocity + cross(spin, self.point))
        return robot.tree.base.select(ca.vertcat(linear, asked[3:]))

    def _achieved(self, robot: Dynamics, asked: SX, wrench: SX, given: Allocation) -> SX:
        """The acceleration in world axes that this period's thrust gives, pulses and all."""
        base = robot.tree.base
        surplus = given.base_force - given.thrust_share * base.select(about_origin(robot, wrench))
        jolt = base.twist(solve_positive(robot.mass_matrix[: base.nv, : base.nv], surplus))
        jolt[:3] += cross(jolt[3:], self.point)
        return given.thrust_share * asked + axes_to_parent(robot.in_parent[0].rotation, jolt)
