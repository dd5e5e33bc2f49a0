"""The phases of a guided capture.

Control never waits for a plan. Each is solved in another thread, from the measurement at the start
of one leg, for the start of the next. When it takes effect is fixed, so a run is the same however
long the solves take.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from freefloat.arrays import Array
from freefloat.control.servos.trim import TRIM_CHANNELS
from freefloat.errors import PlanningError
from freefloat.model.robot import Robot
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.tasks.capture.guidance import plans
from freefloat.tasks.capture.guidance.belief import Belief
from freefloat.tasks.capture.guidance.optimiser import ArmPlan
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.guidance.station import (
    LONGEST_WAIT,
    SETTLING,
    StationMove,
    Stations,
    accelerations,
)
from freefloat.tasks.capture.phases import CapturePhase

T = TypeVar("T")
Steps = Generator[Leg, Measurement, T]

# The seconds in which a plan is solved: a first approach, another on the way, and a way out.
_SEARCH_TIME = 2.0
_DIVERSION_TIME = 1.0
_ESCAPE_TIME = 0.5
_SECOND_OPINIONS = 2  # The earlier searches whose predictions must agree before fuel is spent.
_PAUSE = 3.0  # After a search that found nothing, in s.
_WATCH = 0.2  # How often the servo is checked, in s.
_LATCH_TIME = plans.DWELL - _ESCAPE_TIME - _WATCH / 2  # From contact to the last try of the grip.
_GATE = 0.8  # The share of each tolerance that the measured mismatch may have.
_LOOKOUT = 2.0  # Danger is looked for this many retreats ahead.
_WORTH_MOVING = 0.02  # A way out in which no joint moves further is not taken, in rad or m.
_LAST_CORRECTION = 0.75  # It takes effect at least this long before the servo does, in s.
_DRIFT_LOOKS = 8  # The measurements of the momentum that a change of station has left.


def guidance_channels(robot: Robot) -> tuple[str, ...]:
    """The joints; the trim's; and with thrusters the base's pose, and 1 while they hold it."""
    of_base = (*(f"base/{name}" for name in POSE_CHANNELS), "thrust") if robot.thrusters else ()
    return (*robot.joint_names, *TRIM_CHANNELS, *of_base)


class Guidance:
    """One capture, from any state at any time."""

    def __init__(self, scene: CaptureScene) -> None:
        self._scene = scene
        self._given = scene.given
        self._belief = Belief(scene)
        self._solver = ThreadPoolExecutor(1, "capture planner")
        self._standoff: Trajectory | None = None
        self._move: StationMove | None = None
        self._avoid: list[float] = []
        self._metrics: dict[str, float] = {}
        self._details: dict[str, Any] = {}

    def legs(self, now: Measurement) -> Legs:
        """Raises PlanningError, with the arm clear, once every attempt has failed."""
        self._begin(now)
        try:
            yield from self._observe()
            for attempt in range(1, self._given.attempts + 1):
                yield from self._find()
                self._metrics = {"capture_attempts": attempt}
                failure = yield from self._approach()
                is_at_fixture = failure is None
                failure = failure or (yield from self._grip())
                if failure is None:
                    yield from self._continue(CapturePhase.STOP, self._left(), is_gripping=True)
                    yield self._leg(CapturePhase.HOLD, math.inf, is_gripping=True)
                    return
                self._details = {"setback": failure}
                yield from self._retreat(is_at_fixture)
        finally:
            self._solver.shutdown(wait=False, cancel_futures=True)
        attempts = "1 attempt" if attempt == 1 else f"{attempt} attempts"
        raise PlanningError(f"the arm retreated after {attempts}. In the last, {failure}")

    def first_approach(self, now: Measurement) -> Leg:
        """The approach if the target's motion were known at once. Raises PlanningError."""
        self._begin(now)
        situation = self._belief.situation(self._joints, now.time)
        self._follow(plans.approach(self._scene, situation, []))
        return self._leg(CapturePhase.APPROACH, self._joints.end)

    def _begin(self, now: Measurement) -> None:
        scene = self._scene
        robot = scene.stage.robot
        q, v = scene.stage.robot_state(now.state)
        self._limits = accelerations(scene, q) if robot.thrusters else None
        joints = q[robot.tree.base.nq :]
        rates = v[robot.tree.base.nv :].copy()
        rates[[*robot.tree.wheels, *robot.tree.passive]] = 0.0
        self._park = joints[list(scene.arm.joints)]
        times = [now.time, now.time + 1.0]
        self._joints = Trajectory.hermite(
            robot.joint_names, times, [joints, joints + rates / 2], [rates, 0 * rates]
        )
        self._belief.update(now)

    def _observe(self) -> Steps[None]:
        """An arm within the target's sweep cannot wait to learn the spin, so it sets off at once,
        and corrects its way out as the estimate comes."""
        belief = self._belief
        end = self._belief.now.time + self._given.observe
        plan = plans.escape(self._scene, belief.situation(self._joints, belief.now.time))
        if plan is not None:
            self._follow(plan)
            while self._left() > 6 * _ESCAPE_TIME + TIME_TOLERANCE:
                correct = functools.partial(plans.corrected_escape, self._scene, old=plan)
                plan = yield from self._solve(CapturePhase.KEEP_CLEAR, _ESCAPE_TIME, correct)
                self._follow(plan)
        yield from self._continue(CapturePhase.OBSERVE, end - belief.now.time)

    def _find(self) -> Steps[None]:
        """Watch, keep out of the way and change station, until there is an approach to fly."""
        belief = self._belief
        earlier = deque[Tumble](maxlen=_SECOND_OPINIONS)
        self._waiting_since = belief.now.time
        while True:
            if not belief.is_informed:
                self._details = {"waiting": belief.problem}
                yield from self._continue(CapturePhase.OBSERVE, 1.0)
                continue
            search = functools.partial(self._search, problem=belief.problem, earlier=tuple(earlier))
            earlier.append(belief.bodies[self._scene.target])
            found = yield from self._solve(CapturePhase.OBSERVE, _SEARCH_TIME, search)
            if isinstance(found, str):
                self._details = {"waiting": found}
                yield from self._continue(
                    CapturePhase.OBSERVE, _PAUSE if belief.problem is None else 0.0
                )
            elif isinstance(found, StationMove):
                self._move = found
                self._avoid = []
                while belief.now.time < found.end + SETTLING:
                    yield from self._continue(CapturePhase.CHANGE_STATION, _SEARCH_TIME)
                self._move = None
                self._waiting_since = belief.now.time
                earlier.clear()
                for _ in range(_DRIFT_LOOKS):
                    yield from self._continue(CapturePhase.OBSERVE, _WATCH)
            elif found.request.park is not None:
                self._follow(found)
                yield from self._continue(CapturePhase.KEEP_CLEAR, self._left())
            else:
                self._follow(found)
                return

    def _search(
        self, situation: Situation, problem: str | None, earlier: Sequence[Tumble]
    ) -> ArmPlan | StationMove | str:
        """What to do next, or else why to wait."""
        scene = self._scene
        reason = problem
        if reason is None:
            try:
                return plans.approach(scene, situation, self._avoid)
            except PlanningError as error:
                reason = f"no plan was found: {error}"
        if plans.danger(scene, situation, _LOOKOUT * self._given.retreat_time):
            escape = plans.retreat(scene, situation, self._park, None)
            if np.abs(escape.joints(escape.joints.end) - escape.joints(0.0)).max() > _WORTH_MOVING:
                return escape
        is_ready = self._joints.end <= situation.time and len(earlier) == _SECOND_OPINIONS
        if self._limits is not None and problem is None and is_ready:
            is_overdue = situation.time > self._waiting_since + LONGEST_WAIT
            stations = Stations(scene, situation, () if is_overdue else earlier)
            if is_overdue or not stations.is_promising():
                try:
                    return stations.move(self._limits)
                except PlanningError as error:
                    reason = f"no plan was found: {error}"
        return reason

    def _approach(self) -> Steps[str | None]:
        """Fly to the standoff, with a corrected plan every period. Returns what went wrong."""
        scene = self._scene
        belief = self._belief
        period = self._given.replan_period
        shifts = itertools.cycle([-1.0, 1.0])
        lead = period + _LAST_CORRECTION
        while belief.problem is None and belief.now.time + lead < self._servo_start():
            correct = functools.partial(plans.replan, scene, old=self._plan, shift=next(shifts))
            plan = yield from self._solve(CapturePhase.APPROACH, period, correct)
            if plan.fault is not None:  # The target has not turned as predicted: meet it elsewhere.
                found = yield from self._solve(CapturePhase.APPROACH, _DIVERSION_TIME, self._divert)
                if found is None:
                    return f"the plan could not be corrected: {plan.fault}"
                plan = found
            self._follow(plan)
        if belief.problem is None:
            yield from self._continue(CapturePhase.APPROACH, self._servo_start() - belief.now.time)
        return belief.problem

    def _divert(self, situation: Situation) -> ArmPlan | None:
        try:
            return plans.approach(self._scene, situation, [], is_under_way=True)
        except PlanningError:
            return None

    def _servo_start(self) -> float:
        assert self._standoff is not None
        return self._standoff.start

    def _grip(self) -> Steps[str | None]:
        """Servo along the fixture's axis, and close the grip. Returns what went wrong."""
        scene = self._scene
        belief = self._belief
        contact = plans.contact_time(self._plan)
        standoff = self._standoff
        tolerances = scene.settings.tolerance.model_dump()
        assert standoff is not None
        bounds = np.array(list(tolerances.values()))
        belief.forget_mismatch()
        is_gripping = False
        failure = ""
        while belief.now.time < contact + _LATCH_TIME - TIME_TOLERANCE:
            yield from self._continue(
                CapturePhase.SERVO, _WATCH, is_servoing=True, is_gripping=is_gripping
            )
            if is_gripping and scene.settings.grip not in belief.now.missed:
                return None
            if belief.problem is not None:
                return belief.problem
            mismatch = belief.mismatch(standoff)
            worst = int((mismatch / bounds).argmax())
            failure = f"the {list(tolerances)[worst]} was out by {mismatch[worst]:.3g}"
            failure += f" {('m', 'rad', 'm/s')[worst]}"
            # The corridor narrows from half of the standoff to a few times the tolerance.
            corridor = 3 * bounds[0] + max(0.01, standoff(belief.now.time)[0, 0] / 2)
            if mismatch[0] > corridor:
                return f"the hand was {mismatch[0]:.3g} m off the fixture's axis"
            if belief.uncertainty > bounds[0] + standoff(belief.now.time)[0, 0]:
                return f"the cameras placed the fixture only within {3 * belief.uncertainty:.3g} m"
            is_there = belief.now.time > contact - 1e-3 and (mismatch < _GATE * bounds).all()
            if belief.is_blind and belief.now.time < contact + _LATCH_TIME / 2:
                is_there = False  # The camera may yet come back.
            failure = "the grip did not latch" if is_gripping else f"at contact {failure}"
            is_gripping = bool(is_gripping or is_there)
        return failure

    def _retreat(self, is_at_fixture: bool) -> Steps[None]:
        standoff = None
        start = self._belief.now.time + _ESCAPE_TIME
        if is_at_fixture and self._standoff is not None:
            standoff = float(self._standoff(start)[0, 0])
        escape = functools.partial(plans.retreat, self._scene, park=self._park, standoff=standoff)
        self._follow((yield from self._solve(CapturePhase.RETREAT, _ESCAPE_TIME, escape)))
        self._avoid = []
        yield from self._continue(CapturePhase.RETREAT, self._left())

    def _solve(
        self, phase: CapturePhase, duration: float, solve: Callable[[Situation], T]
    ) -> Steps[T]:
        """Go on for a while, and meanwhile solve for the situation at its end."""
        situation = self._belief.situation(self._joints, self._belief.now.time + duration)
        solving = self._solver.submit(solve, situation)
        yield from self._continue(phase, duration)
        return solving.result()

    def _continue(
        self,
        phase: CapturePhase,
        duration: float,
        is_servoing: bool = False,
        is_gripping: bool = False,
    ) -> Steps[None]:
        if duration > TIME_TOLERANCE:
            end = self._belief.now.time + duration
            now = yield self._leg(phase, end, is_servoing, is_gripping)
            self._belief.update(now, was_thrusting=self._move is not None)

    def _left(self) -> float:
        """Until the arm is at rest."""
        return self._joints.end - self._belief.now.time

    def _follow(self, plan: ArmPlan) -> None:
        own = self._scene.arm.joints
        breaks = plan.joints.breaks
        coefficients = np.zeros((len(breaks) - 1, *plan.request.situation.joints.shape[1:], 6))
        coefficients[:, :, 0] = plan.request.situation.joints[0]
        coefficients[:, own] = plan.joints.coefficients
        self._joints = Trajectory(self._joints.channels, breaks, coefficients)
        self._plan = plan
        self._standoff = plan.request.standoff
        self._details |= {"paths": {"plan": plan.path.round(4).tolist()}, "cost": plan.cost}

    def _leg(
        self, phase: CapturePhase, end: float, is_servoing: bool = False, is_gripping: bool = False
    ) -> Leg:
        robot = self._scene.stage.robot
        move = self._move
        path = move.path(self._belief.bodies[self._scene.target]) if move else None
        breaks = (path or self._joints).breaks

        def columns(part: Trajectory | None, *constants: float) -> Array:
            still = np.zeros((len(breaks), 3, len(constants)))
            still[:, 0] = constants
            return still if part is None else part.sample(breaks)

        parts = [columns(self._joints), columns(self._standoff, 0.0), columns(None, is_servoing)]
        if robot.thrusters:
            pose = columns(path, 0, 0, 0, 0, 0, 0, 1)
            parts += [pose, columns(None, move is not None)]
        samples = np.concatenate(parts, axis=2).swapaxes(0, 1)
        reference = Trajectory.hermite(guidance_channels(robot), breaks, *samples)
        grips = (self._scene.settings.grip,) if is_gripping else ()
        leg = Leg(phase.value, reference, end, grips, self._metrics, self._details)
        self._metrics = {}
        self._details = {}
        return leg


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
