"""A hop's planner: it aims the hop that was written, checks it, and forecasts how it leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.errors import PlanningError
from freefloat.model.driven import NEAR
from freefloat.planning.cues import cue_details
from freefloat.planning.joint_paths import peak_derivative
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.scenario.stage import Stage
from freefloat.tasks.hop.planner.aiming import aim
from freefloat.tasks.hop.planner.check import HopCheck, touching
from freefloat.tasks.hop.planner.forecast import Forecast, forecast
from freefloat.tasks.hop.planner.hop import Hop
from freefloat.tasks.hop.planner.rehearsal import rehearse


@dataclass(frozen=True, eq=False, kw_only=True)
class HopPlan(CheckedPlan):
    """``hop`` has the waypoints and the gripper's switches, in seconds from its start."""

    hop: Hop


@dataclass(frozen=True, eq=False)
class HopPlanner(Planner[Hop]):
    """Its goal is the hop as written.

    Args:
        departure: The speed in m/s and any spin in rad/s that the hop is to be aimed for.
        stage: The model.
        check: Of limits, loads and collisions.
        law: Makes the controller with which an aimed hop is rehearsed.
    """

    departure: tuple[float, float | None] | None
    stage: Stage
    check: HopCheck
    law: Callable[[], Law]

    def plan(self, start: Start, goal: Hop) -> HopPlan:
        stage = self.stage
        state = start.now.state
        placed = touching(stage.model.structure, state)
        state = placed if np.abs(placed - state).max() < NEAR else state
        hop = self._timed(start, state, goal)
        moved = hop.duration + stage.period
        ahead = forecast(start.model, state, hop, max(moved, stage.duration))
        if not self.departure and (problem := self.check.problem(state, hop, ahead)):
            raise PlanningError(f"the hop is not safe: {problem}")
        ahead = ahead.up_to(moved, start.model)
        releases = [start.time + time for time in hop.switches if not hop.is_closed(time)]
        details = cue_details(start.time + ahead.times, ahead.efforts, releases)
        details["waypoints"] = hop.points.tolist()
        reference = hop.path.shifted(start.time)
        return HopPlan(reference, reference.end, _metrics(ahead, hop), details, hop=hop)

    def _timed(self, start: Start, state: Array, written: Hop) -> Hop:
        """One that is aimed has been checked too."""
        stage = self.stage
        lower, upper = np.array([(limit.lower, limit.upper) for limit in start.limits]).T
        joints = start.joints.clip(lower, upper)  # Noise can read a joint beyond its end.
        hop = written.between(joints, written.points[-1])
        if self.departure:
            flown = partial(rehearse, stage, self.law(), state)
            timing = (stage.period, stage.duration)
            return aim(self.check, state, hop, *self.departure, *timing, flown)
        ticks = (max(1, round(time / stage.period)) for time in hop.switches)
        return replace(hop, switches=tuple(tick * stage.period for tick in ticks))


def _metrics(ahead: Forecast, hop: Hop) -> dict[str, float]:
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
