"""Flies the base: in to a station that turns with the target, on it, and out again.

Inside the sweep no leg is flown unless there is a way out from its end. That is the departure which
every task has.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.tumble import Tumble
from freefloat.planning.departure import BestDeparture
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Trajectory
from freefloat.scenario.leaving import departure
from freefloat.tasks.capture.guidance.course import Course, Interruption, Steps
from freefloat.tasks.capture.guidance.flight import way_in
from freefloat.tasks.capture.guidance.flight.base_path import BasePath, BaseState, center_motion
from freefloat.tasks.capture.guidance.flight.station import NoStationError, Station, stations
from freefloat.tasks.capture.guidance.flight.thrust import ThrustLimits
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.guidance.scene import Situation
from freefloat.tasks.capture.phases import CapturePhase

_REPLAN_TURN = 0.25  # The way in is corrected, and a way out checked, each time that the target has
_LONGEST_LEG = 5.0  # turned by this many rad, and at least this often, in s.
_UNCORRECTED = 0.25  # Of a half turn's time. Nearer the end, a correction would take a jolt.
_LATENESS = 2.0  # A flight is given up if it would be late by this many times its first length.
_STATION_AHEAD = 12.0  # For how long a leg's reference stays on station, in s.
_FUEL_RESERVE = 2.0  # Times what the way in would take on thrusters that all point along it.
_FOLDING = 2.0  # After a halt the robot must stay clear for this many retreats.
_STATIONS = 2  # To which a way in is sought.


class WayIn(NamedTuple):
    station: Station
    path: BasePath


class Pilot:
    """For a robot with thrusters.

    Attributes:
        limits: Of the thrust that remains, or None if that cannot fly the base every way.
        station: The one that the base is on, if any.
    """

    def __init__(self, course: Course) -> None:
        self._course = course
        self._scene = course.scene
        self._checked_until = -math.inf
        self.station: Station | None = None
        self.limits = self._thrust_limits()

    @property
    def is_flying(self) -> bool:
        """Whether it is on a station, or on its way there."""
        return self._course.lookout is not None

    def way_in(self, situation: Situation) -> WayIn:
        """From a coast. Raises PlanningError. It may run in the solver's thread."""
        vehicle = self._vehicle(situation)
        start = self._coasting(situation)
        faults: list[PlanningError] = []
        try:
            for station in stations(vehicle):
                try:
                    path = way_in.way_in(vehicle, start, station)
                except PlanningError as error:
                    faults.append(error)
                    if len(faults) == _STATIONS:
                        break
                else:
                    self._check_fuel(vehicle, WayIn(station, path))
                    return WayIn(station, path)
        except NoStationError as error:
            faults.append(error)
        raise faults[0]

    def fly_in(self, way: WayIn) -> Steps[None]:
        """Until the base is on station. Raises Interruption."""
        course = self._course
        station, path = way
        course.lookout = self._check_way_out
        course.belief.room = max(station.room, self._scene.given.standoff)
        vehicle = self._vehicle(course.situation(course.time))
        latest = path.end + _LATENESS * (path.end - course.time)
        while True:
            course.base = path.in_world
            period = self._period()
            if course.time + period + max(period, _UNCORRECTED * vehicle.slew_time) > path.end:
                break
            correct = functools.partial(self._corrected, station=station, old=path)
            found = yield from course.solve(CapturePhase.FLY_IN, period, correct)
            if isinstance(found, str):
                raise Interruption(found)
            if found.end > latest:
                raise Interruption("the way in kept growing longer")
            path = found
        while (left := path.end - course.time - period / 10) > TIME_TOLERANCE:
            yield from course.go_on(CapturePhase.FLY_IN, min(left, period))
        self.station = station
        course.belief.room = self._scene.given.standoff
        course.base = self._on_station

    def leave(self, is_for_good: bool) -> Steps[str | None]:
        """Take the way out, with the arm held. Returns what was unsafe.

        Unless it ``is_for_good``, it goes only until it can halt clear of the target, which may be
        at once. Raises Interruption if another fault is found meanwhile.
        """
        course = self._course
        self.station = None
        course.lookout = None
        course.belief.room = self._scene.given.standoff
        self.limits = self._thrust_limits()
        course.hold_arm()
        if not is_for_good and self._can_stay():
            return None
        plan, problem = self._departure(course.belief.now)
        poses = Trajectory(
            POSE_CHANNELS,
            plan.reference.breaks,
            plan.reference.coefficients[:, : len(POSE_CHANNELS)],
        )
        course.base = lambda _: poses.between(course.time, course.time + _STATION_AHEAD)
        while (left := plan.arrival - course.time) > TIME_TOLERANCE:
            yield from course.go_on(CapturePhase.DEPART, min(_LONGEST_LEG, left))
            if not is_for_good and self._can_stay():
                break
        return problem

    def look_for_target(self) -> Steps[None]:
        """Turn to where it is expected, if that is far enough away. Raises Interruption."""
        situation = self._course.situation(self._course.time)
        distance = math.hypot(*self._coasting(situation).rows[0, :3])
        if self.limits is not None and distance > self._vehicle(situation).outside:
            yield from self.halt(CapturePhase.OBSERVE)

    def halt(self, phase: CapturePhase) -> Steps[None]:
        """Come to rest, facing where the target is thought to be. Raises Interruption."""
        course = self._course
        if self.limits is not None:
            situation = course.situation(course.time)
            path = self._vehicle(situation).halt(self._coasting(situation))
            course.base = path.in_world
            while course.time < path.end:
                yield from course.go_on(phase, _LONGEST_LEG)
        course.base = None

    def release(self) -> None:
        """The grip has closed, so the thrusters rest."""
        self._course.lookout = None
        self._course.base = None

    def _can_stay(self) -> bool:
        """Whether a halt from here leaves the arm the time to fold."""
        course = self._course
        if self.limits is None or course.belief.problem is not None:
            return False
        situation = course.situation(course.time)
        vehicle = self._vehicle(situation)
        path = vehicle.halt(self._coasting(situation))
        return vehicle.stays_clear(path, _FOLDING * self._scene.given.retreat_time)

    def _thrust_limits(self) -> ThrustLimits | None:
        stage = self._scene.stage
        start = stage.start_at(self._course.belief.now)
        thrust = stage.platform_at(start.now).thrust(start.q, start.robot)
        thrust = thrust.balanced(start.robot.tree.base.free)
        return None if thrust.standing.any() else ThrustLimits.of(thrust, start.robot, start.q)

    def _vehicle(self, situation: Situation) -> RigidServicer:
        assert self.limits is not None
        return RigidServicer(self._scene, situation, self.limits)

    def _check_fuel(self, vehicle: RigidServicer, way: WayIn) -> None:
        """A tank that ran dry inside the sweep would leave no way out."""
        arrival = way.path.end
        staying = way.station.path(
            vehicle.target, arrival, arrival + self._scene.settings.time.most
        )
        speed = 0.0
        for path in (way.path.relative, staying.relative):
            pushes = path.sample(np.linspace(path.start, path.end, 101)[:-1])[:, 2, :3]
            speed += np.linalg.norm(pushes, axis=1).mean() * (path.end - path.start)
        fuel = _FUEL_RESERVE * speed * vehicle.limits.mass * vehicle.limits.flow
        if fuel > (tank := self._scene.stage.fuel):
            raise NoStationError(
                f"flying in and out again takes {fuel:.2g} kg of fuel, and the tank holds {tank:g}"
            )

    def _period(self) -> float:
        spin = math.hypot(*self._course.target.state[10:])
        return min(_LONGEST_LEG, _REPLAN_TURN / (spin + 1e-9))

    def _on_station(self, target: Tumble) -> Trajectory:
        assert self.station is not None
        now = self._course.time
        return self.station.path(target, now, now + _STATION_AHEAD).in_world(target)

    def _corrected(self, situation: Situation, station: Station, old: BasePath) -> BasePath | str:
        """If the target has not turned as predicted, it may take another way."""
        vehicle = self._vehicle(situation)
        try:
            return way_in.corrected(vehicle, situation.time, station, old)
        except PlanningError:
            try:
                return way_in.way_in(vehicle, old.state(situation.time), station)
            except PlanningError as error:
                return str(error)

    def _coasting(self, situation: Situation) -> BaseState:
        """The base's state, in a situation with no thrust and the arm at rest."""
        scene = self._scene
        target = situation.bodies[scene.target]
        position, attitude = scene.robot.tree.base.pose_of(situation.base)
        center, drift = center_motion(target, situation.time)
        twist = scene.arm.base_twist(
            np.r_[situation.base, situation.joints[0]], situation.joints[1], situation.momentum
        )
        velocity, spin = rotations.rotated(attitude, twist.reshape(2, 3))
        offset = scene.slides * (position - center)
        return BaseState.coasting(
            situation.time, offset, scene.slides * (velocity - drift), attitude, spin
        )

    def _check_way_out(self, end: float) -> None:
        course = self._course
        if course.belief.problem is not None:
            raise Interruption(course.belief.problem)
        if end <= self._checked_until:
            return
        self._checked_until = max(end, course.time + self._period())
        assert course.base is not None
        path = course.base(course.target)
        own = BaseState(self._checked_until, path.at(min(self._checked_until, path.end - 1e-6)))
        if self._vehicle(course.situation(course.time)).can_halt(own):
            return
        if problem := self._departure(self._foreseen(own)).problem:
            raise Interruption(f"from {self._checked_until:.4g} s {problem}")

    def _departure(self, now: Measurement) -> BestDeparture:
        stage = self._scene.stage
        return departure(stage, stage.start_at(now), ignore=self._scene.settings.clearance.ignore)

    def _foreseen(self, own: BaseState) -> Measurement:
        """What would be measured later, with the base in this state in the world."""
        time = own.time
        course = self._course
        model = self._scene.stage.model
        now = course.belief.now
        state = now.state.copy()
        split = model.structure.split(state)
        twist = rotations.rotated(
            rotations.inverse(own.attitude), np.array([own.rows[1, :3], own.spin])
        )
        motions = {
            name: body.states(np.array([time]))[0] for name, body in course.belief.bodies.items()
        }
        motions[ROBOT] = np.r_[own.rows[0, :3], own.attitude, twist.ravel()]
        for name, motion in motions.items():
            base = model.bodies[name].tree.base
            q, v = split[name]
            q[: base.nq] = base.coordinates_of(motion[:3], motion[3:7])
            v[: base.nv] = motion[7:][list(base.free)]
        tree = model.robot.tree
        split[ROBOT][0][tree.base.nq :] = course.joints.at(time)[0]
        later = Measurement(time, state)
        vars(later).update(vars(now))
        return later
