"""What a capture does next: reach now, make room, wait elsewhere, fly in, or give up."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.tumble import Tumble
from freefloat.tasks.capture.guidance import outlook, plans
from freefloat.tasks.capture.guidance.course import Course
from freefloat.tasks.capture.guidance.flight.base_path import BasePath
from freefloat.tasks.capture.guidance.flight.pilot import Pilot, WayIn
from freefloat.tasks.capture.guidance.flight.station import NoStationError
from freefloat.tasks.capture.guidance.optimiser import ArmPlan
from freefloat.tasks.capture.guidance.scene import Situation
from freefloat.tasks.capture.guidance.waiting_station import LONGEST_WAIT, Stations

_SECOND_OPINIONS = 2  # The earlier searches whose predictions must agree before fuel is spent.
_LOOKOUT = 2.0  # Danger is looked for this many retreats ahead.
_PATIENCE = 30.0  # For how long a place to wait is sought before a slow flight is taken, in s.
_WORTH_MOVING = 0.02  # A way out in which no joint moves further is not taken, in rad or m.


class Wait(NamedTuple):
    """There is nothing to fly. With ``is_final`` there never will be, by this estimate.

    With ``is_in_danger`` the target will strike the robot where it is, and the arm cannot help it.
    """

    reason: str
    is_final: bool = False
    is_in_danger: bool = False


Finding = ArmPlan | BasePath | WayIn | Wait


class CaptureSearch:
    """The searches from one place. ``find`` runs in the solver's thread.

    Args:
        course: What is being flown.
        pilot: The base's, if it has thrusters.
        park: The arm's joints when it is out of the way.
    """

    def __init__(self, course: Course, pilot: Pilot | None, park: Array) -> None:
        self._course = course
        self._scene = course.scene
        self._pilot = pilot if pilot and pilot.limits else None
        self._park = park
        self._since = course.time
        self._stranded_since = math.inf
        self._avoid: list[float] = []
        self._earlier = deque[Tumble](maxlen=_SECOND_OPINIONS)

    def find(self, situation: Situation, problem: str | None, drift_sigma: float) -> Finding:
        """For a situation, with the belief's ``problem`` and ``drift_sigma`` when it was made."""
        try:
            return self._found(situation, problem, drift_sigma)
        finally:
            self._earlier.append(situation.bodies[self._scene.target])

    def _found(self, situation: Situation, problem: str | None, drift_sigma: float) -> Finding:
        scene = self._scene
        reason = problem
        if reason is None:
            try:
                return plans.approach(scene, situation, self._avoid)
            except PlanningError as error:
                reason = f"no plan was found: {error}"
        if danger := plans.danger(scene, situation, _LOOKOUT * scene.given.retreat_time):
            escape = plans.retreat(scene, situation, self._park, None)
            if self._pilot is not None and escape.is_harmful:
                return Wait(danger, is_in_danger=True)
            if np.abs(escape.joints(escape.joints.end) - escape.joints(0.0)).max() > _WORTH_MOVING:
                return escape
        is_at_rest = self._course.joints.end <= situation.time
        if problem is not None or not is_at_rest or len(self._earlier) < _SECOND_OPINIONS:
            return Wait(reason)
        watched = situation.time - self._since
        if self._pilot is not None:
            return self._elsewhere(self._pilot, situation, watched, drift_sigma) or Wait(reason)
        verdict = outlook.hopeless(scene, situation, watched, drift_sigma)
        return Wait(verdict, is_final=True) if verdict else Wait(reason)

    def _elsewhere(
        self, pilot: Pilot, situation: Situation, watched: float, drift_sigma: float
    ) -> Finding | None:
        """Waiting outside the sweep burns no fuel, so it comes first. None is to go on waiting."""
        scene = self._scene
        assert pilot.limits is not None
        is_overdue = watched > LONGEST_WAIT
        stations = Stations(scene, situation, () if is_overdue else self._earlier)
        is_deep = stations.is_deep()
        is_promising = not (is_deep or is_overdue) and stations.is_promising()
        if is_promising and not outlook.hopeless(scene, situation, watched, drift_sigma):
            return None
        way: WayIn | PlanningError | None
        if is_deep:
            way = self._way_in(pilot, situation)
            if isinstance(way, WayIn):
                return way
            turn = outlook.turn_time(situation.bodies[scene.target].state[10:])
            return Wait(
                str(way), isinstance(way, NoStationError) or self._stranded(situation) > turn
            )

        def is_quick(way: WayIn | PlanningError | None) -> bool:
            return isinstance(way, WayIn) and way.path.end < situation.time + LONGEST_WAIT

        way = self._way_in(pilot, situation) if is_overdue else None
        if not is_quick(way):
            try:
                return stations.move(pilot.limits)
            except PlanningError as error:
                reason = f"no plan was found: {error}"
            way = way or self._way_in(pilot, situation)
            stranded = self._stranded(situation)
            if isinstance(way, PlanningError):
                return Wait(f"{reason}. To fly with the tumble, {way}", stranded > LONGEST_WAIT)
            if not is_quick(way) and stranded < _PATIENCE:
                return Wait(reason)
        assert isinstance(way, WayIn)
        return way

    def _way_in(self, pilot: Pilot, situation: Situation) -> WayIn | PlanningError:
        try:
            return pilot.way_in(situation)
        except PlanningError as error:
            return error

    def _stranded(self, situation: Situation) -> float:
        """The time since it first found nowhere to go, in s."""
        self._stranded_since = min(self._stranded_since, situation.time)
        return situation.time - self._stranded_since
