"""A function and its Jacobian at native speed, with nothing to compile for the function itself.

The C of a planner's derivatives takes the compiler ten seconds for seven joints. Here one
small C loop plays the function's instructions instead, and carries the derivatives by all the
variables through each one, side by side. That hides the cost of interpreting.
"""

import ctypes
import functools
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel, addresses

_OPERATIONS = (
    *(ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE, ca.OP_SQ, ca.OP_SQRT),
    *(ca.OP_INV, ca.OP_SIN, ca.OP_COS, ca.OP_TANH, ca.OP_ASSIGN),
    *(ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT),
)
_CODES = {operation: code for code, operation in enumerate(_OPERATIONS)}
_LANES = 4


@functools.cache
def player() -> Any:
    """tape.c's ``play``, which compiles once for all functions; None with no compiler."""
    library = load_source(Path(__file__).with_name("tape.c"))
    if library is None:
        return None
    pointer = ctypes.c_void_p
    count = ctypes.c_longlong
    library.play.restype = None
    library.play.argtypes = [*2 * (pointer, count), pointer, pointer, *4 * [count], *2 * [pointer]]
    return library.play


class Tape:
    """A column of SX expressions in the ``inputs``, of which the first holds the variables.

    Its methods take a row of variables for each point. Each other argument has rows too, or is the
    same for all. With no compiler, or an operation that tape.c lacks, CasADi's interpreter serves.
    """

    def __init__(self, inputs: Sequence[Any], output: Any) -> None:
        self._inputs = list(inputs)
        self._output = output
        self._kernel = Kernel("tape", inputs, [output], compiled=False)
        self._size = output.numel()
        function = self._kernel.function
        instructions = []
        constants: list[float] = []
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            to = function.instruction_output(index)[-1]
            reads = function.instruction_input(index)
            if operation == ca.OP_CONST:
                reads = [len(constants)]
                constants.append(function.instruction_constant(index))
            instructions.append((_CODES.get(operation, -1), to, reads[0], reads[-1]))
        self._instructions = np.array(instructions, dtype=np.intc).reshape(-1, 4)
        self._constants = np.array(constants)
        self._registers = function.sz_w()
        self._play: Any = player() if (self._instructions[:, 0] >= 0).all() else None

    def value(self, *arguments: Array) -> Array:
        """In the shape (points, outputs)."""
        if self._play is None:
            return self._kernel.map(*arguments)[0]
        return self._played(arguments, 0)[..., 0]

    def jacobian(self, *arguments: Array) -> Array:
        """In the shape (points, outputs, variables)."""
        if self._play is None:
            return self._interpreted_jacobian.map(*arguments)[0]
        variables = self._kernel.input_sizes[0]
        return self._played(arguments, -(-variables // _LANES) * _LANES)[..., :variables]

    @cached_property
    def _interpreted_jacobian(self) -> Kernel:
        jacobian = ca.jacobian(self._output, self._inputs[0])
        return Kernel("tape", self._inputs, [jacobian], compiled=False).matrices(0)

    def _played(self, arguments: Sequence[Array], width: int) -> Array:
        arrays, rows = self._kernel.rows_of(arguments)
        strides = (array.shape[1] if array.ndim == 2 else 0 for array in arrays)
        work = np.zeros((self._registers + 1) * (width + 2))
        result = np.empty((rows, self._size, width or 1))
        self._play(
            *(self._instructions.ctypes.data, len(self._instructions)),
            *(self._constants.ctypes.data, self._registers),
            *(addresses(arrays), (ctypes.c_longlong * len(arrays))(*strides), len(arrays), rows),
            *(self._size, width, work.ctypes.data, result.ctypes.data),
        )
        return result
