"""A function with its exact first and second derivatives."""

from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.tape import Tape
from freefloat.model.se3 import SX

Index = NDArray[np.intp]


class Smooth:
    """y(z; constants, parameters). Methods take a row of z and of constants for each point.

    The Hessian is the Jacobian of the gradient, which CasADi finds in reverse mode.
    """

    def __init__(self, z: SX, constants: SX, parameters: SX, y: SX) -> None:
        self._y = ca.cse(ca.densify(y))
        self.size = y.numel()
        self._inputs = [z, constants, parameters]
        self._weights = ca.SX.sym("weights", y.numel())
        self._tape = Tape(self._inputs, self._y)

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
        return self._tape.value(z, constants, parameters)

    def jacobian(self, z: Array, constants: Array, parameters: Array) -> Array:
        outputs, variables = self.jacobian_pattern
        return self._tape.jacobian(z, constants, parameters)[:, outputs, variables]

    def hessian(self, z: Array, constants: Array, parameters: Array, weights: Array) -> Array:
        """Of the sum of the outputs, each times its weight."""
        first, second = self.hessian_pattern
        return self._gradient_tape.jacobian(z, constants, parameters, weights)[:, first, second]

    @cached_property
    def _gradient(self) -> SX:
        return ca.cse(ca.jtimes(self._y, self._inputs[0], self._weights, True))

    @cached_property
    def _gradient_tape(self) -> Tape:
        return Tape([*self._inputs, self._weights], self._gradient)
