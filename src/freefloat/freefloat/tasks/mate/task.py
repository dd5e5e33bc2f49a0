"""``kind: mate``: bring a grip's two frames together, and close it."""

from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.mating.corridor import Corridor
from freefloat.scenario.mating.stretch import SoftStretch
from freefloat.scenario.mating.task import MatingTask
from freefloat.tasks.mate.insertion import Insertion, MatePhase
from freefloat.tasks.mate.planner import WayPlanner
from freefloat.tasks.mate.settings import MateSettings

_NEAR = (
    0.15  # A frame this near the straight stretch, as a share of its length, needs no way to it,
)
_ALIGNED = 0.1  # unless it is turned by more than this, in rad.
_SETTLING = 1.0  # At its beginning, in s.


class MateTask(MatingTask[MateSettings]):
    schema = MateSettings

    def legs(self, now: Measurement) -> Legs:
        mating = self.mating
        stretch = SoftStretch(self, now)
        depth = stretch.along(stretch.offset)
        if not self._is_in_line(stretch):
            depth = -mating.distance
            now = yield self._way(now)
            self.check_held(now)
            stretch = SoftStretch(self, now)
        in_line = stretch.at_depth(self._aligned(stretch.offset), min(depth, 0.0))
        yield from stretch.follow(MatePhase.ALIGN, stretch.glide(in_line, mating.speed))
        yield from stretch.pause(MatePhase.ALIGN, _SETTLING)
        self.check_held(stretch.now)
        if failure := (yield from Insertion(self.settings, mating, stretch).attempt()):
            stretch.is_closing = False
            yield from stretch.relax(MatePhase.BACK_OUT)
            yield from stretch.advance(MatePhase.BACK_OUT, -mating.distance, mating.speed)
            raise PlanningError(failure)
        yield self.holding_still(MatePhase.MATED, stretch.now, is_closed=True)

    def explain(self, legs: Sequence[Leg]) -> str | None:
        if legs and legs[-1].name != MatePhase.MATED:
            return (
                f"the mating of {self.settings.grip} was cut short in its phase `{legs[-1].name}`"
            )
        return None

    def _way(self, now: Measurement) -> Leg:
        mating = self.mating
        start = self.stage.start_at(now.holding(mating.held))
        corridor = Corridor(self.stage, mating, start, self.settings.clearance.ignore)
        goal = rotations.to_pose(-mating.distance * mating.direction, np.array([0.0, 0, 0, 1]))
        way = WayPlanner(self.settings, self.stage, mating, corridor).plan(start, goal)
        told = {"metrics": way.metrics, "details": way.details}
        return self.in_joints(MatePhase.WAY, way.reference, False, end=way.arrival, **told)

    def _aligned(self, offset: Array) -> Array:
        """Home, but for the axes that are left free."""
        return np.where(np.isin(range(6), self.mating.axes), 0.0, offset)

    def _is_in_line(self, stretch: SoftStretch) -> bool:
        error = stretch.offset - self._aligned(stretch.offset)
        near = _NEAR * self.mating.distance
        return bool(
            -self.mating.distance - near < stretch.along(error) < near
            and np.linalg.norm(stretch.across(error)) < near
            and np.linalg.norm(error[3:]) < _ALIGNED
        )


TASK = MateTask
