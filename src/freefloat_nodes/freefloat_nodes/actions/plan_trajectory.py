"""``plan_trajectory``: an optimal move from the measured state, returned and, if asked, flown."""

import dataclasses
import threading
from typing import TYPE_CHECKING, Any

from freefloat_msgs.action import PlanTrajectory

from freefloat.errors import FreefloatError, InputError, PlanningError
from freefloat.planning.braking import braked
from freefloat.planning.pseudospectral.legs import joined, widened
from freefloat.planning.pseudospectral.planner import OptimalPlan, Progress, plan
from freefloat.planning.pseudospectral.verification import verify
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.planned_task import PlannedTask
from freefloat.simulation.trace import Outcome
from freefloat.tasks.optimal.task import OptimalTask
from freefloat_nodes.support.goals import ActionGoal, serve
from freefloat_nodes.support.plans import plan_messages, requested_settings

if TYPE_CHECKING:
    from freefloat_nodes.trajectory_planner import PlannerNode

_FEEDBACK_PERIOD = 0.05
_SETTLE_TIME = 0.5
_DRIFT = 1e-3
"""A plan is flown as it is if, from where the base has drifted to, it misses by less than this."""


def attach(planner: "PlannerNode") -> None:
    _PlanServer(planner)


class _Job:
    """One goal. Its thread only sets ``progress``, and at the end ``plans`` or ``error``."""

    def __init__(self, goal: ActionGoal, task: OptimalTask, frame_prefix: str) -> None:
        self.goal, self.task, self._frame_prefix = goal, task, frame_prefix
        self.executes: bool = goal.handle.request.execute
        self.stage = "stopping" if self.executes else "planning"
        self.progress, self.error, self.began = Progress(), "", 0.0
        self.plans: list[OptimalPlan] = []
        self.messages: dict[str, Any] = {}

    def plan_in_background(self, now: Measurement) -> None:
        self.stage = "planning"
        threading.Thread(target=self.plan, args=[now], daemon=True).start()

    def plan(self, now: Measurement) -> None:
        try:
            move = plan(self.task.request(now), self.task.planner.solver, self._watch)
            plans = self.task.planner.with_stop(move, self._watch) if self.executes else [move]
            self.messages, self.plans = plan_messages(plans, self._frame_prefix), plans
        except FreefloatError as error:
            self.error = str(error)
        except Exception as error:  # The goal must end, whatever has gone wrong.
            self.error = f"internal error: {error!r}"

    def _watch(self, progress: Progress) -> None:
        if not self.goal.is_open or not threading.main_thread().is_alive():
            raise PlanningError("the goal has ended")
        self.progress = progress


class _PlanServer:
    """A new goal replaces the old. One that ends early while the arm moves brings it to rest."""

    def __init__(self, planner: "PlannerNode") -> None:
        self._planner, self._has_ended = planner, False
        self._job: _Job | None = None
        self._server = serve(planner, PlanTrajectory, "plan_trajectory", self._start)
        self._timer = planner.every(_FEEDBACK_PERIOD, self._poll)
        self._timer.cancel()
        planner.on_outcome.append(self._on_outcome)

    def _start(self, goal: ActionGoal) -> None:
        planner, request = self._planner, goal.handle.request
        own = planner.setup.task
        try:
            if request.execute and not isinstance(own, PlannedTask):
                raise InputError("execute needs the joint controller: a task of kind optimal")
            if request.execute and self._has_ended:
                raise InputError("execute: the run has ended")
            if planner.leg and planner.leg.grips:
                raise InputError(f"cannot plan while the grip {planner.leg.grips[0]!r} is closed")
            task = OptimalTask(requested_settings(request, own), planner.setup.stage)
        except InputError as error:
            goal.finish(PlanTrajectory.Result(message=str(error)), succeeded=False)
            return
        if request.execute:
            task.channels = own.channels
        self._abandon("replaced by a newer goal")
        self._job = job = _Job(goal, task, planner.frame_prefix)
        self._timer.reset()
        if job.executes:
            planner.replace(lambda now: self._stop(now, job))
        else:
            job.plan_in_background(planner.measurement())

    def _stop(self, now: Measurement, job: _Job | None = None) -> Legs:
        leg, stage = self._planner.leg, self._planner.setup.stage
        joints = stage.robot_state(now.state)[0][stage.robot.tree.base.nq :]
        here = Trajectory.constant(stage.robot.joint_names, joints, now.time)
        if leg:  # Any channels after the joints' are a plan's thrust, which ends here.
            moving = leg.reference.coefficients[:, : len(joints)]
            here = braked(Trajectory(here.channels, leg.reference.breaks, moving), now.time)
        reference = widened(here, self._planner.setup.task.channels)
        now = yield Leg("stop", reference, max(reference.end, now.time) + _SETTLE_TIME)
        if job is not None and job.goal.is_open:
            job.plan_in_background(now)
        yield Leg("hold", reference)

    def _move(self, job: _Job, now: Measurement) -> Legs:
        """The base has been free to drift since the plan began, so the plan is checked again."""
        rollout = verify(job.task.request(now), job.plans[0].joints)
        if rollout.violation(max(_DRIFT, job.task.planner.solver.tolerance)):
            job.plan(now)
        else:
            job.plans[0] = dataclasses.replace(job.plans[0], rollout=rollout)
        if job.error or not job.goal.is_open:
            yield from self._stop(now)
            return
        job.began = now.time
        legs = job.task.follow(joined(job.plans, now.time))
        now = yield next(legs)
        last = legs.send(now)
        if job is self._job:
            shortfall = job.task.miss(job.plans[0], now.time - job.began, now.state)
            self._finish(shortfall or "reached", not shortfall, **job.messages)
        yield last

    def _poll(self) -> None:
        if (job := self._job) is None:
            return
        if job.goal.handle.is_cancel_requested or job.error:
            self._abandon(job.error or "cancelled")
        elif job.plans and not job.executes:
            self._finish("planned", True, **job.messages)
        else:
            if job.plans and job.stage == "planning":
                job.stage, job.began = "moving", float("inf")
                self._planner.replace(lambda now: self._move(job, now))
            elapsed = self._planner.measurement().time - job.began
            feedback = PlanTrajectory.Feedback(
                stage=job.stage,
                iterations=job.progress.iterations,
                intervals=job.progress.intervals,
                cost=job.progress.cost,
            )
            if job.stage == "moving":
                feedback.progress = min(1.0, max(0.0, elapsed / job.plans[0].joints.end))
            job.goal.handle.publish_feedback(feedback)

    def _on_outcome(self, outcome: Outcome) -> None:
        self._has_ended = True
        if self._job is not None and self._job.executes:
            self._finish(f"the run ended first ({outcome.outcome}: {outcome.reason})")

    def _abandon(self, message: str) -> None:
        if self._job is not None and self._job.stage == "moving":
            self._planner.replace(self._stop)
        self._finish(message)

    def _finish(self, message: str, success: bool = False, **plan: Any) -> None:
        if self._job is not None:
            result = PlanTrajectory.Result(success=success, message=message, **plan)
            self._job.goal.finish(result, success)
            self._job = None
            self._timer.cancel()
