"""Turns a rough transfer into one that joins up under J2, and lowers its Δv.

The unknowns are the burns' times and each coasting arc's mean elements. Positions must agree at
each burn. Σ|Δv| is minimised by reweighted Gauss-Newton steps, for many transfers at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits

LOWEST_PERIGEE = 200e3
_LENGTH, _SPEED = 7e6, 7.5e3  # With these units, every unknown and residual is like an angle.
_PROBE = 1e-6
_LONGEST_STEP = 0.2
_JOINED = 0.1 / _LENGTH
_DAMPING = (3.0,) * 4 + (1.0,) * 26 + (1e2, 1e3, 1e4, 1e5, 1e6, 1e6)


@dataclass(frozen=True)
class Path:
    """``origin`` and ``target`` are mean elements at time zero; each arc's are at its start."""

    kind: str
    origin: Array
    target: Array
    times: Array
    arcs: Array
    circular_arc: int | None = None
    burns: Array | None = None
    """m/s: radial, along the track and normal, in the axes just before each. Once refined."""

    @property
    def delta_v(self) -> float:
        return np.inf if self.burns is None else float(orbits.norm(self.burns).sum())


def refine(paths: Sequence[Path]) -> list[Path]:
    """The paths, in order. One that does not join up, or dips too low, is left without burns."""
    done = list(paths)
    for kind in {path.kind for path in paths}:
        chosen = [index for index, path in enumerate(paths) if path.kind == kind]
        with np.errstate(all="ignore"):
            for index, path in zip(chosen, _refine([paths[i] for i in chosen]), strict=True):
                done[index] = path
    return done


def _jumps(origin: Array, target: Array, times: Array, arcs: Array) -> tuple[Array, Array]:
    """The steps in position and in velocity at each burn, in local axes."""
    first = orbits.advance(origin, times[..., 0])[..., None, :]
    last = orbits.advance(target, times[..., -1])[..., None, :]
    before = orbits.state(np.concatenate([first, orbits.advance(arcs, np.diff(times))], axis=-2))
    jump = orbits.state(np.concatenate([arcs, last], axis=-2)) - before
    axes = orbits.local_axes(before)
    return (axes @ jump[..., :3, None])[..., 0], (axes @ jump[..., 3:, None])[..., 0]


def _refine(paths: Sequence[Path]) -> list[Path]:
    origin, target, times, arcs = (
        np.stack([getattr(path, name) for path in paths])[:, None]
        for name in ("origin", "target", "times", "arcs")
    )
    count, _, burns = times.shape
    size = burns + 6 * (burns - 1)
    joins = 3 * burns
    units = np.ones_like(arcs)
    units[..., orbits.AXIS] = _LENGTH / (1 + np.diff(times) * _SPEED / _LENGTH)
    if paths[0].circular_arc is not None:
        units[..., paths[0].circular_arc, orbits.EX : orbits.EY + 1] = 0

    def moved(steps: Array) -> tuple[Array, Array]:
        delay = steps[..., :burns] * _LENGTH / _SPEED
        changed = arcs + units * steps[..., burns:].reshape(*steps.shape[:2], -1, 6)
        return times + delay, orbits.advance(changed, delay[..., :-1])

    probes = _PROBE * np.eye(size + 1, size, -1)[None]
    for damping in _DAMPING:
        gaps, kicks = _jumps(origin, target, *moved(probes))
        gaps = gaps.reshape(count, -1, joins) / _LENGTH
        kicks = kicks / _SPEED
        sizes = orbits.norm(kicks[:, 0])
        total = sizes.sum(axis=1)[:, None] + 1e-5
        kicks = (kicks / np.sqrt(sizes + 0.01 * total)[:, None, :, None]).reshape(gaps.shape)
        of_gaps, of_kicks = ((x[:, 1:] - x[:, :1]) / _PROBE for x in (gaps, kicks))
        # Moving a burn by an angle bends the cost by about its Δv, which Gauss-Newton cannot see.
        system = np.zeros((count, size + joins, size + joins))
        system[:, :size, :size] = of_kicks @ of_kicks.swapaxes(1, 2)
        system[:, :size, :size] += damping * total[..., None] * np.eye(size)
        system[:, :size, size:], system[:, size:, :size] = of_gaps, of_gaps.swapaxes(1, 2)
        system[:, size:, size:] = -1e-14 * np.eye(joins)
        known = np.hstack([(of_kicks @ kicks[:, 0, :, None])[..., 0], gaps[:, 0]])
        system[~np.isfinite(system).all(axis=(1, 2))] = np.eye(size + joins)
        step = -np.linalg.solve(system, known[..., None])[:, :size, 0]
        step /= np.maximum(1, abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        times, arcs = moved(step[:, None])
    gaps, kicks = _jumps(origin, target, times, arcs)
    is_sound = abs(gaps).max(axis=(1, 2, 3)) < _JOINED * _LENGTH
    is_sound &= (orbits.perigee_altitude(arcs) >= LOWEST_PERIGEE).all(axis=(1, 2))
    is_sound &= (np.diff(times) > 0).all(axis=(1, 2))
    return [
        replace(path, times=times[i, 0], arcs=arcs[i, 0], burns=kicks[i, 0])
        if is_sound[i]
        else path
        for i, path in enumerate(paths)
    ]
