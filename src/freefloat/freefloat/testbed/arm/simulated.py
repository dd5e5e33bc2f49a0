"""The simulator's arm: ideal motors under a joint law, and a jaw that closes the plant's grips."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.law import RunningLaw
from freefloat.control.servos.joint import JointControl
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.servo_models import TICK
from freefloat.testbed.arm.base import GRIP_TRAVEL, JAW_RATE, Arm, Patience, Reading
from freefloat.testbed.arm.envelope import Envelope


def jaw_travel(setup: Setup) -> float:
    """From closed to open, in rad: as on the scenario's testbed. Zero if there is no gripper."""
    testbed = setup.scenario.testbed
    if testbed and testbed.dynamixel and (gripper := testbed.dynamixel.gripper):
        return abs(gripper.open - gripper.closed) * TICK
    return math.pi / 2 if setup.structure.grip_names else 0.0


class SimulatedArm(Arm):
    """It is armed from the start, and holds the joints as ``measured``. Its clock is the run's.

    The law is the task's own if that follows joint angles, and otherwise computed torque.
    """

    def __init__(self, setup: Setup, measured: Array) -> None:
        stage = setup.stage
        self._setup = setup
        self._time = 0.0
        envelope = Envelope(stage.robot, stage.limits)
        never = Patience(math.inf, math.inf)
        super().__init__(envelope, stage.period, never, lambda: self._time)
        is_own = list(setup.task.channels) == stage.robot.joint_names
        plain = Controller.of(stage.platform, stage.robot.tree.nj, JointControl.of(stage.platform))
        self._law = RunningLaw(setup.law if is_own else plain.law(stage.model))
        # A wheel keeps the rate that it has.
        self._reference = np.zeros((3, stage.robot.tree.nj))
        self._reference[1] = self._all_joints(setup.start)[1]
        self._travel = jaw_travel(setup)
        self._opening = self._wanted_opening = self._travel
        self._read(measured, 0.0, np.zeros(setup.structure.command.size))
        self.arm()

    def control(self, time: float, measured: Array) -> Array:
        """The command for the period from ``time`` (s) on, followed by a switch for each grip.

        After a fault the law brings the joints to rest, and the arm stays disarmed.
        """
        self._time, most = time, JAW_RATE * self.period
        jaw_step = min(max(self._wanted_opening - self._opening, -most), most)
        self._opening += jaw_step
        is_closed = self._opening < GRIP_TRAVEL * self._travel
        grips = np.full(len(self._setup.structure.grip_names), float(is_closed))
        position, velocity = self._all_joints(measured)[:, self.envelope.joints]
        self.target = target = self.motion.target(time, self.period, position, velocity)
        acceleration = (target.velocity_ahead - target.velocity) / self.period
        reference = self._reference
        reference[0] = self._all_joints(measured)[0]
        reference[:, self.envelope.joints] = target.position, target.velocity, acceleration
        command, fault, _ = self._law(time, measured, reference, grips)
        self._read(measured, jaw_step / self.period, command)
        if fault and self.is_armed:
            self.disarm(fault)
        return np.concatenate([command, grips])

    def _move_jaw(self, opening: float, effort: float | None) -> float:
        self._wanted_opening = min(max(opening, 0.0), self._travel)
        return self._wanted_opening

    def _all_joints(self, measured: Array) -> Array:
        """A row of positions and a row of rates."""
        q, v = self._setup.stage.robot_state(measured[: len(self._setup.start)])
        base = self.envelope.robot.tree.base
        return np.array([q[base.nq :], v[base.nv :]])

    def _read(self, measured: Array, jaw_rate: float, command: Array) -> None:
        joints = self._all_joints(measured)
        rows = np.vstack([joints, command[: joints.shape[1]]])[:, self.envelope.joints]
        self.reading = Reading(self._time, *np.c_[rows, [self._opening, jaw_rate, 0.0]])
