"""What elastic gears leave of a loop's bandwidth.

A servo's efforts suit the whole arm's inertia, but above the gear's first mode a motor feels only
its rotor. The loop's gain there is greater by their ratio, and with any lag it feeds the ringing,
however far below that mode its own poles are. So the efforts may pass through a low-pass filter,
and every default gain takes the gears for more delay.

The filter and that delay are the pair that leaves the fastest stable loop. Each mode, at postures
across the joints' ranges, is tried in the sampled loop, since one that is faster than the control
rate can come back as a slow one.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.roll_off import ORDER, filter_lag, filter_step
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.gears import GearModes, Gears, sampled_inertias
from freefloat.model.held import HeldBody, is_on_an_arm, loaded_robot, rigid_holds
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX
from freefloat.model.system import System

POLE_LAG = 0.2
"""A default triple pole is at most this over the loop's lag."""
GAIN_MARGIN = 1.5
"""The loop must bear this many times its gains."""

_BELOW_MODE = 3.0  # The first mode is at least this many times the default pole.
_STIFFNESS_ERRORS = np.geomspace(0.75, 1.33, 7)  # The shares of the gears' that are tried.
_LEAST_DAMPING = 2e-4  # The damping ratio that any gear is taken to have.
_HARMLESS = 0.002  # In s. A mode whose load over its decay is less than this needs no trial.
_CORNERS = np.tan(np.geomspace(0.004, 2, 24) / 2).tolist()
_SLOWING = 0.88  # From one pole that is tried to the next,
_SLOWEST = 0.05  # down to this, in rad/s.
_ALIKE = np.array([0.03, 0.3, 0.2])  # Modes within these shares of each of GearModes are one.
_BATCH = 16


@dataclass(frozen=True)
class GearedLoop(KernelPart):
    """Each attribute has a figure for empty hands, and one for holding a body.

    Attributes:
        corners: Of the filter, as ``filter_step`` takes it, or 0 for none.
        delays: What default gains must allow for, in s, with the loop's own delay.
    """

    corners: Tunable = tunable()
    delays: Tunable = tunable()

    def at(self, is_holding: SX) -> tuple[SX, SX]:
        """The corner and the delay, within a kernel."""
        corner, delay = (ca.if_else(is_holding, x[1], x[0]) for x in (self.corners, self.delays))
        return corner, delay


@functools.lru_cache(maxsize=16)
def geared_loop(model: System, period: float, delay: float) -> GearedLoop | None:
    """For this control period and delay, in s. None if no gear of the model is elastic."""
    gears = Gears.of(model.robot)
    if not gears.joints:
        return None
    designs = []
    for robots in ([model.robot], list(_loaded(model)) or [model.robot]):
        inertias = [inertia for robot in robots for inertia in sampled_inertias(robot)]
        trials = _trials(gears.modes(inertia) for inertia in inertias)
        most = min(gears.first_mode(inertia) for inertia in inertias) / _BELOW_MODE
        corner, pole = _fastest(trials, float(f"{most:.3g}"), period, round(delay / period))
        designs.append((corner, max(POLE_LAG / pole - period / 2, delay)))
    return GearedLoop(*zip(*designs, strict=True))


def _loaded(model: System) -> Iterator[Robot]:
    """The robot with each body that an arm can hold."""
    holds = (hold for hold in rigid_holds(model.structure) if is_on_an_arm(model.structure, hold))
    for constraint, name, link in holds:
        body = model.bodies[name]
        hand, held = sorted((constraint.a, constraint.b), key=lambda end: end.body == name)
        fixture = body.tree.frame(held.link).offset @ held.placement
        placement = hand.placement @ np.linalg.inv(fixture)
        yield loaded_robot(model.robot, [HeldBody(name, body, link, placement)])


def _trials(found: Iterable[GearModes]) -> tuple[tuple[float, ...], ...]:
    """The distinct modes that could ring up, with the stiffness off, from the heaviest."""
    frequencies, decays, loads = np.hstack(list(found))
    decays = np.maximum(decays, _LEAST_DAMPING * frequencies)
    modes = np.c_[frequencies, decays, loads][loads > _HARMLESS * decays]
    varied = np.vstack([modes * [math.sqrt(share), 1, 1] for share in _STIFFNESS_ERRORS])
    distinct = np.exp(np.unique(np.rint(np.log(varied) / _ALIKE), axis=0) * _ALIKE)
    return tuple(map(tuple, distinct[np.argsort(-distinct[:, 2])].tolist()))


@functools.lru_cache(maxsize=32)
def _fastest(
    trials: tuple[tuple[float, ...], ...], most: float, period: float, delay: int
) -> tuple[float, float]:
    """The corner, and the triple pole in rad/s, with each command ``delay`` periods late."""
    modes = GearModes(*np.reshape(trials, (-1, 3)).T)
    batches = [_held(modes, slice(x, x + _BATCH), period) for x in range(0, len(trials), _BATCH)]
    best = _CORNERS[0], min(_SLOWEST, most)
    for corner in (0.0, *reversed(_CORNERS)):
        pole = min(most, POLE_LAG / ((delay + 0.5) * period + filter_lag(corner, period)))
        while pole > best[1]:
            loop = _Loop(pole, corner, period, delay)
            if (failed := next((x for x in batches if not loop.is_stable(x)), None)) is None:
                best = corner, pole
            batches.sort(key=lambda batch: batch is not failed)  # It is the likeliest to fail next.
            pole *= _SLOWING
    return best


def _held(modes: GearModes, rows: slice, period: float) -> Array:
    """For each mode, from the rigid motion, its own and a held acceleration, to the next four."""
    from scipy.linalg import expm

    frequencies, decays, loads = (values[rows] for values in modes)
    rates = np.zeros((len(loads), 5, 5))
    rates[:, [0, 1, 2], [1, 4, 3]] = 1.0
    rates[:, 3, 2:] = np.c_[-(frequencies**2), -2 * decays, loads]
    return np.asarray(expm(period * rates)[:, :4])


class _Loop(NamedTuple):
    """A PID with a triple ``pole``, then the filter, then a ``delay`` of so many periods."""

    pole: float
    corner: float
    period: float
    delay: int

    def is_stable(self, plants: Array) -> bool:
        """Whether it is on all of these, which come from ``_held``."""
        filtered = ORDER if self.corner else 0
        units = np.eye(5 + filtered + self.delay)
        angle = units[0] + units[2]
        rate = units[1] + units[3]
        pole = self.pole
        command = -GAIN_MARGIN * (3 * pole * rate + 3 * pole**2 * angle + pole**3 * units[4])
        rows = [units[4] + self.period * angle]
        if filtered:
            command, states = filter_step(self.corner, command, list(units[5 : 5 + filtered]))
            rows += states
        *waiting, acting = command, *units[5 + filtered :]
        own = np.broadcast_to([*rows, *waiting], (len(plants), len(units) - 4, len(units)))
        step = np.concatenate([plants @ np.vstack([units[:4], acting]), own], axis=1)
        return bool(np.abs(np.linalg.eigvals(step)).max() < 1)
