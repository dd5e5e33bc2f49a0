"""Least squares in strict order of priority, within linear inequalities, as part of a kernel.

Each level is solved in the null space of those before it, so it cannot disturb them. Where its
answer breaks an inequality, Goldfarb and Idnani's dual active-set method finds the nearest that
does not. That work is skipped when nothing binds.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.kernels.branches import called, greatest, only_if, repeated
from freefloat.model.se3 import SX, solve_positive

_TOLERANCE = 1e-9
_NEVER = 1e30
_REFINEMENTS = 3
_DEPENDENT = 1e-14
"""A row whose squared length is below this, in the null space so far, takes nothing from it."""


class Level(NamedTuple):
    """Asks that ``rows`` x = ``wanted``. The rows should have lengths of about one.

    Directions whose squared singular value is below ``damping`` are given up.
    """

    rows: SX
    wanted: SX
    damping: SX


class Bounds(NamedTuple):
    """``lower`` ≤ ``rows`` x ≤ ``upper``."""

    rows: SX
    lower: SX
    upper: SX


def solve_hierarchy(
    levels: Sequence[Level], bounds: Bounds, feasible: SX, rest: SX, is_attainable: bool = False
) -> SX:
    """The x within the bounds that best meets the first level, then the second, and so on.

    Args:
        levels: The first has the highest priority.
        bounds: They always hold.
        feasible: Any x within the bounds.
        rest: The x to be nearest to, with the freedom that is left.
        is_attainable: Whether the bounds seldom hinder any level but the last. That one alone is
            then bounded first, and the others only if it fails. Their dampings must be negligible.
    """
    sizes = tuple(level.rows.size1() for level in levels)
    limited = ca.sparsify(bounds.rows)
    stacked = (ca.vertcat(*part) for part in zip(*levels, strict=True))
    solver = _solver(sizes, limited.sparsity().serialize(), is_attainable)
    return solver(*stacked, limited, bounds.lower, bounds.upper, feasible, rest)


@functools.cache
def _solver(sizes: tuple[int, ...], pattern: str, is_attainable: bool) -> ca.Function:
    """In matrix operations, which become loops: it compiles as quickly at any size."""
    sparsity = ca.Sparsity.deserialize(pattern)
    inequalities, unknowns = sparsity.shape
    shapes = [(sum(sizes), unknowns), (sum(sizes), 1), (len(sizes), 1), (sparsity,)]
    shapes += [(inequalities, 1)] * 2 + [(unknowns, 1)] * 2
    inputs = [ca.MX.sym("input", *shape) for shape in shapes]
    bounds = inputs[3:6]
    free, taken, projected = _cascade(sizes, inputs, None)
    is_hindered = _is_outside(free, *bounds)
    found = free
    if is_attainable:
        project = _projection(sizes[-1], taken.size2(), pattern)
        found = project(is_hindered, free, inputs[6], taken, projected, inputs[2][-1], *bounds)
        is_hindered = ca.logic_not(ca.norm_1(taken.T @ (found - free)) <= _TOLERANCE)
    each_bounded = _cascade(sizes, inputs, pattern)[0]
    bounded = called("bounded", [ca.MX.sym("free", unknowns), *inputs], [each_bounded])
    return called("hierarchy", inputs, [only_if(bounded)(is_hindered, found, *inputs)])


def _cascade(sizes: tuple[int, ...], inputs: list[Any], pattern: str | None) -> tuple[Any, ...]:
    """The levels in turn. With no ``pattern`` for the bounds' rows, those are ignored.

    Returns x, the span of the levels before the last, and what is left of the last one's rows.
    """
    rows, wanted, dampings, *bounds, x, rest = inputs
    taken = ca.MX(x.numel(), 0)  # Orthonormal columns that span the levels so far, or zeros.

    def remaining(columns: Any) -> Any:
        return columns - taken @ (taken.T @ columns) if taken.size2() else columns

    for index, size in enumerate(sizes):
        own = slice(taken.size2(), taken.size2() + size)
        damping = dampings[index]
        projected = remaining(rows[own, :].T)
        free = x + remaining(rest - x)
        gram = projected.T @ projected
        residual = wanted[own] - rows[own, :] @ free
        free += projected @ _multipliers(size)(gram, residual, damping)
        if pattern is not None:
            project = _projection(size, taken.size2(), pattern)
            free = project(_is_outside(free, *bounds), free, x, taken, projected, damping, *bounds)
        x = free
        for column in ca.horzsplit(projected) if own.stop < sum(sizes) else ():
            new = remaining(column)
            length = ca.sumsqr(new)
            taken = ca.horzcat(taken, new * ((length > _DEPENDENT) / ca.sqrt(length + 1e-300)))
    return x, taken, projected


def _is_outside(x: Any, rows: Any, lower: Any, upper: Any) -> Any:
    values = rows @ x
    return ca.mmax(ca.fmax(lower - values, values - upper)) > _TOLERANCE


@functools.cache
def _multipliers(size: int) -> ca.Function:
    """Iterated Tikhonov regularisation: it hardly weakens the directions that are strong."""
    inputs = [ca.SX.sym("input", *shape) for shape in ((size, size), (size, 1), (1, 1))]
    gram, residual, damping = inputs
    multipliers = ca.SX.zeros(size)
    for _ in range(_REFINEMENTS):
        multipliers = solve_positive(
            gram + damping * ca.SX.eye(size), residual + damping * multipliers
        )
    return called("multipliers", inputs, [multipliers])


@functools.cache
def _projection(size: int, earlier: int, pattern: str) -> ca.Function:
    """The point within the bounds that is nearest to ``free``, in one level's own measure."""
    sparsity = ca.Sparsity.deserialize(pattern)
    inequalities, unknowns = sparsity.shape
    shapes = [(unknowns, columns) for columns in (1, 1, earlier, size)]
    shapes += [(1, 1), (sparsity,), (inequalities, 1), (inequalities, 1)]
    inputs = [ca.MX.sym("input", *shape) for shape in shapes]
    free, feasible, taken, columns, damping, limited, lower, upper = inputs
    scale = 1 / ca.sqrt((limited * limited) @ ca.DM.ones(unknowns) + 1e-30)
    limited = ca.diag(scale) @ limited
    lower = lower * scale
    upper = upper * scale
    root = ca.densify(ca.DM.eye(unknowns) - taken @ taken.T)
    for column in ca.horzsplit(columns):  # Potter's update of the inverse Hessian's square root.
        seen = root.T @ column
        share = 1 / (ca.sumsqr(seen) + damping)
        root = ca.rank1(root, -share / (1 + ca.sqrt(share * damping)), root @ seen, seen)
    # Earlier levels may have left a single feasible point, which rounding could take away.
    held = limited @ feasible
    lower = ca.fmin(lower, held - _TOLERANCE)
    upper = ca.fmax(upper, held + _TOLERANCE)
    layout = _active_set_layout(inequalities, unknowns)
    start = ca.vertcat(free, layout.pack(projector=np.eye(unknowns).ravel())[unknowns:])
    found = _active_set(inequalities, unknowns)(start, root, ca.densify(limited), lower, upper)
    found = found[:unknowns]
    # Should the iterations run out, go only as far towards their answer as the bounds allow.
    change = limited @ (found - feasible)
    room = ca.fmax(0, ca.if_else(change > 0, upper - held, held - lower)) + 10 * _TOLERANCE
    share = ca.fmin(1, ca.mmin(room / (ca.fabs(change) + 1e-300)))
    return only_if(called("projection", inputs, [feasible + share * (found - feasible)]))


def _active_set_layout(inequalities: int, unknowns: int) -> Layout:
    return Layout(
        x=unknowns,
        projector=unknowns**2,
        inverse=inequalities * unknowns,
        multipliers=inequalities,
        is_active=inequalities,
        pending=inequalities,
        goes_on=1,
    )


@functools.cache
def _active_set(inequalities: int, unknowns: int) -> ca.Function:
    """Each step adds the worst inequality to the active set, or drops one that is in its way.

    In the coordinates where the Hessian is the identity, ``projector`` is onto the active rows'
    null space and ``inverse`` is their pseudo-inverse. ``pending`` marks the row being added, with
    1 for its lower bound and −1 for its upper.
    """
    layout = _active_set_layout(inequalities, unknowns)
    shapes = [(layout.size, 1), (unknowns, unknowns), (inequalities, unknowns)]
    inputs = [ca.MX.sym("input", *shape) for shape in (*shapes, *[(inequalities, 1)] * 2)]
    state, root, limited, lower, upper = inputs
    offsets = [part.start for part in layout.slices.values()] + [layout.size]
    x, projector, inverse, multipliers, is_active, pending, _ = ca.vertsplit(state, offsets)
    projector = ca.reshape(projector, unknowns, unknowns)
    inverse = ca.reshape(inverse, inequalities, unknowns)

    values = limited @ x
    excess = ca.fmax(lower - values, values - upper) * (1 - is_active)
    pending += (ca.sumsqr(pending) == 0) * greatest(excess) * ca.sign(lower - values)
    chosen = ca.fabs(pending)
    normal = (pending.T @ limited @ root).T
    direction = projector @ (projector @ normal)
    exchange = inverse @ normal
    length = ca.sumsqr(direction)
    is_independent = length > 1e-16 * ca.sumsqr(normal) + 1e-26
    full = ca.if_else(is_independent, ca.dot(chosen, excess) / length, _NEVER)
    blocks = is_active * (exchange > 1e-10 * ca.mmax(ca.fabs(exchange)))
    partial = ca.if_else(blocks, ca.fmax(multipliers, 0) / exchange, _NEVER)
    step = ca.fmin(full, ca.mmin(partial))
    adds = full <= ca.mmin(partial)
    is_possible = step < _NEVER
    x += (is_possible * is_independent * step) * (root @ direction)

    dropped = (1 - adds) * greatest(-partial)
    pivot = ca.if_else(adds, direction, (dropped.T @ inverse).T)
    weight = 1 / (ca.sumsqr(pivot) + 1e-300)
    column = ca.if_else(adds, chosen - exchange, -(inverse @ pivot))
    values = limited @ x
    is_active = is_active + adds * chosen - dropped
    is_outside = ca.mmax(ca.fmax(lower - values, values - upper) * (1 - is_active)) > _TOLERANCE
    following = ca.vertcat(
        x,
        ca.vec(ca.rank1(projector, (1 - 2 * adds) * weight, pivot, pivot)),
        ca.vec(ca.rank1(inverse, weight, column, pivot)),
        (multipliers + step * (chosen - exchange)) * (1 - dropped),
        is_active,
        (1 - adds) * pending,
        is_possible * is_outside,
    )
    return repeated(called("active_set", inputs, [following]), (4 * unknowns).bit_length())
