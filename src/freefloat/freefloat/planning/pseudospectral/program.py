"""A sparse nonlinear programme, put together from small smooth functions at many points.

Variables and the functions' outputs are all *quantities*, numbered in one sequence. The objective
and every constraint are linear in them. So the derivatives are exact and sparse, and a new mesh
needs new index arrays but no new code.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.planning.pseudospectral.smooth import Index, Smooth

Constants = Array | Callable[[Array], Array]
"""A function's constants, or how to find them from its rows of variables."""


class Term(NamedTuple):
    function: Smooth
    inputs: Index
    outputs: Index
    constants: Constants
    parameters: Array

    def arguments(self, quantities: Array) -> tuple[Array, Array, Array]:
        z = quantities[self.inputs]
        return z, self.constants(z) if callable(self.constants) else self.constants, self.parameters


class Program:
    """A ``label`` names the limit that a bound or a constraint stands for, or is empty."""

    def __init__(self) -> None:
        self.size, self.rows = 0, 1  # Row 0 is the objective.
        self.terms: list[Term] = []
        self.bounds: list[list[Any]] = []
        self.limits: list[list[Any]] = []
        self.entries: list[list[Any]] = []

    def variables(
        self,
        guess: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        scale: ArrayLike = 1.0,
        label: Any = "",
    ) -> Index:
        """New variables in the shape of ``guess``. ``scale`` is their typical size."""
        index = self._new(np.shape(guess))
        self.bounds.append(_flat(index, guess, lower, upper, scale, np.array(label, dtype=object)))
        return index

    def apply(
        self, function: Smooth, inputs: Index, constants: Constants, parameters: Array
    ) -> Index:
        """The function's outputs for each row of distinct variables."""
        outputs = self._new((len(inputs), function.size))
        self.terms.append(Term(function, inputs, outputs, constants, parameters))
        return outputs

    def constrain(
        self,
        *sums: tuple[Index, ArrayLike],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 0.0,
        label: Any = "",
    ) -> None:
        """Bound the total of ``sums``: quantities times factors, added along their last axis."""
        shapes = (np.broadcast_shapes(index.shape, np.shape(by))[:-1] for index, by in sums)
        shape = np.broadcast_shapes(*shapes)
        rows = self.rows + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.rows += rows.size
        self.entries += [_flat(rows[..., None], index, factors) for index, factors in sums]
        self.limits.append(_flat(rows, lower, upper, np.array(label, dtype=object))[1:])

    def minimize(self, index: Index, factors: ArrayLike) -> None:
        """Add these quantities, times their factors, to the objective."""
        self.entries.append(_flat(0, index, factors))

    def _new(self, shape: tuple[int, ...]) -> Index:
        index = self.size + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.size += index.size
        return index


class Assembled:
    """A programme as IPOPT sees it: in scaled variables x, with the objective as row 0."""

    def __init__(self, program: Program) -> None:
        self._terms = program.terms
        self._size = program.size
        self.rows = program.rows
        self._own, guess, lower, upper, self.scale, self.labels = _joined(program.bounds)
        self.guess, self.lower, self.upper = (x / self.scale for x in (guess, lower, upper))
        self.least, self.most, self.row_labels = _joined(program.limits)
        entries = _joined(program.entries)
        self._row, self._quantity, self._factor = (part[entries[2] != 0] for part in entries)
        self._x = b""
        self._rows: Array = np.empty(0)
        self._slopes: Array = np.empty(0)

        column = np.zeros(self._size, dtype=int)
        column[self._own] = np.arange(len(self._own))
        slopes = [[self._own, column[self._own]]]
        bends = []
        for function, inputs, outputs, *_ in self._terms:
            (of, by), (first, second) = function.jacobian_pattern, function.hessian_pattern
            slopes.append(_flat(outputs[:, of], column[inputs[:, by]]))
            bends.append(_flat(column[inputs[:, first]], column[inputs[:, second]]))
        self._chain(*_joined(slopes))
        pairs = np.sort(_joined(bends), axis=0)
        self._bend_scale = self.scale[pairs].prod(axis=0)
        self.hessian_pattern, self._bend_slot = _pattern(*pairs)

    def quantities(self, x: Array) -> Array:
        """IPOPT asks several things at each point, so what was found there is kept."""
        if (key := x.tobytes()) != self._x:
            self._x = key
            self._values = np.empty(self._size)
            self._slopes = np.empty(0)
            self._values[self._own] = x * self.scale
            for term in self._terms:
                self._values[term.outputs] = term.function.value(*term.arguments(self._values))
            self._rows = totals(self._row, self._factor * self._values[self._quantity], self.rows)
        return self._values

    def values(self, x: Array) -> Array:
        self.quantities(x)
        return self._rows

    def jacobian(self, x: Array) -> Array:
        """The entries of ``jacobian_pattern``."""
        values = self.quantities(x)
        if not self._slopes.size:
            parts = (term.function.jacobian(*term.arguments(values)) for term in self._terms)
            slopes = np.concatenate([np.ones(len(x)), *(part.ravel() for part in parts)])
            self._slopes = totals(self._slot, self._chained * slopes[self._slope])
        return self._slopes

    def hessian(self, x: Array, multipliers: Array) -> Array:
        """The entries of ``hessian_pattern``, for the rows' sum with these multipliers."""
        values = self.quantities(x)
        weights = totals(self._quantity, self._factor * multipliers[self._row], self._size)
        parts = [t.function.hessian(*t.arguments(values), weights[t.outputs]) for t in self._terms]
        bends = np.concatenate([part.ravel() for part in parts])
        return totals(self._bend_slot, bends * self._bend_scale)

    def _chain(self, quantity: Index, column: Index) -> None:
        """Pair each factor with each slope of its quantity: the chain rule, as indices."""
        order = np.argsort(quantity)
        counts = np.bincount(quantity, minlength=self._size)
        each = counts[self._quantity]
        first = (np.cumsum(counts) - counts)[self._quantity]
        entry = np.repeat(np.arange(len(each)), each)
        self._slope = order[np.arange(len(entry)) + (first - np.cumsum(each) + each)[entry]]
        self._chained = self._factor[entry] * self.scale[column[self._slope]]
        self.jacobian_pattern, self._slot = _pattern(self._row[entry], column[self._slope])


def totals(slots: Index, values: Array, size: int = 0) -> Array:
    """The sum of the values that fall in each slot."""
    return np.asarray(np.bincount(slots, values, size), dtype=float)


def _flat(*arrays: Any) -> list[Any]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _joined(groups: list[list[Any]]) -> list[Any]:
    return [np.concatenate(parts) for parts in zip(*groups, strict=True)]


def _pattern(rows: Index, columns: Index) -> tuple[tuple[Index, Index], Index]:
    """The distinct rows and columns, column by column, and each entry's place among them."""
    height = rows.max() + 1
    keys, slots = np.unique(columns * height + rows, return_inverse=True)
    return (keys % height, keys // height), slots
