"""The testbed's control loop: all that its node decides, with no ROS and by any clock."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatError
from freefloat.kernels.kernel import compile_together
from freefloat.referee.truth import mismatch_kernel
from freefloat.testbed.arm.base import Arm, Clock, Reading
from freefloat.testbed.commands import Commands, acceleration_kernel
from freefloat.testbed.drives import DriveOutputs, Drives
from freefloat.testbed.dynamixel import table
from freefloat.testbed.dynamixel.bus import Wire
from freefloat.testbed.dynamixel.driver import Driver
from freefloat.testbed.latches import on_the_jaw
from freefloat.testbed.rig import Rig
from freefloat.testbed.stop import EmergencyStop
from freefloat.testbed.vehicle.guard import VehicleGuard
from freefloat.testbed.vehicle.model import VehicleModel

_WARM = 65  # °C
_LONGEST_WAIT = 0.01  # Between slow cycles, stops and commands are still taken this often, in s.
_RATE_FEEDBACK = 3.5  # Times the joint loop's pole: somewhat over its kd, which calms the hand.
_LONGEST_BLIND = 0.2  # Seconds with no odometry, beyond those for which any node may be silent.


class Links(DriveOutputs, Protocol):
    """How the loop receives and sends. Each call returns at once."""

    def listen_for_stop(self) -> None:
        """Pass on what has come for ``ControlLoop.stop`` and ``ControlLoop.drives``."""

    def listen_for_commands(self, arm: Arm | None) -> None:
        """Pass on what has come for ``ControlLoop.commands``, or with no arm discard it."""

    def update_base(self) -> None:
        """Write the bodies' newest odometry into ``Commands.state``, and set its time."""

    def send_grips(self, moment: float, readings: Array) -> None:
        """The grips' readings, just before the state of the same moment."""

    def send_state(self, moment: float, state: Array) -> None:
        """The positions, then rates, then efforts, of all joints and then of any gripper."""


class LoopStatus(NamedTuple):
    summary: str
    values: Mapping[str, object]
    is_error: bool = False
    is_strained: bool = False


class ControlLoop:
    """``arm`` is None until ``configure``. From then on, call ``step`` over and over."""

    def __init__(
        self,
        rig: Rig,
        links: Links,
        clock: Clock = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.rig = rig
        self.clock = clock
        self._links = links
        self._sleep = sleep
        self.stop = EmergencyStop(rig.heartbeat, clock)
        self.drives = Drives(rig, links, clock)
        self.commands = Commands(rig, self.drives, links.update_base)
        self.vehicle = VehicleGuard(rig, self.drives) if rig.setup.structure.robot.base.nv else None
        self.arm: Arm | None = None
        self.trouble = ""
        """Why it last could not be configured or armed."""
        self.is_over = False
        """Whether the run has ended, if there is one."""
        self._cycles = self._late = 0
        self._is_unanswered = False
        self._odometry_patience = _LONGEST_BLIND + rig.deadlines.silence

    @property
    def is_braking(self) -> bool:
        """Whether the vehicle's guard has taken over. It disarms when it is done."""
        return bool(self.arm and self.arm.is_armed and self.vehicle and self.vehicle.is_braking)

    def configure(self, port: str | Wire | None = None) -> Arm:
        """Find the servos, if there are any, and leave all disarmed. Raises FreefloatError."""
        rig = self.rig
        try:
            if rig.servos.ids:
                arm: Arm = rig.driver(port)
            else:
                arm = Arm(
                    rig.envelope(), rig.setup.stage.period, rig.deadlines.patience, self.clock
                )
        except FreefloatError as error:
            self.trouble = f"cannot configure: {error}"
            raise FreefloatError(self.trouble) from error
        warm_up(rig)
        arm.interlock, arm.on_disarm = self._reason_to_stop, self.drives.stop
        damping = _RATE_FEEDBACK * rig.setup.stage.platform.servo_pole
        arm.rate_feedback = min(arm.rate_feedback, damping)
        arm.check_stop()
        self.arm, self.trouble, self._due = arm, "", self.clock()
        return arm

    def activate(self) -> None:
        """Arm. Nothing that was sent before now moves anything. Raises FreefloatError."""
        try:
            if self.arm is None:
                raise FreefloatError("configure the node first")
            if self.is_over:
                raise FreefloatError("the run has ended")
            with self.arm.lock:
                self._links.listen_for_stop()
                if self.stop.is_pressed:
                    raise FreefloatError("the emergency stop is on. Publish false to release it")
                self._reset_vehicle_guard()
                self.arm.arm()
                self._links.listen_for_commands(None)
                self.commands.reset()
        except FreefloatError as error:
            self.trouble = f"cannot arm: {error}"
            raise FreefloatError(self.trouble) from error
        self.trouble = ""

    def close(self) -> str:
        """Make everything safe and free the port. Returns what could not be made safe, or ""."""
        arm = self.arm
        self.arm = None
        self.trouble = arm.close() if arm else ""
        return self.trouble

    def step(self, arm: Arm) -> None:
        """Wait for the next cycle and do it, or wait a part of the time and look at the messages.

        A cycle is late if it ends in the next one's time, or if the last state has no answer.
        """
        left = self._due - self.clock()
        self._sleep(min(max(left, 0.0), _LONGEST_WAIT))
        with arm.lock:
            was_armed = arm.is_armed
            if left > _LONGEST_WAIT:
                arm.check_stop()
                self._take_commands(arm)
                return
            arm.cycle(lambda reading: self._report(arm, reading), lambda: self._take_commands(arm))
            if not (arm.is_armed and arm.is_commanded):
                self.drives.stop()  # Again and again, since a message may be lost.
        missed = int((self.clock() - self._due) / arm.period)
        self._due += arm.period * max(missed, 1)
        if was_armed:
            self._cycles += max(missed, 1)
            self._late += max(missed, self._is_unanswered)

    def status(self) -> LoopStatus:
        arm = self.arm
        if arm is None:
            return LoopStatus(self.trouble or "unconfigured", {}, bool(self.trouble))
        values: dict[str, object] = {"cycles": self._cycles, "late_cycles": self._late}
        values["emergency_stop"] = self.stop.is_pressed
        troubles = [self.trouble or arm.fault]
        is_strained = self._late > 0.01 * self._cycles
        if isinstance(arm, Driver):
            values["missed_replies"] = arm.missed_replies
            for mount, model in zip(arm.servos.mounts, arm.servos.models, strict=True):
                health = arm.servos.health[mount]
                is_strained |= health[table.TEMPERATURE] >= _WARM
                values[f"{mount.name}/model"] = model.name
                values[f"{mount.name}/voltage_v"] = health[table.VOLTAGE] / 10
                values[f"{mount.name}/temperature_c"] = health[table.TEMPERATURE]
                values[f"{mount.name}/errors"] = table.describe_errors(health[table.HARDWARE_ERROR])
            if (blocker := arm.arming_blocker) not in troubles[0]:
                troubles.append(blocker)
        if trouble := "; ".join(filter(None, troubles)):
            return LoopStatus(f"disarmed: {trouble}", values, is_error=True)
        return LoopStatus("armed" if arm.is_armed else "disarmed", values, False, is_strained)

    def _reason_to_stop(self) -> str:
        self._links.listen_for_stop()
        if reason := self.stop.take_reason():
            return reason
        return "the wheel driver does not report" if self.drives.is_silent else ""

    def _take_commands(self, arm: Arm) -> None:
        is_obeying = arm.is_armed and self.commands.is_listening and not self.is_braking
        self._links.listen_for_commands(arm if is_obeying else None)
        if is_obeying:
            self.commands.follow_plan(arm)

    def _reset_vehicle_guard(self) -> None:
        """Raises FreefloatError if the vehicle is where it may not be."""
        if self.vehicle and self.arm and not self.arm.is_armed:
            self.vehicle.reset()
            state = self.commands.newest_state()
            is_tracked = self.commands.state_time is not None
            if is_tracked and (blocker := self.vehicle.arming_blocker(state)):
                raise FreefloatError(blocker)

    def _guard_vehicle(self, arm: Arm, guard: VehicleGuard) -> None:
        """An arm that has never had odometry is on a bench, and has no vehicle to guard."""
        state = self.commands.newest_state()
        if (measured_at := self.commands.state_time) is None:
            return
        age = (self.commands.seen or arm.reading).time - measured_at
        if age > self._odometry_patience:
            if self.rig.setup.structure.robot.thrusters:
                arm.disarm(guard.reason or f"the vehicle's odometry is {1e3 * age:.0f} ms old")
            return
        was_braking = guard.is_braking
        guard.watch(arm.reading.time, state, self.commands.holds_anything)
        if guard.is_braking:
            arm.heartbeat()
            if not was_braking:
                arm.hold()
                self.drives.turn_wheels(np.zeros(len(self.drives.wheels)))
        elif guard.reason:
            arm.disarm(guard.reason)

    def _report(self, arm: Arm, reading: Reading) -> None:
        if arm.unanswered:  # The answer may have come while the servos were being read.
            self._take_commands(arm)
        if arm.is_armed and self.vehicle:
            self._guard_vehicle(arm, self.vehicle)
        self._is_unanswered = arm.unanswered > 0
        self.commands.seen = reading
        if (jaw := self.commands.jaw) and self.rig.setup.structure.grip_names:
            jaw.update(reading, self.commands.is_gripping)
            self._links.send_grips(reading.time, self.commands.grip_readings())
        if not self.drives.reported:
            self._links.send_state(reading.time, np.concatenate(reading[1:]))
        elif not self.drives.is_silent:
            joints = self.rig.setup.structure.robot.nj
            gripper = [joints] if self.rig.servos.gripper else []
            state = np.empty((3, joints + len(gripper)))
            state[:, self.rig.arm + gripper] = reading[1:]
            state[:, self.drives.reported] = self.drives.states
            self._links.send_state(reading.time, state.ravel())


def warm_up(rig: Rig) -> None:
    """Compile now what the loop needs, so that it never has to in mid-motion."""
    if rig.setup.structure.robot.base.nv:
        compile_together([VehicleModel(rig.setup.stage).kernel])
    if rig.arm and rig.servos.mode != "current":
        structure = rig.setup.stage.model.structure
        of_latches = [] if on_the_jaw(structure).all() else [mismatch_kernel(structure)]
        compile_together([acceleration_kernel(structure), *of_latches])
