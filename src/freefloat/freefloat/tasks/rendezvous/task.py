"""``kind: rendezvous``: a fuel-optimal approach to a hold point in the Hill frame."""

import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from freefloat.arrays import Array
from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import HILL_CHANNELS, HillReference
from freefloat.control.servos.joint import JointControl
from freefloat.errors import InputError, PlanningError, SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.held import held_bodies, loaded_robot
from freefloat.model.robot import Robot
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.simulation.orbit import OrbitSection
from freefloat.tasks.rendezvous.metrics import RendezvousProbe
from freefloat.tasks.rendezvous.planner import Coasts, TransferProblem, plan_transfer
from freefloat.tasks.rendezvous.settings import RendezvousSettings

_CHECKS = 10  # How often in a transfer the robot's distance from its plan is looked at.
_SLOW_INTEGRAL = 0.1  # Of the gain that a triple pole would have.
_SLEW_SHARE = 0.5  # Of the transfer's time, in which the base turns to its last attitude.


class RendezvousPhase(StrEnum):
    APPROACH = "approach"
    HOLD_STATION = "hold station"


class RendezvousTask(Task[RendezvousSettings]):
    schema = RendezvousSettings
    controller_node = "flight_controller"

    def __init__(self, settings: RendezvousSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot = stage.robot
        others = [name for name in stage.model.bodies if name != ROBOT]
        self.channels = (*robot.joint_names, *HILL_CHANNELS)
        self.frame = robot.description.root
        self.rate = (
            OrbitSection(altitude=settings.altitude).rate if settings.altitude else stage.orbit_rate
        )
        if robot.base not in ("floating", "planar"):
            raise SettingError("robot.base", "a rendezvous needs a floating or a planar base")
        if settings.target is not None and settings.target not in others:
            raise SettingError("task.target", unknown("body", settings.target, others))
        if robot.base == "planar" and (settings.hold_point[2] or any((settings.rpy or ())[:2])):
            raise SettingError(
                "task.hold_point", "a planar base has no freedom in z, roll or pitch"
            )
        if math.hypot(*settings.hold_point) < settings.keep_out:
            raise SettingError("task.hold_point", f"lies inside keep_out ({settings.keep_out:g} m)")
        try:
            stage.platform.thrust().checked_authority(robot.tree.base.free)
        except InputError as error:
            raise SettingError("robot.urdf", str(error)) from error

    def legs(self, now: Measurement) -> Legs:
        given = self.settings
        slew = _Slew(self, now)
        joints = self.stage.robot_state(now.state)[0][self.stage.robot.tree.base.nq :]
        arrival = now.time + given.time
        stage = self.stage
        held = held_bodies(stage.model, now.state, now.held)
        if any(body.name == given.target for body in held):
            raise PlanningError(f"the robot holds {given.target}, so it cannot fly to it")
        vehicle = loaded_robot(stage.robot, held).interpreted
        transfer = self._transfer(vehicle, now, arrival, slew)
        fuel = 0.0 if stage.platform.has_ideal_thrust else transfer.fuel
        if fuel > self.stage.fuel:
            raise PlanningError(
                f"the transfer takes {fuel:.3g} kg of fuel, and robot.fuel is "
                f"{self.stage.fuel:.3g} kg"
            )
        reference = self._reference(transfer, slew, joints)
        metrics = {"planned_fuel_kg": fuel, "planned_duration_s": given.time}
        for end in np.linspace(now.time, arrival, _CHECKS + 1)[1:].tolist():
            now = yield Leg(RendezvousPhase.APPROACH.value, reference, end, metrics=metrics)
            planned = transfer.positions(np.array([min(now.time, arrival)]))[0]
            metrics = {}
            error = np.linalg.norm(self._hill_state(vehicle, now)[:3] - planned)
            if error > given.replan_error and arrival - now.time > given.time / _CHECKS / 2:
                try:
                    transfer = self._transfer(vehicle, now, arrival, slew)
                except PlanningError:
                    continue  # The controller has thrust in reserve to catch up with the old plan.
                reference = self._reference(transfer, slew, joints)
        yield Leg(RendezvousPhase.HOLD_STATION.value, reference)

    def finish_time(self, leg: Leg) -> float:
        return leg.start

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        given = self.settings.controller
        base = BaseControl.of(
            platform,
            HillReference(platform.robot.tree.nj, self.settings.target),
            Gains.double_pole(given.bandwidth, ki=_SLOW_INTEGRAL * given.bandwidth**3),
            Gains.double_pole(given.attitude_bandwidth),
            uses_wheels=True,
            is_at_center=True,
        )
        allocator = ControlAllocator.of(platform, uses_wheels=True)
        joints = JointControl.holding(platform)
        return Controller.of(platform, len(self.channels), joints, base, allocator=allocator)

    def probes(self) -> Sequence[Probe]:
        axes = "the Hill frame" if self.stage.orbit_rate else "world axes"
        return [RendezvousProbe(self.settings.target, self.settings.hold_point, axes)]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        is_under_way = bool(legs) and legs[-1].name == RendezvousPhase.APPROACH
        return "it ended before the robot was due at the hold point" if is_under_way else None

    def hill_turns(self, times: Array) -> Array:
        """The Hill frame's quaternions in the world."""
        return rotations.from_vector(np.outer(times, [0, 0, self.rate]))

    def _hill_state(self, vehicle: Robot, now: Measurement) -> Array:
        """The position and velocity of the centre of mass of the robot with what it holds."""
        states = self.stage.model.structure.split(now.state)
        motion = np.zeros((2, 3))
        for name, sign in ((ROBOT, 1), (self.settings.target, -1)):
            if name is not None:
                body = vehicle if name == ROBOT else self.stage.model.bodies[name].interpreted
                q, v = states[name]
                motion += sign * np.array(
                    [body.center_of_mass(q), body.momentum(q, v)[:3] / body.total_mass]
                )
        position, velocity = motion @ rotations.to_matrix(self.hill_turns(np.array([now.time]))[0])
        return np.r_[position, velocity - np.cross([0, 0, self.rate], position)]

    def _transfer(self, robot: Robot, now: Measurement, arrival: float, slew: "_Slew") -> Coasts:
        given = self.settings
        stage = self.stage
        q = stage.robot_state(now.state)[0]
        base = robot.pose(q, robot.description.root)
        center = (robot.center_of_mass(q) - base[:3, 3]) @ base[:3, :3]
        start = self._hill_state(robot, now)
        pushes = stage.platform.thrust(q, robot)
        attitudes = slew.matrices(np.array([now.time, arrival]))
        if (distance := np.linalg.norm(start[:3] - attitudes[0] @ center)) < given.keep_out:
            raise PlanningError(
                f"the base is {distance:.3g} m away, inside task.keep_out ({given.keep_out:g} m)"
            )
        problem = TransferProblem(
            rate=self.rate,
            start=start,
            goal=np.r_[given.hold_point + attitudes[1] @ center, np.zeros(3)],
            times=np.linspace(now.time, arrival, given.intervals + 1),
            attitudes=slew.matrices,
            center=center,
            mass=robot.total_mass,
            wrenches=pushes.wrenches,
            axes=robot.tree.base.free,
            duties=given.thrust_share * pushes.duties,
            flows=pushes.costs,
            keep_out=given.keep_out,
        )
        return plan_transfer(problem)

    def _reference(self, transfer: Coasts, slew: "_Slew", joints: Array) -> Trajectory:
        """It stays at the hold point until after the run's end."""
        arrival = transfer.times[-1]

        def channels(times: Array) -> Array:
            turns = self.hill_turns(times)
            in_hill = transfer.positions(np.minimum(times, arrival))
            center = np.array([rotations.to_matrix(turn) for turn in turns]) @ in_hill[:, :, None]
            attitude = rotations.product(turns, slew.quaternions(times))
            held = np.tile(joints, (len(times), 1))
            return np.column_stack([held, center[:, :, 0], attitude, self.rate * times])

        breaks = np.r_[transfer.times, max(arrival, self.stage.duration) + 1]
        if np.abs(breaks - slew.end).min() > 1e-3 and slew.end > breaks[0]:
            breaks = np.sort(np.r_[breaks, slew.end])
        return Trajectory.fit(self.channels, channels, breaks, tolerance=1e-7)


class _Slew:
    """The base's attitude in the Hill frame: a quintic turn from the one that it starts with."""

    def __init__(self, task: RendezvousTask, now: Measurement) -> None:
        given = task.settings
        q = task.stage.robot_state(now.state)[0]
        to_hill = rotations.inverse(task.hill_turns(np.array([now.time]))[0])
        self._first = rotations.product(to_hill, task.stage.robot.tree.base.pose_of(q)[1])
        last = self._first if given.rpy is None else rotations.from_rpy(given.rpy)
        self._turn = rotations.to_vector(rotations.product(rotations.inverse(self._first), last))
        self._start = now.time
        self.end = now.time + _SLEW_SHARE * given.time

    def quaternions(self, times: Array) -> Array:
        share = ((times - self._start) / (self.end - self._start)).clip(0, 1)
        blend = share**3 * (10 - 15 * share + 6 * share**2)
        return rotations.product(self._first, rotations.from_vector(np.outer(blend, self._turn)))

    def matrices(self, times: Array) -> Array:
        return np.array([rotations.to_matrix(each) for each in self.quaternions(times)])


TASK = RendezvousTask
