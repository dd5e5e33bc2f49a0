"""``follow_manoeuvre``: the phases and the outcome of the run, and a way to stop it safely."""

import math
from typing import TYPE_CHECKING

import numpy as np
from freefloat_msgs.action import FollowManoeuvre

from freefloat.arrays import Array
from freefloat.planning.braking import braked
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.simulation.trace import Outcome
from freefloat_nodes.support.goals import ActionGoal, serve

if TYPE_CHECKING:
    from freefloat_nodes.trajectory_planner import PlannerNode

_WAIT, _MAX_WAITS, _AT_REST = 0.5, 20, 1e-3
"""After braking, wait until no joint moves by more than _AT_REST in _WAIT seconds."""
_STOP = "stop"


def attach(planner: "PlannerNode") -> None:
    _ManoeuvreServer(planner)


class _ManoeuvreServer:
    """A phase is a stretch of legs that share a name. Goals end when the run does."""

    def __init__(self, planner: "PlannerNode") -> None:
        self._planner = planner
        self._goals: list[ActionGoal] = []
        self._phases: list[Leg] = []
        self._result: FollowManoeuvre.Result | None = None
        self._is_stopping = False
        self._server = serve(planner, FollowManoeuvre, "follow_manoeuvre", self._start)
        planner.on_leg.append(self._on_leg)
        planner.on_outcome.append(self._on_outcome)

    def _start(self, goal: ActionGoal) -> None:
        if self._result is None:
            self._goals.append(goal)
            self._planner.watch(self._on_state)
        else:
            goal.finish(self._result, self._result.success)

    def _on_leg(self, leg: Leg) -> None:
        self._is_stopping &= leg.name == _STOP  # Another action may have replaced the stop.
        if not self._phases or leg.name != self._phases[-1].name:
            self._phases.append(leg)
            self._tell(leg, leg.start)

    def _on_state(self, now: Measurement) -> None:
        if (leg := self._planner.leg) is None:
            return
        if not self._is_stopping and any(g.handle.is_cancel_requested for g in self._goals):
            self._is_stopping = True
            self._planner.replace(self._stop)
        self._tell(leg, max(now.time, leg.start))

    def _tell(self, leg: Leg, time: float) -> None:
        length = min(leg.end, leg.reference.end) - leg.start
        feedback = FollowManoeuvre.Feedback(
            phase=leg.name,
            phase_number=len(self._phases),
            time=float(time),
            progress=min(1.0, float((time - leg.start) / length)) if length > 0 else 1.0,
        )
        for goal in self._goals:
            goal.handle.publish_feedback(feedback)

    def _stop(self, now: Measurement) -> Legs:
        leg = self._planner.leg
        assert leg is not None
        reference = braked(leg.reference, now.time)
        reason = f"cancelled at {now.time:.2f} s, in '{leg.name}'"
        now = yield Leg(_STOP, reference, reference.end + _WAIT, leg.grips)
        for _ in range(_MAX_WAITS):
            before, now = now, (yield Leg(_STOP, reference, now.time + _WAIT, leg.grips))
            if np.allclose(self._joints(now), self._joints(before), rtol=0, atol=_AT_REST):
                break
        else:
            reason += f". The joints were still moving at {now.time:.2f} s"
        self._planner.end(Outcome("aborted", reason))

    def _joints(self, now: Measurement) -> Array:
        stage = self._planner.setup.stage
        return stage.robot_state(now.state)[0][stage.robot.tree.base.nq :]

    def _on_outcome(self, outcome: Outcome) -> None:
        if self._result is not None:
            return
        leg, reason = self._planner.leg, outcome.reason
        success = outcome.outcome == "succeeded"
        if success and leg is not None and math.isfinite(leg.end):
            success, reason = False, f"the run's duration ran out during '{leg.name}'"
        self._result = FollowManoeuvre.Result(
            success=success,
            outcome=outcome.outcome,
            reason=reason,
            phases=[phase.name for phase in self._phases],
            phase_starts=[float(phase.start) for phase in self._phases],
        )
        for goal in self._goals:
            goal.finish(self._result, success)
        self._goals.clear()
