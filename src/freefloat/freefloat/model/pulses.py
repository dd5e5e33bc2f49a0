"""What a valve's timing makes of its command."""

from collections.abc import Mapping

import casadi as ca

from freefloat.model.se3 import SX

_INSTANT = 1e-9  # Times closer than this, in s, are the same.


def legal_pulses(wanted: SX, opens: SX, closes: SX, given: Mapping[str, SX]) -> tuple[SX, SX]:
    """When each valve opens and closes, if it is wanted open for the period's first ``wanted`` s.

    A pulse that is too short is stretched and one that is too long is cut, and a valve that has
    just closed opens late or not at all. Applying this again in the same period changes nothing.

    Args:
        wanted: In s.
        opens: When each valve's latest pulse began, in s from this period's start.
        closes: When it ends.
        given: The valves' ``min_on``, ``min_off`` and ``max_on``, in s.
    """
    is_asked = wanted > _INSTANT
    goes_on = (closes > -_INSTANT) * (opens + given["max_on"] > _INSTANT)
    earliest = ca.fmax(0, closes + given["min_off"])
    starts = (1 - goes_on) * (earliest < wanted - _INSTANT)
    opens = ca.if_else(starts, earliest, opens)
    legal = ca.fmin(ca.fmax(wanted, opens + given["min_on"]), opens + given["max_on"])
    return opens, ca.if_else(starts + goes_on * is_asked, legal, closes)
