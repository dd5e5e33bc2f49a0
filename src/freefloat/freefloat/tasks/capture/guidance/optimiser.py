"""Finds the arm's motion as a cubic B-spline, by Levenberg-Marquardt steps on a sum of squares.

The sum is ∫|d²θ/dt²|², the hand's error while it follows the fixture, how far the target is out of
view, and what is lacking of each clearance and limit. The base is integrated along every trial,
with exact sensitivities, so each is a motion that the robot can really make. From a good guess a
few steps are enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.screen import Gaps
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.arm import Postures
from freefloat.tasks.capture.guidance.descent import descended
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.guidance.sight import Strays
from freefloat.tasks.capture.guidance.spline import knots_between, spline_basis

_NODE_SPACING = 0.6  # Of the times at which the cost is summed, in s.
_CHECK_SPACING = 0.15  # Of those at which the result is checked, in s.

# The square roots of the terms' weights beside ∫|d²θ/dt²|², per m or rad.
_FOLLOWING = 4.0  # The hand's error from the fixture.
_PARKING = 0.3  # The last joints' distance from where they park.
_LIMITING = 5.0  # What a joint exceeds its range or its rate by.
_HURRYING = 0.7  # The arm's depth in the target's sweep, on its way out.
_KEEPING = 6.0  # What a clearance lacks of the wanted.
_OWN_KEEPING = 25.0  # The same between the robot's links, whose margins are smaller.
_COMFORTING = 0.12  # What a clearance lacks of the comfortable.
_OWN_COMFORTING = 1.0
_WATCHING = 1.0  # The angle by which the target is out of every camera's view.
_TRAVEL = 0.01  # The weight of ∫|dθ/dt|², in 1/s².

_GRACE_POLES = 5.0  # An error at the start is the servo's for this many of its time constants.
_LEEWAY = 1.6  # A correction may keep this many times less of each margin.
_MOST_ERROR = 0.01  # Of the hand, in m and rad. The servo takes out the rest.
_LEAST_GAIN = 0.0116  # Of the generalized Jacobian while the hand follows, in reaches per rad.
_RESERVE = 0.9  # The share of a rate or an effort that a plan may use.
_RANGE_ROOM = 0.05  # A joint keeps this far from its ends, in rad or m, or a tenth of its range.
_LEAST_PROGRESS = 0.005  # A step that takes a smaller share off the cost is the last.


@dataclass(frozen=True, eq=False)
class Request:
    """The arm is at rest at the last of the ``knots``.

    For the length of ``standoff`` the hand follows the fixture, at that distance along its axis.
    From ``held_from`` it carries the target. A plan with a ``park`` ends outside the target's
    sweep, near those joints. One that ``is_hurried`` gets out of it, and away from all, at once.
    ``firmness`` scales the weights of all that the plan must meet. One that ``is_correction`` is
    checked less strictly, lest an estimate's noise turn back an approach that was just allowed.
    """

    situation: Situation
    knots: Array
    standoff: Trajectory | None = None
    held_from: float = math.inf
    park: Array | None = None
    is_hurried: bool = False
    firmness: float = 1.0
    is_correction: bool = False


@dataclass(frozen=True, eq=False)
class ArmPlan:
    """``fault`` is why it must not be flown, or None. ``slack`` is the least that any clearance
    has beyond its margin, in m, and ``error`` the hand's largest while it follows the fixture, in m
    or rad. ``path`` has the hand's positions. One that ``is_harmful`` would collide or pass a
    joint's limit, where another with a fault only loses some margin or its aim."""

    request: Request
    joints: Trajectory
    cost: float
    fault: str | None
    slack: float
    error: float
    path: Array
    steps: int
    is_harmful: bool


class _Trial(NamedTuple):
    x: Array
    samples: Array  # At the nodes: position, rate and acceleration × all joints.
    q: Array
    postures: Postures
    gaps: Gaps
    weights: Array  # Of each gap's lack, which is from ``goals``.
    goals: Array
    strays: Strays
    joint_terms: tuple[Array, Array]
    cost: float


_Terms = tuple[Array, Array, Array]
"""Each residual's slopes along the unknowns, the residuals, and the weights of their squares."""


def optimise(
    scene: CaptureScene, request: Request, guess: Callable[[Array], Array], steps: int = 40
) -> ArmPlan:
    """The nearest minimum to a guess of the arm's joints, checked on a finer grid."""
    grid = _Grid(scene, request, _NODE_SPACING)
    trial, taken = descended(grid, grid.trial(grid.fit(guess)), steps, _LEAST_PROGRESS)
    return _Grid(scene, request, _CHECK_SPACING).checked(trial, taken)


def check(scene: CaptureScene, request: Request, joints: Callable[[Array], Array]) -> ArmPlan:
    """A motion as it is."""
    grid = _Grid(scene, request, _NODE_SPACING)
    return grid.checked(grid.trial(grid.fit(joints)), 0)


class _Grid:
    """A request at evenly spaced times within each piece of the spline.

    The unknowns x are the spline's coefficients, but for the first three, which the start fixes,
    and the last two, which equal the one before so that it ends at rest.
    """

    def __init__(self, scene: CaptureScene, request: Request, spacing: float) -> None:
        self._scene = scene
        self._request = request
        self._arm = scene.arm
        knots = request.knots
        situation = request.situation
        self._own = list(scene.arm.joints)
        self.times = times = knots_between(knots.tolist(), [spacing] * (len(knots) - 1))
        self._dense = np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)
        count = len(knots) + 2
        whole = spline_basis(knots, self._dense)
        start = situation.joints[:, self._own]
        self._first = np.asarray(np.linalg.solve(whole[0, :, :3], start), dtype=float)
        self._tied = np.eye(count)[:, 3:-2].copy()
        self._tied[-2:, -1] = 1.0
        self._basis, self._fixed = self._affine(whole)
        self._nodes = np.ascontiguousarray(self._basis[::2])
        self._weights = np.gradient(times)

        self._others = scene.other_poses(situation, times)
        outside = np.zeros((self._others.shape[1], len(self._arm.is_carried)))
        self._is_carried = np.concatenate([self._arm.is_carried, outside])
        self._is_held = times > request.held_from - 1e-9
        self._loads = np.zeros((len(times), 36))
        self._momenta = np.tile(situation.momentum, (len(times), 1))
        if self._is_held.any():
            self._loads[self._is_held], momentum = scene.load(situation, request.held_from)
            self._momenta[self._is_held] += momentum
        self._follows = np.zeros(len(times), dtype=bool)
        distances = np.zeros(len(times))
        if (standoff := request.standoff) is not None:
            self._follows = (times > standoff.start - 1e-9) & (times < standoff.end + 1e-9)
            distances = standoff(times)[:, 0]
        # Nothing can be done about the start, and what is left just after it is the servo's work.
        grace = _GRACE_POLES / scene.given.bandwidth if self._is_held.any() else 0.0
        self._follows &= times > times[0] + grace
        target = self._others[:, scene.others.index(scene.target)]
        self._aims = scene.aims(target, distances)
        self._following = (request.firmness * _FOLLOWING) ** 2
        self._watching = _WATCHING**2 * self._weights * ~self._is_held
        self._weigh_clearances()

    def _weigh_clearances(self) -> None:
        """The sweep counts only for a plan that parks: at its end, and in a hurry all along."""
        scene = self._scene
        request = self._request
        rows = (len(self.times), 1)
        is_own = scene.clearance.is_own
        is_sweep = scene.is_sweep
        uncertainty = request.situation.uncertainty * self._is_held.any()
        self._least, self._wanted = scene.margins(uncertainty)
        self._horizons = np.tile(np.where(is_sweep, -np.inf, scene.comfortable), rows)
        self._hard = np.tile(
            np.where(is_own, _OWN_KEEPING, _KEEPING) ** 2 * request.firmness**2, rows
        )
        self._soft = np.where(is_own, _OWN_COMFORTING, _COMFORTING) ** 2
        if request.park is not None:
            self._wanted[is_sweep] = margin = scene.sweep_margin(request.situation)
            self._horizons[0 if request.is_hurried else -1 :, is_sweep] = margin
            self._hard[:-1, is_sweep] = _HURRYING**2
        if request.is_hurried:
            self._soft = np.maximum(self._soft, (2 * _HURRYING) ** 2 * ~is_sweep)

    def fit(self, joints: Callable[[Array], Array]) -> Array:
        wanted = joints(self._dense) - self._fixed[:, 0]
        return np.asarray(np.linalg.lstsq(self._basis[:, 0], wanted, rcond=None)[0])

    def trial(self, x: Array, horizons: Array | None = None) -> _Trial:
        scene = self._scene
        arm = self._arm
        situation = self._request.situation
        x = x if self._request.park is None else self._within_rates(x)
        dense = np.tile(situation.joints, (len(self._dense), 1, 1))
        dense[:, :, self._own] = _product(self._basis, x) + self._fixed
        bases = arm.recoil.rollout(
            situation.base, self.times, dense[:, :2], self._momenta, self._loads
        )
        samples = dense[::2]
        q = np.hstack([bases, samples[:, 0]])
        postures = arm.postures(q, self._aims, self._loads)
        poses = np.concatenate([postures.poses, self._others], axis=1)
        poses[self._is_held, scene.target_carrier] = poses[self._is_held, arm.body] @ scene.held_at
        gaps = scene.screen.gaps(poses, self._horizons if horizons is None else horizons)

        # Two squares in one distance are one square and a constant.
        wanted = self._wanted[gaps.pairs]
        horizon = self._horizons[gaps.rows, gaps.pairs]
        hard = (gaps.distances < wanted) * self._hard[gaps.rows, gaps.pairs]
        soft = self._soft[gaps.pairs]
        spans = self._weights[gaps.rows]
        lacks = hard * (wanted - gaps.distances) ** 2 + soft * (horizon - gaps.distances) ** 2
        cost = spans @ lacks
        cost += self._following * (self._weights * self._follows) @ (postures.errors**2).sum(axis=1)
        terms = weights, errors = self._joint_terms(samples)
        cost += (weights * errors**2).sum()
        strays = scene.sight.strays(postures.poses, poses[:, scene.target_carrier])
        cost += self._watching[strays.rows] @ strays.angles**2
        goals = (hard * wanted + soft * horizon) / (hard + soft)
        cost = float(cost) if np.isfinite(cost) else math.inf
        firmness = spans * (hard + soft)
        return _Trial(x, samples, q, postures, gaps, firmness, goals, strays, terms, cost)

    def normal_equations(self, trial: _Trial) -> tuple[Array, Array]:
        of_base = self._base_sensitivity(trial)
        following = self._following_terms(trial, of_base)
        keeping = self._keeping_terms(trial, of_base)
        rows, residuals, scales = map(np.concatenate, zip(following, keeping, strict=True))
        gradient = (scales * residuals) @ rows
        rows *= np.sqrt(scales)[:, None]
        hessian = rows.T @ rows
        count = len(self._own)
        weights, errors = (part.reshape(-1, count) for part in trial.joint_terms)
        basis = self._nodes.reshape(-1, len(trial.x))
        joints = np.arange(count)
        blocks = hessian.reshape(len(trial.x), count, len(trial.x), count)
        blocks[:, joints, :, joints] += (basis.T * weights.T[:, None]) @ basis
        gradient += (basis.T @ (weights * errors)).ravel()
        return hessian, gradient

    def _following_terms(self, trial: _Trial, of_base: Array) -> _Terms:
        arm = self._arm
        follows = self._follows.nonzero()[0]
        aiming = Postures(*[part.take(follows, axis=0) for part in trial.postures])
        own = arm.twists(aiming)[:, :, None] * self._nodes[follows, 0][:, None, :, None]
        twists = of_base[follows] + own.reshape(-1, 6, trial.x.size)
        rows = (arm.at_hand(aiming.poses) @ twists).reshape(-1, trial.x.size)
        return rows, aiming.errors.ravel(), (self._following * self._weights[follows]).repeat(6)

    def _keeping_terms(self, trial: _Trial, of_base: Array) -> _Terms:
        """Those of the clearances, and of keeping the target in view."""
        scene = self._scene
        arm = self._arm
        gaps = trial.gaps
        strays = trial.strays
        carriers = scene.screen.carriers.take(gaps.pairs, axis=0)
        carriers[(carriers == scene.target_carrier) & self._is_held[gaps.rows, None]] = arm.body
        in_the_world = np.full(len(strays.rows), -1)
        carriers = np.concatenate([carriers, np.column_stack([strays.carriers, in_the_world])])
        kept = (carriers[:, 0] != carriers[:, 1]).nonzero()[0]  # What moves as one cannot change.

        def joined(of_gaps: NDArray[Any], of_strays: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([of_gaps, of_strays]).take(kept, axis=0)

        nodes = joined(gaps.rows, strays.rows)
        slopes = joined(scene.screen.gradients(gaps), strays.slopes)
        residuals = joined(gaps.distances - trial.goals, strays.angles)
        scales = joined(trial.weights, self._watching[strays.rows])
        moves = np.subtract(*self._is_carried.take(carriers[kept].T, axis=0))
        screws = trial.postures.screws.take(nodes, axis=0)
        by_joint = (np.einsum("nbi,ni->nb", screws, slopes) * moves) @ arm.drives
        rows = np.einsum("nk,nj->nkj", self._nodes[nodes, 0], by_joint).reshape(-1, trial.x.size)
        outer = moves[:, 0].nonzero()[0]
        pushes = slopes[outer] * moves[outer, :1]
        rows[outer] += (pushes[:, None] @ of_base[nodes[outer]])[:, 0]
        return rows, residuals, scales

    def checked(self, found: _Trial, steps: int) -> ArmPlan:
        scene = self._scene
        knots = self._request.knots
        leeway = _LEEWAY if self._request.is_correction else 1.0
        trial = self.trial(found.x, np.where(scene.is_sweep, -np.inf, self._wanted))
        gaps = trial.gaps
        least = self._least / leeway
        first = gaps.rows == 0  # What starts within its margin keeps half of what it has.
        is_within = first & (gaps.distances < least[gaps.pairs])
        least[gaps.pairs[is_within]] = gaps.distances[is_within] / 2
        slacks = gaps.distances - least[gaps.pairs]
        fault = None
        if (slack := float(slacks.min(initial=math.inf))) < 0:
            worst = slacks.argmin()
            pair = gaps.pairs[worst]
            fault = scene.nearness(pair, gaps.distances[worst], self._least[pair])
        basis, fixed = self._affine(spline_basis(knots, knots))
        names = [scene.stage.robot.joint_names[joint] for joint in self._own]
        joints = Trajectory.hermite(names, knots, *(basis @ found.x + fixed).swapaxes(0, 1))
        path = (trial.postures.poses[::2, self._arm.body] @ self._arm.hand)[:, :3, 3]
        error = float(np.abs(trial.postures.errors[self._follows]).max(initial=0.0))
        if not (np.isfinite(trial.q).all() and error <= _MOST_ERROR * leeway**2):
            astray = f"the hand cannot follow the fixture, by {error:.2g} m or rad"
            fault = f"{astray}, and {fault}" if fault else astray
        unmet = self._unmet(trial, names) if np.isfinite(trial.q).all() else fault
        fault = fault or unmet
        harms = bool(unmet or (gaps.distances < least[gaps.pairs].clip(max=0)).any())
        return ArmPlan(self._request, joints, found.cost, fault, slack, error, path, steps, harms)

    def _unmet(self, trial: _Trial, names: list[str]) -> str | None:
        scene = self._scene
        arm = self._arm
        if self._is_held.any():
            jacobians = trial.postures.jacobians[self._follows & ~self._is_held]
            free = jacobians[:, list(scene.stage.robot.tree.base.free)]
            if not _has_gain(free, _LEAST_GAIN * scene.reach):
                return "the arm would be near a singularity at the fixture"
        motion = trial.samples[:, 1:].reshape(len(self.times), -1)
        efforts = arm.efforts(trial.q, motion, self._momenta, self._loads)
        values, rates, _ = trial.samples[1:, :, self._own].swapaxes(0, 1)
        beyond = np.maximum(scene.lower - values, values - scene.upper).max(axis=0)
        if beyond.max() > 1e-3:
            return f"{names[beyond.argmax()]} would pass the end of its range by {beyond.max():.2g}"
        fastest = np.abs(rates).max(axis=0)
        if (shares := fastest / scene.rate).max() > 1:
            joint = int(shares.argmax())
            return f"the plan {scene.excess(joint, 'rate', fastest[joint])}"
        hardest = np.abs(efforts).max(axis=0) / _RESERVE
        if (shares := hardest / scene.effort).max() > 1:
            joint = int(shares.argmax())
            return f"with its reserve, the plan {scene.excess(joint, 'effort', hardest[joint])}"
        return None

    def _within_rates(self, x: Array) -> Array:
        """A way out is flown even with a fault, so no cost may outweigh its joints' rate limits.

        A spline's rate lies within those of the polygon through its coefficients.
        """
        padded = np.pad(self._request.knots, 3, "edge")
        spans = (padded[6:] - padded[3:-3]) / 3
        rows = [self._first[-1]]
        for wanted, span in zip(x, spans, strict=False):
            most = _RESERVE * self._scene.rate * span
            rows.append(wanted.clip(rows[-1] - most, rows[-1] + most))
        return np.array(rows[1:])

    def _affine(self, whole: Array) -> tuple[Array, Array]:
        """At the times of a ``spline_basis``, the motion is the first @ x + the second."""
        return _product(whole, self._tied), _product(whole[:, :, :3], self._first)

    def _joint_terms(self, samples: Array) -> tuple[Array, Array]:
        """Weights and errors of the joints' positions, rates and accelerations."""
        scene = self._scene
        errors = samples[:, :, self._own]
        values = errors[:, 0].copy()
        rates = errors[:, 1].copy()
        room = np.minimum(_RANGE_ROOM, (scene.upper - scene.lower) / 10)
        errors[:, 0] -= values.clip(scene.lower + room, scene.upper - room)
        weights = np.ones_like(errors)
        weights[:, 0] = _LIMITING**2 * (errors[:, 0] != 0)
        allowed = rates.clip(-_RESERVE * scene.rate, _RESERVE * scene.rate)
        is_fast = allowed != rates
        errors[:, 1] -= allowed * is_fast
        weights[:, 1] = np.where(is_fast, _LIMITING**2, _TRAVEL)
        if self._request.park is not None:
            is_inside = errors[-1, 0] == 0
            errors[-1, 0] += is_inside * (values[-1] - self._request.park)
            weights[-1, 0] += is_inside * _PARKING**2 / self._weights[-1]
        return weights * self._weights[:, None, None], errors

    def _base_sensitivity(self, trial: _Trial) -> Array:
        """The base's small motion at each time, for a change of each unknown. Trapezoidal rule."""
        arguments = (trial.q, trial.samples[:, 1], self._momenta, self._loads)
        drift, by_joints = self._arm.sensitivities(*arguments)
        by_motion = np.stack([by_joints, trial.postures.recoil], axis=2)
        pushes = self._nodes[:, None, :2].swapaxes(2, 3) @ by_motion
        pushes = pushes.reshape(len(self.times), 6, -1)
        halves = np.diff(self.times)[:, None, None] / 2
        implicit = np.linalg.inv(np.eye(6) - halves * drift[1:])
        carried = implicit @ (np.eye(6) + halves * drift[:-1])
        found = np.zeros_like(pushes)
        np.matmul(halves * implicit, pushes[:-1] + pushes[1:], out=found[1:])
        for carry, before, after in zip(carried, found, found[1:], strict=False):
            after += carry.dot(before)
        return found


def _has_gain(matrices: Array, least: float) -> bool:
    """Whether all their singular values exceed this. An SVD takes ten times as long to say."""
    wide = matrices if matrices.shape[1] <= matrices.shape[2] else matrices.swapaxes(1, 2)
    try:
        np.linalg.cholesky(wide @ wide.swapaxes(1, 2) - least**2 * np.eye(wide.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True


def _product(rows: Array, matrix: Array) -> Array:
    """``rows @ matrix`` as one product, where NumPy would take one for each of the first axis."""
    return np.asarray(rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)
