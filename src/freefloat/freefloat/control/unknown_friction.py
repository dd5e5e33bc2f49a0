"""Tells when an arm has more friction than its model, by two signs that a wrong mass does not give.

A joint *sticks*: it stays quite still while what is asked of it changes. Under a wrong mass or an
unknown load it would give a little. Or the arm is *dragged*: a joint misses its acceleration by
far, as a light wrist does when the elbow rubs, for want of efforts that oppose the motion and that
are too great for a wrong mass.

An arm that shows neither is controlled as if this were not here. A hand that presses on something
looks just the same, so nothing is concluded while it may.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from freefloat.control.law import LawSignals
from freefloat.model.constraints import WORLD
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

_DELAY = 0.03  # The loop's delay may be this many seconds, whatever is stated,
_DELAY_STEPS = 3  # or this many periods if that is longer.
_DEVIATIONS = 4.0  # A rate within this many of the noise's deviations may be zero,
_LEAST_RATE = 2e-5  # as may one below this, in rad/s or m/s: MuJoCo's friction creeps.
_PLAIN = 25.0  # A stuck joint has failed to gain this many times that rate,
_LEAST_MISSING = 2e-3  # and this many rad/s or m/s,
_PATIENCE = 1.0  # by an acceleration that would give it within this many seconds.
_HIDING_NOISE = 5e-5  # From this noise on the rates, a servo can hold a disturbed joint within it.
_MEMORY = 10.0  # That is forgotten in this many blind times.
_LEAST_DRAG = 0.5  # A dragged joint misses by this many rad/s² or m/s²,
_OF_MOTION = 2.0  # and by this many times the arm's greatest acceleration,
_MASS_ERROR = 0.6  # for want of more than this share of the greatest effort that the model needs.
_NEAR = 5e-3  # A contact with a smaller gap, in m, may be closed.


class FrictionSettings(NamedTuple):
    """What is known of a loop, for finding and cancelling friction. It is in symbols.

    Attributes:
        period: The control period, in s.
        delay: From a measurement to its command's effect, in s.
        rate_noise: The standard deviation of a measured rate, in rad/s or m/s.
        max_rate: Each joint's rate limit, in the same.
        most_unknown: The most friction that each may have beyond the model's, in N·m or N.
        is_unobstructed: 0 while something else may be holding the joints back.
        is_rigid: False with elastic gears, whose ringing makes one step's motion say nothing.
    """

    period: SX
    delay: SX
    rate_noise: SX
    max_rate: SX
    most_unknown: SX
    is_unobstructed: SX = 1
    is_rigid: bool = True

    @property
    def blind_time(self) -> SX:
        """The longest that an effort may take to show in a measurement, in s."""
        return ca.fmax(ca.fmax(_DELAY, _DELAY_STEPS * self.period), self.delay + self.period)

    @property
    def still_rate(self) -> SX:
        """The greatest measured rate of a joint at rest, in rad/s or m/s."""
        return _LEAST_RATE + _DEVIATIONS * self.rate_noise


def watch_memory(joints: int) -> dict[str, int]:
    """The sizes of what a FrictionWatch keeps.

    For each joint: its ``usual`` acceleration, the rate that it is ``missing`` by a change in that,
    and for how long this has been plain.
    """
    return dict.fromkeys(("usual", "missing", "missing_time"), joints) | {"drag_time": 1}


class FrictionWatch:
    """One control step.

    Args:
        settings: The loop's.
        old: With the vectors of ``watch_memory``.
        rates: The joints', as measured, in rad/s or m/s.
        accelerations: Those that the efforts should give, in rad/s² or m/s².

    Attributes:
        is_still: 1 for each joint that is at rest, with nothing known to hold it.
        is_needed: 0 while neither sign can be forming, so that its memory may be dropped.
        following: Its memory for the next step, once both signs have been asked for.
    """

    def __init__(
        self, settings: FrictionSettings, old: Mapping[str, SX], rates: SX, accelerations: SX
    ) -> None:
        self._settings = settings
        self._old = old
        self._accelerations = accelerations
        self._is_watched = settings.most_unknown > 0
        self._plain = ca.fmax(_PLAIN * settings.still_rate, _LEAST_MISSING)
        self.is_still = settings.is_unobstructed * (ca.fabs(rates) < settings.still_rate)
        least = ca.if_else(self.is_still, self._plain / _PATIENCE, _LEAST_DRAG)
        self.is_needed = ca.mmax(self._is_watched * (ca.fabs(accelerations) > least))
        self.following: dict[str, SX] = {}

    def is_stuck(self, has_begun: SX) -> SX:
        """1 for each joint that is. ``has_begun`` is 0 if the memory is new."""
        old = self._old
        period = self._settings.period
        blind_time = self._settings.blind_time
        is_still = has_begun * self.is_still
        kept = 1 - period / (_MEMORY * blind_time)
        change = is_still * (self._accelerations - old["usual"])
        missing = is_still * kept * old["missing"] + period * change
        # Noise hides how little it gives, so the change must also outweigh the others' motion.
        hidden = ca.fmin(1, self._settings.rate_noise / _HIDING_NOISE)
        others = ca.norm_inf(self._is_watched * (1 - self.is_still) * self._accelerations)
        is_plain = (ca.fabs(missing) > self._plain) * (ca.fabs(change) > hidden * others)
        time = is_plain * (old["missing_time"] + period)
        usual = self._accelerations - kept * change
        self.following |= {"usual": usual, "missing": missing, "missing_time": time}
        return self._is_watched * (time > blind_time + period / 2)

    def is_dragged(self, missed: SX, robot: Dynamics) -> SX:
        """Whether the arm is.

        Args:
            missed: By how much each joint has lately fallen short, in rad/s² or m/s².
            robot: The model at the measured state.
        """
        settings = self._settings
        among = self._is_watched
        gained = self._accelerations - missed
        excused = _LEAST_DRAG + _OF_MOTION * ca.norm_inf(among * gained)
        is_far_off = ca.norm_inf(among * missed) > excused
        bias = robot.reduced_bias - robot.losses
        modelled = ca.norm_inf(among * (ca.fabs(robot.reduced_inertial(gained)) + ca.fabs(bias)))
        opposing = among * ca.sign(robot.rates) * robot.reduced_inertial(missed)
        is_drag = ca.mmax(opposing) > _MASS_ERROR * modelled - 2 * ca.fmin(0, ca.mmin(opposing))
        is_beyond = settings.is_unobstructed * is_far_off * is_drag
        self.following["drag_time"] = time = is_beyond * (self._old["drag_time"] + settings.period)
        return time > 2 * settings.blind_time


def is_unobstructed(signals: LawSignals) -> SX:
    """0 while a contact may be closed, a grip is closing, or one holds on to something fixed."""
    system = signals.system
    structure = system.structure
    fixed = {WORLD, *(name for name, tree in structure.trees if not tree.nv)}
    is_clear = ca.SX(1)
    for constraint in structure.constraints:
        if constraint.kind == "contact":
            is_near = constraint.error(system.bodies) < _NEAR
            is_clear *= 1 - is_near * constraint.is_within_extent(system.bodies)
        elif constraint.kind == "grip":
            index = structure.grip_names.index(constraint.name)
            is_loose = fixed.isdisjoint((constraint.a.body, constraint.b.body))
            is_clear *= 1 - (signals.grips[index] != 0) * (1 - is_loose * signals.latched[index])
    return is_clear
