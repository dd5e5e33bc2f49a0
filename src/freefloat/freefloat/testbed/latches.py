"""Which grips the arm's jaw works. The others are latches, such as a berth's."""

import functools
import itertools
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT, GripEnvelope
from freefloat.model.relative import CarriedFrame
from freefloat.model.system import Structure, System
from freefloat.referee.truth import mismatch_kernel

_LEEWAY = 1.1  # A latch that closes at the edge of its envelope may be tracked this far outside it.


def on_the_jaw(structure: Structure) -> NDArray[np.bool_]:
    """For each grip, whether one of its frames is on an arm. If none is, the jaw works them all."""
    grips = [each for each in structure.constraints if each.kind == "grip"]
    is_on_arm = [
        any(end.body == ROBOT and structure.robot.motors_before(end.link) for end in (x.a, x.b))
        for x in grips
    ]
    return np.array(is_on_arm, dtype=bool) | (not any(is_on_arm))


@functools.lru_cache(maxsize=32)
def tied_joints(structure: Structure, holds: tuple[bool, ...]) -> tuple[int, ...]:
    """The indices of those that a grip ties to the base, or to a body on it, while these hold."""
    closed = set(itertools.compress(structure.grip_names, holds))
    tied: set[int] = set()
    for grip in (each for each in structure.constraints if each.name in closed):
        ends = [CarriedFrame.of(structure, end, closed - {grip.name}) for end in (grip.a, grip.b)]
        if any(end.carrier is not None and not end.motors(structure) for end in ends):
            tied.update(*(end.motors(structure) for end in ends))
    return tuple(sorted(tied))


class LatchSwitches:
    """The table has no switch on a latch, so it goes by the tracked poses."""

    def __init__(self, model: System) -> None:
        structure = model.structure
        self.is_latch = ~on_the_jaw(structure)
        self.kernel = mismatch_kernel(structure)
        self._rows = [i for i, each in enumerate(structure.constraints) if each.kind == "grip"]
        envelopes = (structure.constraints[row].envelope or GripEnvelope() for row in self._rows)
        self._bounds = _LEEWAY * np.reshape([astuple(each)[:2] for each in envelopes], (-1, 2))
        self._is_closed = np.zeros(len(self._rows), dtype=bool)

    def readings(self, commanded: NDArray[np.bool_], state: Array) -> Array:
        """As in ``Structure.readings``, and 0 for the jaw's grips.

        Args:
            commanded: For each grip.
            state: The whole system's, as it is measured.
        """
        is_asked = commanded & self.is_latch
        self._is_closed &= is_asked
        if (is_asked & ~self._is_closed).any():
            mismatches = self.kernel(state)[0].reshape(-1, 3)[self._rows, :2]
            self._is_closed |= is_asked & (mismatches <= self._bounds).all(axis=1)
        return np.asarray(2.0 * self._is_closed - is_asked)
