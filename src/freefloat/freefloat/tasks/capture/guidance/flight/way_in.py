"""The base's way to a station that turns with the target, clear of its shapes as they turn.

The offset from the target's centre is a cubic B-spline, found by Levenberg-Marquardt steps on
∫|acceleration|² and on what is lacking of room and of thrust. The base faces the target all along.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.rotations import unit
from freefloat.model.screen import Gaps
from freefloat.planning.profiles import eased
from freefloat.tasks.capture.guidance.descent import descended
from freefloat.tasks.capture.guidance.flight.base_path import BasePath, BaseState, turning_with
from freefloat.tasks.capture.guidance.flight.station import Station
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.guidance.spline import knots_between, spline_basis

_PIECE = 0.5  # Of the spline, in rad of the target's turn.
_ARRIVALS = 6  # The times that are tried, within one turn.
_TRIES = 6  # The guesses that are optimised.
_TRANSIT_SHARES = (0.6, 0.15)
"""Of the thrust, that a straight move would take at the earliest arrival: a brisk flight's, and a
slow one's for when no brisk one is found."""
_AIMED_SHARE = 0.7  # The optimiser keeps to this share of the thrust,
_MOST_SHARE = 0.8  # the check allows this,
_CORRECTED_SHARE = 0.9  # and this of a correction, lest an estimate's noise turn a flight back.
_CORRECTIONS = ((0.0, 4), (0.5, 12), (1.5, 12))  # The delay in rad of the turn, and the steps.
_CLOSING = 0.4  # The room shrinks to the station's within this share of a turn.
_KEPT = 0.5  # The share of the room that the check asks for.
_KEEPING = 3.0  # The square roots of the weights, beside the acceleration's share of the thrust: of
_LIMITING = 10.0  # the share of the room that is lacking, and of the thrust's excess.
_HASTE = 0.05  # The cost of each second.
_LEAST_PROGRESS = 0.01
_DAMPING = 0.01  # Of the steps, beside the weight that the accelerations give a coefficient.


class _Candidate(NamedTuple):
    x: Array
    offsets: Array
    attitudes: Array
    gaps: Gaps
    cost: float


def way_in(vehicle: RigidServicer, start: BaseState, station: Station) -> BasePath:
    """The cheapest that is found. Raises PlanningError if there is none.

    Args:
        vehicle: The robot and the target.
        start: The base's state.
        station: Where it is to arrive.
    """
    distance = math.hypot(*start.rows[0, :3])
    distance += math.hypot(*station.pose[:3, 3] - vehicle.target.center)
    spread = np.arange(_ARRIVALS) / _ARRIVALS * math.tau / vehicle.spin
    for share in _TRANSIT_SHARES:
        least = math.sqrt(6 * distance / (share * vehicle.limits.linear))
        trials = []
        for duration in max(least, 2 * vehicle.slew_time) + spread:
            grid = _Way(vehicle, start, station, start.time + duration)
            trials += [(grid, grid.trial(x), duration) for x in grid.guesses()]
        trials.sort(key=lambda each: each[1].cost + _HASTE * each[2])
        faults = []
        for grid, trial, _ in trials[:_TRIES]:
            path = grid.path(grid.optimised(trial, 20))
            if (fault := grid.fault(path, _MOST_SHARE)) is None:
                return path
            faults.append(fault)
    raise PlanningError(f"on the way in, {faults[0]}")


def corrected(vehicle: RigidServicer, time: float, station: Station, old: BasePath) -> BasePath:
    """The rest of a way in, for a better prediction. If it must, it arrives a little later.

    Raises PlanningError if that is not clear.

    Args:
        vehicle: The robot and the target.
        time: From which it is to be flown, in s.
        station: Where it arrives.
        old: The way so far.
    """

    def guess(times: Array) -> Array:
        there = turning_with(vehicle.target, station.pose, times, station.slides)[:, 0]
        return np.where(times[:, None] < old.end, old.relative(times), there)

    faults = []
    for delay, steps in _CORRECTIONS:
        grid = _Way(vehicle, old.state(time), station, old.end + delay / vehicle.spin)
        path = grid.path(grid.optimised(grid.trial(grid.fit(guess)), steps))
        if (fault := grid.fault(path, _CORRECTED_SHARE)) is None:
            return path
        faults.append(fault)
    raise PlanningError(f"on the way in, {faults[0]}")


class _Way:
    """The unknowns x are the spline's coefficients, but for three at each end."""

    def __init__(
        self, vehicle: RigidServicer, start: BaseState, station: Station, end: float
    ) -> None:
        self._vehicle = vehicle
        self._start = start
        self._station = station
        self._end = end
        spacing = min(_PIECE / vehicle.spin, (end - start.time) / 4)
        knots = knots_between([start.time, end], [spacing])
        nodes = min(2 * vehicle.check_step, spacing / 2)
        self._times = times = knots_between(knots.tolist(), [nodes] * (len(knots) - 1))
        self._weights = np.gradient(times)
        self._there = turning_with(vehicle.target, station.pose, times, station.slides)
        self._ends = np.array([start.rows[:2, 3:], self._there[-1, :2, 3:]])
        self._facing = vehicle.facing(times, self._ends)
        basis = spline_basis(knots, times)
        first = np.linalg.solve(basis[0, :, :3], start.rows[:, :3])
        last = np.linalg.solve(basis[-1, :, -3:], self._there[-1, :, :3])
        self._basis = basis[:, :, 3:-3]
        self._fixed = basis[:, :, :3] @ first + basis[:, :, -3:] @ last
        self._others = vehicle.others(times)
        horizon = np.full((1, 1), vehicle.room)
        gaps = vehicle.gaps(start.rows[:1, :3], start.attitude[None], self._others[:1], horizon)
        self._first_room = max(gaps.distances.min(initial=vehicle.room), 1e-3 * vehicle.room)
        self._rooms = self._room(times)

    def guesses(self) -> Iterator[Array]:
        """Straight there; along the angular momentum from each side; and in line with the station,
        turning with it."""
        vehicle = self._vehicle
        there = self._there[:, 0, :3]
        radius = math.hypot(*there[-1])
        left = (self._end - self._times)[:, None]
        done = 1 - left / left[0]
        yield self._pulled(there, 0 * done)
        sides = (1, -1) if vehicle.scene.slides.all() else ()
        heights = radius + (vehicle.outside - radius) * ((0.8 - done) / 0.5).clip(0, 1)
        for side in sides:
            yield self._pulled(
                side * heights * vehicle.pole, np.where((done > 0.45) & (done < 0.8), 1.0, 0.0)
            )
        inward = max(2 * math.sqrt(vehicle.outside / vehicle.limits.linear), 1 / vehicle.spin)
        outward = 1 + (vehicle.outside / radius - 1) * (left / inward) ** 2
        yield self._pulled(there * outward, np.where(left < inward, 1.0, 0.0))

    def fit(self, offsets: Callable[[Array], Array]) -> Array:
        wanted = offsets(self._times)[:, :3] - self._fixed[:, 0]
        return np.asarray(np.linalg.lstsq(self._basis[:, 0], wanted, rcond=None)[0])

    def trial(self, x: Array) -> _Candidate:
        vehicle = self._vehicle
        offsets = self._basis @ x + self._fixed
        attitudes = self._facing.attitudes(offsets)
        gaps = vehicle.gaps(offsets[:, 0], attitudes, self._others, self._rooms[:, None])
        loads = vehicle.limits.loads(offsets[:, 2], attitudes)[0]
        costs = (offsets[:, 2] ** 2).sum(axis=1) / vehicle.limits.linear**2
        costs += (_LIMITING * (loads - _AIMED_SHARE).clip(min=0)) ** 2
        lacks = _KEEPING * (1 - gaps.distances / self._rooms[gaps.rows])
        cost = self._weights @ costs + self._weights[gaps.rows] @ lacks**2
        return _Candidate(x, offsets, attitudes, gaps, float(cost))

    def optimised(self, trial: _Candidate, steps: int) -> _Candidate:
        pushes = self._basis[:, 2] / self._vehicle.limits.linear
        scale = _DAMPING * (self._weights @ pushes**2).mean()
        return descended(self, trial, steps, _LEAST_PROGRESS, scale)[0]

    def path(self, trial: _Candidate) -> BasePath:
        slides = self._station.slides
        return BasePath.through(self._times, trial.offsets, trial.attitudes, self._ends, slides)

    def fault(self, path: BasePath, most: float) -> str | None:
        """Why a way must not be flown with at ``most`` this share of the thrust, or None."""
        vehicle = self._vehicle
        limits = vehicle.limits
        start = self._start.time
        times = knots_between([start, self._end], [vehicle.check_step / 2])
        rows = path.relative.sample(times.clip(max=self._end - 1e-6))
        attitudes = unit(rows[:, 0, 3:])
        least = _KEPT * self._room(times)
        gaps = vehicle.gaps(rows[:, 0, :3], attitudes, vehicle.others(times), least[:, None])
        if len(gaps.rows):
            worst = (gaps.distances - least[gaps.rows]).argmin()
            label = vehicle.scene.outer_labels[gaps.pairs[worst]]
            distance = max(gaps.distances[worst], 0.0)
            return f"{label} would keep {distance:.2g} m, and need {least[gaps.rows[worst]]:.2g}"
        loads = limits.loads(rows[:, 2, :3], attitudes)[0]
        if loads.max() > most:
            worst = loads.argmax()
            needed = rotations.rotated(rotations.inverse(attitudes[worst]), rows[worst, 2, :3])
            return f"keeping clear {limits.shortfall(needed)}"
        turning = rotations.product(rotations.inverse(attitudes), rows[:, 2, 3:])[:, :3]
        slewing = 2 * np.linalg.norm(turning, axis=1).max()
        if slewing > limits.angular:
            return f"turning takes {slewing / limits.angular:.2g} times the torque that there is"
        return None

    def _room(self, times: Array) -> Array:
        """What is wanted at each time. It opens from the start's, and closes to the station's."""
        vehicle = self._vehicle
        pace = vehicle.spin / (_CLOSING * math.tau)
        ends = [
            room + (vehicle.room - room) * eased(pace * span)
            for room, span in (
                (self._first_room, times - self._start.time),
                (min(0.9 * self._station.room, vehicle.room), self._end - times),
            )
        ]
        return np.asarray(np.minimum(*ends))

    def _pulled(self, points: Array, counts: Array) -> Array:
        """The smoothest that passes near those of the points that count."""
        vehicle = self._vehicle
        pull = counts * vehicle.spin**2
        rows = np.vstack([self._basis[:, 2], pull * self._basis[:, 0]])
        wanted = np.vstack([-self._fixed[:, 2], pull * (points - self._fixed[:, 0])])
        return np.asarray(np.linalg.lstsq(rows, wanted, rcond=None)[0])

    def normal_equations(self, trial: _Candidate) -> tuple[Array, Array]:
        """The attitudes count as fixed."""
        vehicle = self._vehicle
        gaps = trial.gaps
        pushes = self._basis[:, 2] / vehicle.limits.linear
        hessian = np.kron((pushes.T * self._weights) @ pushes, np.eye(3))
        gradient = (
            (pushes.T * self._weights) @ trial.offsets[:, 2]
        ).ravel() / vehicle.limits.linear

        loads, slopes = vehicle.limits.loads(trial.offsets[:, 2], trial.attitudes)
        over = np.flatnonzero(loads > _AIMED_SHARE)
        rooms = self._rooms[gaps.rows]
        normals = vehicle.scene.outer.gradients(gaps)[:, :3] if len(rooms) else np.zeros((0, 3))
        slopes = np.vstack([_LIMITING * slopes[over], -_KEEPING * normals / rooms[:, None]])
        basis = np.vstack([self._basis[over, 2], self._basis[gaps.rows, 0]])
        rows = (basis[:, :, None] * slopes[:, None]).reshape(len(basis), trial.x.size)
        excess = _LIMITING * (loads[over] - _AIMED_SHARE)
        residuals = np.r_[excess, _KEEPING * (1 - gaps.distances / rooms)]
        weighted = rows.T * self._weights[np.r_[over, gaps.rows]]
        return hessian + weighted @ rows, gradient + weighted @ residuals
