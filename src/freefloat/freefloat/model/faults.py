"""An actuator's fault, as a scenario states it or an estimator finds it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freefloat.arrays import Array

MODES = ("dead", "weak", "stuck")


@dataclass(frozen=True)
class ActuatorFault:
    """What is wrong with one actuator.

    Attributes:
        actuator: A joint's or a thruster's name.
        mode: How it has failed: ``dead``, ``weak`` or ``stuck``. A stuck valve is open.
        time: When that was found, in s.
        share: The part of its thrust or effort that a weak one still gives.
        unseen: For how long a stuck valve had been open by then, in s, where that is known.
    """

    actuator: str
    mode: str
    time: float = math.nan
    share: float = 0.0
    unseen: float = field(default=0.0, compare=False, repr=False)

    def __str__(self) -> str:
        if self.mode == "weak":
            return f"{self.actuator} is weak, at {self.share:.0%}"
        return f"{self.actuator} is {self.mode}"

    def as_dict(self) -> dict[str, Any]:
        """As ``summary.json`` has it. Only a weak one has a ``share``."""
        keys = {"actuator": self.actuator, "mode": self.mode, "time": self.time}
        return keys | ({"share": self.share} if self.mode == "weak" else {})


Faults = tuple[ActuatorFault, ...]


def newly_found(faults: Iterable[ActuatorFault], known: Iterable[ActuatorFault]) -> Faults:
    """Those of ``faults`` whose actuator is not ``known`` to have failed in that way."""
    old = {(fault.actuator, fault.mode) for fault in known}
    return tuple(fault for fault in faults if (fault.actuator, fault.mode) not in old)


def condition(names: Sequence[str], faults: Iterable[ActuatorFault]) -> tuple[Array, Array]:
    """For each actuator: the share of a command that it gives, and 1 if it is stuck.

    Args:
        names: The actuators'.
        faults: Of two for one actuator, the later counts.
    """
    shares = np.ones(len(names))
    stuck = np.zeros(len(names))
    for fault in faults:
        if fault.actuator in names:
            index = names.index(fault.actuator)
            shares[index] = fault.share if fault.mode == "weak" else 0.0
            stuck[index] = fault.mode == "stuck"
    return shares, stuck
