"""Checks the faults that a user's estimator reports."""

from collections.abc import Iterable, Mapping
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name, checked_numbers
from freefloat.model.faults import MODES, ActuatorFault, Faults
from freefloat.model.system import Structure

_WEAK_SHARE = 0.5  # What a weak actuator is taken to give, where that is not said.


def checked_faults(given: Any, structure: Structure, time: float) -> Faults:
    """From a user's list of faults or dicts. One with no time was found at ``time``, in s."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"faults must be a list of dicts, not {given!r:.60}")
    names = structure.actuator_names
    found = []
    for each in given:
        keys = each.as_dict() if isinstance(each, ActuatorFault) else each
        if not (isinstance(keys, Mapping) and {"actuator", "mode"} <= set(keys)):
            raise InputError(f"faults: each needs an actuator and a mode, unlike {each!r:.60}")
        actuator = checked_name("faults", keys["actuator"], "actuator", names)
        mode = checked_name("faults", keys["mode"], "mode", MODES)
        when = checked_numbers("faults: time", keys.get("time", time), ())
        share = 0.0
        if mode == "weak":
            share = float(checked_numbers("faults: share", keys.get("share", _WEAK_SHARE), ()))
            if not 0 < share <= 1:
                raise InputError(f"faults: share must be above 0 and at most 1, not {share:g}")
        found.append(ActuatorFault(actuator, mode, float(when), share))
    return tuple(found)
