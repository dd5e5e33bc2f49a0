"""Compensation of the joints' damping and Coulomb friction, for laws that ask for accelerations.

Cancelling the losses at the measured rate fails twice: a joint at rest gets no help to break away,
and on a light link it is positive feedback, which a held or late effort makes unstable. So they are
cancelled at the wanted rate w, which integrates the accelerations and leaks towards the measured
rate: τ = M* d²θ/dt² + c + D w + f̂ sat(w / ``CREEP_RATE``).

Too small an f̂ leaves a joint stuck, and too large a one throws it to and fro. It is therefore
estimated: raised while a joint sticks, and kept within what the recent efforts and the measured
motion allow. Any of the efforts of the last 30 ms may be the one that acted, so the loop's delay
need not be known, and a right model is left as it is.
"""

from collections.abc import Mapping

import casadi as ca

from freefloat.arrays import Layout
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

CREEP_RATE = 5e-4
"""Below this wanted rate, in rad/s or m/s, friction is left to hold a joint."""

_DELAY = 0.03  # The loop's delay may be this many seconds,
_DELAY_STEPS = 3  # or this many periods if that is longer.
_MODEL_ERROR = 0.35  # The share by which the model's friction may be too high.
_KICK = 0.05  # The share of its rate limit that too large an estimate may give a joint in a step.
_RAMP = 1.5  # The estimate of a stuck joint rises by at most this many frictions a second.
_GROWTH = 40.0  # The ramp starts gently, and grows at this rate in 1/s.
_STIFF = 50.0  # The least gain, in 1/s², that CREEP_RATE and _NOISE suit.
_HUNT = 0.3  # A joint that turns round twice within this many seconds is hunting.
_CUT = 0.05  # Its estimate then loses at most this share.
_NOISE = 0.3  # A surprise in the acceleration that is smaller, in rad/s² or m/s², counts for less.


def friction_memory(joints: int) -> Layout:
    """The parts of a FrictionCompensator's memory. It starts at zero."""
    of_joints = ("wanted_rate", "rate", "direction", "estimate", "stuck_time", "has_slid")
    hunting = ("side", "side_time")
    extremes = ("most", "least", "earlier_most", "earlier_least")
    sizes = dict.fromkeys(of_joints + hunting + extremes, joints)
    return Layout(has_begun=1, window_time=1, **sizes)


class FrictionCompensator:
    """One control step. For a robot with no losses it adds nothing to the law's code.

    ``lossless_bias`` is the robot's ``reduced_bias`` without its damping and friction.

    Args:
        robot: The model at the measured state.
        memory: A vector laid out by ``friction_memory``.
        period: The control period, in s.
        max_rate: Each joint's rate limit, in rad/s or m/s.
        kp: The law's gain, in 1/s². A soft law asks for little, so less of that may be ignored.
    """

    def __init__(
        self, robot: Dynamics, memory: SX, period: SX, max_rate: SX, kp: SX = _STIFF
    ) -> None:
        softness = ca.fmin(ca.fmax(kp / _STIFF, 0.005), 1)
        self._creep_rate = softness * CREEP_RATE
        self._noise = softness * _NOISE
        self._robot = robot
        self._packed = memory
        self._period = period
        self._old = old = friction_memory(robot.tree.nj).split(memory)
        self._damping = robot.parameters.damping
        self._friction = robot.parameters.friction
        self.lossless_bias = robot.reduced_bias - robot.losses
        self.added_inertia = period * self._damping  # For the rate gained within the period.
        wanted = ca.if_else(old["has_begun"], old["wanted_rate"], robot.rates)
        wanted += ca.fmin(10 * period, 0.1) * (robot.rates - wanted)
        fastest = ca.fmax(max_rate, ca.fabs(robot.rates))
        self._wanted = ca.fmin(ca.fmax(wanted, -fastest), fastest)
        self._estimate = ca.SX.zeros(robot.tree.nj)
        if robot.tree.has("friction"):
            self._inertia = ca.diag(robot.reduced_mass_matrix)
            self._impedance = self._inertia / period + self._damping
            self._harmless = _KICK * ca.fmin(max_rate, 2) * self._impedance
            # A joint that the model's error could kick too hard starts from below.
            first = self._friction - ca.fmax(0, _MODEL_ERROR * self._friction - self._harmless)
            self._estimate = ca.if_else(old["has_begun"], self._corrected(old), first)

    def bias(self, accelerations: SX) -> SX:
        """The efforts to use in place of ``reduced_bias``. Those of ``added_inertia`` are apart."""
        direction = self._direction(accelerations)
        return self.lossless_bias + self._damping * self._wanted + self._estimate * direction

    def correction(self, accelerations: SX) -> SX:
        """What to add to the joint efforts of ``Dynamics.inverse``."""
        change = self.bias(accelerations) - self._robot.reduced_bias
        return change + self.added_inertia * accelerations

    def is_holding(self, accelerations: SX, among: SX = 1) -> SX:
        """Whether the arm is left to its friction. A law's integral must not grow meanwhile."""
        if not self._robot.tree.has("friction"):
            return ca.SX(0)
        rates = among * (self._wanted + self._period * accelerations)
        return (ca.mmax(among * self._friction) > 0) * (ca.norm_inf(rates) < self._creep_rate)

    def memory(self, accelerations: SX, efforts: SX | None = None) -> SX:
        """The memory for the next step.

        Args:
            accelerations: Those that the efforts should give, in rad/s² or m/s².
            efforts: Those applied, in N·m or N. By default those that the arm alone would need.
        """
        robot = self._robot
        old = self._old
        period = self._period
        if not (robot.tree.has("damping") or robot.tree.has("friction")):
            return self._packed
        new = {"has_begun": ca.SX(1), "wanted_rate": self._wanted + period * accelerations}
        if robot.tree.has("friction"):
            direction = self._direction(accelerations)
            new |= {"rate": robot.rates, "direction": direction}
            new |= self._ramped(accelerations, direction)
            new |= self._backed_off(new["estimate"], accelerations, direction)
            if efforts is None:
                efforts = robot.reduced_bias + robot.reduced_inertial(accelerations)
                efforts += self.correction(accelerations)
            new |= self._extremes(efforts - self.lossless_bias)
        return ca.vertcat(*(new.get(part, value) for part, value in old.items()))

    def _direction(self, accelerations: SX) -> SX:
        share = (self._wanted + self._period * accelerations) / self._creep_rate
        return ca.fmin(ca.fmax(share, -1), 1)

    def _corrected(self, old: Mapping[str, SX]) -> SX:
        """The estimate, moved towards the bounds that the last period's motion puts on it."""
        robot = self._robot
        estimate = old["estimate"]
        sign = ca.sign(old["direction"])
        change = (robot.rates - old["rate"]) / self._period
        spent = robot.reduced_inertial(change) + self._damping * robot.rates
        most = ca.fmax(old["most"], old["earlier_most"]) - spent
        least = ca.fmin(old["least"], old["earlier_least"]) - spent
        lower = ca.fmin(sign * most, sign * least)
        # Friction helped a joint that turned round, for part of the period.
        helped = self._inertia * ca.fmax(0, -sign * old["rate"]) / self._period
        upper = ca.fmax(sign * most, sign * least) + helped
        share = ca.fabs(old["direction"])
        speed = sign * robot.rates
        slides = ca.logic_or(
            (share == 1) * (speed > 0), (share > 0.5) * (speed > 4 * self._creep_rate)
        )
        surprise = ca.fmax(0, lower - estimate) + slides * ca.fmin(0, upper - estimate)
        weight = ca.fmax(0.05, surprise**2 / (surprise**2 + (self._noise * self._inertia) ** 2))
        return ca.fmin(ca.fmax(estimate + weight * surprise, 0), 2 * self._friction)

    def _ramped(self, accelerations: SX, direction: SX) -> dict[str, SX]:
        """The estimate, raised for each joint that is pushed in full and does not follow."""
        old = self._old
        period = self._period
        friction = self._friction
        speed = direction * self._robot.rates
        is_stuck = (ca.fabs(direction) == 1) * (speed < direction * self._wanted / 2)
        stuck_time = ca.fmin(ca.fmax(old["stuck_time"] + period * (4 * is_stuck - 3), 0), 1)
        has_slid = ca.logic_or(old["has_slid"], speed > 4 * self._creep_rate)
        fastest = ca.fmin(_RAMP * period, 0.05) * friction
        push = self._inertia * ca.fmax(0, direction * accelerations)
        searching = _RAMP * period * push * ca.exp(ca.fmin(_GROWTH, 0.4 / period) * stuck_time)
        # Near the goal a kick must be no faster than the joint should move, or it overshoots.
        gentle = ca.fmin(searching, self._impedance * ca.fabs(self._wanted) / 2)
        searching = ca.if_else(has_slid, gentle, searching)
        # Up to the model's value it may rise fast, since that is where the joint should give.
        to_model = (1 - has_slid) * ca.fmax(0, friction - self._estimate)
        rise = ca.fmin(ca.fmax(to_model, ca.fmin(searching, self._harmless)), fastest)
        return {
            "estimate": self._estimate + is_stuck * rise,
            "stuck_time": stuck_time * (to_model == 0),
            "has_slid": has_slid,
        }

    def _backed_off(self, estimate: SX, accelerations: SX, direction: SX) -> dict[str, SX]:
        """The estimate, lowered for each joint that turns round again soon after it last did.

        With a delay, the bounds are too wide to show the small excess that keeps such hunting up.
        """
        old = self._old
        period = self._period
        side = ca.if_else(ca.fabs(direction) == 1, direction, old["side"])
        turns = side * old["side"] < 0
        hunts = turns * (old["side_time"] < ca.fmax(_HUNT, 10 * period))
        cut = ca.fmin(self._inertia * ca.fabs(accelerations), _CUT * estimate)
        side_time = (side == old["side"]) * (old["side_time"] + period)
        return {"estimate": estimate - hunts * cut, "side": side, "side_time": side_time}

    def _extremes(self, efforts: SX) -> dict[str, SX]:
        """The greatest and least efforts in this window and the last, each as long as the delay."""
        old = self._old
        period = self._period
        is_over = old["window_time"] > ca.fmax(_DELAY, _DELAY_STEPS * period) - period / 2
        new = {"window_time": (1 - is_over) * old["window_time"] + period}
        for name, extreme in (("most", ca.fmax), ("least", ca.fmin)):
            new[name] = ca.if_else(is_over, efforts, extreme(old[name], efforts))
            new[f"earlier_{name}"] = ca.if_else(is_over, old[name], old[f"earlier_{name}"])
        return new
