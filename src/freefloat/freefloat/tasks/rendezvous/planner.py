"""The way to a hold point: a transfer of the centre of mass, while the base turns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.robot import Robot
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.stage import Stage
from freefloat.tasks.rendezvous.settings import RendezvousSettings
from freefloat.tasks.rendezvous.transfer import Coasts, TransferProblem, plan_transfer

_SLEW_SHARE = 0.5  # Of the transfer's time, in which the base turns to its last attitude.


class Slew(NamedTuple):
    """The base's attitude in the Hill frame: from ``first``, a quintic ``turn`` in its own axes."""

    first: Array
    turn: Array
    start: float
    end: float

    def quaternions(self, times: Array) -> Array:
        share = ((times - self.start) / (self.end - self.start)).clip(0, 1)
        blend = share**3 * (10 - 15 * share + 6 * share**2)
        return rotations.product(self.first, rotations.from_vector(np.outer(blend, self.turn)))

    def matrices(self, times: Array) -> Array:
        return np.array([rotations.to_matrix(each) for each in self.quaternions(times)])


class Arrival(NamedTuple):
    """When the base is due at the hold point, in s; its turn on the way; and the joints to hold."""

    time: float
    slew: Slew
    joints: Array


@dataclass(frozen=True, eq=False)
class TransferPlanner(Planner[Arrival]):
    """``rate`` is the Hill frame's, in rad/s. ``channels`` are the joints and ``HILL_CHANNELS``."""

    settings: RendezvousSettings
    stage: Stage
    rate: float
    channels: tuple[str, ...]

    def arrival(self, start: Start) -> Arrival:
        """The goal of a transfer that sets out now. It stands while the way is planned again.

        Args:
            start: The state, and what is held.
        """
        given = self.settings
        to_hill = rotations.inverse(self._hill_turns(np.array([start.time]))[0])
        first = rotations.product(to_hill, self.stage.robot.tree.base.pose_of(start.q)[1])
        last = first if given.rpy is None else rotations.from_rpy(given.rpy)
        turn = rotations.to_vector(rotations.product(rotations.inverse(first), last))
        slew = Slew(first, turn, start.time, start.time + _SLEW_SHARE * given.time)
        return Arrival(start.time + given.time, slew, start.joints)

    def plan(self, start: Start, goal: Arrival) -> CheckedPlan:
        target = self.settings.target
        if target is not None and target not in start.free_bodies:
            raise PlanningError(f"the robot holds {target}, so it cannot fly to it")
        transfer = self._transfer(start, goal)
        fuel = 0.0 if self.stage.platform.has_ideal_thrust else transfer.fuel
        if fuel > self.stage.fuel:
            raise PlanningError(
                f"the transfer takes {fuel:.3g} kg of fuel, and robot.fuel is "
                f"{self.stage.fuel:.3g} kg"
            )
        metrics = {"planned_fuel_kg": fuel, "planned_duration_s": self.settings.time}
        return CheckedPlan(self._reference(transfer, goal), goal.time, metrics)

    def distance_from(self, plan: CheckedPlan, start: Start) -> float:
        """How far the centre of mass is from where a plan has it, in m.

        Args:
            plan: One of this planner's.
            start: The state, and what is held.
        """
        planned = plan.reference(start.time)[0, len(start.joints) :][:3]
        return float(np.linalg.norm(self._relative_motion(start)[0] - planned))

    def _hill_turns(self, times: Array) -> Array:
        """The Hill frame's quaternions in the world."""
        return rotations.from_vector(np.outer(times, [0, 0, self.rate]))

    def _relative_motion(self, start: Start) -> Array:
        """The position and velocity of the centre of mass from the target's, in world axes."""
        motion = _center_motion(start.robot, start.q, start.v)
        if (target := self.settings.target) is not None:
            motion -= _center_motion(start.model.bodies[target], *start.state_of(target))
        return motion

    def _transfer(self, start: Start, goal: Arrival) -> Coasts:
        given = self.settings
        robot = start.robot.interpreted
        base = robot.pose(start.q, robot.description.root)
        center = (robot.center_of_mass(start.q) - base[:3, 3]) @ base[:3, :3]
        hill = rotations.to_matrix(self._hill_turns(np.array([start.time]))[0])
        position, velocity = self._relative_motion(start) @ hill
        pushes = (
            self.stage.platform_at(start.now).thrust(start.q, robot).balanced(robot.tree.base.free)
        )
        attitudes = goal.slew.matrices(np.array([start.time, goal.time]))
        if (distance := np.linalg.norm(position - attitudes[0] @ center)) < given.keep_out:
            raise PlanningError(
                f"the base is {distance:.3g} m away, inside task.keep_out ({given.keep_out:g} m)"
            )
        problem = TransferProblem(
            rate=self.rate,
            start=np.r_[position, velocity - np.cross([0, 0, self.rate], position)],
            goal=np.r_[given.hold_point + attitudes[1] @ center, np.zeros(3)],
            times=np.linspace(start.time, goal.time, given.intervals + 1),
            attitudes=goal.slew.matrices,
            center=center,
            mass=robot.total_mass,
            wrenches=pushes.wrenches,
            axes=robot.tree.base.free,
            duties=given.thrust_share * pushes.duties,
            flows=pushes.costs,
            keep_out=given.keep_out,
        )
        return plan_transfer(problem)

    def _reference(self, transfer: Coasts, goal: Arrival) -> Trajectory:
        """It stays at the hold point until after the run's end."""
        slew = goal.slew

        def channels(times: Array) -> Array:
            turns = self._hill_turns(times)
            in_hill = transfer.positions(np.minimum(times, goal.time))
            center = np.array([rotations.to_matrix(turn) for turn in turns]) @ in_hill[:, :, None]
            attitude = rotations.product(turns, slew.quaternions(times))
            held = np.tile(goal.joints, (len(times), 1))
            return np.column_stack([held, center[:, :, 0], attitude, self.rate * times])

        breaks = np.r_[transfer.times, max(goal.time, self.stage.duration) + 1]
        if np.abs(breaks - slew.end).min() > 1e-3 and slew.end > breaks[0]:
            breaks = np.sort(np.r_[breaks, slew.end])
        return Trajectory.fit(self.channels, channels, breaks, tolerance=1e-7)


def _center_motion(body: Robot, q: Array, v: Array) -> Array:
    model = body.interpreted
    return np.array([model.center_of_mass(q), model.momentum(q, v)[:3] / body.total_mass])
