"""A function and its Jacobian at native speed, with nothing to compile for the function itself.

The C of a planner's derivatives takes the compiler ten seconds for seven joints. Here one
small C loop plays the function's instructions instead. It carries many rows, or the derivatives by
all the variables, through each one side by side. That hides the cost of interpreting.
"""

import ctypes
import functools
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel, addresses, map_arguments

_WITH_DERIVATIVES = (
    *(ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE, ca.OP_SQ, ca.OP_SQRT),
    *(ca.OP_INV, ca.OP_SIN, ca.OP_COS, ca.OP_TANH, ca.OP_ASSIGN),
    *(ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT),
)
_OPERATIONS = (
    *_WITH_DERIVATIVES,
    *(ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT),
    *(ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_IF_ELSE_ZERO),
)
_CODES = {operation: code for code, operation in enumerate(_OPERATIONS)}
_LANES = 4
_ROWS = 32  # As in tape.c.


@functools.cache
def player() -> Any:
    """tape.c, which compiles once for all functions; None with no compiler."""
    library = load_source(Path(__file__).with_name("tape.c"))
    if library is None:
        return None
    pointer = ctypes.c_void_p
    count = ctypes.c_longlong
    library.play.restype = library.play_rows.restype = None
    library.play.argtypes = [*2 * (pointer, count), pointer, pointer, *4 * [count], *2 * [pointer]]
    library.play_rows.argtypes = [pointer, count, *3 * [pointer], count, count, pointer]
    return library


class _Programme(NamedTuple):
    """A row for each ``struct instruction``, the constants, and how many registers they use."""

    instructions: NDArray[np.intc]
    constants: Array
    registers: int

    @classmethod
    def of(cls, function: ca.Function) -> "_Programme | None":
        """None with no compiler, or for an operation that tape.c lacks."""
        operations = list(map(function.instruction_id, range(function.n_instructions())))
        if not _CODES.keys() >= set(operations) or player() is None:
            return None
        instructions = []
        constants: list[float] = []
        for index, operation in enumerate(operations):
            writes = function.instruction_output(index)
            reads = function.instruction_input(index)
            if operation == ca.OP_CONST:
                reads = [len(constants)]
                constants.append(function.instruction_constant(index))
            last = writes[0] if operation == ca.OP_OUTPUT else reads[-1]
            instructions.append((_CODES[operation], writes[-1], reads[0], last))
        table = np.array(instructions, dtype=np.intc).reshape(-1, 4)
        return cls(table, np.array(constants), function.sz_w())

    @property
    def arguments(self) -> tuple[int, int, int]:
        """The first three of tape.c's functions."""
        return self.instructions.ctypes.data, len(self.instructions), self.constants.ctypes.data


class PlayedKernel(Kernel):
    """A kernel of SX expressions that compiles nothing, and whose ``map`` is nearly as quick.

    The results are those of CasADi's interpreter, which serves where tape.c cannot.
    """

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        super().__init__(name, inputs, outputs, compiled=False)
        self.programme = _Programme.of(self.function)

    def _fill(self, arrays: list[Array], outputs: list[Array], count: int) -> None:
        if self.programme is None or not count:
            super()._fill(arrays, outputs, count)
            return
        slots, strides, rows = map_arguments(arrays, outputs, count)
        work = np.zeros((self.programme.registers, _ROWS))
        player().play_rows(
            *self.programme.arguments, slots, strides, len(arrays), rows, work.ctypes.data
        )


class Tape:
    """A column of SX expressions in the ``inputs``, of which the first holds the variables.

    Its methods take a row of variables for each point. Each other argument has rows too, or is the
    same for all. With no compiler, or an operation that tape.c lacks, CasADi's interpreter serves.
    """

    def __init__(self, inputs: Sequence[Any], output: Any) -> None:
        self._inputs = list(inputs)
        self._output = output
        self._kernel = PlayedKernel("tape", inputs, [output])
        self._size = output.numel()
        self._programme = programme = self._kernel.programme
        if programme and (programme.instructions[:, 0] >= len(_WITH_DERIVATIVES)).any():
            self._programme = None

    def value(self, *arguments: Array) -> Array:
        """In the shape (points, outputs)."""
        return self._kernel.map(*arguments)[0]

    def jacobian(self, *arguments: Array) -> Array:
        """In the shape (points, outputs, variables)."""
        if (programme := self._programme) is None:
            return self._interpreted_jacobian.map(*arguments)[0]
        variables = self._kernel.input_sizes[0]
        width = -(-variables // _LANES) * _LANES
        arrays, rows = self._kernel.rows_of(arguments)
        strides = (array.shape[1] if array.ndim == 2 else 0 for array in arrays)
        work = np.zeros((programme.registers + 1) * (width + 2))
        result = np.empty((rows, self._size, width))
        player().play(
            *(*programme.arguments, programme.registers),
            *(addresses(arrays), (ctypes.c_longlong * len(arrays))(*strides), len(arrays), rows),
            *(self._size, width, work.ctypes.data, result.ctypes.data),
        )
        return result[..., :variables]

    @cached_property
    def _interpreted_jacobian(self) -> Kernel:
        jacobian = ca.jacobian(self._output, self._inputs[0])
        return Kernel("tape", self._inputs, [jacobian], compiled=False).matrices(0)
