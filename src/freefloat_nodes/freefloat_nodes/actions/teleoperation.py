"""``twist_command``: a stream of velocities for the controlled frame, in place of the manoeuvre."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.streams import TWIST_COMMAND, WORLD_FRAME, xyz
from freefloat.scenario.frame_task import FrameTask, takes_live_goals
from freefloat.scenario.teleoperation import Teleoperation

if TYPE_CHECKING:
    from freefloat_nodes.trajectory_planner import PlannerNode

_LARGEST = 1e6
_OLDEST = 1.0  # Seconds. A command stamped earlier has been held up on its way.


def attach(planner: "PlannerNode") -> None:
    if takes_live_goals(planner.setup.task):
        _TwistFollower(planner, planner.setup.task)


class _TwistFollower:
    """A twist of zero is a stop, and takes nothing over: an idle joystick sends those."""

    def __init__(self, planner: "PlannerNode", task: FrameTask[Any]) -> None:
        self._planner, self._task, self._timeout = planner, task, task.settings.teleop.timeout
        self._teleoperation: Teleoperation | None = None
        self._twist: Array | None = None
        self._heard_at = self._run_time = 0.0
        self._is_active = False
        any_qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        planner.create_subscription(TwistStamped, TWIST_COMMAND, self._on_twist, any_qos)

    def _on_twist(self, message: TwistStamped) -> None:
        planner, self._twist, arrival = self._planner, None, time.monotonic()
        twist = np.array(xyz(message.twist.linear) + xyz(message.twist.angular))
        if not twist.any() or planner.leg is None:
            return
        self._teleoperation = self._teleoperation or Teleoperation(self._task)
        now, link = planner.measurement(), message.header.frame_id.lstrip("/")
        try:
            self._check(twist, nanoseconds(message.header.stamp))
            link = link.removeprefix(planner.frame_prefix)
            twist = self._teleoperation.in_world(
                twist, None if link in ("", WORLD_FRAME) else link, now
            )
        except InputError as error:
            planner.refuse(InputError(f"{TWIST_COMMAND}: {error}"))
            return
        self._twist, self._heard_at, self._run_time = twist, arrival, now.time
        if not self._is_active and self._command(now) is not None:
            planner.replace(self._legs, self._release)
            self._is_active = True

    def _check(self, twist: Array, stamp_ns: int) -> None:
        """The stamp may be zero, the wall clock's or the simulation's."""
        if not np.abs(twist).max() < _LARGEST:
            raise InputError(f"it holds a value that is not finite, or is beyond {_LARGEST:g}")
        clocks = (time.time_ns(), self._planner.state_stamp_ns)
        age = min(((clock - stamp_ns) / 1e9 for clock in clocks), key=abs)
        if stamp_ns and age > _OLDEST:
            raise InputError(f"it was stamped {age:.3g} s ago. Stamp it now, or not at all")

    def _command(self, now: Measurement) -> Array | None:
        """In lock-step the run's time may go faster than the wall clock, or slower."""
        silence = max(time.monotonic() - self._heard_at, now.time - self._run_time)
        twist = self._twist if silence <= self._timeout else None
        self._is_active &= twist is not None
        return twist

    def _legs(self, now: Measurement) -> Legs:
        assert self._teleoperation is not None
        legs = self._teleoperation.legs(self._command, self._planner.leg, now)
        leg = next(legs)
        while True:
            obstruction = self._teleoperation.obstruction
            if obstruction and obstruction != self._planner.warning:
                self._planner.get_logger().warning(f"teleoperation is held back: {obstruction}")
            self._planner.warning = obstruction
            try:
                leg = legs.send((yield leg))
            except StopIteration:
                return

    def _release(self) -> None:
        self._is_active, self._planner.warning = False, ""
