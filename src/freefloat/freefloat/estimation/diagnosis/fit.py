"""How well a guess at what the valves did explains the base's momentum, on a wrong model.

The residual is the measured change of momentum less the thrust's impulse. Wrong masses, wrong
thrusts and steady disturbances add to it in known patterns of unknown size, which are integrated
out under Gaussian priors. The patterns come from the motion that the guess predicts: taken from
the measured one, they would explain any fault away as a lighter robot.
"""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.diagnosis.balance import Intervals
from freefloat.estimation.diagnosis.design import MonitorDesign

# Standard deviations. The first seven are shares of what they are of.
_MASS_ERROR = 0.3
_THRUST_ERROR = 0.03
_CENTER_ERROR = 0.01  # Of the radius of gyration.
_STEADY_PUSH = 0.015  # Of a small valve's wrench: drag, light and a gyro's bias.
_ROUGHNESS = 0.02  # What no pattern covers, of all that acts.
_TABLE_ROUGHNESS = 0.1
_HELD_ROUGHNESS = 0.3
_TILT = 0.01  # The acceleration that a table's slope gives, in m/s².
_DRAG = 0.003  # That of its friction,
_PAD_LEVER = 0.3  # which acts so far from the centre of mass, in radii of gyration.
_TREND = 41  # A mean over so many intervals is taken to be free of any ringing,
_RINGING = 2.0  # whose variance counts so many times, since it does not average out as noise does.

_GROUPS = (3,) * 10 + (7,) * 10 + (30,) * 10  # Means that are pooled, from the newest back.
MEMORY = sum(_GROUPS) - 1
"""How many intervals a fit takes at most."""


class Shares(NamedTuple):
    """What ``shares_of_bodies`` gives for each interval."""

    inertias: Array
    wrenches: Array
    valves: Array
    axes: Array


class Fit(NamedTuple):
    """Of one guess.

    Attributes:
        whitener: It makes the pooled residual of a right guess independent and of unit variance.
        residual: So whitened.
        cost: Twice the negative log-likelihood.
        misfit: By how much the residual's square is above what the sensors' noise can make it.
    """

    whitener: Array
    residual: Array
    cost: float
    misfit: float


class Evidence:
    """The recent intervals, with the older ones pooled.

    Args:
        design: The monitor's.
        history: The intervals.
        shares: Theirs.
        opened: For each of them, the share of each valve's thrust that is taken to have acted.
        noise: The covariance of a mean of the momentum.
        thrust_errors: For each valve, what adds to the standard deviation of its thrust.

    Attributes:
        onsets: The intervals that are worth trying as a fault's first.
    """

    def __init__(
        self,
        design: MonitorDesign,
        history: Intervals,
        shares: Shares,
        opened: Array,
        noise: Array,
        thrust_errors: Array,
    ) -> None:
        nb = design.tree.base.nv
        count = len(history.span)
        self._design = design
        self._opened = opened
        self._thrust_errors = np.hypot(_THRUST_ERROR, thrust_errors)
        self._inertias = shares.inertias.reshape(count, -1, nb)
        self._wrenches = shares.wrenches.reshape(count, -1, nb)
        self._valves = shares.valves.reshape(count, -1, nb)
        self._mobility = np.linalg.inv(self._inertias.reshape(count, -1, nb, nb).sum(axis=1))
        self._needed = history.needed[:, :nb]
        self._given = history.given[:, :nb]
        self._roughness = _TABLE_ROUGHNESS if design.is_on_table else _ROUGHNESS
        if history.is_loaded.any():
            self._roughness = _HELD_ROUGHNESS
        self._halves = 1.0 * np.equal.outer(design.kinds[:nb], design.kinds[:nb])

        edges = np.unique(np.maximum(count + 1 - np.cumsum((0, *_GROUPS)), 0))
        means = np.arange(count + 1)
        pools = ((means >= edges[:-1, None]) & (means < edges[1:, None])) / np.diff(edges)[:, None]
        self._changes = np.diff(pools, axis=0)
        self._pools = pools
        self._differences = np.diff(np.eye(len(pools)), axis=0)
        self._spans = history.span
        self._noise = np.kron(self._changes @ self._changes.T, noise)
        self._weights = -self._changes.cumsum(axis=1)[:, :-1] * history.span[:, 0]
        self.onsets = np.unique(np.minimum(edges, count - 1))
        self._steady = self._disturbances(history, shares.axes.reshape(count, 3, 3))

    def fit(self, changes: Array | float = 0.0) -> Fit:
        """``changes`` add to ``opened``."""
        design = self._design
        count, _, nb = self._valves.shape
        opened = self._opened + changes
        each = self._valves * opened[..., None]
        thrust = self._given + (each - self._valves * self._opened[..., None]).sum(axis=1)
        acceleration = self._mobility @ (thrust - self._wrenches.sum(axis=1))[..., None]
        bodies = (self._inertias @ acceleration).reshape(count, -1, nb) + self._wrenches
        patterns = [
            _MASS_ERROR * bodies,
            self._thrust_errors[:, None] * each,
            _CENTER_ERROR * self._off_center(thrust),
            design.lag / design.span * np.diff(thrust, axis=0, prepend=thrust[:1])[:, None],
        ]
        spread = np.concatenate([self._pooled(x) for x in (*patterns, self._steady)])

        acting = np.linalg.norm(self._pooled(bodies), axis=0) + np.linalg.norm(
            self._pooled(each), axis=0
        )
        acting = np.sqrt(acting.reshape(-1, nb) ** 2 @ self._halves)
        rough = np.hypot(self._roughness * acting, self._weights.sum(axis=1)[:, None] * self._floor)
        steps = np.diff(thrust, axis=0, prepend=thrust[:1], append=thrust[-1:]) ** 2
        steps += (np.diff(bodies, axis=0, prepend=bodies[:1], append=bodies[-1:]) ** 2).sum(axis=1)
        late = design.lag**2 * self._pools @ steps @ self._halves
        noise = self._noise
        covariance = noise + self._of_pools(late) + np.diag(rough.ravel() ** 2) + spread.T @ spread

        from scipy.linalg import lapack

        root = np.linalg.cholesky(covariance)
        whitener = lapack.dtrtri(root, lower=1)[0]
        residual = whitener @ (self._weights @ (self._needed - thrust)).ravel()
        square = float(residual @ residual)
        expected = float(((whitener @ noise) * whitener).sum()) + len(self._wrenches[0])
        misfit = max(square - expected - 3 * np.sqrt(2 * expected), 0.0)
        return Fit(whitener, residual, square + 2 * float(np.log(root.diagonal()).sum()), misfit)

    def allow_for_ringing(self) -> bool:
        """Count as noise what swings about the residual's trend, as a panel or fuel does.

        Returns whether there were enough intervals to tell.
        """
        sums = ((self._needed - self._given) * self._spans).cumsum(axis=0)
        if len(sums) < 1.5 * _TREND:
            return False
        windows = np.lib.stride_tricks.sliding_window_view(sums, _TREND, axis=0)
        swings = windows[..., _TREND // 2] - windows.mean(axis=-1)
        covariance = _RINGING * swings.T @ swings / len(swings)
        self._noise += np.kron(self._differences @ self._differences.T, covariance)
        return True

    def signatures(self, valves: list[int], changes: Array, onsets: Array) -> Array:
        """The pooled residuals that changes would leave: changes × onsets × entries.

        Args:
            valves: The index of the valve that each change is of.
            changes: Intervals × changes, each to add to ``opened`` from an onset on.
            onsets: Indices of intervals.
        """
        count, _, nb = self._valves.shape
        pushes = (self._valves[:, valves] * changes[..., None]).reshape(count, -1)
        weights = self._weights * (np.arange(count) >= onsets[:, None, None])
        pooled = (weights.reshape(-1, count) @ pushes).reshape(len(onsets), -1, len(valves), nb)
        return np.asarray(pooled.transpose(2, 0, 1, 3).reshape(len(valves), len(onsets), -1))

    def _pooled(self, patterns: Array) -> Array:
        """From intervals × patterns × axes, to a row for each pattern."""
        count, number, nb = patterns.shape
        pooled = (self._weights @ patterns.reshape(count, -1)).reshape(-1, number, nb)
        return np.asarray(pooled.transpose(1, 0, 2).reshape(number, -1))

    def _of_pools(self, variances: Array) -> Array:
        """The residual's covariance, for these variances of each pool's momentum on each axis."""
        nb = variances.shape[1]
        flat = variances.ravel()
        shared = np.diag(flat[nb:-nb], nb)
        return np.asarray(np.diag(flat[:-nb] + flat[nb:]) - shared - shared.T)

    def _off_center(self, push: Array) -> Array:
        """The torques that a push gives if it is a radius of gyration off along each axis."""
        free = list(self._design.tree.base.free)
        whole = np.zeros((len(push), 6))
        whole[:, free] = push
        torques = np.cross(self._design.radius * np.eye(3), whole[:, None, :3])
        return np.concatenate([0 * torques, torques], axis=2)[..., free]

    @property
    def _floor(self) -> Array:
        """What may act on each axis unmodelled and unsteadily, in N and N·m."""
        design = self._design
        return np.asarray(np.hypot(_STEADY_PUSH * design.valve_wrench, self._drag / 4))

    @property
    def _drag(self) -> Array:
        """A table's friction on each axis, in N and N·m."""
        design = self._design
        levers = np.where(design.kinds[: design.tree.base.nv] == 0, 1.0, _PAD_LEVER * design.radius)
        is_on_pads = design.tree.base.kind == "planar"
        return is_on_pads * _DRAG * design.platform.robot.total_mass * levers

    def _disturbances(self, history: Intervals, axes: Array) -> Array:
        """The patterns of a steady push in the base's axes and in the world's, and of friction."""
        design = self._design
        tree = design.tree
        base = tree.base
        count = len(axes)
        distance = np.linalg.norm(base.pose_of(history.state[-1])[0])
        pull = 3 * design.orbit_rate**2 * distance + (base.kind == "planar") * _TILT
        in_world = np.concatenate([axes, 0 * axes], axis=2)[..., list(base.free)]
        in_base = np.tile(np.diag(_STEADY_PUSH * design.valve_wrench), (count, 1, 1))
        twists = history.state[:, tree.nq : tree.nq + base.nv]
        sliding = twists / (np.sqrt(twists**2 @ self._halves) + design.noise[: base.nv] + 1e-4)
        friction = (self._drag * sliding)[:, None] * np.unique(self._halves, axis=0)
        aside = _PAD_LEVER * self._off_center(self._drag * sliding)
        mass = design.platform.robot.total_mass
        return np.concatenate([in_base, mass * pull * in_world, friction, aside], axis=1)
