"""A CasADi function that is called like a NumPy one, at the speed of C."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array
from freefloat.kernels.compiler import Sources, load_library
from freefloat.kernels.source import identity, source

_NO_BYTES = ctypes.c_char * 0


def addresses(arrays: Sequence[Array]) -> Any:
    """A C array of pointers to the arrays, which the caller must keep alive."""
    return (ctypes.c_void_p * len(arrays))(*map(address, arrays))


def address(array: NDArray[Any]) -> int:
    """Of its first entry."""
    try:  # This is three times as quick, where it can be had.
        return ctypes.addressof(_NO_BYTES.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def map_arguments(arrays: list[Array], outputs: list[Array], count: int) -> tuple[Any, Any, Any]:
    """Those of the C function ``kernel_map``."""
    strides = [a.size // count if a.ndim > 1 else 0 for a in (*arrays, *outputs)]
    return (
        addresses([*arrays, *outputs]),
        (ctypes.c_longlong * len(strides))(*strides),
        ctypes.c_longlong(count),
    )


class Kernel:
    """Column vectors in, vectors and matrices out. It compiles on first use.

    ``name`` reaches the C source and the cache's file names: never take it from a user's file.
    With ``compiled=False``, or with no compiler, CasADi's interpreter does the same work.
    One that ``is_batched`` works on several rows at once: ``map`` is quicker, and a call slower.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        *,
        compiled: bool = True,
        is_batched: bool = False,
    ) -> None:
        symbol = type(inputs[0])
        results = [symbol(output) for output in outputs]
        self.name = name
        self.input_sizes = [int(item.numel()) for item in inputs]
        self.output_shapes = [(r.size1(),) if r.size2() == 1 else r.shape for r in results]
        # Transposed, because CasADi stores columns and NumPy rows.
        flat = [ca.densify(ca.vec(result.T)) for result in results]
        self.function = ca.Function(f"ff_{name}", list(inputs), flat, {"cse": symbol is ca.SX})
        self._is_batched = is_batched
        self._local = threading.local()
        self._library: ctypes.CDLL | None = None
        self.is_loaded = not compiled

    def matrices(self, *indices: int) -> "Kernel":
        """Keep these outputs two-dimensional even when they have one column."""
        for index in indices:
            self.output_shapes[index] = (*self.output_shapes[index], 1)[:2]
        return self

    @property
    def library(self) -> ctypes.CDLL | None:
        """The native code, or None where the interpreter is used."""
        if not self.is_loaded:
            with _GENERATING:
                content = identity(self.function, self._is_batched)
            self._library = load_library(self.name, content, self._source)
            self.is_loaded = True
        return self._library

    def __call__(self, *arguments: ArrayLike) -> tuple[Array, ...]:
        """Evaluate once. The caller vouches for the sizes: a scalar would fill a whole input."""
        try:
            inputs, outputs, run = self._local.bound
        except AttributeError:
            inputs, outputs, run = self._local.bound = self.bind()
        for buffer, argument in zip(inputs, arguments, strict=True):
            buffer[:] = argument
        run()
        return tuple([output.copy() for output in outputs])

    def bind(self) -> tuple[list[Array], list[Array], Callable[[], object]]:
        """Input buffers, output buffers, and a call that fills the second from the first.

        The inputs are consecutive views of one array.
        """
        inputs = np.split(
            np.zeros(sum(self.input_sizes)), np.cumsum(self.input_sizes[:-1], dtype=int)
        )
        outputs = [np.zeros(shape) for shape in self.output_shapes]
        if self.library is not None:
            call = self.library.kernel_call
            call.restype = None
            return inputs, outputs, functools.partial(call, addresses([*inputs, *outputs]))
        buffer, evaluate = self.function.buffer()
        for index, array in enumerate(inputs):
            buffer.set_arg(index, array.data)
        for index, array in enumerate(outputs):
            buffer.set_res(index, array.reshape(-1).data)
        return inputs, outputs, lambda keep_alive=buffer: evaluate()

    def map(self, *arguments: ArrayLike) -> tuple[Array, ...]:
        """Evaluate for each row of the 2-D arguments. The 1-D ones are the same for all rows."""
        arrays, count = self.rows_of(arguments)
        outputs = [np.empty((count, *shape)) for shape in self.output_shapes]
        self._fill(arrays, outputs, count)
        return tuple(outputs)

    def bind_map(self, *arguments: Array) -> tuple[list[Array], Callable[[], object]]:
        """The outputs of ``map``, and a call that fills them from what these arrays then hold.

        The arrays must be of floats, and contiguous.
        """
        arrays, count = self.rows_of(arguments)
        if any(array is not given for array, given in zip(arrays, arguments, strict=True)):
            raise ValueError(f"{self.name}: an argument would have to be copied")
        outputs = [np.zeros((count, *shape)) for shape in self.output_shapes]
        if self.library is None:
            return outputs, functools.partial(self._fill, arrays, outputs, count)
        first, strides, rows = map_arguments(arrays, outputs, count)
        first.kept_alive = arrays, outputs
        if count == 1:
            return outputs, functools.partial(self.library.kernel_call, first)
        call = self.library.kernel_map
        slots = type(first)  # The C moves them on, row by row.
        return outputs, lambda: call(slots.from_buffer_copy(first), strides, rows)

    def accumulate(self, first: Array, *arguments: ArrayLike) -> Array:
        """``first``, and then the result for each row, which is the next row's first argument.

        The kernel has one output, and is not batched. The other arguments are as for ``map``.
        """
        arrays, count = self.rows_of([first, *arguments])
        rows = np.empty((count + 1, len(first)))
        rows[0] = first
        self._fill([rows[:-1], *arrays[1:]], [rows[1:]], count)
        return rows

    def _fill(self, arrays: list[Array], outputs: list[Array], count: int) -> None:
        if self.library is None:
            for row in range(count):
                results = self(*(a[row] if a.ndim == 2 else a for a in arrays))
                for output, result in zip(outputs, results, strict=True):
                    output[row] = result
        elif count:
            self.library.kernel_map(*map_arguments(arrays, outputs, count))

    def rows_of(self, arguments: Sequence[ArrayLike]) -> tuple[list[Array], int]:
        """The arguments of ``map`` as C reads them, and how many rows they have."""
        arrays = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        count = next(len(array) for array in arrays if array.ndim == 2)
        for array, size in zip(arrays, self.input_sizes, strict=True):
            if array.shape not in ((size,), (count, size)):
                raise ValueError(f"{self.name}: got shape {array.shape}, not {(count, size)}")
        return arrays, count

    def _source(self) -> Sources:
        with _GENERATING:
            return source(self.function, self._is_batched)


_GENERATING = threading.Lock()  # CasADi is not thread-safe; the compiler runs outside this.


def compile_together(kernels: Iterable[Kernel]) -> None:
    """Compile whichever of the kernels are not cached, side by side."""
    waiting = [kernel for kernel in kernels if not kernel.is_loaded]
    if waiting:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(lambda kernel: kernel.library, waiting))
