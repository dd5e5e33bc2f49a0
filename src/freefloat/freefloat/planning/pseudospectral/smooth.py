"""A function with its exact first and second derivatives, as native code."""

from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.se3 import SX

Index = NDArray[np.intp]


class Smooth:
    """y(z; constants, parameters). Methods take a row of z and of constants for each point.

    Only the derivatives along one direction are compiled, and they are called once for each
    variable. That is as fast as the whole Hessian's code, and compiles in a twentieth of the time.
    """

    def __init__(self, name: str, z: SX, constants: SX, parameters: SX, y: SX) -> None:
        y = ca.cse(ca.densify(y))
        along, weights = ca.SX.sym("along", z.numel()), ca.SX.sym("weights", y.numel())
        self.size, self._name, self._y = y.numel(), name, y
        self._inputs = z, constants, parameters, along, weights
        self._value = Kernel(name, [z, constants, parameters], [y])

    @property
    def kernels(self) -> list[Kernel]:
        return [self._bend, self._slope, self._value]

    @cached_property
    def jacobian_pattern(self) -> tuple[Index, Index]:
        """The output and the variable of each entry that ``jacobian`` gives."""
        outputs, variables = ca.jacobian_sparsity(self._y, self._inputs[0]).get_triplet()
        return np.array(outputs, dtype=int), np.array(variables, dtype=int)

    @cached_property
    def hessian_pattern(self) -> tuple[Index, Index]:
        """The two variables of each entry that ``hessian`` gives: those of one triangle."""
        triangle = ca.triu(ca.jacobian_sparsity(self._gradient, self._inputs[0]))
        first, second = triangle.get_triplet()
        return np.array(first, dtype=int), np.array(second, dtype=int)

    def value(self, z: Array, constants: Array, parameters: Array) -> Array:
        return self._value.map(z, constants, parameters)[0]

    def jacobian(self, z: Array, constants: Array, parameters: Array) -> Array:
        return _entries(self._slope, self.jacobian_pattern, z, constants, parameters)

    def hessian(self, z: Array, constants: Array, parameters: Array, weights: Array) -> Array:
        """Of the sum of the outputs, each times its weight."""
        return _entries(self._bend, self.hessian_pattern, z, constants, parameters, weights)

    @cached_property
    def _gradient(self) -> SX:
        return ca.cse(ca.jtimes(self._y, self._inputs[0], self._inputs[4], True))

    @cached_property
    def _slope(self) -> Kernel:
        z, constants, parameters, along, _ = self._inputs
        slope = ca.jtimes(self._y, z, along)
        return Kernel(f"{self._name}_jacobian", [along, z, constants, parameters], [slope])

    @cached_property
    def _bend(self) -> Kernel:
        z, constants, parameters, along, weights = self._inputs
        bend = ca.jtimes(self._gradient, z, along)
        return Kernel(f"{self._name}_hessian", [along, z, constants, parameters, weights], [bend])


def _entries(kernel: Kernel, pattern: tuple[Index, Index], *arguments: Array) -> Array:
    """The pattern's entries at each point, from the kernel that gives one column."""
    points, size = arguments[0].shape
    directions = np.tile(np.eye(size), (points, 1))
    repeated = (a.repeat(size, axis=0) if a.ndim == 2 else a for a in arguments)
    columns = kernel.map(directions, *repeated)[0].reshape(points, size, -1)
    return columns[:, pattern[1], pattern[0]]
