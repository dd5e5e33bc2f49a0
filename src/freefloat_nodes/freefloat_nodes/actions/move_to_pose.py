"""``move_to_pose``: a goal pose for the controlled frame, in place of the present manoeuvre."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from freefloat_msgs.action import MoveToPose

from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.planning import profiles
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.recording.bag.streams import WORLD_FRAME, read_pose
from freefloat.scenario.frame_task import FrameTask, takes_live_goals
from freefloat.simulation.trace import Outcome
from freefloat_nodes.support.geometry import pose_message
from freefloat_nodes.support.goals import ActionGoal, serve

if TYPE_CHECKING:
    from freefloat_nodes.trajectory_planner import PlannerNode

_SETTLE_TIME = 0.5
_STOP_TIME = 1.0
_MAX_DURATION = 1e6
_MAX_DISTANCE = 1e6


def attach(planner: "PlannerNode") -> None:
    if takes_live_goals(planner.setup.task):
        _PoseServer(planner, planner.setup.task)


class _PoseServer:
    """A new goal replaces the old. A cancelled one brings the frame smoothly to rest."""

    def __init__(self, planner: "PlannerNode", task: FrameTask[Any]) -> None:
        self._planner, self._task = planner, task
        self._goal: ActionGoal | None = None
        self._began: float | None = None
        self._server = serve(planner, MoveToPose, "move_to_pose", self._start)
        planner.on_outcome.append(self._on_outcome)

    def _start(self, goal: ActionGoal) -> None:
        request = goal.handle.request
        try:
            target = read_pose("goal", request.goal.pose)
            if request.goal.header.frame_id not in ("", WORLD_FRAME):
                raise InputError(f"goal: the frame_id must be {WORLD_FRAME!r}, or empty")
            if np.abs(target[0]).max() > _MAX_DISTANCE:
                raise InputError(f"goal: the position is over {_MAX_DISTANCE:g} m away")
            if not self._task.stage.period <= request.duration <= _MAX_DURATION:
                raise InputError(
                    f"duration: must be from one control period to {_MAX_DURATION:g} s"
                )
        except InputError as error:
            goal.finish(MoveToPose.Result(message=str(error)), succeeded=False)
            return
        self._finish("replaced by a newer goal")
        self._planner.replace(
            functools.partial(self._move, request.duration),
            lambda: self._finish("replaced by another command"),
        )
        self._goal, self._target, self._began = goal, target, None
        self._planner.watch(self._on_state)

    def _move(self, duration: float, now: Measurement) -> Legs:
        start, self._began = self._task.frame_state(now), now.time
        reference = profiles.goal(start, start.offset_to(*self._target), duration).shifted(now.time)
        now = yield Leg("goal", reference, reference.end + _SETTLE_TIME, self._grips())
        errors = self._errors(now)
        is_there = all(np.less_equal(list(errors.values()), self._task.tolerances()))
        self._finish("reached" if is_there else "ended outside the tolerance", now, is_there)

    def _stop(self, now: Measurement) -> Legs:
        start = self._task.frame_state(now)
        reference = profiles.goal(start, start.rates * _STOP_TIME / 2, _STOP_TIME)
        yield Leg("stop", reference.shifted(now.time), grips=self._grips())

    def _grips(self) -> tuple[str, ...]:
        return self._planner.leg.grips if self._planner.leg else ()

    def _on_state(self, now: Measurement) -> None:
        if self._goal is None:
            self._planner.on_state.remove(self._on_state)
            return
        handle = self._goal.handle
        if handle.is_cancel_requested:
            self._finish("cancelled")
            self._planner.replace(self._stop)
        elif self._began is not None:
            frame = self._task.frame_state(now)
            feedback = MoveToPose.Feedback(
                pose=pose_message(frame.position, frame.quaternion),
                progress=min(1.0, max(0.0, (now.time - self._began) / handle.request.duration)),
                **self._errors(now),
            )
            handle.publish_feedback(feedback)

    def _on_outcome(self, outcome: Outcome) -> None:
        self._finish(f"the run ended first ({outcome.outcome}: {outcome.reason})")

    def _finish(self, message: str, now: Measurement | None = None, success: bool = False) -> None:
        if self._goal is not None:
            errors = self._errors(now or self._planner.measurement())
            self._goal.finish(
                MoveToPose.Result(success=success, message=message, **errors), success
            )
            self._goal = None

    def _errors(self, now: Measurement) -> dict[str, float]:
        """The distance to the goal, over the axes that are controlled."""
        frame = self._task.frame_state(now)
        offset = frame.offset_to(*self._target)
        offset[3:] = rotations.to_matrix(frame.quaternion) @ offset[3:]
        lengths = np.linalg.norm(
            (offset * np.isin(range(6), self._task.axes)).reshape(2, 3), axis=1
        )
        return {"position_error": float(lengths[0]), "orientation_error": float(lengths[1])}
