"""One law made of several, of which one runs at a time. The reference's first channel says which.

Each has its own memory, which stands still outside its turn.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.errors import InputError
from freefloat.kernels.branches import called
from freefloat.kernels.kernel import Kernel

RETUNING = "retuning"
"""In a leg's details: what ``retuning`` gave, for the law whose turn begins with that leg."""


def retuning(turn: int, settings: Array, faults: Sequence[str]) -> dict[str, Any]:
    """New numbers for one of the laws, in a form that a leg can carry.

    Args:
        turn: Its index.
        settings: Its parameters after the model's.
        faults: The reason for each of its faults, in words.
    """
    return {"turn": turn, "settings": settings.tolist(), "faults": list(faults)}


@dataclass(frozen=True, eq=False)
class SwitchedLaw(Law):
    """Make one with ``SwitchedLaw.of``.

    Attributes:
        parameter_ends: Where each law's parameters end, after a first 0.
        fault_ends: The same for their faults.
    """

    parameter_ends: Sequence[int] = ()
    fault_ends: Sequence[int] = ()

    @classmethod
    def of(cls, laws: Sequence[Law], channels: Sequence[int]) -> "SwitchedLaw":
        """``channels`` is how many each law's reference has. They follow the first, in order."""
        faults = tuple(len(law.faults) for law in laws)
        firsts = _starts([len(law.memory) for law in laws])

        def joined(places: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
            return tuple(first + x for first, own in zip(firsts, places, strict=False) for x in own)

        return cls(
            _build(tuple(law.kernel for law in laws), tuple(channels), faults),
            np.concatenate([law.parameters for law in laws]),
            np.concatenate([law.memory for law in laws]),
            tuple(fault for law in laws for fault in law.faults),
            joined(law.health_places for law in laws),
            joined(law.solves_places for law in laws),
            _starts([len(law.parameters) for law in laws]),
            _starts(faults),
        )

    def retuned(self, change: Mapping[str, Any]) -> "SwitchedLaw":
        """With a ``retuning``. Raises InputError if that was made for another law."""
        turn = change["turn"]
        settings = change["settings"]
        first, end = self.parameter_ends[turn : turn + 2]
        own_faults = slice(*self.fault_ends[turn : turn + 2])
        faults = list(self.faults)
        if len(settings) > end - first or len(change["faults"]) != len(faults[own_faults]):
            raise InputError("the planner and the controller have different scenarios")
        parameters = self.parameters.copy()
        parameters[end - len(settings) : end] = settings
        faults[own_faults] = change["faults"]
        return replace(self, parameters=parameters, faults=tuple(faults))


@functools.lru_cache(maxsize=16)
def _build(
    kernels: tuple[Kernel, ...], channels: tuple[int, ...], faults: tuple[int, ...]
) -> Kernel:
    columns = _starts((1, *channels))[1:]
    memories = _starts([kernel.input_sizes[4] for kernel in kernels])
    numbers = _starts([kernel.input_sizes[5] for kernel in kernels])
    _, sensed_size, _, grip_count = kernels[0].input_sizes[:4]
    sizes = (1, sensed_size, 3 * columns[-1], grip_count, memories[-1], numbers[-1])
    inputs = [ca.MX.sym("input", size) for size in sizes]
    time, sensed, reference, grips, memory, parameters = inputs
    table = ca.reshape(reference, columns[-1], 3)
    branches = []
    for turn, kernel in enumerate(kernels):
        before, own, after = ca.vertsplit(memory, [0, *memories[turn : turn + 2], memories[-1]])
        own_reference = ca.vec(table[columns[turn] : columns[turn + 1], :])
        own_numbers = parameters[numbers[turn] : numbers[turn + 1]]
        command, own, status = kernel.function(time, sensed, own_reference, grips, own, own_numbers)
        has_fault = status[0] > 0
        # A law that is merely done ends the run only if it is the last.
        stopped = status[1] if turn == len(kernels) - 1 else has_fault * status[1]
        status = ca.vertcat(has_fault * (status[0] + sum(faults[:turn])), stopped)
        outputs = [command, ca.vertcat(before, own, after), status]
        branches.append(called(f"step{turn}", inputs, outputs))
    switch = ca.Function.conditional("steps", branches, branches[-1])
    return Kernel("sequence_law", inputs, switch(reference[0], *inputs))


def _starts(sizes: Sequence[int]) -> list[int]:
    return [0, *itertools.accumulate(sizes)]
