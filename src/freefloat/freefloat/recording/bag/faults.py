"""The topic ``faults``: those that the estimator holds to be there, whenever that changes."""

from typing import Any

from freefloat.errors import InputError
from freefloat.model.faults import MODES, ActuatorFault, Faults
from freefloat.recording.bag.messages import header, serialize

FAULTS = ("faults", "diagnostic_msgs/msg/DiagnosticArray")
"""A status for each fault. Its name is the actuator's, and its message is the mode."""

_ERROR = 2


def encode_faults(faults: Faults, stamp_ns: int) -> bytes:
    statuses = [
        {
            "level": _ERROR,
            "name": fault.actuator,
            "message": fault.mode,
            "values": [
                {"key": "time", "value": repr(fault.time)},
                {"key": "share", "value": repr(fault.share)},
            ],
        }
        for fault in faults
    ]
    return serialize(FAULTS[1], header=header(stamp_ns), status=statuses)


def decode_faults(message: Any) -> Faults:
    """Raises InputError."""
    faults = []
    for status in message.status:
        values = {each.key: each.value for each in status.values}
        try:
            time = float(values["time"])
            share = float(values.get("share", 0.0))
        except (KeyError, ValueError) as error:
            raise InputError(f"{FAULTS[0]}: {status.name} needs a time, in s") from error
        if status.message not in MODES or not 0 <= share <= 1:
            modes = ", ".join(MODES)
            raise InputError(
                f"{FAULTS[0]}: {status.name} needs one of {modes}, and a share up to 1"
            )
        faults.append(ActuatorFault(status.name, status.message, time, share))
    return tuple(faults)
