"""The hand goes to an offset and comes back. ``FrameTask`` brings the controller."""

from typing import Literal

import numpy as np

from freefloat.extend import (
    FrameSettings,
    FrameTask,
    Leg,
    Legs,
    Measurement,
    Positive,
    Vector,
    profiles,
)


class TripSettings(FrameSettings):
    kind: Literal["there_and_back"]
    offset: Vector
    time: Positive


class Trip(FrameTask[TripSettings]):
    schema = TripSettings

    def legs(self, now: Measurement) -> Legs:
        for name, sign in (("there", 1), ("back", -1)):
            offset = sign * np.r_[self.settings.offset, 0, 0, 0]
            move = profiles.goal(self.frame_state(now), offset, self.settings.time)
            now = yield Leg(name, move.shifted(now.time), end=now.time + move.end)
