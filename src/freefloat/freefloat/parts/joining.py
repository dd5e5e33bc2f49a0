"""Parts as one compiled controller."""

from dataclasses import replace

from freefloat.control.controller import Controller
from freefloat.control.servos import base
from freefloat.control.servos.base_references import PoseReference
from freefloat.control.servos.direct import HoldJoints
from freefloat.errors import InputError
from freefloat.parts.arms import FrameServo, JointServo
from freefloat.parts.base import Allocator, BaseServo
from freefloat.parts.commanding import (
    CommandPart,
)
from freefloat.parts.whole_body import WholeBody


def together(*parts: CommandPart) -> Controller:
    """One compiled controller with the guard and the stop, for a task's ``control_parts``.

    Its reference has each part's ``channels`` in turn, in the world.

    Args:
        parts: A WholeBody alone. Or a JointServo or a FrameServo, and then perhaps a BaseServo or
            an Allocator.
    """
    of_arms = parts[:1] and isinstance(parts[0], JointServo | FrameServo | WholeBody)
    if of_arms and len(parts) == 1:
        return parts[0]._controller
    arms = parts[0] if of_arms and not isinstance(parts[0], WholeBody) else None
    others = parts[1:] if arms else parts
    if len(others) != 1 or not isinstance(others[0], BaseServo | Allocator):
        raise InputError(
            "together takes a WholeBody alone, or a JointServo or a FrameServo and then perhaps a "
            "BaseServo or an Allocator"
        )
    of_base = others[0]._controller
    if arms is None:
        return replace(of_base, servos=(HoldJoints(), *of_base.servos))
    first = len(arms.channels)
    (servo,) = of_base.servos
    if isinstance(servo, base.BaseControl):
        servo = replace(servo, reference=PoseReference(first))
    else:
        servo = replace(servo, first_channel=first)  # type: ignore[type-var]
    return replace(
        of_base, channels=first + of_base.channels, servos=(*arms._controller.servos, servo)
    )
