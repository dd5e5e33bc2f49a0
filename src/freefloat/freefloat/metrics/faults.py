"""The faults that an estimator reported, against the failures that the plant had."""

from collections.abc import Sequence

from freefloat.model.faults import Faults
from freefloat.referee.rules import ActuatorFailure


def fault_metrics(
    found: Faults, failures: Sequence[ActuatorFailure], names: Sequence[str]
) -> dict[str, float | None]:
    """``false_alarms``, and ``fault_delay_s``, which is None unless each failure was named.

    Args:
        found: As they were first reported.
        failures: The plant's.
        names: The plant's actuators, which the failures index.
    """
    delays: dict[ActuatorFailure, float] = {}
    false_alarms = 0
    for fault in found:
        causes = [
            failure
            for failure in failures
            if (names[failure.command], failure.mode) == (fault.actuator, fault.mode)
            and failure.time <= fault.time
        ]
        false_alarms += not causes
        delays |= {cause: fault.time - cause.time for cause in causes}
    is_complete = failures and len(delays) == len(set(failures))
    return {
        "false_alarms": false_alarms,
        "fault_delay_s": max(delays.values()) if is_complete else None,
    }
