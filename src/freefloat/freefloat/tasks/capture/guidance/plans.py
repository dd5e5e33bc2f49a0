"""The arm's plans: an approach from nothing, a plan corrected, and the ways out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.meetings import SAME_MOMENT, Reach, Reaches
from freefloat.tasks.capture.guidance.optimiser import (
    ArmPlan,
    Request,
    check,
    optimise,
)
from freefloat.tasks.capture.guidance.scene import FOLDED, CaptureScene, Situation
from freefloat.tasks.capture.guidance.spline import knots_between

DWELL = 2.5
"""Seconds for which the hand stays on the fixture: time to latch, or else to plan a retreat."""
_BACK_OFF = 3.0  # Seconds in which a retreat leaves the fixture along its axis.
LEAST_TRANSIT = 3.0
PEAK_RATE = 2.0
"""Of a smooth move, over its mean rate."""
_TIMES = 12  # The moments of contact that a search tries,
_TRIES = 5  # and the meetings that it optimises.
_FIRMER = 3.0  # Each further solve weighs what the plan must meet this much more.
_NEAR = 0.1  # An approach is solved again if the hand came this near the fixture, in m and rad,
_NEARER = 0.025  # and once more if it then came this near.
_SHORTEST_PIECE = 0.3  # Of a corrected spline, in s.
_AT_SWEEP = 0.005  # An arm that is in the sweep by less than this share of its reach stays.
_WARM_STEPS = 4
_TIGHT = 0.003  # A hand that a plan leaves this far off, in m or rad, is held back by something.


def contact_time(plan: ArmPlan) -> float:
    return plan.request.held_from - DWELL


def approach(
    scene: CaptureScene, situation: Situation, avoid: list[float], is_under_way: bool = False
) -> ArmPlan:
    """The best moment and posture to meet the fixture. Raises PlanningError if there is none.

    The moments that fail are added to ``avoid``, and one that has failed twice is not tried again.
    An arm that ``is_under_way`` may arrive sooner than ``task.time`` allows one that sets out.
    """
    window = scene.settings.time
    least = max(window.least, scene.given.servo_time + LEAST_TRANSIT)
    if is_under_way:
        least = scene.given.servo_time + LEAST_TRANSIT / 2
    times = situation.time + np.unique(np.linspace(least, window.most, _TIMES))
    reaches = Reaches(scene, situation, times)
    return _first_met(scene, situation, reaches.meetings(), avoid, reaches.obstacle)


def approach_from_station(
    scene: CaptureScene, situation: Situation, posture: Array, swing: float
) -> ArmPlan:
    """To a fixture that stands still, at or near this posture. Raises PlanningError.

    Each second on station burns fuel, so it is as quick as ``task.time`` and the joints allow,
    and the base, which needs the move to take ``swing`` seconds.
    """
    window = scene.settings.time
    servo_time = scene.given.servo_time
    travel = np.abs(posture - _start(scene, situation)[0])
    transit = max(LEAST_TRANSIT, swing, (PEAK_RATE * travel / scene.rate).max())
    least = min(max(window.least, servo_time + transit), window.most)
    times = situation.time + np.unique([least, (least + window.most) / 2, window.most])
    meetings = [Reach(time, posture, 0 * posture) for time in times.tolist()]
    return _first_met(scene, situation, meetings, [], str)


def _first_met(
    scene: CaptureScene,
    situation: Situation,
    meetings: Sequence[Reach],
    avoid: list[float],
    obstacle: Callable[[], str],
) -> ArmPlan:
    """The plan for the first that has one. With none to try, the error tells the ``obstacle``."""
    faults = []
    for time, joints, rates in meetings:
        if sum(abs(time - failed) < SAME_MOMENT for failed in avoid) >= 2:
            continue
        request = _meeting_request(scene, situation, time)
        ends = [situation.time, time, request.knots[-1]]
        start = _start(scene, situation)
        rest = np.zeros(len(joints))
        values = [start[0], joints, joints + rates * (ends[2] - time) / 2]
        guess = Trajectory.hermite([""] * len(joints), ends, values, [start[1], rates, rest])
        # Gently first, which finds its way from further off.
        plan = optimise(scene, request, guess)
        if plan.error < _NEAR:
            plan = optimise(scene, replace(request, firmness=_FIRMER), plan.joints)
        if plan.fault and plan.slack >= 0 and plan.error < _NEARER:
            plan = optimise(scene, replace(request, firmness=_FIRMER**2), plan.joints)
        if plan.fault is None:
            return plan
        avoid.append(time)
        faults.append(plan.fault)
        if len(faults) == _TRIES:
            break
    raise PlanningError(faults[0] if faults else obstacle())


def replan(scene: CaptureScene, situation: Situation, old: ArmPlan, shift: float = 0.0) -> ArmPlan:
    """The same request, for a better prediction. A meeting that is tight is also tried ``shift``
    seconds later, and moves there if that is easier."""
    later = old.request.knots[old.request.knots > situation.time + _SHORTEST_PIECE]
    knots = np.r_[situation.time, later]
    request = replace(old.request, situation=situation, knots=knots, is_correction=True)
    plan = optimise(scene, request, old.joints, _WARM_STEPS)
    contact = contact_time(old) + shift
    has_time = contact - scene.given.servo_time - situation.time > LEAST_TRANSIT / 2
    if not (shift and has_time and (plan.fault or plan.error > _TIGHT)):
        return plan
    request = _meeting_request(scene, situation, contact)
    request = replace(request, firmness=old.request.firmness, is_correction=True)
    moved = optimise(scene, request, plan.joints, _WARM_STEPS)
    return min(plan, moved, key=lambda each: (each.fault is not None, each.cost))


def retreat(
    scene: CaptureScene, situation: Situation, park: Array, standoff: float | None
) -> ArmPlan:
    """Out of the target's sweep. From a ``standoff`` at the fixture, first along its axis.

    The arm cannot stay where it is, so this is the best that is found, even with a fault.
    """
    now = situation.time
    start = _start(scene, situation)
    plans = []
    end = now + scene.given.retreat_time
    leaving = None
    if standoff is not None:
        distances = [standoff, standoff + scene.given.standoff]
        leaving = Trajectory.hermite(["standoff"], [now, now + _BACK_OFF], distances)
    knots = knots_between([now, now + _BACK_OFF, end], [1.0, min(1.75, (end - now) / 6)])
    for path in dict.fromkeys([leaving, None]):
        for goal in (park, start[0] + start[1]):
            names = [""] * len(park)
            rates = [start[1], 0 * park]
            guess = Trajectory.hermite(names, [now, end], [start[0], goal], rates)
            plans.append(optimise(scene, Request(situation, knots, path, park=park), guess, 25))
            if plans[-1].slack >= 0:
                return plans[-1]
    best = max(plans, key=lambda plan: plan.slack)
    firmer = optimise(scene, replace(best.request, firmness=_FIRMER), best.joints, 25)
    return max(best, firmer, key=lambda plan: plan.slack)


def escape(scene: CaptureScene, situation: Situation) -> ArmPlan | None:
    """Out of the sweep of a target whose spin is not yet known.

    None for an arm that is outside, that is mounted inside, or that would do harm on its way.
    """
    now = situation.time
    joints = _start(scene, situation)[0]
    base = situation.base
    robot = scene.arm.postures(np.r_[base, situation.joints[0]][None], np.eye(4)[None]).poses
    poses = np.concatenate([robot, scene.other_poses(situation, np.array([now]))], axis=1)
    margin = scene.sweep_margin(situation) - _AT_SWEEP * scene.reach
    horizons = np.where(scene.is_sweep, margin, -np.inf)
    if margin < -FOLDED * scene.reach or not len(scene.screen.gaps(poses, horizons).rows):
        return None
    knots = knots_between([now, now + 0.5, now + _BACK_OFF, now + 2 * _BACK_OFF], [0.1, 0.5, 1.0])
    request = Request(situation, knots, park=joints, is_hurried=True)
    plan = optimise(scene, request, lambda times: np.tile(joints, (len(times), 1)), 15)
    return None if plan.is_harmful else plan


def corrected_escape(scene: CaptureScene, situation: Situation, old: ArmPlan) -> ArmPlan:
    """The same way out, for a better prediction, unless that would do more harm than the old."""
    plan = replan(scene, situation, old)
    if not plan.fault:
        return plan
    return min(check(scene, plan.request, old.joints), plan, key=lambda x: (x.is_harmful, -x.slack))


def danger(scene: CaptureScene, situation: Situation, duration: float) -> str | None:
    """What would come too near within ``duration``, if the arm stayed as it is."""
    knots = np.linspace(situation.time, situation.time + duration, 5)
    joints = _start(scene, situation)[0]
    plan = check(scene, Request(situation, knots), lambda times: np.tile(joints, (len(times), 1)))
    return plan.fault if plan.slack < 0 else None


def _start(scene: CaptureScene, situation: Situation) -> Array:
    return situation.joints[:, scene.arm.joints]


def _meeting_request(scene: CaptureScene, situation: Situation, contact: float) -> Request:
    given = scene.given
    now = situation.time
    servo = contact - given.servo_time
    held = contact + DWELL
    standoff = Trajectory.hermite(["standoff"], [servo, contact, held], [given.standoff, 0, 0])
    spacings = [(servo - now) / min(7, max(3, (servo - now) // 1.5)), given.servo_time / 5, 1.0]
    knots = knots_between([now, servo, contact, held], spacings)
    if situation.frame is None:  # Seen from a station the target is at rest already.
        stop = scene.settings.stop_time.most
        knots = np.r_[knots, knots_between([held, held + stop], [stop / 4])[1:]]
    return Request(situation, knots, standoff, held)
