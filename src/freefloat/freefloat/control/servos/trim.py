"""A correction of planned joints that brings a hand onto a body's fixture, as the body is seen.

It does not replace the planned joints. It is added to them, and driven so that the hand's error
from the fixture decays with critical damping. Switched off, it fades. So the reference never jumps,
the joints stay as stiff as ever, and noise is filtered twice.
"""

from dataclasses import dataclass

import casadi as ca

from freefloat.control.cycle import Cycle, Loop, Setpoint
from freefloat.control.guard import within
from freefloat.control.inverse import damped_solve
from freefloat.control.pid import Gains
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.constraints import Constraint
from freefloat.model.se3 import SX, axes_to_parent, rotation_vector

TRIM_CHANNELS = ("standoff", "servo")
"""The hand's distance along the approach axis in m, and 1 while the trim is on."""

_FADING = Gains.double_pole(0.6)  # Slow enough for the arm to follow with a heavy load.
_MOST_ERROR = 0.08  # In m or rad. A larger error on an axis is closed no faster than this one,
_MOST_SLIP = 0.04  # and the same for a rate, in m/s or rad/s.
_MOST_JOLT = 0.5  # In m/s² or rad/s². A larger one is a jump of the estimate.
_DAMPING = 4e-4  # Of the Jacobian's inverse, in m².


@dataclass(frozen=True)
class FrameTrim(KernelPart):
    """Its channels are the ``TRIM_CHANNELS``.

    Attributes:
        grip: From the hand to the fixture. The trim ends once it has latched.
        first_channel: The index of its first.
        gains: On the hand's error.
        axis: The unit vector from the fixture towards the hand, in the fixture's frame.
        thrust_channel: The index of one that is 1 while valves hold the base. Each of their pulses
            would carry the hand along, so the base's motion is then taken out as it comes.
    """

    grip: Constraint
    first_channel: int
    gains: Gains
    axis: Tunable = tunable()
    thrust_channel: int | None = None

    def loops(self) -> tuple[Loop, ...]:
        return (self.gains.loop,)

    def corrected(self, cycle: Cycle, planned: Setpoint, deflection: SX | None = None) -> Setpoint:
        """One step. Returns all the joints' reference, with the correction.

        Args:
            cycle: The step.
            planned: The joints' reference.
            deflection: An error that is left, lest the trim wind up against a contact: along and
                about the axes of the hand's link, in m and rad.
        """
        arm = list(cycle.tree.motors_before(self.grip.a.link))
        memory = cycle.memory(offset=len(arm), rate=len(arm))
        offset = memory["offset"]
        rate = memory["rate"]
        channels = cycle.reference(self.first_channel, len(TRIM_CHANNELS))
        latched = cycle.signals.latched[cycle.system.structure.grip_names.index(self.grip.name)]
        fading = -_FADING.kd * rate - _FADING.kp * offset
        servoing = self._acceleration(cycle, arm, channels, rate, planned.rate[arm], deflection)
        change = ca.if_else(channels.value[1] * (1 - latched), servoing, fading)
        period = cycle.period
        memory.keep(
            offset=offset + period * rate + period**2 / 2 * change, rate=rate + period * change
        )
        corrected = Setpoint(*map(ca.SX, planned))
        for row, correction in zip(corrected, (offset, rate, change), strict=True):
            row[arm] += correction
        return corrected

    def _acceleration(
        self,
        cycle: Cycle,
        arm: list[int],
        channels: Setpoint,
        rate: SX,
        planned_rate: SX,
        deflection: SX | None,
    ) -> SX:
        """The correction's, while it is on. Errors are in the fixture's axes."""
        robot = cycle.system.robot
        hand = self.grip.a
        pose, twist = self.grip.relative(cycle.system.bodies)
        offset = self.axis * channels.value[0] - pose.position
        error = ca.vertcat(offset, -rotation_vector(pose.rotation))
        slip = ca.vertcat(self.axis * channels.rate[0], ca.SX.zeros(3)) - twist
        in_link = robot.pose(hand.link).inverse() @ hand.motion(cycle.system.bodies)[0]
        if deflection is not None:
            error += axes_to_parent(pose.rotation, in_link.twist_from_parent(deflection))
        columns = map(
            in_link.twist_from_parent, ca.horzsplit(robot.generalized_jacobian(hand.link))
        )
        jacobian = axes_to_parent(pose.rotation, ca.horzcat(*columns)[:, arm])
        gains = self.gains
        wanted = gains.kp * within(error, _MOST_ERROR) + gains.kd * within(slip, _MOST_SLIP)
        if self.thrust_channel is not None:
            memory = cycle.memory(slip=6)
            untrimmed = slip + jacobian @ (robot.rates[arm] - planned_rate)
            jolt = (untrimmed - memory["slip"]) / (cycle.period + cycle.settings.lag)
            memory.keep(slip=memory["slip"] + cycle.period * jolt)
            wanted += cycle.signals.value[self.thrust_channel] * within(jolt, _MOST_JOLT)
        # What does not move the hand is damped.
        return (
            damped_solve(jacobian, wanted + gains.kd * jacobian @ rate, _DAMPING) - gains.kd * rate
        )
