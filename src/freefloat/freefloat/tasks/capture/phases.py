"""The phases of a capture. Each value is the name of its legs, which bags and reports hold."""

from enum import StrEnum


class CapturePhase(StrEnum):
    OBSERVE = "observe"
    KEEP_CLEAR = "keep clear"
    CHANGE_STATION = "change station"
    FLY_IN = "fly in"
    APPROACH = "approach"
    SERVO = "servo"
    MISS = "miss"
    RETREAT = "retreat"
    DEPART = "depart"
    HALT = "halt"
    STOP = "stop the target"
    HOLD = "hold"
