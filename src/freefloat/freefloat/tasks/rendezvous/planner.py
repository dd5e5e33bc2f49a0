"""The way to a hold point: a transfer of the centre of mass, while the base turns."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.planning.cone import Cone
from freefloat.planning.departure import body_extent, center_motion, robot_extent
from freefloat.planning.hill import Hill
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.stage import Stage
from freefloat.tasks.rendezvous.attitude import Attitudes, CameraView, Slew, watching
from freefloat.tasks.rendezvous.errors import holding_errors, with_wobble
from freefloat.tasks.rendezvous.programme import Coasts, Programme, TransferProblem
from freefloat.tasks.rendezvous.safe_transfer import safe_transfer
from freefloat.tasks.rendezvous.safety import Safety
from freefloat.tasks.rendezvous.settings import RendezvousSettings
from freefloat.tasks.rendezvous.transfer import plan_transfer

_SLEW_SHARE = 0.5  # Of the transfer's time, in which the base turns to its last attitude.
_OUTSIDE_SHARE = 0.95  # Of the range of a transfer's nearer end, for a sphere that it goes round.
_DEVIATIONS = 4.0  # Of the noise on each axis. A speed passes that once in a thousand times.
_TURNINGS = 3  # How often the attitudes that watch the target are fitted to the path.
_LONGER = (1.5, 2.0, 3.0, 5.0, 8.0)  # Times ``task.time``, tried for the sake of the message.


class UnsafeError(PlanningError):
    """There is a transfer in the time, but no safe one."""


class Arrival(NamedTuple):
    """When the base is due at the hold point, in s; its turns on the way; and the joints to hold.

    With ``is_cone_ahead`` it leaves from outside the cone, which counts once it is out of range.
    ``keep_out`` is the radius that the base goes round, in m, if that is more than the task's.
    """

    time: float
    attitudes: Attitudes
    joints: Array
    is_cone_ahead: bool = False
    keep_out: float = 0.0


class TransferPlan(NamedTuple):
    """A plan, with the goal and the transfer that a later one can set out from."""

    plan: CheckedPlan
    goal: Arrival
    transfer: Coasts


@dataclass(frozen=True, eq=False)
class TransferPlanner(Planner[Arrival]):
    """It believes in the orbit ``hill``. ``channels`` are the joints and ``HILL_CHANNELS``."""

    settings: RendezvousSettings
    stage: Stage
    hill: Hill
    channels: tuple[str, ...]

    def arrival(self, start: Start, began: Start | None = None) -> Arrival:
        """The goal of a transfer that sets out now. It stands while the way is planned again.

        Args:
            start: The state, and what is held.
            began: The same when the task began, if it has first had to leave its target.
        """
        given = self.settings
        began = began or start
        due = began.time + given.time
        first = self._attitude(start)
        last = self._attitude(began) if given.rpy is None else rotations.from_rpy(given.rpy)
        slew = Slew.between(first, last, start.time, start.time + _SLEW_SHARE * (due - start.time))
        is_cone_ahead = began is not start and not self.is_in_cone(began)
        if self.cone and np.linalg.norm(self._base_position(start)) > self.cone.within:
            is_cone_ahead = False
        attitudes = Attitudes(first, (slew,), np.array([slew.end]))
        keep_out = 0.0 if began is start else self._touching_range(start)
        return Arrival(due, attitudes, began.joints, is_cone_ahead, keep_out)

    def plan(self, start: Start, goal: Arrival) -> CheckedPlan:
        return self.route(start, goal).plan

    def route(
        self, start: Start, goal: Arrival, earlier: TransferPlan | None = None
    ) -> TransferPlan:
        """The same as ``plan``, with what it was made from.

        Args:
            start: The state, and what is held.
            goal: From ``arrival``.
            earlier: The route that it is to replace.
        """
        self._check_start(start, goal)
        transfer, direct = self._transfer(start, goal, earlier.transfer if earlier else None)
        span = np.array([start.time, goal.time])
        # The cheapest thrusters change with the attitude, and so the path changes a little too.
        for _ in range(_TURNINGS):
            if turned := watching(goal.attitudes, self._views(start), transfer.positions, span):
                goal = goal._replace(attitudes=turned)
                transfer, direct = self._transfer(start, goal, transfer)
        burns = not self.stage.platform.has_ideal_thrust
        fuel = burns * transfer.fuel + self.stage.pushes_at(start).standing_cost * float(
            np.ptp(span)
        )
        if fuel > self.stage.fuel:
            raise PlanningError(
                f"the transfer takes {fuel:.3g} kg of fuel, and robot.fuel is "
                f"{self.stage.fuel:.3g} kg"
            )
        metrics = {"planned_fuel_kg": fuel, "planned_duration_s": self.settings.time}
        if self.settings.asks_for_safety:
            metrics["planned_safety_fuel_kg"] = burns * max(transfer.fuel - direct.fuel, 0.0)
            metrics["planned_safety_delta_v_mps"] = max(transfer.effort - direct.effort, 0.0)
        return TransferPlan(
            CheckedPlan(self._reference(transfer, goal), goal.time, metrics), goal, transfer
        )

    def time_enough(self, start: Start, began: Start) -> float | None:
        """A longer ``task.time`` in which there is a safe transfer, in s, if it finds one.

        Args:
            start: Where the transfer sets out.
            began: Where the task did.
        """
        for factor in _LONGER:
            time = float(f"{factor * self.settings.time:.2g}")
            slower = replace(self, settings=self.settings.model_copy(update={"time": time}))
            goal = slower.arrival(start, began)
            programme = Programme(slower._problem(start, goal))
            if slower._safe(start, goal, programme, None):
                return time
        return None

    def distance_from(self, plan: CheckedPlan, start: Start) -> float:
        """How far the centre of mass is from where a plan has it, in m.

        Args:
            plan: One of this planner's.
            start: The state, and what is held.
        """
        planned = plan.reference(start.time)[0, len(start.joints) :][:3]
        return float(np.linalg.norm(self._relative_motion(start)[0] - planned))

    @property
    def cone(self) -> Cone | None:
        given = self.settings.approach_cone
        return Cone(np.array(given.direction), given.half_angle, given.within) if given else None

    def is_in_cone(self, start: Start) -> bool:
        """Whether the base keeps to any ``approach_cone``, as far as the robot can tell."""
        slack = holding_errors(self.settings, self.stage, start.robot.total_mass).position
        return self.cone is None or bool(self.cone.room(self._base_position(start)) > -slack)

    def is_inside(self, start: Start) -> bool:
        """Whether the robot is inside ``keep_out``: its base, or with passive safety all."""
        return self._range(start) < self.settings.keep_out

    def refusal(self, start: Start, extent: float | None = None) -> str | None:
        """Why the hold point cannot be safe, with the nearest that is; or None.

        Args:
            start: The joints and what is held, and the attitude if the settings have none.
            extent: In place of the robot's own, in m.
        """
        if not self.settings.asks_for_safety:
            return None
        return self._refusal(start, self.arrival(start), extent)

    def check_goal(self, start: Start, goal: Arrival) -> None:
        """Raises PlanningError if the robot, as it now is, could not stay at the hold point."""
        given = self.settings
        if given.target is not None and given.target not in start.free_bodies:
            raise PlanningError(f"the robot holds {given.target}, so it cannot fly to it")
        if given.asks_for_safety and (problem := self._refusal(start, goal)):
            raise PlanningError(f"task.hold_point {problem}")

    def lost_authority(self, start: Start) -> str | None:
        """Why the thrust that remains cannot hold the base at any point, if it cannot."""
        pushes = self.stage.pushes_at(start)
        if pushes.standing.any():
            return "the other thrusters cannot cancel what is stuck open"
        ways = [(axis, sign) for axis in pushes.axes for sign in (1, -1)]
        most = pushes.furthest(np.array([sign * np.eye(6)[axis] for axis, sign in ways]))
        lost = [
            f"{'force along' if axis < 3 else 'torque about'} {'-+'[sign > 0]}{AXES[axis]}"
            for (axis, sign), has in zip(ways, most, strict=True)
            if not has
        ]
        return f"the thrusters can no longer give a {' or a '.join(lost)}" if lost else None

    def _refusal(self, start: Start, goal: Arrival, extent: float | None = None) -> str | None:
        safety = self._asked(start)
        safety = safety if extent is None else replace(safety, extent=extent)
        is_planar = start.robot.base == "planar"
        return safety.refusal(
            np.array(self.settings.hold_point), self._last_offset(start, goal), is_planar
        )

    def _asked(self, start: Start) -> Safety:
        given = self.settings
        errors = holding_errors(given, self.stage, start.robot.total_mass)
        extent = robot_extent(start) if given.passive_safety else 0.0
        return Safety(self.hill, given.keep_out, given.passive_safety, extent, self.cone, errors)

    def _safe(
        self, start: Start, goal: Arrival, programme: Programme, near: Coasts | None
    ) -> Coasts | None:
        """It allows for all its errors until it nears the hold point, if it has the time."""
        safety = self._asked(start)
        errors = with_wobble(safety.errors, start, self.settings.target)
        safety = replace(safety, errors=errors, keep_out=max(safety.keep_out, goal.keep_out))
        last = safety.share_at(np.array(self.settings.hold_point), self._last_offset(start, goal))
        for first in dict.fromkeys((1.0, last)):
            if found := safe_transfer(programme, safety, (first, last), goal.is_cone_ahead, near):
                return found
        return None

    def _check_start(self, start: Start, goal: Arrival) -> None:
        given = self.settings
        self.check_goal(start, goal)
        if self.is_inside(start):
            what = (
                "with its arm and panels the robot can be"
                if given.passive_safety
                else "the base is"
            )
            raise PlanningError(
                f"{what} {max(self._range(start), 0):.3g} m away, inside task.keep_out "
                f"({given.keep_out:g} m)"
            )
        if self.cone and not (goal.is_cone_ahead or self.is_in_cone(start)):
            position = self._base_position(start)
            angle = math.degrees(self.cone.angle(position))
            raise PlanningError(
                f"the base starts {math.hypot(*position):.3g} m away and {angle:.3g}° from the "
                "axis of task.approach_cone, so it is outside that"
            )
        if given.passive_safety:
            state = self._state(start)
            safety = self._asked(start)
            if safety.drift_room(state, allowing=-1.0) < 0:
                nearest = max(given.keep_out + safety.drift_room(state), 0.0)
                raise PlanningError(
                    f"the start is not passively safe: drifting from it for "
                    f"{given.passive_safety:g} s, the robot can come within {nearest:.3g} m, "
                    f"inside task.keep_out ({given.keep_out:g} m)"
                )

    def _transfer(self, start: Start, goal: Arrival, near: Coasts | None) -> tuple[Coasts, Coasts]:
        """The one to fly, and the one that it would be without the keys that ask for safety."""
        programme = Programme(self._problem(start, goal))
        given = self.settings
        direct = plan_transfer(programme, None if given.asks_for_safety else near)
        if not given.asks_for_safety:
            return direct, direct
        safe = self._safe(start, goal, programme, near)
        if safe is None:
            keys = [key for key in ("passive_safety", "approach_cone") if getattr(given, key)]
            raise UnsafeError(
                f"no transfer of {goal.time - start.time:.4g} s was found that keeps to "
                + " and ".join(f"task.{key}" for key in keys)
            )
        return safe, direct

    def _problem(self, start: Start, goal: Arrival) -> TransferProblem:
        given = self.settings
        pushes = self.stage.pushes_at(start)
        return TransferProblem(
            hill=Hill(self.hill.rate, self.hill.tide if given.asks_for_safety else self.hill.rate),
            start=self._state(start),
            goal=np.r_[given.hold_point + self._last_offset(start, goal), np.zeros(3)],
            times=np.linspace(start.time, goal.time, given.intervals + 1),
            attitudes=goal.attitudes.matrices,
            center=self._center(start),
            mass=start.robot.total_mass,
            pushes=pushes._replace(duties=given.thrust_share * pushes.duties),
            keep_out=max(given.keep_out, goal.keep_out),
            bandwidth=given.controller.bandwidth,
        )

    def _views(self, start: Start) -> list[CameraView]:
        robot = start.model.robot.interpreted
        base = robot.pose(start.q, robot.description.root)
        slides = np.isin(range(3), robot.tree.base.free)
        views = []
        for camera in self.stage.sensing.cameras.values():
            if camera.body == self.settings.target:
                link = rotations.relative(base, robot.pose(start.q, camera.link(start.model)))
                eye = link[:3] @ np.r_[camera.mount.position, 1.0]
                axis = rotations.unit(slides * (link[:3, :3] @ camera.mount.direction))
                half = (camera.field_of_view or math.tau) / 2
                views.append(CameraView(slides * eye, axis, half, camera.range or (0.0, math.inf)))
        return views

    def _range(self, start: Start) -> float:
        if self.settings.passive_safety:
            return math.hypot(*self._relative_motion(start)[0]) - robot_extent(start)
        return math.hypot(*self._base_position(start))

    def _touching_range(self, start: Start) -> float:
        """The base's range, in m, beyond which the robot cannot touch a target that it has left.

        Without passive safety ``keep_out`` bounds the base alone, and the arm that has let go is
        still stretched out. Both ends of the transfer must lie outside, so they may lessen it.
        """
        given = self.settings
        if given.passive_safety or given.target is None:
            return 0.0
        sweep = body_extent(start, given.target, center_motion(start, given.target)[0])
        own = robot_extent(start) + np.linalg.norm(self._center(start))
        nearest = min(self._range(start), math.hypot(*given.hold_point))
        return float(min(sweep + own, _OUTSIDE_SHARE * nearest))

    def _attitude(self, start: Start) -> Array:
        """The base's quaternion in the Hill frame."""
        to_hill = rotations.inverse(self.hill.turns(np.array([start.time]))[0])
        return rotations.product(to_hill, self.stage.robot.tree.base.pose_of(start.q)[1])

    def _state(self, start: Start) -> Array:
        """The centre of mass' in the Hill frame.

        The robot would take up any noise in a plan's first velocity, and a drift is sensitive to
        that. So for a safe plan, a speed that noise alone could give counts as rest.
        """
        state = self.hill.from_world(start.time, self._relative_motion(start))
        noise = _DEVIATIONS * self.stage.sensing.noise.base_linear_velocity
        if self.settings.passive_safety and math.hypot(*state[3:]) < noise:
            state[3:] = 0.0
        return state

    def _base_position(self, start: Start) -> Array:
        """In the Hill frame."""
        center = self._state(start)[:3]
        return center - rotations.rotated(self._attitude(start), self._center(start))

    def _center(self, start: Start) -> Array:
        """The centre of mass in the base's frame."""
        position, attitude = self.stage.robot.tree.base.pose_of(start.q)
        return np.asarray((center_motion(start)[0] - position) @ rotations.to_matrix(attitude))

    def _last_offset(self, start: Start, goal: Arrival) -> Array:
        """From the hold point to the centre of mass, in the Hill frame."""
        return np.asarray(goal.attitudes.matrices(np.array([goal.time]))[0] @ self._center(start))

    def _relative_motion(self, start: Start) -> Array:
        """The position and velocity of the centre of mass from the target's, in world axes."""
        target = self.settings.target
        return center_motion(start) - (0.0 if target is None else center_motion(start, target))

    def _reference(self, transfer: Coasts, goal: Arrival) -> Trajectory:
        """It stays at the hold point until after the run's end."""

        def channels(times: Array) -> Array:
            turns = self.hill.turns(times)
            center = rotations.rotated(turns, transfer.positions(times))
            attitude = rotations.product(turns, goal.attitudes.quaternions(times))
            held = np.tile(goal.joints, (len(times), 1))
            return np.column_stack([held, center, attitude, self.hill.rate * times])

        breaks = np.r_[transfer.times, max(goal.time, self.stage.duration) + 1]
        for time in goal.attitudes.breaks:
            if np.abs(breaks - time).min() > 1e-3 and time > breaks[0]:
                breaks = np.sort(np.r_[breaks, time])
        return Trajectory.fit(self.channels, channels, breaks, tolerance=1e-7)
