"""A wrench that a frame applies to what it touches: how it sets in, and its recoil."""

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.control.pid import Gains
from freefloat.control.touch import DEVIATIONS
from freefloat.model.constraints import ROBOT
from freefloat.model.held import holders
from freefloat.model.se3 import SX, constant, solve_positive

TOUCH_SPEED = 0.005
"""In m/s: a frame that feels nothing yet moves this fast. 2 kg then meet 1e6 N/m with 7 N."""

_LEVER = 0.1  # In m, about a tool's length: it weighs torques against forces.
_LEAST_SHARE = 1e-3  # Of the wrench: the least that counts as a touch, beyond the noise.
_RISE = 0.5  # In s, from the touch to the whole wrench.
_SLIPPING = 10.0  # Times ``TOUCH_SPEED``: a frame that is so fast, and feels nothing, has come off.
_REGULARITY = 1e-9  # Of the mobility, for the directions in which the frame cannot move.


def eased_in(
    cycle: Cycle, gains: Gains, wrench: SX, felt: SX, noise: SX, slip: SX, mobility: SX
) -> SX:
    """As much of a wrench as can be applied without running away.

    With nothing to push on, all of it would throw the hand across the gap. So until the sensor
    answers, its share is the output of a PI loop that holds ``TOUCH_SPEED``. That loop then stops,
    since its late damping would keep the hand bouncing.

    Args:
        cycle: The step.
        gains: The servo's.
        wrench: The one that is asked for, in N and N·m.
        felt: The measured one on the frame, in the same axes.
        noise: The standard deviations of its force and of its torque.
        slip: The frame's twist less its reference's, in m/s and rad/s.
        mobility: The frame's acceleration under a unit wrench.
    """
    old = cycle.memory_of_command(share=1, has_touched=1)
    weighted = wrench * constant([1.0] * 3 + [_LEVER**-2] * 3)
    square = ca.dot(weighted, wrench) + 1e-100
    doubt = ca.norm_2(weighted * ca.vec(ca.repmat(noise.T, 3, 1)))
    is_felt = -ca.dot(weighted, felt) > DEVIATIONS * doubt + _LEAST_SHARE * square
    pace = ca.dot(wrench, slip) / (TOUCH_SPEED * ca.sqrt(square))
    has_touched = ca.logic_or(is_felt, old["has_touched"] * (pace < _SLIPPING))
    share = old["share"] * (has_touched >= old["has_touched"])

    per_share = ca.dot(wrench, mobility @ wrench) + 1e-100
    too_slow = (1 - pace) * TOUCH_SPEED * ca.sqrt(square) / per_share
    growth = ca.if_else(has_touched, 1 / _RISE, gains.kp * too_slow)
    is_asked = ca.norm_inf(wrench) > 0
    old.keep(share=is_asked * _fraction(share + cycle.period * growth))
    old.keep(has_touched=is_asked * has_touched)
    return _fraction(share + (1 - has_touched) * gains.kd * too_slow) * wrench


class Push:
    """How the robot answers a wrench at a frame, with the base's recoil.

    A wrench on a berthed body, or on the robot's own deck, comes back through the base. There is
    then no recoil.

    Args:
        cycle: The step.
        frame: The link that applies it.
        jacobian: From v to that frame's twist, in the wrench's axes.
        generalized: The same from the joints' rates, with the base left to itself.
        knows_target: Whether those are relative to what the frame presses on. If not, that is taken
            to be any body that is berthed.

    Attributes:
        response: The joints' accelerations when the arm's motors apply a unit wrench to nothing.
        recoil: The frame's acceleration under a unit wrench, while the joints are held.
        mobility: The same while the arm's joints are free.
    """

    def __init__(
        self, cycle: Cycle, frame: str, jacobian: SX, generalized: SX, knows_target: bool
    ) -> None:
        self._cycle = cycle
        robot = cycle.robot
        arm = list(cycle.tree.motors_before(frame))
        base = slice(0, cycle.tree.base.nv)
        self._jacobian = ca.SX(jacobian)
        if not knows_target:
            self._jacobian[:, base] *= 1 - is_internal(cycle, frame)
        at_base = self._jacobian[:, base]
        self.response = ca.SX.zeros(cycle.tree.nj, 6)
        self.response[arm, :] = solve_positive(
            robot.reduced_mass_matrix[arm, arm], generalized[:, arm].T
        )
        self.recoil = at_base @ solve_positive(robot.mass_matrix[base, base], at_base.T)
        self.mobility = generalized @ self.response + self.recoil

    def consistent(self, acceleration: SX, axes: list[int]) -> SX:
        """The joints' accelerations under the wrench that gives the frame this, along some axes."""
        mobility = self.mobility[axes, axes]
        mobility += _REGULARITY * ca.trace(mobility) * ca.SX.eye(len(axes))
        return self.response[:, axes] @ solve_positive(mobility, acceleration[axes])

    def on_robot(self, wrench: SX) -> SX:
        """The generalized force that answers the frame's wrench, which is in N and N·m.

        It is for the posture in which the command will act. A light wrist that is pressed on would
        buckle, and a late answer to that feeds its swing.
        """
        robot = self._cycle.robot
        change = ca.jtimes(ca.vec(self._jacobian), robot.joints, robot.rates)
        ahead = self._jacobian + self._cycle.settings.lag * ca.reshape(change, 6, -1)
        return -ahead.T @ wrench


def is_internal(cycle: Cycle, frame: str) -> SX:
    """1 while the base itself holds a body, or if the frame has a contact with the base."""
    tree = cycle.tree
    structure = cycle.system.structure
    for contact in (c for c in structure.constraints if c.kind == "contact"):
        carriers = {tree.frame(x.link).body for x in (contact.a, contact.b) if x.body == ROBOT}
        if carriers == {0, tree.frame(frame).body}:
            return ca.SX(1)
    holds = holders(structure, cycle.signals.grips)
    berths = (share for hold, share in holds if not tree.chain(hold.link))
    return sum(berths, ca.SX(0)) > 0


def _fraction(value: SX) -> SX:
    return ca.fmin(ca.fmax(value, 0), 1)
