"""The frame servo: feedback linearisation in the workspace, with a free base at any momentum.

The frame accelerates as dV/dt = J* d²θ/dt² + b, with J* the generalized Jacobian and b the
acceleration while the joints keep their rates. The servo inverts that for its feedback term's
demand, and damps the joint motion that the frame does not see.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle, Demand, Loop, Servo, first_fault
from freefloat.control.idle import idle_accelerations
from freefloat.control.inverse import damped_solve, nearness
from freefloat.control.pid import Gains, Integrator
from freefloat.control.platform import Platform
from freefloat.control.servos import feedback
from freefloat.control.servos.departure import MAX_STRAY, SingularityExit
from freefloat.control.servos.feedback import FrameDemand, FrameTarget
from freefloat.control.servos.joint import MOST_POLE
from freefloat.control.servos.pressing import Push, eased_in
from freefloat.control.servos.relative import frame_motion
from freefloat.control.servos.spring import felt_wrench, sensor_for
from freefloat.kernels.part import KernelPart, Tunable, tunable, wording
from freefloat.model.dexterity import Dexterity, reach
from freefloat.model.relative import IN_THE_WORLD, RelativeFrame
from freefloat.model.se3 import SX, axes_to_parent, constant
from freefloat.planning.profiles import POSE_CHANNELS

SCALED_THRESHOLD = 0.05
"""The scaled singular value below which the inverse is damped, by default."""
SCALED_DAMPING = 0.01
"""That damping at a singularity."""
NULL_SPACE_DAMPING = 2.0
"""In 1/s, by default."""

_ERROR_SCALE = 4e-3  # The scaled error that doubles the damping.
_CRUISE = 1.0  # The fastest that a joint closes a large error, in rad/s or reaches a second,
_CRUISE_SHARE = 0.8  # or this share of its rate limit.

Feedback = Literal["pid", "position", "pose", "impedance"]
"""``pid`` closes an error of any size. The others are as in the ``workspace`` task."""

_PUBLISHED = {
    "position": Gains(48.0, 64.0, 12.0),
    "pose": Gains(60.0, 10.0, 15.0),
    "impedance": Gains(60.0, 30.0, 15.0),
}
_MOST_LATE = 0.45  # kd times the loop's lag. Beyond this those gains are slowed down.


def published_gains(term: Feedback, platform: Platform) -> Gains:
    """The default gains of any term but ``pid``, slowed down where the loop's lag needs it."""
    gains = _PUBLISHED[term]
    pace = min(1.0, _MOST_LATE / (gains.kd * platform.lag))
    integral_order = 1 if term == "pose" else 3
    return Gains(gains.kp * pace**2, gains.ki * pace**integral_order, gains.kd * pace)


@dataclass(frozen=True)
class DampedInverse(KernelPart):
    """See ``control.inverse``. The ``singular_value`` rule works on the scaled Jacobian."""

    rule: str
    threshold: Tunable = tunable()
    damping: Tunable = tunable()
    row_scale: Tunable = tunable()
    joint_scale: Tunable = tunable()

    @classmethod
    def scaled(cls, platform: Platform, frame: str) -> "DampedInverse":
        """The ``singular_value`` rule with its defaults, which suit a robot of any size."""
        dexterity = Dexterity.at(platform.robot, platform.q, frame)
        scales = dexterity.row_scale, dexterity.joint_scale
        return cls("singular_value", SCALED_THRESHOLD, SCALED_DAMPING, *scales)


@dataclass(frozen=True)
class FrameControl(Servo):
    """Its channels are the ``POSE_CHANNELS`` in the world, and then any wrench to apply.

    Attributes:
        frame: The link that it moves, by the joints that carry it.
        axes: Those of the world that it controls, of x, y, z, rx, ry, rz.
        feedback: The term that turns the error into an acceleration.
        gains: That term's.
        inverse: How the Jacobian is inverted near a singularity.
        avoids_joint_limits: Whether joints that have room take over from those that have none.
        null_space_damping: Of the joint motion that the frame does not see, in 1/s.
        keeps_posture: Whether that motion also has a spring. With damping alone, any error in
            the joints' friction swings the elbow round.
        abort_errors: The errors in m and rad that stop the run.
        stiffness: For ``impedance``: along and about the frame's axes, in N/m and N·m/rad.
            Along an axis with none, the frame keeps to the wrench alone.
        second_stiffness: Another, which takes its place while the ``second_channel`` is over 1.5.
        second_channel: That channel's index, if there is one.
        wrench: One for the frame to apply throughout, along and about its reference's axes, in N
            and N·m. It is empty if there is none.
        infers_wrench: See ``feedback.Compliance``.
        wrist_noise: The standard deviations of its force sensor, in N and N·m.
        applies_wrench: Whether six more channels give a wrench for the frame to apply, about its
            origin in world axes, in N and N·m.
        departure: A way out of a singular start.
        first_channel: The index of its first.
        relative: What is steered in place of the link: a frame that it carries, as seen from an
            origin. That origin then stands in for the world.
        circumstance: What its faults say of the start.
    """

    frame: str
    axes: tuple[int, ...]
    feedback: Feedback
    gains: Gains
    inverse: DampedInverse
    avoids_joint_limits: bool
    null_space_damping: Tunable = tunable(NULL_SPACE_DAMPING)
    keeps_posture: bool = False
    abort_errors: Tunable = tunable((math.inf, math.inf))
    stiffness: Tunable = tunable((0.0,) * 6)
    second_stiffness: Tunable = tunable(())
    second_channel: int | None = None
    wrench: Tunable = tunable(())
    wrist_noise: Tunable = tunable((0.0, 0.0))
    applies_wrench: bool = False
    infers_wrench: bool = False
    departure: SingularityExit | None = None
    first_channel: int = 0
    relative: RelativeFrame | None = None
    circumstance: str = wording()

    @classmethod
    def of(
        cls, platform: Platform, frame: str, axes: Sequence[int], **options: object
    ) -> "FrameControl":
        """A ``pid`` with a triple pole that suits the loop, unless the ``options`` say otherwise.

        It stops the run at an error of a tenth of the reach, or of 0.5 rad.
        """
        has_range = any(math.isfinite(limit.upper - limit.lower) for limit in platform.limits)
        has_spare = len(platform.robot.tree.joints_before(frame)) > len(axes)
        sensor = sensor_for(platform.model.structure, frame)
        plain = cls(
            frame,
            tuple(axes),
            "pid",
            Gains.triple_pole(platform.pole(MOST_POLE)),
            DampedInverse.scaled(platform, frame),
            has_range and has_spare,
            abort_errors=(0.1 * reach(platform.robot, frame), 0.5),
            wrist_noise=platform.wrist_noise.get(sensor or "", (0.0, 0.0)),
        )
        return replace(plain, **options)  # type: ignore[arg-type]

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        causes = (
            f"the position error passed {self.abort_errors[0]:.3g} m",
            f"the orientation error passed {self.abort_errors[1]:.3g} rad",
            f"a joint strayed {MAX_STRAY:g} from its way out",
        )
        lost = f"{self.frame} can no longer follow its reference{self.circumstance}"
        return tuple(f"{lost}: {cause}" for cause in causes)

    def loops(self) -> tuple[Loop, ...]:
        kp, ki, kd = self.gains.loop
        # Where the integrator accumulates the PD term, it adds to the stiffness.
        tracked = (kp + ki * kd, ki * kp, kd) if self.feedback == "pose" else (kp, ki, kd)
        return tracked, (self.null_space_stiffness, 0.0, self.null_space_damping)

    @property
    def null_space_stiffness(self) -> Tunable:
        """In 1/s². The damping is critical for it."""
        return self.keeps_posture * self.null_space_damping**2 / 4

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        return _FrameStep(self, cycle).add_to(demand)


class _FrameStep:
    def __init__(self, servo: FrameControl, cycle: Cycle) -> None:
        self._servo = servo
        self._cycle = cycle
        self._robot = cycle.robot
        self._motion = frame_motion(cycle, servo.frame, servo.relative)
        self._arm = cycle.tree.motors_before(servo.frame)
        self._is_steered = cycle.among(self._arm)
        self._weights = self._is_steered * servo.inverse.joint_scale
        self._reference = cycle.reference(servo.first_channel, len(POSE_CHANNELS))
        self._target = FrameTarget.from_channels(*self._reference)
        self._pose = self._motion.pose
        is_controlled = constant(np.isin(range(6), servo.axes) * 1.0)
        self._error = is_controlled * feedback.pose_error(self._pose, self._target.pose)
        self._jacobian = self._controlled(self._motion.generalized_jacobian)
        self._is_pressing = servo.applies_wrench or servo.wrench.numel() > 0
        self._wrench = self._wrench_to_apply()

    def add_to(self, demand: Demand) -> SX:
        servo = self._servo
        cycle = self._cycle
        robot = self._robot
        integrator = Integrator(cycle, 6, servo.gains.ki)
        asked = self._feedback(integrator.term)
        drift = self._motion.acceleration
        if self._is_pressing:
            demand.external = self._push.on_robot(self._wrench)
            drift -= axes_to_parent(self._pose.rotation.T, self._push.recoil @ self._wrench)
        wanted = self._controlled(asked.acceleration - drift)

        idle = (1 - self._is_steered) * cycle.guard.clamp(idle_accelerations(cycle, self._arm))
        start = idle - self._is_steered * servo.null_space_damping * robot.rates
        if servo.keeps_posture:
            posture = Integrator(cycle, cycle.tree.nj, servo.null_space_stiffness)
            start += posture.term
            rates = self._is_steered * robot.rates
            strayed = rates - self._least_motion(self._jacobian @ rates)
            demand.listeners.append(lambda given: posture.add(-given.is_met[0] * strayed))
        # Any way to the same acceleration but a wrench would swing the elbow of a blocked hand.
        if asked.pull is not None:
            start += self._push.response @ asked.pull
        elif cycle.is_touching is not None:
            in_world = axes_to_parent(self._pose.rotation, asked.acceleration - drift)
            start += cycle.is_touching * self._push.consistent(in_world, list(servo.axes))
        accelerations, near = self._corrected(start, self._weights, wanted)
        if servo.avoids_joint_limits:
            allowed = cycle.guard.clamp(accelerations)
            shared = self._corrected(allowed, self._weights * (allowed == accelerations), wanted)[0]
            accelerations = ca.if_else(ca.sum1(allowed != accelerations) > 0, shared, accelerations)

        errors = (ca.norm_2(half) for half in ca.vertsplit(self._error, 3))
        fault = first_fault(*(error > servo.abort_errors[i] for i, error in enumerate(errors)))
        if servo.departure is not None:
            leaving = servo.departure.step(cycle, self._reference.rate)
            led = self._is_steered * leaving.is_under_way
            accelerations = ca.if_else(led, leaving.accelerations, accelerations)
            has_strayed = ca.norm_inf(led * leaving.errors) > MAX_STRAY
            fault = ca.if_else(leaving.is_under_way, 3 * has_strayed, fault)
            near = ca.fmax(near, leaving.is_under_way)

        demand.accelerations = accelerations
        demand.keeps_direction = True
        # The integral grows only as far as the arm is able to act on it.
        integrand = (1 - near) * asked.integrand
        demand.listeners.append(
            lambda given: integrator.add(given.is_met[0] * integrand, given.is_holding)
        )
        return fault

    def _feedback(self, integral: SX) -> FrameDemand:
        servo = self._servo
        twist = self._motion.twist
        arguments = self._pose, twist, self._target, servo.gains, integral
        if servo.feedback == "pid":
            return feedback.with_limited_pull(*arguments, self._stoppable_stiffness())
        if servo.feedback == "impedance":
            return feedback.with_impedance(*arguments, self._compliance())
        if len(servo.axes) == 6:
            return feedback.on_se3(*arguments)
        return feedback.on_world_axes(*arguments, integrate_feedback=servo.feedback == "pose")

    def _controlled(self, rows: SX) -> SX:
        """The controlled rows of columns of body twists, scaled."""
        axes = list(self._servo.axes)
        turned = rows if len(axes) == 6 else axes_to_parent(self._pose.rotation, rows)
        return (ca.diag(self._servo.inverse.row_scale) @ turned)[axes, :]

    def _corrected(self, start: SX, weights: SX, wanted: SX) -> tuple[SX, SX]:
        """The least change to ``start`` that gives the demand, and the nearness to singularity."""
        inverse = self._servo.inverse
        threshold = inverse.threshold
        damping = inverse.damping
        braking = 0
        if inverse.rule == "singular_value":
            # Pressing on the edge of the workspace makes a spring as stiff as the error is large.
            # Damping that grows with the error keeps it soft, as in Levenberg and Marquardt's
            # method, and the rate gain goes to the joints in the direction that the frame has lost.
            widening = 1 + ca.norm_2(inverse.row_scale * self._error) / _ERROR_SCALE
            threshold = threshold * ca.sqrt(widening)
            damping = damping * widening
            braking = self._servo.gains.kd
        weighted = self._jacobian @ ca.diag(weights)
        near = nearness(weighted, inverse.rule, threshold)
        start = start - braking * near * self._robot.rates * (weights != 0)
        change = damped_solve(weighted, wanted - self._jacobian @ start, damping * near**2)
        return start + weights * change, near

    def _least_motion(self, of_frame: SX) -> SX:
        """Of the joints, for a motion along the controlled axes. It is all but undamped."""
        weighted = self._jacobian @ ca.diag(self._weights)
        return self._weights * damped_solve(weighted, of_frame, self._servo.inverse.damping / 100)

    def _stoppable_stiffness(self) -> SX:
        """kp, or less where the joints could not run the error's way so fast, or brake in time."""
        gains = self._servo.gains
        limits = self._cycle.settings
        error = self._controlled(axes_to_parent(self._pose.rotation.T, self._error))
        way = self._least_motion(error)
        room = ca.fmax(
            limits.max_effort - ca.fabs(self._robot.reduced_bias), limits.max_effort / 10
        )
        efforts = self._is_steered * ca.fabs(self._robot.reduced_inertial(way))
        stiffness = gains.stiffness(ca.mmax(efforts / room), 1 / 2)
        cruise = ca.fmin(_CRUISE * self._servo.inverse.joint_scale, _CRUISE_SHARE * limits.max_rate)
        return ca.fmin(stiffness, gains.kd / (ca.mmax(ca.fabs(way) / cruise) + 1e-100))

    @cached_property
    def _push(self) -> Push:
        motion = self._motion
        jacobians = motion.jacobian, motion.generalized_jacobian
        whole, generalized = (axes_to_parent(self._pose.rotation, each) for each in jacobians)
        relative = self._servo.relative
        knows_target = relative is not None and relative.origin != IN_THE_WORLD
        return Push(self._cycle, self._servo.frame, whole, generalized, knows_target)

    @cached_property
    def _felt(self) -> SX | None:
        """The measured wrench on the frame, in world axes."""
        at_link = felt_wrench(self._cycle, self._servo.frame)
        if at_link is None:
            return None
        return axes_to_parent(self._pose.rotation, self._motion.wrench_from_link(at_link))

    def _wrench_to_apply(self) -> SX:
        """In this step, in world axes."""
        servo = self._servo
        wrench = ca.SX.zeros(6)
        if servo.applies_wrench:
            wrench += self._cycle.reference(servo.first_channel + len(POSE_CHANNELS), 6).value
        if servo.wrench.numel():
            wrench += axes_to_parent(self._target.pose.rotation, servo.wrench)
        if not self._is_pressing or servo.feedback != "impedance" or self._felt is None:
            return wrench
        slip = feedback.world_errors(self._pose, self._motion.twist, self._target)[1]
        sensed = self._felt, servo.wrist_noise, slip
        return eased_in(self._cycle, servo.gains, wrench, *sensed, self._push.mobility)

    def _stiffness(self) -> SX:
        servo = self._servo
        if servo.second_channel is None:
            return servo.stiffness
        is_second = self._cycle.reference(servo.second_channel, 1).value > 1.5
        return ca.if_else(is_second, servo.second_stiffness, servo.stiffness)

    def _compliance(self) -> feedback.Compliance:
        wrench = None if self._felt is None else self._felt + self._wrench
        to_world = ca.diagcat(self._pose.rotation, self._pose.rotation)
        root = to_world @ ca.diag(ca.sqrt(self._stiffness())) @ to_world.T
        servo = self._servo
        return feedback.Compliance(
            servo.axes, root, self._push.mobility, wrench, servo.infers_wrench
        )
