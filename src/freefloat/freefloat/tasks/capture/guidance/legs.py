"""The phases of a guided capture."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from freefloat.errors import PlanningError
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.tasks.capture.guidance import plans
from freefloat.tasks.capture.guidance.course import Course, Interruption, Steps
from freefloat.tasks.capture.guidance.flight.base_path import BasePath
from freefloat.tasks.capture.guidance.flight.pilot import Pilot, WayIn
from freefloat.tasks.capture.guidance.optimiser import ArmPlan
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.guidance.search import CaptureSearch, Wait
from freefloat.tasks.capture.guidance.waiting_station import SETTLING
from freefloat.tasks.capture.phases import CapturePhase

# The seconds in which a plan is solved: a first approach, another on the way, and a way out.
_SEARCH_TIME = 2.0
_DIVERSION_TIME = 1.0
_ESCAPE_TIME = 0.5
_PAUSE = 3.0  # After a search that found nothing, in s.
_VERDICTS = 3  # So many searches in a row must find the capture hopeless.
_WATCH = 0.2  # How often the servo is checked, in s.
_LATCH_TIME = plans.DWELL - _ESCAPE_TIME - _WATCH / 2  # From contact to the last try of the grip.
_GATE = 0.8  # The share of each tolerance that the measured mismatch may have.
_LAST_CORRECTION = 0.75  # It takes effect at least this long before the servo does, in s.
_DRIFT_LOOKS = 8  # The measurements of the momentum that a change of station has left.


class Guidance:
    """One capture, from any state at any time."""

    def __init__(self, scene: CaptureScene, now: Measurement) -> None:
        self._given = scene.given
        self._course = Course(scene, now)
        self._belief = self._course.belief
        self._pilot = Pilot(self._course) if scene.stage.robot.thrusters else None
        self._park = self._course.joints.at(now.time)[0, list(scene.arm.joints)]
        self._attempts = 0

    def legs(self) -> Legs:
        """Raises PlanningError, with the robot clear, once there is nothing left to try."""
        course = self._course
        try:
            while True:
                is_at_fixture = False
                try:
                    if not self._attempts:
                        yield from self._observe()
                    yield from self._find()
                    failure = yield from self._approach()
                    is_at_fixture = failure is None
                    failure = failure or (yield from self._grip())
                    is_urgent = False
                except Interruption as interruption:
                    failure = str(interruption)
                    is_urgent = True
                if failure is None:
                    break
                course.details |= {"setback": failure}
                yield from self._withdraw(failure, is_at_fixture, is_urgent)
        finally:
            course.close()
        if self._pilot is not None:
            self._pilot.release()
        stopped = course.plan.request.held_from + course.scene.settings.stop_time.most
        yield course.leg(CapturePhase.STOP, stopped, is_gripping=True)
        yield course.leg(CapturePhase.HOLD, math.inf, is_gripping=True)

    def first_approach(self) -> Leg:
        """The approach if the target's motion were known at once. Raises PlanningError."""
        course = self._course
        situation = course.situation(course.time)
        try:
            course.follow(plans.approach(course.scene, situation, []))
        except PlanningError:
            if not (self._pilot and self._pilot.limits):
                raise
            path = self._pilot.way_in(situation).path
            course.base = path.in_world
            return course.leg(CapturePhase.FLY_IN, path.end)
        return course.leg(CapturePhase.APPROACH, course.joints.end)

    @property
    def _is_on_station(self) -> bool:
        return self._pilot is not None and self._pilot.station is not None

    @property
    def _scene(self) -> CaptureScene:
        """The one in which the arm is planned now."""
        return self._course.scene.anchored if self._is_on_station else self._course.scene

    @property
    def _handicap(self) -> str | None:
        """What rules out another attempt, after a fault."""
        if self._course.is_lame:
            return "the arm cannot go on without all its joints"
        if self._pilot is not None and self._pilot.limits is None:
            return "the thrust that remains cannot fly the base every way"
        return None

    def _seen(self, situation: Situation) -> Situation:
        """A situation as the arm's planner is to see it."""
        station = self._pilot.station if self._pilot else None
        return station.seen_from(self._scene, situation) if station else situation

    def _observe(self) -> Steps[None]:
        """An arm within the target's sweep cannot wait to learn the spin, so it sets off at once,
        and corrects its way out as the estimate comes."""
        course = self._course
        end = course.time + self._given.observe
        plan = plans.escape(self._scene, course.situation(course.time))
        if plan is not None:
            course.follow(plan)
            while course.left > 6 * _ESCAPE_TIME + TIME_TOLERANCE:
                correct = functools.partial(plans.corrected_escape, self._scene, old=plan)
                plan = yield from course.solve(CapturePhase.KEEP_CLEAR, _ESCAPE_TIME, correct)
                course.follow(plan)
        yield from course.go_on(CapturePhase.OBSERVE, end - course.time)

    def _find(self) -> Steps[None]:
        """Watch, keep out of the way and fly elsewhere, until the arm has an approach to follow."""
        course = self._course
        belief = self._belief
        if self._is_on_station:
            self._set_out()
            return (yield from self._reach_from_station())
        search = CaptureSearch(course, self._pilot, self._park)
        verdicts = 0
        look_around = course.time + self._given.camera_timeout
        while True:
            if self._pilot and belief.is_unseen and course.time > look_around:
                look_around = math.inf  # Its own bus may be in the camera's way.
                yield from self._pilot.look_for_target()
                search = CaptureSearch(course, self._pilot, self._park)
            if not belief.is_informed:
                course.details |= {"waiting": belief.problem}
                yield from course.go_on(CapturePhase.OBSERVE, 1.0)
                continue
            find = functools.partial(
                search.find, problem=belief.problem, drift_sigma=belief.drift_sigma
            )
            found = yield from course.solve(CapturePhase.OBSERVE, _SEARCH_TIME, find)
            verdicts = (verdicts + 1) * (isinstance(found, Wait) and found.is_final)
            if isinstance(found, Wait):
                if found.is_in_danger:
                    raise Interruption(f"where the robot waited, {found.reason}")
                if verdicts == _VERDICTS:
                    raise PlanningError(f"the capture cannot work: {found.reason}")
                course.details |= {"waiting": found.reason}
                pauses = belief.problem is None and not found.is_final
                yield from course.go_on(CapturePhase.OBSERVE, _PAUSE * pauses)
            elif isinstance(found, BasePath):
                yield from self._change_station(found)
                search = CaptureSearch(course, self._pilot, self._park)
            elif isinstance(found, WayIn):
                assert self._pilot is not None
                self._set_out()
                yield from self._pilot.fly_in(found)
                return (yield from self._reach_from_station())
            elif found.request.park is not None:
                course.follow(found)
                yield from course.go_on(CapturePhase.KEEP_CLEAR, course.left)
            else:
                self._set_out()
                return course.follow(found)

    def _set_out(self) -> None:
        self._attempts += 1
        self._course.metrics["capture_attempts"] = self._attempts

    def _change_station(self, move: BasePath) -> Steps[None]:
        course = self._course
        course.base = move.in_world
        while course.time < move.end + SETTLING:
            yield from course.go_on(CapturePhase.CHANGE_STATION, _SEARCH_TIME)
        course.base = None
        for _ in range(_DRIFT_LOOKS):
            yield from course.go_on(CapturePhase.OBSERVE, _WATCH)

    def _reach_from_station(self) -> Steps[None]:
        assert self._pilot is not None
        station = self._pilot.station
        assert station is not None

        def reach(situation: Situation) -> ArmPlan | str:
            try:
                return station.approach(self._course.scene, situation)
            except PlanningError as error:
                return f"no plan was found on station: {error}"

        found = yield from self._course.solve(CapturePhase.FLY_IN, _DIVERSION_TIME, reach)
        if isinstance(found, str):
            raise Interruption(found)
        self._course.follow(found)

    def _approach(self) -> Steps[str | None]:
        """Fly to the standoff, with a corrected plan every period. Returns what went wrong.

        Seen from a station the fixture stands still, so there is nothing to correct.
        """
        course = self._course
        belief = self._belief
        period = self._given.replan_period
        shifts = itertools.cycle([-1.0, 1.0])
        lead = period + _LAST_CORRECTION
        while belief.problem is None and course.time + lead < self._servo_start():
            if self._is_on_station:
                yield from course.go_on(CapturePhase.APPROACH, min(period, _SEARCH_TIME))
                continue
            correct = functools.partial(
                plans.replan, self._scene, old=course.plan, shift=next(shifts)
            )
            plan = yield from course.solve(CapturePhase.APPROACH, period, correct)
            if plan.fault is not None:  # The target has not turned as predicted: meet it elsewhere.
                found = yield from course.solve(
                    CapturePhase.APPROACH, _DIVERSION_TIME, self._divert
                )
                if found is None:
                    return f"the plan could not be corrected: {plan.fault}"
                plan = found
            course.follow(plan)
        while (
            belief.problem is None and (left := self._servo_start() - course.time) > TIME_TOLERANCE
        ):
            yield from course.go_on(CapturePhase.APPROACH, min(left, _SEARCH_TIME))
        return belief.problem

    def _divert(self, situation: Situation) -> ArmPlan | None:
        try:
            return plans.approach(self._scene, situation, [], is_under_way=True)
        except PlanningError:
            return None

    def _servo_start(self) -> float:
        assert self._course.standoff is not None
        return self._course.standoff.start

    def _grip(self) -> Steps[str | None]:
        """Servo along the fixture's axis, and close the grip. Returns what went wrong."""
        scene = self._scene
        course = self._course
        belief = self._belief
        contact = plans.contact_time(course.plan)
        standoff = course.standoff
        tolerances = scene.settings.tolerance.model_dump()
        assert standoff is not None
        bounds = np.array(list(tolerances.values()))
        belief.forget_mismatch()
        is_gripping = False
        failure = ""
        while course.time < contact + _LATCH_TIME - TIME_TOLERANCE:
            try:
                yield from course.go_on(CapturePhase.SERVO, _WATCH, True, is_gripping)
            except Interruption:
                if scene.settings.grip not in belief.now.held:
                    raise
            if is_gripping and scene.settings.grip not in belief.now.missed:
                return None
            if belief.problem is not None:
                return belief.problem
            mismatch = belief.mismatch(standoff)
            worst = int((mismatch / bounds).argmax())
            failure = f"the {list(tolerances)[worst]} was out by {mismatch[worst]:.3g}"
            failure += f" {('m', 'rad', 'm/s')[worst]}"
            # The corridor narrows from half of the standoff to a few times the tolerance.
            corridor = 3 * bounds[0] + max(0.01, standoff(course.time)[0, 0] / 2)
            if mismatch[0] > corridor:
                return f"the hand was {mismatch[0]:.3g} m off the fixture's axis"
            if belief.uncertainty > bounds[0] + standoff(course.time)[0, 0]:
                return f"the cameras placed the fixture only within {3 * belief.uncertainty:.3g} m"
            is_there = course.time > contact - 1e-3 and (mismatch < _GATE * bounds).all()
            if belief.is_blind and course.time < contact + _LATCH_TIME / 2:
                is_there = False  # The camera may yet come back.
            failure = "the grip did not latch" if is_gripping else f"at contact {failure}"
            is_gripping = bool(is_gripping or is_there)
        return failure

    def _withdraw(self, failure: str, is_at_fixture: bool, is_urgent: bool) -> Steps[None]:
        """The arm retreats, and may try again from where the base is. The base leaves first if it
        must, and last if it is to give up inside the sweep. Raises PlanningError to give up."""
        pilot = self._pilot
        is_last = self._attempts >= self._given.attempts
        is_urgent |= self._is_on_station and self._belief.problem is not None
        has_left = False
        unsafe = None
        while True:
            try:
                if pilot is None or not is_urgent:
                    yield from self._retreat(is_at_fixture)
                if pilot is not None and (is_urgent or (is_last and pilot.is_flying)):
                    has_left = True
                    unsafe = yield from pilot.leave(is_last or self._course.is_lame)
                    if not (is_last or self._handicap):
                        yield from pilot.halt(CapturePhase.HALT)
                        yield from self._fold()
                break
            except Interruption as interruption:
                failure = f"{failure}, and then {interruption}"
                is_urgent = True
        unsafe = f". It was not a safe way: {unsafe}" if unsafe else ""
        how = "the robot left" if has_left else "the arm retreated"
        if is_urgent and self._handicap:
            raise PlanningError(f"{how}, since {failure}, and {self._handicap}{unsafe}")
        if is_last:
            attempts = "1 attempt" if self._attempts == 1 else f"{self._attempts} attempts"
            raise PlanningError(f"{how} after {attempts}. In the last, {failure}{unsafe}")

    def _retreat(self, is_at_fixture: bool) -> Steps[None]:
        course = self._course
        standoff = None
        if is_at_fixture and course.standoff is not None:
            standoff = float(course.standoff(course.time + _ESCAPE_TIME)[0, 0])

        def escape(situation: Situation) -> ArmPlan:
            return plans.retreat(self._scene, self._seen(situation), self._park, standoff)

        course.follow((yield from course.solve(CapturePhase.RETREAT, _ESCAPE_TIME, escape)))
        while course.left > TIME_TOLERANCE:
            longest = _SEARCH_TIME if self._is_on_station else math.inf
            yield from course.go_on(CapturePhase.RETREAT, min(course.left, longest))

    def _fold(self) -> Steps[None]:
        """After a departure with the arm out."""
        course = self._course
        joints = course.joints.at(course.time)[0, list(self._scene.arm.joints)]
        if not np.allclose(joints, self._park, atol=0.1):
            yield from self._retreat(is_at_fixture=False)


def unfinished(legs: Sequence[Leg]) -> str | None:
    """Why these legs are not a whole capture, or None if they are."""
    if legs and legs[-1].name == CapturePhase.HOLD:
        return None
    if legs and legs[-1].name == CapturePhase.STOP:
        return f"the run ended before the target was at rest, at {legs[-1].end:.4g} s"
    phase = legs[-1].name if legs else CapturePhase.OBSERVE
    reason = f"the run ended before the grasp, in the phase '{phase}'"
    if setbacks := [leg.details["setback"] for leg in legs if "setback" in leg.details]:
        reason += f". The arm had retreated because {setbacks[-1]}"
    waits = [leg.details["waiting"] for leg in legs if "waiting" in leg.details]
    return (
        f"{reason}. It was waiting because {waits[-1]}"
        if waits and phase == CapturePhase.OBSERVE
        else reason
    )
