"""A rendezvous' legs: out of the keep-out sphere if it starts there, the transfer, and the hold.

When a fault is found it plans again on the thrust that remains, or else gives up and leaves.
"""

import contextlib
import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from enum import StrEnum

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.departure import CENTER_CHANNELS, HORIZON, BestDeparture
from freefloat.planning.planner import Start
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.scenario.leaving import DEPART, departure, give_up
from freefloat.tasks.rendezvous.planner import Arrival, TransferPlan, TransferPlanner, UnsafeError

_CHECKS = 10  # How often in a transfer the robot's distance from its plan is looked at.
_MOST_SHARE = 0.85  # Of each thruster, for a plan after a fault that needs more than it was given.
_DELAYS = (0.2, 0.5, 1.0, 2.0)  # By which such a plan may be late, as shares of ``task.time``.


class RendezvousPhase(StrEnum):
    DEPART = DEPART
    APPROACH = "approach"
    HOLD_STATION = "hold station"


class Flight:
    """One run's, from the measurement at which its task begins."""

    def __init__(self, planner: TransferPlanner, now: Measurement) -> None:
        self._planner = planner
        self._settings = planner.settings
        self._stage = planner.stage
        self._began = planner.stage.start_at(now)
        self._fuel_to_leave = 0.0

    def legs(self) -> Legs:
        start = self._began
        if self._stage.is_later_step and self._planner.is_inside(start):
            start = yield from self._leave_keep_out(start)
        goal = self._planner.arrival(start, self._began)
        if start.faults:
            route = yield from self._after_fault(start, goal, None)
        else:
            route = self._first_route(start, goal)
        metrics = dict(route.plan.metrics)
        metrics["planned_fuel_kg"] += self._fuel_to_leave
        between = (goal.time - start.time) / _CHECKS
        checks = np.linspace(start.time, goal.time, _CHECKS + 1)[1:].tolist()
        now = start.now
        while True:
            phase = RendezvousPhase.HOLD_STATION
            end = math.inf
            if now.time < route.goal.time - TIME_TOLERANCE:
                phase = RendezvousPhase.APPROACH
                end = next((x for x in checks if x > now.time + TIME_TOLERANCE), route.goal.time)
            now = yield Leg(
                phase.value, route.plan.reference, end, metrics=metrics, ends_on_fault=True
            )
            metrics = {}
            start = self._stage.start_at(now)
            has_time = route.goal.time - now.time > between / 2
            if now.new_faults and (has_time or self._planner.lost_authority(start)):
                route = yield from self._after_fault(start, route.goal, route)
            elif (
                has_time
                and self._planner.distance_from(route.plan, start) > self._settings.replan_error
            ):
                # Failing that, the controller has thrust in reserve to catch up with the old plan.
                with contextlib.suppress(PlanningError):
                    route = self._planner.route(start, route.goal, route)

    def _leave_keep_out(self, start: Start) -> Generator[Leg, Measurement, Start]:
        """Returns where the transfer can set out."""
        self._planner.check_goal(start, self._planner.arrival(start))
        while True:
            plan, problem = self._way_out(
                start, keeps_to_cone=self._planner.is_in_cone(self._began)
            )
            if problem is not None and start.faults:
                yield from self._give_up(start, "the robot cannot leave task.keep_out")
            if problem is not None:
                raise PlanningError(f"the robot cannot leave task.keep_out: {problem}")
            if (taken := plan.arrival - self._began.time) >= self._settings.time:
                raise PlanningError(
                    f"leaving task.keep_out alone takes {taken:.3g} s. Allow more task.time"
                )
            self._fuel_to_leave += plan.metrics.get("planned_departure_fuel_kg", 0.0)
            reference = self._reference(plan.reference, start)
            now = yield Leg(
                RendezvousPhase.DEPART.value, reference, plan.arrival, ends_on_fault=True
            )
            start = self._stage.start_at(now)
            if now.time >= plan.arrival - TIME_TOLERANCE:
                return start

    def _first_route(self, start: Start, goal: Arrival) -> TransferPlan:
        try:
            return self._planner.route(start, goal)
        except UnsafeError as error:
            time = self._planner.time_enough(start, self._began)
            advice = f"There is one with a task.time of {time:g} s" if time else ""
            advice = advice or "Allow far more task.time, or more room at task.hold_point"
            raise PlanningError(f"{error}. {advice}") from error

    def _after_fault(
        self, start: Start, goal: Arrival, earlier: TransferPlan | None
    ) -> Generator[Leg, Measurement, TransferPlan]:
        """Returns the new route. If there is none it leaves, and then raises PlanningError."""
        problem = self._planner.lost_authority(start)
        for planner, time in () if problem else self._concessions(goal.time):
            try:
                return planner.route(start, goal._replace(time=time), earlier)
            except PlanningError as error:
                problem = problem or str(error)
        return (yield from self._give_up(start, f"the hold point cannot be reached: {problem}"))

    def _concessions(self, due: float) -> Iterator[tuple[TransferPlanner, float]]:
        """The plan as it was asked for, then with more of the thrust, then later and later."""
        yield self._planner, due
        share = max(self._settings.thrust_share, _MOST_SHARE)
        settings = self._settings.model_copy(update={"thrust_share": share})
        harder = replace(self._planner, settings=settings)
        latest = self._stage.duration - self._stage.period
        times = (
            min(due + delay * self._settings.time, max(latest, due)) for delay in (0, *_DELAYS)
        )
        yield from ((harder, time) for time in dict.fromkeys(times))

    def _give_up(self, start: Start, problem: str) -> Generator[Leg, Measurement, TransferPlan]:
        found = " and ".join(f"{each.actuator} {each.mode}" for each in start.faults)
        reason = f"with {found}, {problem}"
        return (yield from give_up(self._stage, start.now, reason, self._way_out, self._reference))

    def _way_out(self, start: Start, keeps_to_cone: bool = False) -> BestDeparture:
        given = self._settings
        keep_out = {given.target: given.keep_out} if given.keep_out else {}
        horizon = max(HORIZON, given.passive_safety or 0.0)
        cone = self._planner.cone if keeps_to_cone else None
        return departure(self._stage, start, keep_out, horizon, given.target, cone=cone)

    def _reference(self, path: Trajectory, start: Start) -> Trajectory:
        """A departure's, in the task's channels."""
        columns = [path.channels.index(name) for name in (*CENTER_CHANNELS, *POSE_CHANNELS[3:])]

        def channels(times: Array) -> Array:
            held = np.tile(self._began.joints, (len(times), 1))
            return np.column_stack([held, path(times)[:, columns], self._planner.hill.rate * times])

        return Trajectory.fit(self._planner.channels, channels, path.breaks, tolerance=1e-6)
