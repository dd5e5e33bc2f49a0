"""The hop that leaves at a wanted speed and spin."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.referee.departure import departure_errors
from freefloat.tasks.hop.planner.check import HopCheck, touching
from freefloat.tasks.hop.planner.forecast import Forecast, forecast
from freefloat.tasks.hop.planner.hop import Hop

_ACCURACY = 0.03
_HEADROOM = 0.8  # The share of each limit that a plan may use. Feedback needs the rest.
_CLEARANCE = 0.005
_DRAWN, _TRIED = 60, 3  # Random starts, and the best of them that are refined.
_SHORTEST = 0.1


def aim(
    check: HopCheck,
    state: Array,
    guess: Hop,
    speed: float,
    spin: float | None,
    period: float,
    longest: float,
    rehearse: Callable[[Hop], tuple[float, float]],
) -> Hop:
    """Change the last waypoint, the duration and the release time, staying near ``guess``.

    If that is not enough, a straight move is bent through one more waypoint. The release is at a
    whole number of ``period``. Raises PlanningError if no hop that lasts at most ``longest`` s is
    found to pass the check and to ``rehearse`` well: that gives the controller's speed and spin.
    """
    searches = [_Aim(check, state, guess, (speed, spin), longest, free=1)]
    if len(guess.points) == 2:
        bent = replace(
            guess, points=np.linspace(guess.points[0], guess.points[1], 3), tolerance=0.0
        )
        searches.append(_Aim(check, state, bent, (speed, spin), longest, free=2))
    failures = []
    for search, start in ((each, start) for each in searches for start in each.starts()):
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
        elif np.abs(departure_errors(rehearse(hop), speed, spin)).max() <= _ACCURACY:
            return hop
        else:
            failures.append((0.0, "the controller cannot follow the one that does"))
    wanted = f"{speed:g} m/s" + ("" if spin is None else f" and {spin:g} rad/s")
    raise PlanningError(f"found no safe motion that leaves at {wanted}: {min(failures)[1]}")


class _Aim:
    """The unknowns are the last ``free`` waypoints, the duration's logarithm, and the share of the
    duration that passes before the release."""

    def __init__(
        self,
        check: HopCheck,
        state: Array,
        guess: Hop,
        wanted: tuple[float, float | None],
        longest: float,
        free: int,
    ) -> None:
        self._check = check
        self._state = state
        self._guess = guess
        self._wanted = wanted
        self._free = free
        # Real joints give way to a blow, so a hand that starts on the surface should stay on it.
        self._blow_weight = float(np.allclose(touching(check.model.structure, state), state))
        ranges = np.array([(limit.lower, limit.upper) for limit in check.arm.limits]).T
        lower, upper = np.tile(ranges.clip(guess.points[0] - np.pi, guess.points[0] + np.pi), free)
        spare = 0.01 * (upper - lower)
        self._lower = np.r_[lower + spare, math.log(min(_SHORTEST, longest / 2)), 0.05]
        self._upper = np.r_[upper - spare, math.log(longest), 0.95]
        share = guess.switches[0] / guess.duration if guess.switches else 0.5
        self._nominal = np.r_[guess.points[-free:].ravel(), math.log(guess.duration), share]

    def starts(self) -> Iterator[Array]:
        """The guess, and then the best of some that are drawn around it from a fixed seed."""
        bounds = self._lower, self._upper
        if self._free == 1:
            yield self._nominal.clip(*bounds)
        spread = np.r_[0.4 * (self._upper - self._lower)[:-2], 0.0, 0.0]
        spread[: len(self._guess.joint_names)] /= self._free
        shifts = np.random.default_rng(0).uniform(-spread, spread, (_DRAWN, len(spread)))
        drawn = (self._nominal + shifts).clip(*bounds)
        for start in drawn:  # Speed and spin both go as the inverse of the duration.
            speed = forecast(self._check.model, self._state, self.hop(start)).speed
            start[-2] += math.log(speed / self._wanted[0] + 1e-9)
        ranked = sorted(drawn.clip(*bounds), key=lambda x: np.square(self._shortfalls(x)).sum())
        yield from ranked[:_TRIED]

    def hop(self, unknowns: Array, release: float | None = None) -> Hop:
        guess = self._guess
        duration = math.exp(unknowns[-2])
        switches = (release or float(unknowns[-1]) * duration,) if guess.switches else ()
        chosen = unknowns[:-2].reshape(self._free, -1)
        points = guess.between(guess.points[0], chosen[-1]).points
        points[-self._free :] = chosen
        return replace(guess, points=points, duration=duration, switches=switches)

    def errors(self, ahead: Forecast) -> Array:
        return departure_errors((ahead.speed, ahead.spin), *self._wanted)

    def solve(self, start: Array, release: float | None = None) -> Array:
        from scipy.optimize import least_squares

        def residuals(unknowns: Array) -> Array:
            return np.r_[self._shortfalls(unknowns, release), 0.01 * (unknowns - start)]

        bounds = self._lower, self._upper
        return np.asarray(least_squares(residuals, start, bounds=bounds, ftol=1e-2, max_nfev=20).x)

    def _shortfalls(self, unknowns: Array, release: float | None = None) -> Array:
        """The departure's errors, then how far the hop eats into the margin of each limit."""
        check = self._check
        hop = self.hop(unknowns, release)
        ahead = forecast(check.model, self._state, hop)
        joints, rates, _ = hop.path.sample(np.linspace(0, hop.duration, 26)[1:]).swapaxes(0, 1)
        lower, upper, fastest = np.array([(x.lower, x.upper, x.rate) for x in check.arm.limits]).T
        shares = np.r_[check.loads(ahead), np.abs(rates).max(axis=0) / fastest]
        beyond = np.abs(joints - joints.clip(lower, upper)).max(axis=0)
        crowding = 1 - check.arm.clearance(joints).clip(max=_CLEARANCE) / _CLEARANCE
        excess = (shares - _HEADROOM).clip(0)
        impact_fraction = self._blow_weight * ahead.impact_fraction
        return np.r_[self.errors(ahead), excess, 10 * beyond, crowding.mean(), impact_fraction]
