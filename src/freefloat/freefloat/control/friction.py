"""Compensation of the joints' damping and Coulomb friction, for laws that ask for accelerations.

Cancelling the losses at the measured rate fails twice: a joint at rest gets no help to break away,
and on a light link it is positive feedback, which a held or late effort makes unstable. So they are
cancelled at the wanted rate w, which integrates the accelerations and leaks towards the measured
rate: τ = M* d²θ/dt² + c + D w + f̂ sat(w / ``CREEP_RATE``).

Too small an f̂ leaves a joint stuck, and too large a one throws it to and fro. It is therefore
estimated: raised while a joint sticks, and kept within what the recent efforts and the measured
motion allow. Any of the efforts of the last 30 ms may be the one that acted, so the loop's delay
need not be known, and a right model is left as it is.

Once the arm is *found* to have more friction than its model, every joint's estimate may go beyond
it. That of a stuck joint grows geometrically until it breaks away, and then gives back what it
gained too late to matter. That of a sliding one follows what the efforts fail to accelerate.
"""

from collections.abc import Mapping

import casadi as ca

from freefloat.arrays import Layout
from freefloat.control.unknown_friction import FrictionSettings, FrictionWatch, watch_memory
from freefloat.kernels.branches import rarely
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

CREEP_RATE = 5e-4
"""Below this wanted rate, in rad/s or m/s, friction is left to hold a joint."""

_LEAK = 10.0  # The wanted rate leaks towards the measured one at this rate, in 1/s.
_MODEL_ERROR = 0.35  # The share by which the model's friction may be too high.
_KICK = 0.05  # The share of its rate limit that too large an estimate may give a joint in a step.
_RAMP = 1.5  # The estimate of a stuck joint rises by at most this many frictions a second.
_GROWTH = 1.2  # The ramp starts gently, and grows at this rate for each blind time.
_STIFF = 50.0  # The least gain, in 1/s², that CREEP_RATE and _NOISE suit.
_HUNT = 10.0  # A joint that turns round twice within this many blind times is hunting.
_CUT = 0.05  # Its estimate then loses at most this share.
_NOISE = 0.3  # A surprise in the acceleration that is smaller, in rad/s² or m/s², counts for less.
_CREEP_NOISE = 8.0  # Once more is found, the creep rate is at least this many deviations of noise.
_SEARCH = 0.3  # The share by which a search may raise an estimate in a blind time.
_SEARCH_KICK = 0.25  # The share of its wanted rate that one step of that may give a joint at first,
_IMPATIENCE = 3.0  # and as much again for each so many blind times that it stays stuck,
_FASTEST_KICK = 10.0  # up to _KICK of its rate limit or of this, in rad/s or m/s.
_KICK_STEPS = (
    3.0  # Those hold for a blind time of so many periods. A longer one adds up more kicks.
)
_SEARCH_AGAIN = 0.125  # A joint that has slid before is searched at this share of that pace.
_FOLLOWING = 0.2  # The share of its error that a sliding joint's estimate loses in a blind time.


def friction_memory(joints: int) -> Layout:
    """The parts of a FrictionCompensator's memory. It starts at zero."""
    of_joints = ("wanted_rate", "rate", "direction", "estimate", "stuck_time", "has_slid")
    hunting = ("side", "side_time")
    extremes = ("most", "least", "earlier_most", "earlier_least")
    searching = ("raised", "slide_time", "acting", "uncoupling")
    sizes = dict.fromkeys(of_joints + hunting + extremes + searching, joints)
    flags = dict.fromkeys(("has_begun", "is_found", "is_searching"), 1)
    return Layout(window_time=1, **flags, **sizes, **watch_memory(joints))


class FrictionCompensator:
    """One control step. It adds nothing to the efforts of a joint that shows no losses.

    ``lossless_bias`` is the robot's ``reduced_bias`` without its damping and friction.

    Args:
        robot: The model at the measured state.
        memory: A vector laid out by ``friction_memory``.
        settings: In symbols.
        kp: The law's gain, in 1/s². A soft law asks for little, so less of that may be ignored.
        shortfall: For an arm in a closed chain, whose own inertia says little: the joint efforts
            by which the last period's motion fell short, in N·m or N.
        bare: The robot without what it holds, if that is another.
    """

    def __init__(
        self,
        robot: Dynamics,
        memory: SX,
        settings: FrictionSettings,
        kp: SX = _STIFF,
        shortfall: SX | None = None,
        bare: Dynamics | None = None,
    ) -> None:
        period = settings.period
        max_rate = settings.max_rate
        self._settings = settings
        self._shortfall = shortfall
        self._blind_time = settings.blind_time
        softness = ca.fmin(ca.fmax(kp / _STIFF, 0.005), 1)
        self._noise = softness * _NOISE
        self._robot = robot
        self._period = period
        self._old = old = friction_memory(robot.tree.nj).split(memory)
        self._damping = robot.parameters.damping
        self._friction = robot.parameters.friction
        self.lossless_bias = robot.reduced_bias - robot.losses
        self.added_inertia = period * self._damping  # For the rate gained within the period.
        wanted = ca.if_else(old["has_begun"], old["wanted_rate"], robot.rates)
        self._leak = ca.fmin(_LEAK * period, 0.1)
        wanted += self._leak * (robot.rates - wanted)
        fastest = ca.fmax(max_rate, ca.fabs(robot.rates))
        self._wanted = ca.fmin(ca.fmax(wanted, -fastest), fastest)
        self._is_found = old["is_found"] * (settings.most_unknown > 0)
        self._creep_rate = ca.fmax(
            softness * CREEP_RATE, self._is_found * _CREEP_NOISE * settings.rate_noise
        )
        self._most = 2 * self._friction + self._is_found * settings.most_unknown
        self._inertia = ca.diag(robot.reduced_mass_matrix)
        # Under a heavy load a free joint is long in showing that it is, and a wrong mass outweighs
        # any friction, so little is learnt. Joints that were pushed too hard together could leave
        # the load still, and run away as if they were bare.
        lightest = self._inertia if bare is None else ca.diag(bare.reduced_mass_matrix)
        self._unloaded = 1 if bare is None else ca.fmin(1, ca.mmin(lightest / self._inertia)) ** 2
        self._impedance = self._inertia / period + self._damping
        self._harmless = _KICK * ca.fmin(max_rate, 2) * self._impedance
        # A joint that the model's error could kick too hard starts from below.
        first = self._friction - ca.fmax(0, _MODEL_ERROR * self._friction - self._harmless)
        self._estimate = ca.if_else(old["has_begun"], self._corrected(old), first)
        # With no losses in the model it sleeps, at next to no cost, until a joint may be stuck. All
        # that it learns is then in one branch, whose estimate serves the step after.
        self._may_sleep = not (robot.tree.has("damping") or robot.tree.has("friction"))
        estimate = old["estimate"] if self._may_sleep else self._estimate
        # What was found cannot be corrected under a load, and the least excess makes the light
        # links chatter. The servo is then stiff enough to do without it.
        beyond = self._is_found * ca.fmax(0, estimate - self._friction)
        self._in_use = estimate - (1 - self._unloaded) * beyond

    def bias(self, accelerations: SX) -> SX:
        """The efforts to use in place of ``reduced_bias``. Those of ``added_inertia`` are apart."""
        direction = self._direction(accelerations)
        losses = self._damping * self._wanted + self._in_use * direction
        return self.lossless_bias + losses + self._old["uncoupling"]

    def correction(self, accelerations: SX) -> SX:
        """What to add to the joint efforts of ``Dynamics.inverse``."""
        change = self.bias(accelerations) - self._robot.reduced_bias
        return change + self.added_inertia * accelerations

    def is_holding(self, accelerations: SX, among: SX = 1) -> SX:
        """Whether the arm is left to its friction, or a search for that is under way.

        A law's integral must not grow meanwhile.
        """
        if accelerations.is_empty():
            return ca.SX(0)
        rates = among * (self._wanted + self._period * accelerations)
        creeps = (ca.mmax(among * self._most) > 0) * ca.mmin(ca.fabs(rates) < self._creep_rate)
        return ca.logic_or(creeps, self._old["is_searching"])

    def memory(self, accelerations: SX, efforts: SX | None = None) -> SX:
        """The memory for the next step.

        Args:
            accelerations: Those that the efforts should give, in rad/s² or m/s².
            efforts: Those applied, in N·m or N. By default those that the arm alone would need.
        """
        if accelerations.is_empty():
            return ca.vertcat(*self._old.values())
        if not self._may_sleep:
            return self._learnt(accelerations, efforts)
        given = [accelerations] if efforts is None else [accelerations, efforts]
        symbols = [ca.SX.sym("given", accelerations.numel()) for _ in given]
        learnt = self._learnt(*symbols)
        watch = FrictionWatch(self._settings, self._old, self._robot.rates, accelerations)
        is_awake = ca.logic_or(self._old["is_found"], watch.is_needed)
        chosen = rarely("friction", is_awake, learnt, ca.SX.zeros(learnt.numel()), is_hot=True)
        return ca.substitute(chosen, ca.vertcat(*symbols), ca.densify(ca.vertcat(*given)))

    def _learnt(self, accelerations: SX, efforts: SX | None = None) -> SX:
        robot = self._robot
        old = self._old
        period = self._period
        new = {"has_begun": ca.SX(1), "wanted_rate": self._wanted + period * accelerations}
        direction = self._direction(accelerations)
        new |= {"rate": robot.rates, "direction": direction}
        new |= self._ramped(accelerations, direction)
        watch = FrictionWatch(self._settings, old, robot.rates, accelerations)
        new |= self._searched(new, watch.is_still, accelerations, direction)
        new["is_found"] = ca.logic_or(old["is_found"], self._shows_more(watch))
        new["has_slid"] *= new["is_found"] == old["is_found"]
        new |= watch.following
        new |= self._backed_off(new["estimate"], accelerations, direction)
        if efforts is None:
            efforts = robot.reduced_bias + robot.reduced_inertial(accelerations)
            efforts += self.correction(accelerations)
        new |= self._extremes(efforts - self.lossless_bias)
        unspent = efforts - self.lossless_bias - self._in_use * direction - old["acting"]
        new["acting"] = old["acting"] + unspent * period / (self._settings.delay + period)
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
        # Under a heavy load the rates' noise alone would drive the estimate to its end.
        doubt = self._is_found * self._inertia * 2 * self._settings.still_rate / self._period
        surprise = ca.fmax(0, lower - doubt - estimate) + slides * ca.fmin(
            0, upper + doubt - estimate
        )
        weight = ca.fmax(0.05, surprise**2 / (surprise**2 + (self._noise * self._inertia) ** 2))
        change = weight * surprise * self._settings.is_rigid
        shortfall = old["acting"] - spent
        if self._shortfall is not None:
            shortfall = self._shortfall
            change *= 1 - self._is_found
        is_steady = (speed > 0) * (old["slide_time"] > 2 * self._blind_time)
        is_followed = ca.logic_or(self._is_found, not self._settings.is_rigid)
        following = is_followed * is_steady * _FOLLOWING * self._period / self._blind_time
        change += self._unloaded * following * sign * shortfall
        change *= ca.logic_or(self._settings.is_unobstructed, 1 - self._is_found)
        return ca.fmin(ca.fmax(estimate + change, 0), self._most)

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
        searching = _RAMP * period * push * ca.exp(_GROWTH * stuck_time / self._blind_time)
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

    def _shows_more(self, watch: FrictionWatch) -> SX:
        """Whether the arm has friction that the model's estimate cannot reach."""
        is_spent = self._estimate >= self._most
        is_stuck = ca.mmax(is_spent * watch.is_stuck(self._old["has_begun"]))
        missed = is_spent * (self._wanted - self._robot.rates) * self._leak / self._period
        return ca.logic_or(is_stuck, watch.is_dragged(missed, self._robot))

    def _searched(
        self, ramped: Mapping[str, SX], is_still: SX, accelerations: SX, direction: SX
    ) -> dict[str, SX]:
        """What stands in for ``_ramped`` once more is found, with no model to give the scale."""
        old = self._old
        settings = self._settings
        pace = self._period / self._blind_time
        is_pushed = ca.fabs(direction) == 1
        slides = is_pushed * (direction * self._robot.rates > settings.still_rate)
        has_waited = old["stuck_time"] > self._blind_time - self._period / 2
        is_held = self._is_found * is_pushed * is_still * has_waited
        is_first = 1 - old["has_slid"]

        impatience = 1 + is_first * old["stuck_time"] / (_IMPATIENCE * self._blind_time)
        fastest = _KICK * ca.fmin(settings.max_rate, _FASTEST_KICK)
        kick = ca.fmin(_SEARCH_KICK * impatience * ca.fabs(self._wanted), fastest)
        harmless = kick * (_KICK_STEPS * pace) ** 2 * self._impedance
        push = self._inertia * ca.fmax(0, direction * accelerations)
        rise = ca.fmin(_SEARCH * pace * (self._estimate + push), harmless)
        rise *= self._unloaded
        rise *= is_held * ca.if_else(is_first, 1, _SEARCH_AGAIN)
        searched = {
            "estimate": ca.fmin(self._estimate + rise - slides * old["raised"], self._most),
            "stuck_time": is_pushed * is_still * (old["stuck_time"] + self._period),
            "has_slid": ca.logic_or(old["has_slid"], slides),
        }
        # The other joints must not brace for an acceleration that a stuck one will not have.
        is_left = self._is_found * is_still * (1 - is_pushed) * (self._estimate > push)
        # Under a load that effort is the load's, and would throw the light links if it came loose.
        unmet = self._unloaded * (is_held + is_left) * accelerations * (self._shortfall is None)
        return {key: ca.if_else(self._is_found, x, ramped[key]) for key, x in searched.items()} | {
            "uncoupling": self._inertia * unmet - self._robot.reduced_inertial(unmet),
            "is_searching": ca.mmax(is_held * is_first * (self._estimate < self._most)),
            "raised": (1 - slides) * ((1 - pace) * old["raised"] + rise),
            "slide_time": slides * (old["slide_time"] + self._period),
        }

    def _backed_off(self, estimate: SX, accelerations: SX, direction: SX) -> dict[str, SX]:
        """The estimate, lowered for each joint that turns round again soon after it last did.

        With a delay, the bounds are too wide to show the small excess that keeps such hunting up.
        """
        old = self._old
        period = self._period
        side = ca.if_else(ca.fabs(direction) == 1, direction, old["side"])
        turns = side * old["side"] < 0
        hunts = turns * (old["side_time"] < _HUNT * self._blind_time)
        cut = ca.fmin(self._inertia * ca.fabs(accelerations), _CUT * estimate)
        side_time = (side == old["side"]) * (old["side_time"] + period)
        return {"estimate": estimate - hunts * cut, "side": side, "side_time": side_time}

    def _extremes(self, efforts: SX) -> dict[str, SX]:
        """The greatest and least efforts in this window and the last, each as long as the delay."""
        old = self._old
        period = self._period
        is_over = old["window_time"] > self._blind_time - period / 2
        new = {"window_time": (1 - is_over) * old["window_time"] + period}
        for name, extreme in (("most", ca.fmax), ("least", ca.fmin)):
            new[name] = ca.if_else(is_over, efforts, extreme(old[name], efforts))
            new[f"earlier_{name}"] = ca.if_else(is_over, old[name], old[f"earlier_{name}"])
        return new
