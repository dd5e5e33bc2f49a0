"""Calls a robot's kernels on numbers, and refuses arguments that do not fit."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.quantities import quantity_kernel
from freefloat.model.tree import Tree


class Evaluator:
    """``label`` names the robot in messages."""

    def __init__(self, tree: Tree, parameters: Array, compiled: bool, label: str) -> None:
        self.tree = tree
        self.parameters = parameters
        self.compiled = compiled
        self._label = label
        self._bound = _PerThread()

    def evaluate(self, name: str, frame: str, *arguments: Any) -> Array:
        """Kept lean: around a call of a microsecond, Python's own time is most of the cost."""
        try:
            inputs, given, scalar, output, run = self._bound.calls[name, frame]
        except (KeyError, TypeError):
            if not isinstance(frame, str):
                raise InputError(f"frame must be a link's name, not {frame!r:.60}") from None
            inputs, given, scalar, output, run = self._bound.calls[name, frame] = self._bind(
                name, frame
            )
        try:
            for buffer, argument in zip(inputs, arguments):  # noqa: B905
                if len(argument) != len(buffer) or getattr(argument, "ndim", 1) != 1:
                    break
                buffer[:] = argument
            else:
                run()
                is_finite = given.dot(given) + output.dot(output) < math.inf
                if is_finite and (scalar is None or scalar[0]):  # Else q may hold no rotation.
                    return output.base.copy()
        except (TypeError, ValueError):
            pass
        return self._evaluate_checked(name, frame, arguments)

    def _bind(self, name: str, frame: str) -> tuple[Any, ...]:
        kernel = quantity_kernel(self.tree, name, frame, self.compiled)[1]
        inputs, (output,), run = kernel.bind()
        inputs[-1][:] = self.parameters
        given = np.asarray(inputs[0].base)[: -self.tree.size]
        scalar = inputs[0][6:].data if self.tree.base.has_quaternion else None
        return inputs[:-1], given, scalar, output.reshape(-1), run

    def _evaluate_checked(self, name: str, frame: str, arguments: Sequence[Any]) -> Array:
        names, kernel = quantity_kernel(self.tree, name, frame, self.compiled)
        arrays = []
        for key, size, argument in zip(names, kernel.input_sizes, arguments, strict=False):
            try:
                array = np.asarray(argument, dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"{key} must be {size} numbers, not {argument!r:.60}") from None
            if array.ndim not in (1, 2) or array.shape[-1] != size:
                raise InputError(
                    f"{key} must have {size} entries, or rows of {size}, for {self._label}; "
                    f"it has shape {array.shape}"
                )
            if not np.isfinite(array).all():
                raise InputError(f"{key} holds NaN or an infinity")
            arrays.append(array)
        counts = {len(array) for array in arrays if array.ndim == 2}
        if len(counts) > 1:
            raise InputError(f"{', '.join(names)} have different numbers of rows: {sorted(counts)}")
        if self.tree.base.has_quaternion and not arrays[0][..., 3:7].any(axis=-1).all():
            raise InputError("the quaternion q[3:7] is zero; x y z w = 0 0 0 1 is no rotation")
        return (kernel.map if counts else kernel)(*arrays, self.parameters)[0]


class _PerThread(threading.local):
    """Each thread's own buffers for each kernel. They are rebuilt, not copied, by pickle."""

    def __init__(self) -> None:
        self.calls: dict[tuple[str, str], tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _PerThread, ()
