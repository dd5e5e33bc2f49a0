"""What each goal asks of the accelerations: a PID on each of its world axes."""

from dataclasses import dataclass

import casadi as ca

from freefloat.control.cycle import Cycle, Setpoint
from freefloat.control.hierarchy import Level
from freefloat.control.pid import Gains, Integrator
from freefloat.control.servos.feedback import FrameTarget, pose_error
from freefloat.control.servos.relative import frame_motion
from freefloat.control.whole_body.form import GoalForm
from freefloat.control.whole_body.motion import AffineMotion
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX, axes_to_parent

DAMPING = 1e-4
"""The least damping of a level: see ``control.hierarchy.Level``."""
_FILTER_TIME = 0.5  # Over this time, in s, the measured rate is trusted more than the pose.
_MET = 0.2  # The share of its feedback that a goal may be denied, and still integrate.


@dataclass(frozen=True)
class GoalServo(KernelPart):
    """One level of the hierarchy.

    Attributes:
        form: Its frame and its axes.
        gains: A triple pole.
        row_scale: What makes its linear and its angular rows about one long.
        braking: The linear and the angular deceleration to count on, in m/s² and rad/s².
        length: That its errors are measured against, in m.
    """

    form: GoalForm
    gains: Gains
    row_scale: Tunable = tunable()
    braking: Tunable = tunable()
    length: Tunable = tunable()


class GoalTracker:
    """One control step of one goal.

    Args:
        servo: The goal's.
        cycle: The step.
        motion: What the hierarchy's choices do.
        reference: The goal's pose.
        is_settled: 0 while the starting poses are still being averaged.

    Attributes:
        error: In the world's axes, in m and rad. It is zero along the free ones.
        level: What the goal asks for.
    """

    def __init__(
        self,
        servo: GoalServo,
        cycle: Cycle,
        motion: AffineMotion,
        reference: Setpoint,
        is_settled: SX,
    ) -> None:
        goal = servo.form
        gains = servo.gains
        axes = list(goal.axes)
        target = FrameTarget.from_channels(*reference)
        seen = frame_motion(cycle, goal.frame, goal.relative, motion.robot)
        pose = seen.pose
        wanted = target.pose.rotation
        mask = ca.SX([float(axis in axes) for axis in range(6)])
        self.error = is_settled * mask * pose_error(pose, target.pose)
        twist = axes_to_parent(pose.rotation, seen.twist)
        rate_error = mask * (twist - axes_to_parent(wanted, target.twist))
        self._pole = gains.kd / 3
        self._estimate = self._smoothed(cycle, rate_error)

        halves = enumerate(ca.vertsplit(self._estimate, 3))
        stiffness = ca.vertcat(
            *(gains.stiffness(ca.norm_2(e), servo.braking[i]) for i, e in halves)
        )
        pull = stiffness[[0, 0, 0, 1, 1, 1]] * self._estimate
        scale = servo.row_scale[[0, 0, 0, 1, 1, 1]]
        self._integrator = Integrator(cycle, 6, gains.ki)
        feedback = pull + gains.kd * rate_error + self._integrator.term
        feedforward = ca.vertcat(reference.acceleration[:3], wanted @ target.acceleration[3:])
        rows, drift = motion.of_relative(seen) if goal.relative else motion.of_frame(goal.frame)
        # Pressing on what cannot be reached makes a spring as stiff as the error is large. Damping
        # that grows with the error keeps it soft, as in Levenberg and Marquardt's method.
        self.level = Level(
            (ca.diag(scale) @ rows)[axes, :],
            (scale * (feedforward - feedback - drift))[axes],
            DAMPING + 2 * ca.norm_2(scale * pull) / gains.kp,
        )
        self._is_near = ca.mmin(stiffness) == gains.kp
        self._feedback = ca.norm_2(scale * feedback)

    def learn(self, x: SX, is_held: SX) -> None:
        """The integral grows while the choices ``x`` meet the demand, and otherwise fades.

        ``is_held`` is 1 while the arm is left to its friction.
        """
        shortfall = ca.norm_2(self.level.rows @ x - self.level.wanted)
        is_met = self._is_near * (shortfall <= _MET * self._feedback + 1e-6)
        fading = -self._integrator.term / self._pole**2
        self._integrator.add(ca.if_else(is_met, self._estimate, fading), is_held)

    def _smoothed(self, cycle: Cycle, rate_error: SX) -> SX:
        """The error, by a complementary filter: a pose's noise would use up the wheels' torque."""
        memory = cycle.memory(estimate=6, rate_error=6)
        predicted = memory["estimate"] + cycle.period * (rate_error + memory["rate_error"]) / 2
        gain = ca.fmin(1, cycle.period * ca.fmax(1 / _FILTER_TIME, self._pole))
        estimate = predicted + gain * (self.error - predicted)
        memory.keep(estimate=estimate, rate_error=rate_error)
        return estimate
