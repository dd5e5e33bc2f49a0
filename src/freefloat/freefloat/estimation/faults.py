"""An actuator's fault, as an estimator reports it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name, checked_numbers
from freefloat.model.system import Structure


@dataclass(frozen=True)
class ActuatorFault:
    """What an estimator has found wrong.

    Attributes:
        actuator: A joint's or a thruster's name.
        mode: How it has failed: ``dead``, ``weak`` or ``stuck``.
        time: When that was found, in s.
    """

    actuator: str
    mode: str
    time: float = math.nan


def checked_faults(given: Any, structure: Structure, time: float) -> tuple[ActuatorFault, ...]:
    """From a user's list of faults or dicts. One with no time was found at ``time``, in s."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"faults must be a list of dicts, not {given!r:.60}")
    names = [name.removeprefix("thruster/") for name in structure.command_names]
    found = []
    for each in given:
        keys = asdict(each) if isinstance(each, ActuatorFault) else each
        if not (isinstance(keys, Mapping) and {"actuator", "mode"} <= set(keys)):
            raise InputError(f"faults: each needs an actuator and a mode, unlike {each!r:.60}")
        actuator = checked_name("faults", keys["actuator"], "actuator", names)
        mode = checked_name("faults", keys["mode"], "mode", ("dead", "weak", "stuck"))
        when = checked_numbers("faults: time", keys.get("time", time), ())
        found.append(ActuatorFault(actuator, mode, float(when)))
    return tuple(found)
