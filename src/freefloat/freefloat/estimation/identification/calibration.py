"""The most probable values of a testbed's unknowns, and how sure they are.

The groups that were asked for are always free, and so is the tilt, since no table is level. Each
other group keeps its stated values unless the data reject them: so a right model costs no
precision, and a wrong one does not bias the rest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import chdtri, softmax

from freefloat.arrays import Array
from freefloat.estimation.identification.balance import Balance
from freefloat.estimation.identification.prediction import prediction_misses
from freefloat.estimation.identification.unknowns import GROUPS

_FALSE_ALARM = 1e-5  # The chance of freeing a group whose stated values are right.
_MOST_STEPS = 25
_SETTLED = 0.02  # A step that lowers χ² by less than this is the last.
_PROBE = 1e-6  # Of an unknown's spread: the step of the differences that give slopes.
_CLEARLY = 20.0  # In χ²: by how much another heading must be better than the stated one.
_ECHOES = 5  # Predictions overlap, so about this many of them share each error.
_WORTH = 0.85  # Untrue forces must leave less than this share of both errors of prediction.
_FIRED = 0.02  # In s. A valve that was open for less shows nothing.


@dataclass(frozen=True, eq=False)
class Calibration:
    """The arrays follow ``Unknowns.each``.

    Attributes:
        deviations: Standard ones. They are infinite for what was not fitted.
        without: For each log, the values that the other logs give. Empty if there is one log.
    """

    values: Array
    deviations: Array
    without: dict[int, Array]


class _Linearised(NamedTuple):
    """The weighed errors, their slopes with respect to the ``free`` unknowns, and their logs."""

    values: Array
    free: list[int]
    errors: Array
    slopes: Array
    logs: Array


def calibrate(balance: Balance, groups: Sequence[str]) -> Calibration:
    """Fit the unknowns of these groups, and allow for any others that the data call for.

    Args:
        balance: Of all the logs.
        groups: Some of ``GROUPS``.
    """

    def members(*names: str) -> list[int]:
        return _shown(balance, *names)

    chosen = [*groups, "tilt"]
    others = [name for name in (*GROUPS, "delays") if name not in chosen]
    values = _from_each_heading(balance, members(*chosen))
    while others:
        whole = _linearised(balance, values, members(*chosen, *others))
        present = _step(balance, whole, members(*chosen))[1]
        excess = {
            name: present
            - _step(balance, whole, members(*chosen, name))[1]
            - chdtri(max(len(members(name)), 1), _FALSE_ALARM)
            for name in others
        }
        best = max(excess, key=excess.__getitem__)
        if excess[best] <= 0:
            break
        others.remove(best)
        chosen.append(best)
        values = _fitted(balance, values, members(*chosen))[0]
    at = _linearised(balance, values, members(*chosen))
    found = _assessed(balance, at)
    return replace(found, deviations=np.maximum(found.deviations, _over_all_noises(balance, at)))


def thrusts_alone(balance: Balance, values: Array) -> Calibration:
    """The valves' forces in these logs, with all else held at these values."""
    free = _shown(balance, "thrusters")
    return _assessed(balance, _linearised(balance, _fitted(balance, values, free)[0], free))


def thrusts_that_predict(balance: Balance, values: Array) -> Calibration | None:
    """The forces with which a model that is known to be wrong elsewhere predicts best.

    The errors of position and of attitude count alike, each against its size at the start. None
    if the logs are too short to be predicted, or if other forces would gain little.

    Args:
        balance: Of all the logs.
        values: That model's, from which the search starts.
    """
    free = _shown(balance, "thrusters")
    axes = list(balance.unknowns.robot.tree.base.free)
    is_angle = np.array(axes) >= 3
    logs = prediction_misses(balance, values).logs
    if len(logs) < _ECHOES * len(free):
        return None

    def misses(values: Array) -> Array:
        return np.hstack(prediction_misses(balance, values)[1:])[:, axes]

    squares = (misses(values) ** 2).mean(axis=0)
    variances = np.where(is_angle, squares[is_angle].sum(), squares[~is_angle].sum())
    deviations = np.sqrt(_ECHOES * variances / 2 + 1e-12)
    for _ in range(_MOST_STEPS):
        at = _differenced(balance, misses, deviations, logs, values, free)
        values = _step(balance, at, free)[0]
        if np.sum((at.slopes @ (values - at.values)[free]) ** 2) < 1:
            break
    left = (misses(values) ** 2).mean(axis=0)
    if any(left[kind].sum() > _WORTH**2 * squares[kind].sum() for kind in (is_angle, ~is_angle)):
        return None
    return replace(_assessed(balance, at), values=values)


def _shown(balance: Balance, *groups: str) -> list[int]:
    """The indices of these groups' unknowns, but for the valves that never fire."""
    opened = sum(flight.valves(0.0).sum(axis=0) * flight.step for flight in balance.flights)
    unfired = np.flatnonzero(np.asarray(opened) < _FIRED).tolist()
    return [index for index in balance.unknowns.of(*groups) if index not in unfired]


def _from_each_heading(balance: Balance, free: list[int]) -> Array:
    """A tracked frame may be turned any way, and no descent leads round half a turn."""
    unknowns = balance.unknowns
    best, least = _fitted(balance, unknowns.stated, free)
    yaw = unknowns.layout.slices["turn"].stop - 1
    for quarters in (1, -1, 2) if yaw in free else ():
        start = unknowns.stated.copy()
        start[yaw] = quarters * math.pi / 2
        values, cost = _fitted(balance, start, free)
        if cost < least - _CLEARLY:
            best = values
            least = cost
    return best


def _fitted(balance: Balance, values: Array, free: list[int]) -> tuple[Array, float]:
    """By Gauss and Newton, weighing anew at each step. The cost is −2 log likelihood."""
    unknowns = balance.unknowns
    prior = unknowns.prior(free)

    def cost(values: Array, deviations: Array) -> float:
        strayed = prior @ (values - unknowns.stated)[free]
        return float(((balance.errors(values) / deviations) ** 2).sum() + strayed @ strayed)

    deviations = balance.deviations(balance.errors(values))
    for _ in range(_MOST_STEPS if free else 0):
        before = cost(values, deviations)
        change = _step(balance, _linearised(balance, values, free), free)[0] - values
        tries = (values + change / 2**halvings for halvings in range(8))
        values = next((x for x in tries if cost(x, deviations) <= before), values)
        gain = before - cost(values, deviations)
        deviations = balance.deviations(balance.errors(values))
        if gain < _SETTLED:
            break
    return values, cost(values, deviations) + 2 * float(np.log(deviations).sum())


def _linearised(balance: Balance, values: Array, free: list[int]) -> _Linearised:
    deviations = balance.deviations(balance.errors(values))
    return _differenced(balance, balance.errors, deviations, balance.logs, values, free)


def _differenced(
    balance: Balance,
    errors_of: Callable[[Array], Array],
    deviations: Array,
    logs: Array,
    values: Array,
    free: list[int],
) -> _Linearised:
    """``errors_of`` gives a row for each of ``logs``."""
    errors = errors_of(values)
    slopes = np.empty((errors.size, len(free)))
    for column, index in enumerate(free):
        probed = values.copy()
        probe = _PROBE * balance.unknowns.spreads[index]
        probed[index] += probe
        slopes[:, column] = ((errors_of(probed) - errors) / deviations).ravel() / probe
    logs = np.repeat(logs, errors.shape[1])
    return _Linearised(values, free, (errors / deviations).ravel(), slopes, logs)


def _stacked(balance: Balance, at: _Linearised, free: list[int]) -> tuple[Array, Array]:
    """The equations of the data and of the prior, for a step in units of the spreads."""
    unknowns = balance.unknowns
    prior = unknowns.prior(free)
    columns = [at.free.index(index) for index in free]
    matrix = np.vstack([at.slopes[:, columns], prior]) * unknowns.spreads[free]
    return matrix, -np.r_[at.errors, prior @ (at.values - unknowns.stated)[free]]


def _step(balance: Balance, at: _Linearised, free: list[int]) -> tuple[Array, float]:
    """The best values if the errors are linear and only these are free, and their χ²."""
    unknowns = balance.unknowns
    matrix, wanted = _stacked(balance, at, free)
    values = at.values.copy()
    if not free:
        return values, float(wanted @ wanted)
    room = (unknowns.least - values)[free] / unknowns.spreads[free]
    step = lsq_linear(matrix, wanted, (room, np.inf), "bvls").x
    values[free] += step * unknowns.spreads[free]
    return np.maximum(values, unknowns.least), float(((matrix @ step - wanted) ** 2).sum())


def _assessed(balance: Balance, at: _Linearised) -> Calibration:
    """Real logs differ by more than their noise, so the jackknife has a say in the deviations."""
    deviations = np.full(len(at.values), np.inf)
    if at.free:
        scatter = np.linalg.pinv(_stacked(balance, at, at.free)[0], rcond=0)
        deviations[at.free] = np.linalg.norm(scatter, axis=1) * balance.unknowns.spreads[at.free]
    logs = np.unique(at.logs).astype(int).tolist()
    without = {}
    for log in logs if len(logs) > 1 else ():
        rest = at._replace(errors=at.errors[at.logs != log], slopes=at.slopes[at.logs != log])
        without[log] = _step(balance, rest, at.free)[0]
    # With few logs, or with one that alone shows a quantity, that would say nothing.
    if len(logs) > 4:
        spread = np.abs(np.array(list(without.values())) - at.values)
        jackknife = 1.4826 * np.median(spread, axis=0) * math.sqrt(len(logs) - 1)
        deviations = np.maximum(deviations, jackknife)
    return Calibration(at.values, deviations, without)


def _over_all_noises(balance: Balance, at: _Linearised) -> Array:
    """Each value's expected error, where the share of the two noises is as unsure as it is.

    Unknown forces show most in each window's slowest mode, and a fit to few windows takes that up
    into its values. The likeliest share is then none, whatever the true one. So each share is
    weighed by its evidence, which allows for what the values take up.
    """
    errors = balance.errors(at.values)
    usual = balance.deviations(errors)
    variances = np.zeros(len(at.values))
    for alternatives in balance.alternatives(errors) if at.free else ():
        costs = []
        squares = []
        for deviations in alternatives:
            weights = (usual / deviations).ravel()
            other = at._replace(errors=at.errors * weights, slopes=at.slopes * weights[:, None])
            matrix, wanted = _stacked(balance, other, at.free)
            left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
            scatter = right.T / sizes
            step = scatter @ (left.T @ wanted)
            misfit = ((matrix @ step - wanted) ** 2).sum()
            costs.append(misfit / 2 + np.log(deviations).sum() + np.log(sizes).sum())
            squares.append((scatter**2).sum(axis=1) + step**2)
        expected = softmax(-np.array(costs)) @ squares * balance.unknowns.spreads[at.free] ** 2
        variances[at.free] = np.maximum(variances[at.free], expected)
    return np.sqrt(variances)
