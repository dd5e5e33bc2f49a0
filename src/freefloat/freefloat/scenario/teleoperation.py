"""Moves the controlled frame at a commanded velocity, one short leg after another.

Every leg ends at rest, so the frame stops by itself if no other follows. Each is first flown on
the model with the controller, to its end, which shows the limits, the singularities, the base's
recoil and any collision as they will be.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import RunningLaw
from freefloat.errors import InputError, unknown
from freefloat.kernels.kernel import compile_together
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.dexterity import Dexterity
from freefloat.planning.profiles import FrameState, from_offsets
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.frame_task import FrameTask
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator

NAME = "teleoperation"
_LEG = 0.1  # Seconds. A leg goes on for as long again before it brakes, in case the next is late.
_BRAKING = 0.3  # Seconds from the top speed to rest.
_SETTLING = 0.4  # Seconds of a rehearsal after its reference has stopped.
_SHARES = (1.0, 0.25)  # Of the command, tried in turn.
_SAMPLES = 16  # Of a rehearsal, at which the clearance is found.
_DEXTERITY = 0.07  # The least scaled singular value. Nearer a singularity the arm cannot return.
_SLACK = 1e-6

Command = Callable[[Measurement], Array | None]
"""The twist that is wanted now, in world axes, or None to stop."""


class Teleoperation:
    """``obstruction`` says what holds the frame back, or is empty."""

    def __init__(self, task: FrameTask[Any]) -> None:
        self._task = task
        stage = task.stage
        given = task.settings.teleop
        self._law = task.law()
        self._plant = Plant(stage.model, stage.period)
        compile_together([self._law.kernel, self._plant.kernel])
        self._top = np.array(task.top_speeds())
        self._shapes = stage.clearance(task.ignored_pairs()).without_contacts(stage.model)
        self._margin = 0.02 * task.reach if given.clearance is None else given.clearance
        self._margins = self._shapes.margins(self._margin)
        if given.clearance is None:  # Neighbouring links are near by design.
            first = self._shapes.distances(stage.model, stage.start[None], 2 * self._margin)[0]
            self._margins = np.where(first > 0, np.minimum(first / 2, self._margins), self._margins)
        ranges = np.array([(limit.lower, limit.upper) for limit in stage.limits]).T
        room = np.minimum(0.02 * (ranges[1] - ranges[0]), 0.05)
        self._lower = ranges[0] + room
        self._upper = ranges[1] - room
        self._is_controlled = np.isin(range(6), task.axes)
        self._findings = [
            *[f"{task.frame} cannot go further that way"] * 3,
            *(f"{name} is near its limit" for name in stage.robot.joint_names),
            *(f"{label} are too near" for label in self._shapes.labels),
        ]
        self.obstruction = ""

    def in_world(self, twist: Array, link: str | None, now: Measurement) -> Array:
        """A twist of the frame, from the axes of one of the robot's links. None is the world."""
        robot = self._task.stage.robot
        if link is None:
            return twist
        if link not in robot.frame_names:
            raise InputError(unknown("frame", link, ["world", *robot.frame_names]))
        pose = robot.interpreted.pose(self._task.stage.robot_state(now.state)[0], link)
        return np.asarray((twist.reshape(2, 3) @ pose[:3, :3].T).ravel())

    def legs(self, command: Command, before: Leg | None, now: Measurement) -> Legs:
        """They take over from the leg ``before``, and the last one holds."""
        grips = before.grips if before else ()
        start = _state_at(before.reference, now.time) if before else self._task.frame_state(now)
        while (twist := command(now)) is not None:
            reference = self._allowed(start, twist, now, grips)
            now = yield Leg(NAME, reference, now.time + _LEG, grips)
            start = _state_at(reference, now.time)
        self.obstruction = ""
        yield Leg(NAME, self._reference(start, np.zeros(6), now.time), grips=grips)

    def _allowed(
        self, start: FrameState, twist: Array, now: Measurement, grips: tuple[str, ...]
    ) -> Trajectory:
        """As much of the twist as breaks no bound, or breaks none further than stopping would."""
        stop = self._reference(start, np.zeros(6), now.time)
        bearable = None
        self.obstruction = ""
        twist = _within(twist * self._is_controlled, self._top)
        for share in _SHARES:
            reference = self._reference(start, share * twist, now.time)
            excess = self._excess(reference, now, grips)
            if excess.any() and bearable is None:
                bearable = np.nan_to_num(self._excess(stop, now, grips), posinf=0.0)
            if bearable is None or (excess <= bearable + _SLACK).all():
                return reference
            self.obstruction = self._findings[int(np.argmax(excess - bearable))]
        return stop

    def _reference(self, start: FrameState, twist: Array, time: float) -> Trajectory:
        """Towards the twist at a bounded acceleration, on at that velocity, and then to rest."""
        wanted = np.r_[twist[:3], twist[3:] @ rotations.to_matrix(start.quaternion)]
        rates = start.rates + _within(wanted - start.rates, self._top * _LEG / _BRAKING)
        braking = _BRAKING * max((_sizes(rates) / self._top).max(), 0.1)
        ramped = (start.rates + rates) * _LEG / 2
        pieces = [
            (np.zeros(6), start.rates, (rates - start.rates) / (2 * _LEG)),
            (ramped, rates, np.zeros(6)),
            (ramped + rates * _LEG, rates, -rates / (2 * braking)),
        ]
        breaks = np.cumsum([0.0, _LEG, _LEG, braking])
        offsets = Trajectory(AXES, breaks, np.array(pieces).transpose(0, 2, 1))
        return from_offsets(start, offsets).shifted(time)

    def _excess(self, reference: Trajectory, now: Measurement, grips: tuple[str, ...]) -> Array:
        """By how much a rehearsal breaks each bound, in the order of ``_findings``."""
        task = self._task
        stage = self._task.stage
        steps = math.ceil((reference.end + _SETTLING - now.time) / stage.period)
        times = now.time + stage.period * np.arange(steps)
        closed = stage.model.structure.grip_vector(grips)
        trace, decision = Simulator(self._plant, now.state).run(
            RunningLaw(self._law), times, reference.sample(times), closed
        )
        if decision.fault or len(trace) < steps:
            return np.full(len(self._findings), np.inf)
        reached = task.frame_state(Measurement(0.0, trace.state[-1]))
        goal = reference(times[-1])[0]
        error = reached.offset_to(goal[:3], goal[3:])
        error[3:] = rotations.to_matrix(reached.quaternion) @ error[3:]
        errors = _sizes(error * self._is_controlled) - np.array(task.tolerances()) / 2
        q = stage.robot_state(trace.state)[0]
        dexterity = Dexterity.at(stage.robot, q[-1], task.frame).least_singular_value(task.axes)
        joints = q[:, stage.robot.tree.base.nq :]
        beyond = np.maximum(self._lower - joints, joints - self._upper).max(axis=0)
        rows = trace.state[np.linspace(0, steps - 1, _SAMPLES).astype(int)]
        distances = self._shapes.distances(stage.model, rows, 2 * self._margin).min(axis=0)
        too_near = self._margins - distances
        return np.asarray(np.r_[errors, _DEXTERITY - dexterity, beyond, too_near].clip(0))


def _state_at(reference: Trajectory, time: float) -> FrameState:
    value, rate, _ = reference.at(time)
    length = np.linalg.norm(value[3:])
    quaternion = value[3:] / length
    turning = 2 * rotations.product(rotations.inverse(quaternion), rate[3:] / length)[:3]
    return FrameState(value[:3], quaternion, np.r_[rate[:3], turning])


def _sizes(twist: Array) -> Array:
    """Of its linear and its angular part."""
    return np.asarray(np.linalg.norm(twist.reshape(2, 3), axis=1))


def _within(twist: Array, bounds: Array) -> Array:
    """Scaled as a whole, so that it keeps its direction."""
    return twist / max(1.0, (_sizes(twist) / bounds).max())
