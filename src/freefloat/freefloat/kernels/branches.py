"""Branches and loops for kernels. ``casadi.if_else`` evaluates both its sides; these do not."""

from collections.abc import Sequence
from typing import Any

import casadi as ca


def called(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> ca.Function:
    """A function with dense outputs that is called, not inlined, so that it compiles once."""
    options = {"never_inline": True, "cse": isinstance(inputs[0], ca.SX)}
    return ca.Function(name, list(inputs), [ca.densify(output) for output in outputs], options)


def only_if(function: ca.Function) -> ca.Function:
    """(condition, x, *others) to ``function(x, *others)`` if the condition holds, and else to x."""
    inputs = function.mx_in()
    name = function.name()
    switch = ca.Function.if_else(f"{name}_if", function, called(f"{name}_else", inputs, inputs[:1]))
    condition = ca.MX.sym("condition")
    return called(f"{name}_only_if", [condition, *inputs], [switch(condition, *inputs)])


def rarely(name: str, condition: Any, value: Any, otherwise: Any, is_hot: bool = False) -> Any:
    """``value`` if the condition holds, and else ``otherwise``. Only then is ``value`` worked out.

    It is worked out from the kernel's own inputs, and so shares nothing with the rest. The
    compiler spends no time on making it fast, unless it ``is_hot`` in some runs.
    """
    symbols = ca.vertcat(ca.SX(0, 1), *ca.symvar(value))
    title = f"{name}_seldom" if is_hot else f"{name}_rare"
    branch = called(title, [ca.SX.sym("otherwise", value.numel()), symbols], [value])
    return only_if(branch)(condition, otherwise, symbols)


def repeated(step: ca.Function, doublings: int) -> ca.Function:
    """Applies ``step`` to its first argument once, and then while that one's last entry is not 0.

    It stops after 2 ** ``doublings`` steps. CasADi has no such loop, so it is made of branches,
    in whose place ``source`` writes a real one.
    """
    state, *others = step.mx_in()
    loop = step
    last = step(state, *others)
    for depth in range(doublings):
        last = only_if(loop)(last[-1], last, *others)
        half = loop(state, *others)
        whole = only_if(loop)(half[-1], half, *others)
        loop = called(f"{step.name()}_{depth}", [state, *others], [whole])
    return called(f"{step.name()}_repeated_{2**doublings}", [state, *others], [last])


def greatest(values: Any) -> Any:
    """1 at the last of a column's greatest entries, and 0 elsewhere."""
    places = ca.DM(range(1, values.numel() + 1))
    return places == ca.mmax((values >= ca.mmax(values)) * places)
