"""``kind: hop``: a planar vehicle leaves a rail or another body, by a push or a swing."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freefloat.arrays import Array
from freefloat.control.braced import braced_law
from freefloat.control.law import Law
from freefloat.errors import InputError, PlanningError, SettingError
from freefloat.inputs.settings import Angle, File, Number, Positive, Settings
from freefloat.model.dexterity import tip_frame
from freefloat.model.driven import NEAR
from freefloat.model.system import ROBOT
from freefloat.planning.aiming import aim, departure_errors
from freefloat.planning.arm_angles import is_planar, joint_angles
from freefloat.planning.cues import cue_details
from freefloat.planning.forecast import Forecast, forecast
from freefloat.planning.hop import Hop
from freefloat.planning.hop_check import HopCheck, touching
from freefloat.planning.joint_paths import Profile, peak_derivative
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.servo_file import MAX_WAYPOINTS, read_servo_file
from freefloat.planning.trajectory import Leg
from freefloat.scenario.departure import DepartureProbe, DepartureTally
from freefloat.scenario.probes import PathProbe, Probe, Tally
from freefloat.scenario.rehearsal import rehearse
from freefloat.scenario.stage import Stage, check_frame, joint_vector
from freefloat.scenario.task import Task


class Waypoint(Settings):
    """Joint positions, of which those left out stay; or the hand's x, y and angle in the base."""

    joints: dict[str, Angle] | None = None
    pose: tuple[Number, Number, Angle] | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.joints is None) == (self.pose is None):
            raise ValueError("give either joints or pose")
        return self


class Departure(Settings):
    """``spin`` is the yaw rate once the arm is at rest. ``tolerance`` is a share of each."""

    speed: Annotated[Positive, Field(ge=1e-4, le=100)]
    spin: Annotated[Angle, Field(ge=-100, le=100)] | None = None
    tolerance: Positive = 0.05


class HopSettings(Settings):
    """A ``file`` takes the place of ``waypoints``, ``release`` and the initial joints."""

    kind: Literal["hop"]
    frame: str | None = None
    waypoints: Annotated[tuple[Waypoint, ...], Field(max_length=MAX_WAYPOINTS - 1)] = ()
    file: File | None = None
    time: Annotated[Positive, Field(ge=0.01, le=3600)]
    profile: Profile = "quintic"
    release: Positive | None = None
    departure: Departure | None = None
    start_touching: bool = True
    max_force: Positive | None = None

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        if not (self.waypoints or self.file):
            raise ValueError("give waypoints, or a trajectory file")
        if self.release and self.release > self.time and not self.file:
            raise ValueError(f"release ({self.release:g} s) comes after time ({self.time:g} s)")
        return self


class HopTask(Task[HopSettings]):
    schema = HopSettings
    controller_node = "joint_controller"
    frame: str

    def __init__(self, settings: HopSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot, structure = stage.robot, stage.model.structure
        if robot.base != "planar":
            raise SettingError("robot.base", f"a hop needs the planar base, not {robot.base}")
        if not robot.joint_names or not is_planar(robot):
            raise SettingError("robot.urdf", "a hop needs an arm that moves in the x-y plane")
        for name, body in stage.model.bodies.items():
            if body.base == "floating":
                raise SettingError(f"bodies.{name}.base", "must be planar, pivot or fixed in a hop")
        if not structure.constraints:
            raise SettingError("constraints", "a hop needs a contact to push on or a grip to hold")
        for constraint in structure.constraints:
            if constraint.kind == "joint" or ROBOT not in (constraint.a.body, constraint.b.body):
                key = f"constraints.{constraint.name}"
                raise SettingError(key, "in a hop this must be a contact or a grip of the robot's")
        self.channels = tuple(robot.joint_names)
        self.frame = check_frame(robot, settings.frame or tip_frame(robot), "task.frame")
        self.written = self._read_file() if settings.file else self._follow_waypoints()
        """The hop as the scenario gives it, before any aiming."""
        key = "task.file" if settings.file else "task.release"
        if (self.written.starts_closed or self.written.switches) and not structure.grip_names:
            raise SettingError(key, "this closes the gripper, but no constraint is a grip")
        if settings.departure and len(self.written.switches) != self.written.starts_closed:
            raise SettingError(key, "for a departure the gripper must stay open, or let go once")

    @cached_property
    def check(self) -> HopCheck:
        stage, force = self.stage, self.settings.max_force or math.inf
        return HopCheck(stage.model, stage.limits, stage.obstacles, force, stage.duration)

    def starting_state(self) -> Array:
        state, structure = self.stage.start.copy(), self.stage.model.structure
        self._joints(state)[:] = self.written.points[0]
        return touching(structure, state) if self.settings.start_touching else state

    def plan(self, state: Array) -> Hop:
        """The hop to fly from this state. Raises PlanningError if it is not safe."""
        stage, wanted = self.stage, self.settings.departure
        lower, upper = np.array([(limit.lower, limit.upper) for limit in stage.limits]).T
        start = self._joints(state).clip(lower, upper)  # Noise can read a joint beyond its end.
        hop = self.written.between(start, self.written.points[-1])
        placed = touching(stage.model.structure, state)
        state = placed if np.abs(placed - state).max() < NEAR else state
        if wanted:
            flown = partial(rehearse, stage, self.law(), state)
            timing = stage.period, stage.duration
            return aim(self.check, state, hop, wanted.speed, wanted.spin, *timing, flown)
        ticks = (max(1, round(time / stage.period)) for time in hop.switches)
        hop = replace(hop, switches=tuple(tick * stage.period for tick in ticks))
        if problem := self.check.problem(state, hop):
            raise PlanningError(f"the hop is not safe: {problem}")
        return hop

    def forecast(self, state: Array, hop: Hop) -> Forecast:
        return forecast(self.stage.model, state, hop, hop.duration + self.stage.period)

    def forecast_metrics(self, ahead: Forecast, hop: Hop) -> dict[str, float]:
        smooth, stopping = (float(peak_derivative(path, 3).max()) for path in hop.rivals())
        metrics = {}
        if ahead.release_time is not None:
            metrics = {
                "planned_release_speed_mps": ahead.speed,
                "planned_release_spin_radps": ahead.spin,
                "planned_release_time_s": ahead.release_time,
            }
        return metrics | {
            "planned_move_time_s": hop.duration,
            "smooth_jerk_radps3": smooth,
            "stop_and_go_jerk_radps3": stopping,
        }

    def legs(self, now: Measurement) -> Legs:
        hop = self.plan(now.state)
        ahead = self.forecast(now.state, hop)
        reference, metrics = hop.path.shifted(now.time), self.forecast_metrics(ahead, hop)
        releases = [now.time + time for time in hop.switches if not hop.is_closed(time)]
        details = cue_details(now.time + ahead.times, ahead.efforts, releases)
        details["waypoints"] = hop.points.tolist()
        marks = sorted({round(t, 9) for t in (0.0, *hop.switches, hop.duration)})
        has_held = False
        for start, end in itertools.pairwise([*marks, math.inf]):
            is_closed = bool(hop.is_closed(start))
            has_held |= is_closed
            moving = "swing" if is_closed else "released" if has_held else "push"
            name = moving if end < math.inf else "hold" if is_closed else "coast"
            grips = tuple(self.stage.model.structure.grip_names) if is_closed else ()
            yield Leg(name, reference, now.time + end, grips, metrics, details)
            metrics, details = {}, {}

    def law(self) -> Law:
        return braced_law(self.stage.model, self.stage.limits, self.stage.period)

    def probes(self) -> Sequence[Probe]:
        return [DepartureProbe(), PathProbe(self.frame)]

    def tallies(self) -> Sequence[Tally]:
        return [DepartureTally()]

    def judge(self, metrics: Mapping[str, float], legs: Sequence[Leg]) -> str | None:
        if (wanted := self.settings.departure) is None:
            return None
        if "release_speed_mps" not in metrics:
            return "the vehicle had not left when the run ended"
        found = metrics["release_speed_mps"], metrics["release_spin_radps"]
        miss = np.abs(departure_errors(found, wanted.speed, wanted.spin)).max()
        if miss <= wanted.tolerance:
            return None
        return (
            f"the vehicle left at {found[0]:.3g} m/s and {found[1]:.3g} rad/s, {miss:.0%} off "
            f"task.departure, whose tolerance is {wanted.tolerance:.0%}"
        )

    def _joints(self, state: Array) -> Array:
        return self.stage.robot_state(state)[0][self.stage.robot.tree.base.nq :]

    def _read_file(self) -> Hop:
        given = self.settings
        assert given.file is not None
        if any(self.stage.robot.tree.slides):
            raise SettingError("task.file", "a trajectory file is for turning joints only")
        try:
            hop = read_servo_file(given.file, self.channels, given.time, given.profile)
        except InputError as error:
            raise SettingError("task.file", str(error)) from error
        if problem := self.check.arm.pose_problem(hop.points[0]):
            raise SettingError("task.file", f"{given.file}: at its first waypoint {problem}")
        return hop

    def _follow_waypoints(self) -> Hop:
        given, points = self.settings, [self._joints(self.stage.start)]
        for index, waypoint in enumerate(given.waypoints):
            key, last = f"task.waypoints.{index}", points[-1]
            if waypoint.pose is None:
                joints = waypoint.joints or {}
                points.append(joint_vector(self.stage.robot, joints, f"{key}.joints", last))
                continue
            try:
                points.append(joint_angles(self.check.arm, self.frame, waypoint.pose, last)[0])
            except PlanningError as error:
                raise SettingError(f"{key}.pose", str(error)) from error
        switches = (given.release,) if given.release else ()
        return Hop(
            self.channels, np.array(points), given.time, given.profile, bool(switches), switches
        )


TASK = HopTask
