"""The hop that leaves at a wanted speed and spin."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.forecast import Forecast, forecast
from freefloat.planning.hop import Hop
from freefloat.planning.hop_check import HopCheck

SLOW_SPIN = 0.1
"""The error of a slower spin than this, in rad/s, is judged as a share of this."""
_ACCURACY = 0.005
_HEADROOM = 0.8  # The share of each limit that a plan may use. Feedback needs the rest.
_CLEARANCE = 0.005
_STARTS = 8
_SHORTEST = 0.1


def departure_errors(found: tuple[float, float], speed: float, spin: float | None) -> Array:
    """How far a speed and a spin are from those wanted, as shares of them."""
    turning = 0.0 if spin is None else (found[1] - spin) / max(abs(spin), SLOW_SPIN)
    return np.array([found[0] / speed - 1, turning])


def aim(
    check: HopCheck,
    state: Array,
    guess: Hop,
    speed: float,
    spin: float | None,
    period: float,
    longest: float,
) -> Hop:
    """Change the last waypoint, the duration and the release time, staying near ``guess``.

    The release is at a whole number of ``period``. Raises PlanningError if no hop that lasts at
    most ``longest`` s is found to pass the check.
    """
    search = _Search(check, state, guess, (speed, spin), longest)
    failures = []
    for start in search.starts():
        found = search.solve(start)
        hop = search.hop(found)
        if hop.switches:
            release = period * max(1, round(hop.switches[0] / period))
            hop = search.hop(search.solve(found, release), release)
        ahead = forecast(check.model, state, hop)
        miss = np.abs(search.errors(ahead)).max()
        if miss > _ACCURACY:
            nearest = f"the nearest leaves at {ahead.speed:.3g} m/s and {ahead.spin:.3g} rad/s"
            failures.append((miss, nearest))
        elif problem := check.problem(state, hop):
            failures.append((0.0, f"in the one that does, {problem}"))
        else:
            return hop
    wanted = f"{speed:g} m/s" + ("" if spin is None else f" and {spin:g} rad/s")
    raise PlanningError(f"found no safe motion that leaves at {wanted}: {min(failures)[1]}")


class _Search:
    """The unknowns are the last waypoint, the duration's logarithm, and the share of the duration
    that passes before the release."""

    def __init__(
        self,
        check: HopCheck,
        state: Array,
        guess: Hop,
        wanted: tuple[float, float | None],
        longest: float,
    ) -> None:
        self._check, self._state, self._guess, self._wanted = check, state, guess, wanted
        ranges = np.array([(limit.lower, limit.upper) for limit in check.arm.limits]).T
        lower, upper = ranges.clip(guess.points[0] - math.pi, guess.points[0] + math.pi)
        spare = 0.01 * (upper - lower)
        self._lower = np.r_[lower + spare, math.log(min(_SHORTEST, longest / 2)), 0.05]
        self._upper = np.r_[upper - spare, math.log(longest), 0.95]
        share = guess.switches[0] / guess.duration if guess.switches else 0.5
        self._nominal = np.r_[guess.points[-1], math.log(guess.duration), share]

    def starts(self) -> Iterator[Array]:
        """The guess, its mirror image, and then last waypoints drawn from a fixed seed."""
        random, (*end, duration, share) = np.random.default_rng(0), self._nominal
        ends = [end, 2 * self._guess.points[0] - end]
        ends += [random.uniform(self._lower[:-2], self._upper[:-2]) for _ in range(_STARTS - 2)]
        return (np.r_[end, duration, share].clip(self._lower, self._upper) for end in ends)

    def hop(self, unknowns: Array, release: float | None = None) -> Hop:
        duration = math.exp(unknowns[-2])
        switches = (release or float(unknowns[-1]) * duration,) if self._guess.switches else ()
        moved = self._guess.between(self._guess.points[0], unknowns[:-2])
        return replace(moved, duration=duration, switches=switches)

    def errors(self, ahead: Forecast) -> Array:
        return departure_errors((ahead.speed, ahead.spin), *self._wanted)

    def solve(self, start: Array, release: float | None = None) -> Array:
        from scipy.optimize import least_squares

        check = self._check
        max_rates = [limit.rate for limit in check.arm.limits]

        def residuals(unknowns: Array) -> Array:
            hop = self.hop(unknowns, release)
            ahead = forecast(check.model, self._state, hop)
            motion = hop.path.sample(np.linspace(0, hop.duration, 25))
            shares = np.r_[check.loads(ahead), np.abs(motion[:, 1]).max(axis=0) / max_rates]
            crowding = 1 - check.arm.clearance(motion[1:, 0]).clip(max=_CLEARANCE) / _CLEARANCE
            excess = (shares - _HEADROOM).clip(0)
            return np.r_[self.errors(ahead), excess, crowding.mean(), 0.01 * (unknowns - start)]

        bounds = (self._lower, self._upper)
        found = least_squares(residuals, start, bounds=bounds, ftol=1e-3, max_nfev=25)
        return np.asarray(found.x)
