"""Finds how to leave a singular start, by trying the move on the model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.law import RunningLaw
from freefloat.control.servos.departure import SingularityExit
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.description import JointLimits
from freefloat.model.evaluator import Evaluator
from freefloat.model.held import held_bodies, loaded_robot
from freefloat.model.inverse_kinematics import reach_with_recoil
from freefloat.planning.profiles import EASED_PEAK_RATE
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.stage import Stage
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator

_SHARES = (0.2, 0.35, 0.5, 0.75, 1.0)  # Of the move's time, for which the joints may lead.
_AFTER = 10.0  # A rehearsal goes on for at most this many seconds after its reference.
_STILL = 0.01  # rad/s or m/s.


@dataclass(frozen=True, eq=False)
class SingularStart:
    """``tolerances`` are those of the final position and orientation, over the world's ``axes``."""

    stage: Stage
    frame: str
    axes: tuple[int, ...]
    reference: Trajectory
    tolerances: tuple[float, float]

    def controller(self, with_departure: Callable[[SingularityExit], Controller]) -> Controller:
        """With no departure if that works, else with the shortest that does, else with none."""
        plain = with_departure(SingularityExit.none(self.stage.robot.tree.nj))
        if self.reference.end <= 0 or self._succeeds(plain):
            return plain
        return next(filter(self._succeeds, map(with_departure, self._departures())), plain)

    def _departures(self) -> Iterator[SingularityExit]:
        """Each ends on the reference, and moves along it."""
        stage = self.stage
        robot = loaded_robot(stage.robot, held_bodies(stage.model, stage.start, stage.held))
        axes = list(self.axes)
        limits = JointLimits(robot.joint_names, stage.limits)
        q = stage.robot_state(stage.start)[0]
        first = robot.tree.base.nq
        model = Evaluator(robot.tree, robot.parameters, True, repr(robot))
        own = sorted(robot.tree.joints_before(self.frame))
        for time in min(self.reference.end, stage.duration) * np.array(_SHARES):
            value, rate, _ = self.reference.sample(time)[0]
            rotation = rotations.to_matrix(value[3:] / np.linalg.norm(value[3:]))
            try:
                there = reach_with_recoil(model, limits, q, self.frame, value[:3], rotation, axes)
            except PlanningError:
                continue
            spin = 2 * rotations.product(rate[3:], rotations.inverse(value[3:]))[:3]
            turn = robot.interpreted.pose(there, self.frame)[:3, :3]
            jacobian = robot.interpreted.generalized_jacobian(there, self.frame)
            jacobian = np.vstack([turn @ jacobian[:3], turn @ jacobian[3:]])[np.ix_(axes, own)]
            rates = np.zeros(robot.tree.nj)
            rates[own] = np.linalg.lstsq(jacobian, np.r_[rate[:3], spin][axes], rcond=1e-4)[0]
            fastest = np.maximum(EASED_PEAK_RATE * np.abs(there - q)[first:] / time, np.abs(rates))
            if (fastest <= limits.rate).all():
                yield SingularityExit(float(time), there[first:], rates)

    def _succeeds(self, controller: Controller) -> bool:
        stage = self.stage
        end = self.reference.end
        steps = math.ceil(min(stage.duration, end + _AFTER) / stage.period - 1e-6)
        times = stage.period * np.arange(steps + 1.0)
        simulator = Simulator(Plant(stage.model, stage.period), stage.start)
        grips = stage.model.structure.grip_vector(stage.held)
        law = controller.law(stage.model)
        trace, last = simulator.run(RunningLaw(law), times, self.reference.sample(times), grips)
        if last.fault or len(trace) < len(times):
            return False
        if end > times[-1] + stage.period:  # It is judged on its tracking alone.
            return True
        q, v = stage.robot_state(trace.state[-1])
        goal = self.reference(end)[0]
        pose = stage.robot.interpreted.pose(q, self.frame)
        turn = rotations.product(rotations.from_matrix(pose), rotations.inverse(goal[3:]))
        errors = np.r_[pose[:3, 3] - goal[:3], rotations.to_vector(turn)]
        errors = np.linalg.norm((errors * np.isin(range(6), self.axes)).reshape(2, 3), axis=1)
        return bool((errors <= self.tolerances).all() and self._is_still(v))

    def _is_still(self, v: Array) -> bool:
        """On a base that drifts, the joints must go on moving to hold the frame."""
        tree = self.stage.robot.tree
        start = self.stage.robot_state(self.stage.start)[1]
        rates = v[tree.base.nv :][sorted(tree.joints_before(self.frame))]
        return bool(start.any() or np.abs(rates).max() < _STILL)
