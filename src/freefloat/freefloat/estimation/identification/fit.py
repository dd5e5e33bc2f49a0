"""The most probable physically consistent inertias, and how sure they are.

A link's pseudo-inertia J = ∫ (r, 1)(r, 1)ᵀ dm is positive definite exactly when a real body can
have it. Writing J = (L U)(L U)ᵀ, with L from the URDF and U triangular with a positive diagonal,
keeps it so. U's ten numbers have no units and a normal prior.

The regressors are noisy too, so a lighter body always seems to fit better. The last fits therefore
move only those combinations whose effect stands well above that noise, and the rest stay as the
URDF has them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import least_squares

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.identification.equations import Regressors, compressed
from freefloat.model.description import Link
from freefloat.model.system import System
from freefloat.model.tree import UPPER

QUANTITIES = ("mass", "x", "y", "z", "ixx", "ixy", "ixz", "iyy", "iyz", "izz")
"""A link's mass, its centre, and its inertia about that centre, in its own axes."""
DETERMINED = 0.25
"""A quantity is determined when the data cut its uncertainty to this share of the prior's."""

_PRIOR = 0.25  # A standard deviation of about 50% in a mass.
_OVERLAP = 2.0  # Windows share half their data, so there are half as many as they seem.
_SIGNAL = 3.0  # An effect must be this many times its noise, which then biases it by a tenth.
_TRIANGLE = np.triu_indices(4)


@dataclass(frozen=True, eq=False)
class LinkEstimate:
    """One link. The arrays follow ``QUANTITIES``; deviations are standard ones."""

    body: str
    link: Link
    before: Array
    values: Array
    deviations: Array
    determined: Array


@dataclass(frozen=True, eq=False)
class InertiaFit:
    """``combinations`` is how many independent combinations of the unknowns were determined.

    ``errors`` is the root-mean-square error of each kind of equation that was used, with the URDF's
    parameters and with the new ones. ``total_mass`` has its value and its deviation.
    """

    estimates: list[LinkEstimate]
    combinations: int
    errors: dict[int, tuple[float, float]]
    total_mass: tuple[float, float]


def fit(
    equations: Regressors, unknown: Sequence[tuple[str, str]], total_mass: float | None
) -> InertiaFit:
    """Estimate these (body, link) pairs. ``total_mass`` is that of the whole system, if known."""
    system = equations.system
    used = [kind for kind, count in enumerate(equations.counts) if count >= 3]
    if not used:
        raise InputError(
            "the recording has no stretch of 6 s or more in which the base floats freely or the "
            "joint efforts are known. `freefloat scenarios servicer_identify` shows a good motion"
        )
    links = [system.bodies[body].description.links[name] for body, name in unknown]
    roots = np.array([_root(link) for link in links])
    spread = np.hstack([_placement(system, *pair) for pair in unknown])
    known = np.concatenate(
        [b.tree.layout.split(b.parameters)["inertias"] for b in system.bodies.values()]
    )
    others = known - spread @ np.array([_pseudo_inertia(link) for link in links]).ravel()

    def pseudo(numbers: Array) -> Array:
        factor = np.zeros((len(links), 4, 4), dtype=numbers.dtype)
        factor[:, _TRIANGLE[0], _TRIANGLE[1]] = numbers.reshape(-1, 10)
        factor[:, range(4), range(4)] = np.exp(factor[:, range(4), range(4)])
        # The last number scales the whole link: one that is only heavier is a small step away.
        factor[:, :, :3] *= factor[:, 3:, 3:]
        factor[:, :3, 3:] *= factor[:, 3:, 3:]
        return np.asarray(roots @ factor @ (roots @ factor).transpose(0, 2, 1))

    def parameters(numbers: Array) -> Array:
        return np.append(others + spread @ pseudo(numbers).ravel(), 1.0)

    def errors(vector: Array) -> Array:
        return np.array(
            [
                np.linalg.norm(equations.factors[k] @ vector) / equations.counts[k] ** 0.5
                for k in used
            ]
        )

    numbers = np.zeros(10 * len(links))
    weighing = np.zeros((1, equations.columns))
    if total_mass is not None:
        weighing[0, :-1:10], weighing[0, -1] = 1e6 / total_mass, -1e6
    at_first = errors(np.append(known, 1.0))
    floor = (
        1e-6
        * np.array(
            [
                np.linalg.norm(equations.factors[k] * np.append(known, 1.0))
                / equations.counts[k] ** 0.5
                for k in used
            ]
        )
        + 1e-12
    )

    def weighed(factors: list[Array], numbers: Array) -> list[Array]:
        """Each kind of equation is weighed by its own error, which is found by iterating."""
        scales = np.maximum(errors(parameters(numbers)), floor) * _OVERLAP**0.5
        return [factors[kind] / scale for kind, scale in zip(used, scales, strict=True)]

    def gradient(numbers: Array) -> Array:
        return np.vstack([spread @ _slopes(pseudo, numbers), np.zeros(len(numbers))])

    def refitted(numbers: Array, basis: Array) -> Array:
        """The most probable numbers among the combinations of an orthonormal basis."""
        if not basis.size:
            return np.zeros(len(numbers))
        matrix = compressed(np.vstack([*weighed(equations.factors, numbers), weighing]))
        solution = least_squares(
            lambda z: np.r_[matrix @ parameters(basis @ z), z / _PRIOR],
            basis.T @ numbers,
            jac=lambda z: np.vstack(
                [matrix @ gradient(basis @ z) @ basis, np.eye(len(z)) / _PRIOR]
            ),
            max_nfev=200,
        )
        return np.asarray(basis @ solution.x)

    def determined(numbers: Array) -> Array:
        kinds = weighed(equations.factors, numbers)
        along = gradient(numbers)
        effects = [_across(kind @ along, kind @ parameters(numbers)) for kind in kinds]
        noise = np.vstack(weighed(equations.noise_factors, numbers)) @ along
        return _above_noise(np.vstack([*effects, 1e-2 * weighing @ along]), noise)

    basis = np.eye(len(numbers))
    for index in range(8):
        basis = determined(numbers) if index >= 4 else basis
        numbers = refitted(numbers, basis)
        if not basis.size:
            break

    effects = np.vstack([*weighed(equations.factors, numbers), weighing]) @ gradient(numbers)
    effects = compressed(effects @ basis @ basis.T)
    posterior = np.vstack([effects, np.eye(len(numbers)) / _PRIOR])
    _, strengths, directions = np.linalg.svd(posterior, full_matrices=False)
    scatter = directions.T / strengths  # Times its transpose, the covariance.
    slopes = _slopes(lambda x: _quantities(pseudo(x)), numbers)
    deviations = np.linalg.norm(slopes @ scatter, axis=1).reshape(-1, 10)
    priors = _PRIOR * np.linalg.norm(slopes, axis=1).reshape(-1, 10)
    values = _restored(
        links,
        _quantities(pseudo(numbers)),
        np.asarray(np.linalg.solve(slopes.T, effects.T).T, dtype=float),
        deviations >= DETERMINED * priors,
    )
    estimates = [
        LinkEstimate(
            body, _link(link, new), _quantities_of(link), new, sigma, sigma < DETERMINED * prior
        )
        for (body, _), link, new, sigma, prior in zip(
            unknown, links, values, deviations, priors, strict=True
        )
    ]
    at_last = errors(parameters(numbers))
    total = (
        float(parameters(numbers)[:-1:10].sum()),
        float(np.linalg.norm(slopes[::10].sum(axis=0) @ scatter)),
    )
    by_kind = {k: (float(a), float(b)) for k, a, b in zip(used, at_first, at_last, strict=True)}
    combinations = max(0, basis.shape[1] - (total_mass is not None))
    return InertiaFit(estimates, combinations, by_kind, total)


def _across(effects: Array, residual: Array) -> Array:
    """Without the part that only scales the residual, as a body's scale does in a free tumble."""
    return effects - np.outer(residual, residual @ effects) / (residual @ residual + 1e-300)


def _above_noise(effects: Array, noise: Array) -> Array:
    """An orthonormal basis of the combinations whose effects beat the noise and the prior."""
    least = np.eye(effects.shape[1]) / (_PRIOR * DETERMINED)
    root = compressed(np.vstack([_SIGNAL * noise, least]))
    relative = np.asarray(np.linalg.solve(root.T, effects.T).T, dtype=float)
    _, ratios, directions = np.linalg.svd(compressed(relative))
    weak = np.linalg.solve(root, directions[int((ratios > 1).sum()) :].T)
    return np.asarray(null_space(weak.T)) if weak.size else np.eye(len(least))


def _restored(links: Sequence[Link], values: Array, effects: Array, is_open: Array) -> Array:
    """The quantities, with the URDF's for each that the data cannot tell from it.

    One stays changed where a real body needs that, beside those which were determined.
    """
    values = values.copy()
    before = np.array([_quantities_of(link) for link in links])
    changes = (effects * (before - values).ravel()).T.reshape(*values.shape, -1)
    misfit = np.zeros(len(effects))
    for row, link in enumerate(links):
        open_ones = np.flatnonzero(is_open[row])
        for group in (open_ones, *open_ones[:, None]):  # All at once, or else one by one.
            change = changes[row, group].sum(axis=0)
            tried = values[row].copy()
            tried[group] = before[row, group]
            is_real = np.linalg.eigvalsh(_pseudo_inertia(_link(link, tried)))[0] > 0
            if np.linalg.norm(misfit + change) < 1 and (is_real or len(group) == len(tried)):
                values[row] = tried
                changes[row, group] = 0
                misfit += change
    return values


def _slopes(function: Callable[[Array], Array], numbers: Array) -> Array:
    """The Jacobian by complex steps. Links are independent, so all are stepped at once."""
    steps = (numbers + 1e-30j * np.tile(unit, len(numbers) // 10) for unit in np.eye(10))
    blocks = np.stack(
        [function(step).imag.reshape(len(numbers) // 10, -1) for step in steps], axis=2
    )
    return np.asarray(block_diag(*(blocks * 1e30)))


def _pseudo_inertia(link: Link) -> Array:
    point = np.append(link.center, 1.0)
    pseudo = link.mass * np.outer(point, point)
    pseudo[:3, :3] += np.trace(link.inertia) / 2 * np.eye(3) - link.inertia
    return pseudo


def _root(link: Link) -> Array:
    """L for a link, given a little thickness wherever the URDF's has none, or less than none."""
    moments, axes = np.linalg.eigh(np.trace(link.inertia) / 2 * np.eye(3) - link.inertia)
    least = max(1e-3 * moments[-1], link.mass * 1e-6)
    root = np.zeros((4, 4))
    root[:3, :3] = axes * np.sqrt(np.maximum(moments, least))
    root[:, 3] = np.sqrt(link.mass) * np.append(link.center, 1.0)
    return root


def _placement(system: System, body: str, link: str) -> Array:
    """The linear map from a link's flattened pseudo-inertia to the system's parameters."""
    sizes = {name: len(tree.bodies) for name, tree in system.structure.trees}
    index, offset = system.bodies[body].tree.frame(link)
    moved = offset @ np.eye(16).reshape(16, 4, 4) @ offset.T
    first = 10 * (sum(list(sizes.values())[: list(sizes).index(body)]) + index)
    placement = np.zeros((10 * sum(sizes.values()), 16))
    placement[first : first + 10] = np.c_[
        moved[:, 3, 3], moved[:, :3, 3], _moments(moved[:, :3, :3])
    ].T
    return placement


def _moments(second: Array) -> Array:
    inertia = np.trace(second, axis1=1, axis2=2)[:, None, None] * np.eye(3) - second
    return np.asarray(inertia[:, UPPER[0], UPPER[1]])


def _quantities(pseudo: Array) -> Array:
    mass = pseudo[:, 3, 3:]
    first = pseudo[:, :3, 3]
    central = pseudo[:, :3, :3] - first[:, :, None] * (first / mass)[:, None, :]
    return np.hstack([mass, first / mass, _moments(central)])


def _quantities_of(link: Link) -> Array:
    return np.r_[link.mass, link.center, link.inertia[UPPER]]


def _link(link: Link, values: Array) -> Link:
    inertia = np.zeros((3, 3))
    inertia[UPPER] = inertia[UPPER[::-1]] = values[4:]
    return replace(link, mass=float(values[0]), center=values[1:4], inertia=inertia)
