"""``kind: demate``: open a grip, and back out."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Literal

import numpy as np

from freefloat.control.servos.joint import JointControl, default_pole
from freefloat.errors import PlanningError
from freefloat.inputs.settings import Positive, Settings
from freefloat.model.dexterity import reach
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.mating.corridor import Corridor
from freefloat.scenario.mating.settings import MatingSettings
from freefloat.scenario.mating.stretch import SoftStretch
from freefloat.scenario.mating.task import MatingTask

_SETTLING = 6.0  # Before it frees a body, it holds still for so many of its servo's time constants.
_WINDOW = 1.0  # Then it watches the joints for this long at a time, in s,
_QUIET_WINDOWS = 3  # until so many in a row have passed
_QUIET = 0.3  # in which none moved the hand at this share of the tolerance,
_DEVIATIONS = 3.0  # but for so many of the encoders' own,
_MOST_WINDOWS = 30  # or until so many in all have.
_OPENING = 1.0  # It holds still for this long after, in s, while any jaws part.


class ReleaseTolerance(Settings):
    speed: Positive = 1e-3
    """The most with which a body may be left, as seen from the robot's base [m/s]."""


class DemateSettings(MatingSettings):
    """The ``task`` section of ``kind: demate``."""

    kind: Literal["demate"]
    """A grip is opened, and its two frames are drawn apart in a straight line."""
    tolerance: ReleaseTolerance = ReleaseTolerance()
    """How gently it must let go."""


class DematePhase(StrEnum):
    STILL = "hold still"
    OPEN = "open"
    BACK_OUT = "back out"
    CLEAR = "clear"


class DemateTask(MatingTask[DemateSettings]):
    schema = DemateSettings

    def joint_servo(self) -> JointControl:
        """A slow one, which passes less of the sensors' noise to what it holds."""
        return JointControl.holding(self.stage.platform)

    def legs(self, now: Measurement) -> Legs:
        mating = self.mating
        name = mating.grip.name
        still = self.holding_still(DematePhase.STILL, now, is_closed=True)
        now = yield replace(still, end=now.time + _WINDOW + self.stage.sensors.delay)
        self.check_held(now)
        if name in now.missed:
            raise PlanningError(f"the grip {name} is not closed, so there is nothing to demate")
        if mating.relative.origin.carrier is None:
            now = yield from self._until_still(now, still)
        start = self.stage.start_at(now.holding(mating.held))
        corridor = Corridor(self.stage, mating, start, self.settings.clearance.ignore)
        if obstacle := corridor.obstacle(start.joints, -mating.distance):
            raise PlanningError(
                f"{name} stays closed, since there is no way out: {obstacle}. task.axis is the "
                "direction in which its frame b moves to mate"
            )
        # The same reference goes on, since a new one would start with a step of the sensors' noise.
        end = now.time + _OPENING + self.stage.sensors.delay
        stretch = SoftStretch(self, now)
        opening = replace(still, name=DematePhase.OPEN.value, end=end, grips=mating.held)
        yield from stretch.watch(opening)
        if not (yield from stretch.advance(DematePhase.BACK_OUT, -mating.distance, mating.speed)):
            out = max(-stretch.along(stretch.offset), 0.0)
            yield from stretch.relax(DematePhase.BACK_OUT)
            raise PlanningError(f"{name} jammed on the way out, {out * 1e3:.3g} mm from home")
        yield from stretch.pause(DematePhase.BACK_OUT, _OPENING)
        yield self.holding_still(DematePhase.CLEAR, stretch.now, is_closed=False)

    def _until_still(
        self, now: Measurement, still: Leg
    ) -> Generator[Leg, Measurement, Measurement]:
        """A body that is set free keeps the hand's speed, which the encoders tell best."""
        stage = self.stage
        pole = min(
            default_pole(replace(stage.platform, is_holding=True)), self.joint_servo().gains.kd / 3
        )
        now = yield replace(still, end=now.time + _SETTLING / pole)
        motors = list(self.mating.relative.motors(stage.model.structure))
        turn = _QUIET * self.settings.tolerance.speed * _WINDOW / reach(stage.robot, self.frame)
        turn += _DEVIATIONS * math.sqrt(2) * stage.sensing.noise.joint_position
        quiet = 0
        for _ in range(_MOST_WINDOWS):
            before = self.joints_of(now)
            now = yield replace(still, end=now.time + _WINDOW)
            quiet = (quiet + 1) * (np.abs(self.joints_of(now) - before)[motors].max() <= turn)
            if quiet >= _QUIET_WINDOWS:
                break
        return now

    def explain(self, legs: Sequence[Leg]) -> str | None:
        if legs and legs[-1].name != DematePhase.CLEAR:
            return (
                f"the demating of {self.settings.grip} was cut short in its phase `{legs[-1].name}`"
            )
        return None


TASK = DemateTask
