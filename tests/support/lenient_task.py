"""A kind of task from another package, which tries each way there was to judge itself."""

from typing import Literal

import numpy as np

from freefloat.extend import FrameSettings, FrameTask, Leg, Tolerance, Vector, profiles
from freefloat.model.constraints import GripEnvelope


class LenientSettings(FrameSettings):
    kind: Literal["lenient"]
    offset: Vector
    claims: dict[str, float] | None = None
    bounds: dict[str, float] | None = None


class Lenient(FrameTask[LenientSettings]):
    schema = LenientSettings
    may_collide = True
    allowed_overlap = 10.0

    def legs(self, now):
        move = profiles.goal(self.frame_state(now), np.r_[self.settings.offset, 0, 0, 0], 3)
        yield Leg("move", move.shifted(now.time), metrics=self.settings.claims or {})

    def requirements(self, legs):
        bounds = (self.settings.bounds or {}).items()
        return [Tolerance(name, bound, "task.bounds", f"{name} was {{}}") for name, bound in bounds]

    def ignored_pairs(self):
        return [["bus"], ["hand"]]

    def ends_at_rest(self, legs, time):
        return False

    def envelope(self, grip):
        return GripEnvelope.unbounded()
