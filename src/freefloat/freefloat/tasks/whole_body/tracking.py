"""What each goal asks of the accelerations: a PID with a triple pole on each of its world axes."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from freefloat.arrays import Layout
from freefloat.control.hierarchy import Level
from freefloat.control.tracking import FrameTarget
from freefloat.model.se3 import SX, axes_to_parent, rotation_vector
from freefloat.tasks.whole_body.form import GoalForm
from freefloat.tasks.whole_body.motion import AffineMotion

GOAL_SETTINGS = Layout(pole=1, row_scale=2, braking=2)
"""``row_scale`` and ``braking`` (the deceleration to count on) are linear, then angular."""
GOAL_MEMORY = Layout(estimate=6, rate_error=6, integral=6)

DAMPING = 1e-4
"""The least damping of a level: see ``control.hierarchy.Level``."""
_FILTER_TIME = 0.5  # Over this time, in s, the measured rate is trusted more than the pose.


class GoalTracker:
    """One control step of one goal. ``error`` is in the world's axes, and zero along free ones."""

    def __init__(
        self,
        goal: GoalForm,
        motion: AffineMotion,
        reference: tuple[SX, SX, SX],
        given: Mapping[str, SX],
        memory: Mapping[str, SX],
        timing: "Timing",
    ) -> None:
        robot, axes, pole = motion.robot, list(goal.axes), given["pole"]
        target, pose = FrameTarget.from_channels(*reference), robot.pose(goal.frame)
        wanted, mask = target.pose.rotation, ca.SX([float(axis in axes) for axis in range(6)])
        turn = rotation_vector(pose.rotation @ wanted.T)
        self.error = timing.is_settled * mask * ca.vertcat(pose.position - reference[0][:3], turn)
        twist = axes_to_parent(pose.rotation, robot.twist(goal.frame))
        rate_error = mask * (twist - axes_to_parent(wanted, target.twist))

        # A complementary filter: a pose's noise would otherwise use up the wheels' torque.
        predicted = memory["estimate"] + timing.period * (rate_error + memory["rate_error"]) / 2
        gain = ca.fmin(1, timing.period * ca.fmax(1 / _FILTER_TIME, pole))
        estimate = predicted + gain * (self.error - predicted)

        # A large error is closed no faster than the actuators could then brake.
        pulls, scales = [], []
        for half, part in enumerate(ca.vertsplit(estimate, 3)):
            stoppable = ca.sqrt(given["braking"][half] / (ca.norm_2(part) + 1e-100))
            pulls.append(ca.fmin(pole, stoppable) * part)
            scales += [given["row_scale"][half]] * 3
        scale, pull = ca.vertcat(*scales), ca.vertcat(*pulls)
        feedback = 3 * pole * (rate_error + pull) + pole**3 * memory["integral"]
        feedforward = ca.vertcat(reference[2][:3], wanted @ target.acceleration[3:])
        rows, drift = motion.of_frame(goal.frame)
        # Pressing on what cannot be reached makes a spring as stiff as the error is large. Damping
        # that grows with the error keeps it soft, as in Levenberg and Marquardt's method.
        self.level = Level(
            timing.is_running * (ca.diag(scale) @ rows)[axes, :],
            timing.is_running * (scale * (feedforward - feedback - drift))[axes],
            DAMPING + 2 * ca.norm_2(scale * pull) / pole,
        )
        self._is_near = ca.norm_2(scale * (pole * estimate - pull)) < 1e-12
        self._feedback, self._pole = ca.norm_2(scale * feedback), pole
        self._memory = dict(memory) | {"estimate": estimate, "rate_error": rate_error}
        self._timing = timing

    def memory(self, x: SX, is_held: SX) -> SX:
        """The integral grows while the demand is met, and otherwise fades."""
        memory, period = self._memory, self._timing.period
        shortfall = ca.norm_2(self.level.rows @ x - self.level.wanted)
        is_met = self._is_near * (shortfall <= 0.2 * self._feedback + 1e-6)
        fading = -self._pole * memory["integral"]
        change = ca.if_else(is_met, (1 - is_held) * memory["estimate"], fading)
        following = memory | {"integral": memory["integral"] + period * change}
        return ca.vertcat(*(following[name] for name in GOAL_MEMORY.slices))


class Timing(NamedTuple):
    """``is_settled`` is 0 while the starting poses are still being averaged."""

    period: SX
    is_settled: SX
    is_running: SX
