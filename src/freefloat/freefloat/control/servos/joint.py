"""The joint servo: computed torque, with a free base at any momentum.

With e the reference less the measured joints, it asks for the accelerations
d²θ/dt² = the reference's + kd de/dt + kp e + ki ∫e. A wheel follows only its channel's rate, and a
passive joint's channel is ignored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle, Demand, Loop, Servo, Setpoint
from freefloat.control.idle import idle_accelerations
from freefloat.control.pid import Gains, Integrator
from freefloat.control.platform import Platform
from freefloat.control.servos.bracing import braced_dynamics
from freefloat.control.servos.spring import HandSpring
from freefloat.control.servos.trim import FrameTrim
from freefloat.kernels.part import Tunable, tunable
from freefloat.model.se3 import SX

ABORT_ERROR = 0.5
"""By default a joint that strays this far from its reference, in rad or m, stops the run."""
MOST_POLE = 8.0
"""The default, in rad/s, where the loop is quick enough."""

_HOLDING_POLE = 3.0  # In rad/s. An arm that is only carried along need not be stiffer.
_HOLDING_ERROR = 0.3  # In rad or m.


def default_pole(platform: Platform, most: float = MOST_POLE) -> float:
    """In rad/s: ``most``, unless the control loop or the table's servos are too slow for it."""
    return min(platform.pole(most), platform.servo_pole)


@dataclass(frozen=True)
class JointControl(Servo):
    """Its channels are the robot's joints, in order.

    Attributes:
        gains: The PID's.
        abort_error: A joint that strays this far, in rad or m, stops the run.
        first_channel: The index of its first.
        trim: A correction of the reference, which brings a hand onto a body.
        spring: Makes it an impedance law, which has no integral action.
        is_braced: Whether the arm may push on a contact or pull on a grip, and so move the whole
            vehicle.
    """

    gains: Gains
    abort_error: Tunable = tunable(ABORT_ERROR)
    first_channel: int = 0
    trim: FrameTrim | None = None
    is_braced: bool = False
    spring: HandSpring | None = None

    @classmethod
    def of(
        cls, platform: Platform, pole: float | None = None, abort_error: float = ABORT_ERROR
    ) -> "JointControl":
        """With a triple pole, in rad/s: by default the fastest that the loop bears.

        Where servos hold the loop back it is a double pole. They integrate what they are asked
        for, which overcomes their friction, and a second integral would hunt in their backlash.
        """
        pole = pole or default_pole(platform)
        is_held_back = platform.servo_pole < MOST_POLE
        return cls(
            Gains.double_pole(pole) if is_held_back else Gains.triple_pole(pole), abort_error
        )

    @classmethod
    def holding(cls, platform: Platform) -> "JointControl":
        """For arms that keep their posture while the vehicle flies."""
        return cls.of(platform, default_pole(platform, _HOLDING_POLE), _HOLDING_ERROR)

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        what = f"can no longer follow its reference: its error passed {self.abort_error:.3g}"
        if self.is_braced:
            what = f"is held back or pushed aside: it is {self.abort_error:.3g} from its reference"
        return tuple(f"{name} {what}" for name in joint_names)

    def loops(self) -> tuple[Loop, ...]:
        return (self.gains.loop, *(self.trim.loops() if self.trim else ()))

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        tree = cycle.tree
        if not tree.nj:
            return ca.SX(0)
        robot = cycle.robot
        gains = self.gains
        steered = [j for j in np.flatnonzero(tree.is_arm).tolist() if j not in cycle.spinning]
        is_steered = cycle.among(steered)
        wanted = cycle.reference(self.first_channel, tree.nj)
        if self.trim is not None:
            deflection = self.spring.deflection(cycle) if self.spring else None
            wanted = self.trim.corrected(cycle, wanted, deflection)
        error = is_steered * (wanted.value - robot.joints)
        demand.lagging = ca.fabs(error) > self.abort_error
        strayed = ca.mmax(demand.lagging * ca.DM(range(1, tree.nj + 1)))

        feedforward = wanted.acceleration
        stiffness = gains.kp
        if self.is_braced:
            feedforward = _half_a_step_ahead(cycle, wanted)
        else:
            braking = cycle.settings.max_effort / ca.diag(robot.reduced_mass_matrix)
            stiffness = gains.stiffness(ca.fabs(error), braking)
        integrator = Integrator(cycle, tree.nj, gains.ki)
        feedback = stiffness * error + gains.kd * (wanted.rate - robot.rates) + integrator.term
        if self.spring is not None:
            feedback = self.spring.feedback(cycle, gains, error, wanted.rate - robot.rates)
        demand.accelerations = is_steered * (feedforward + feedback)
        demand.accelerations += idle_accelerations(cycle, steered, wanted)
        if self.is_braced:
            may_push = (strayed == 0) * (1 - cycle.is_stopping)
            tracking = feedforward, wanted.rate, is_steered * gains.kd
            demand.dynamics = braced_dynamics(cycle, demand.accelerations, *tracking, may_push)
            demand.keeps_direction = True

        is_near = stiffness == gains.kp
        demand.listeners.append(
            lambda given: integrator.add(is_near * given.is_met * error, given.is_holding)
        )
        return strayed


def _half_a_step_ahead(cycle: Cycle, wanted: Setpoint) -> SX:
    """The efforts are held for a period, so a short, hard push aims at the middle of it."""
    memory = cycle.memory(acceleration=wanted.acceleration.numel())
    memory.keep(acceleration=wanted.acceleration)
    return wanted.acceleration + (wanted.acceleration - memory["acceleration"]) / 2
