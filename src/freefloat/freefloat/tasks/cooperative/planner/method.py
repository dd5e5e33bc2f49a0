"""The payload's planner: from the measured state and a goal pose, to the chain's reference."""

from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.closed_chain import ClosedChain
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.cooperative.planner.closure import close_loops
from freefloat.tasks.cooperative.planner.motion import ChainFollower, travel_to
from freefloat.tasks.cooperative.planner.moves import PayloadMove, best_move, plan_move
from freefloat.tasks.cooperative.planner.problem import PayloadProblem
from freefloat.tasks.cooperative.planner.shapes import Shapes
from freefloat.tasks.cooperative.settings import CooperativeSettings, PayloadGoal


@dataclass(frozen=True, eq=False)
class PayloadPlanner(Planner[PayloadGoal]):
    """``duration`` is the move's, in s. The point law is given only the move's end."""

    settings: CooperativeSettings
    problem: PayloadProblem
    duration: float

    def plan(self, start: Start, goal: PayloadGoal) -> CheckedPlan:
        chain = self.problem.chain
        model = start.model
        section = self.settings.reference
        q, miss = close_loops(chain, chain.stacked(start.now.state)[0])
        if miss is not None:
            raise PlanningError(f"the payload is not where the arms can hold it: {miss}")
        momentum = sum(b.interpreted.momentum(*start.state_of(x)) for x, b in model.bodies.items())
        follower = ChainFollower(chain, model.parameters, q, np.asarray(momentum))
        scale = np.where(np.array(chain.payload.base.free) < 3, chain.reach / 2, 1.0)
        is_shared = section.shape == "shared"
        shapes = Shapes(travel(chain, q, goal), scale, self.duration, section.order, is_shared)
        if self.settings.controller.law == "point":
            end = plan_move(self.problem, follower, shapes, is_flown=False).reference(self.duration)
            reference = Trajectory.constant(chain.channels, end, start.time, start.time)
            return CheckedPlan(reference, start.time)
        if not shapes.size:
            return self._described(plan_move(self.problem, follower, shapes), start.time, [])
        move, costs = best_move(self.problem, follower, shapes, section.minimise, section.starts)
        return self._described(move, start.time, costs)

    def _described(self, move: PayloadMove, time: float, costs: list[float | None]) -> CheckedPlan:
        chain = self.problem.chain
        efforts = zip(chain.robot.joint_names, move.efforts.T.tolist(), strict=True)
        prediction = {f"effort/{name}": column for name, column in efforts}
        reference = move.reference.shifted(time)
        metrics = {}
        details = {"prediction": {"time": reference.breaks.tolist(), **prediction}, "costs": costs}
        if chain.wheels:
            metrics["cost"] = getattr(move, self.settings.reference.minimise)
            metrics["planned_wheel_impulse_nms"] = move.impulse
            metrics["planned_peak_wheel_torque_nm"] = move.peak
        return CheckedPlan(reference, reference.end, metrics, details)


def travel(chain: ClosedChain, q: Array, goal: PayloadGoal) -> Array:
    """The payload's offsets to a goal along its free axes, in m and rad.

    Args:
        chain: The robot and the payload.
        q: Both of theirs, stacked.
        goal: In the world. A part that is left out stays as it is.
    """
    base = chain.payload.base
    position = np.array(goal.position or (0.0,) * 3)
    rpy = np.array(goal.rpy or (0.0,) * 3)
    is_given = [(goal.position if axis < 3 else goal.rpy) is not None for axis in base.free]
    return travel_to(base, q[chain.robot.nq :], position, rpy) * is_given
