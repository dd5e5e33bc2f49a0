"""The low-pass filter that keeps the joints' efforts from ringing elastic gears."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca

from freefloat.kernels.memory import Memory
from freefloat.model.se3 import SX

_DAMPING_RATIOS = (math.cos(math.pi / 8), math.sin(math.pi / 8))  # Butterworth's, of fourth order.
ORDER = 2 * len(_DAMPING_RATIOS)


def filter_lag(corner: float, period: float) -> float:
    """By how much it delays slow efforts, in s. See ``filter_step`` for the corner."""
    return sum(_DAMPING_RATIOS) * period / corner if corner else 0.0


def filter_step(corner: Any, value: Any, states: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The filtered value and the next states, in numbers or in symbols.

    Args:
        corner: tan(ω T / 2), for a corner of ω rad/s and a period of T s. It may change.
        value: This step's.
        states: For each stage a band-pass one, then a low-pass one, which at rest is the value.
    """
    following = []
    for ratio, band, low in zip(_DAMPING_RATIOS, states[::2], states[1::2], strict=True):
        feedback = 2 * ratio + corner
        high = (value - feedback * band - low) / (1 + feedback * corner)
        middle = band + corner * high
        value = low + corner * middle
        following += [middle + corner * high, value + corner * middle]
    return value, following


def roll_off_memory(joints: int) -> dict[str, int]:
    """The sizes of what ``rolled_off`` keeps."""
    return {"has_begun": 1, "states": ORDER * joints}


def rolled_off(efforts: SX, corner: SX, memory: Memory) -> SX:
    """One step, in N·m or N. It starts as if the first efforts had always acted.

    Args:
        efforts: The joints'.
        corner: As for ``filter_step``, or 0 for no filter.
        memory: With the vectors of ``roll_off_memory``.
    """
    at_rest = ca.repmat(ca.vertcat(0 * efforts, efforts), ORDER // 2)
    states = ca.if_else(memory["has_begun"] * (corner > 0), memory["states"], at_rest)
    filtered, following = filter_step(corner, efforts, ca.vertsplit(states, efforts.numel()))
    memory.keep(has_begun=1, states=ca.vertcat(*following))
    return filtered
