"""An arm that is armed or not, and what it is told to do. Subclasses supply the motors."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatError
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.arm.motion import (
    RATE_FEEDBACK,
    CommandStream,
    HoldStill,
    JointMotion,
    JointTarget,
    TrajectoryFollower,
)
from freefloat.testbed.arm.waypoints import MAX_STEP, Refusal

Clock = Callable[[], float]
"""Seconds that never run backwards."""
JAW_RATE = 3.0
"""The gripper's top speed, in rad/s."""
GRIP_TRAVEL = 0.05
"""A simulated or emulated jaw holds while it is within this share of its travel from closed."""


class Reading(NamedTuple):
    """The arm's joints and then the gripper, at ``time`` on the arm's clock, in SI units."""

    time: float
    position: Array
    velocity: Array
    effort: Array


class Patience(NamedTuple):
    """Seconds of silence after which a stream's motion is held, and after which it is a fault."""

    hold: float
    silence: float


class Arm:
    """It starts disarmed, and any failure disarms it until ``arm``. As it is, it has no motors.

    Call ``cycle`` once a ``period``. Any thread may call any method. ``fault`` is why it last
    disarmed itself, or empty. ``unanswered`` counts the readings since a controller was last heard.
    ``interlock`` is asked in each cycle and while arming, and returns a reason to stop, or "".
    ``on_disarm`` is called before anything else is done to stop.
    """

    max_following_error = 0.25
    rate_feedback = RATE_FEEDBACK

    def __init__(self, envelope: Envelope, period: float, patience: Patience, clock: Clock) -> None:
        self.envelope = envelope
        self.period = period
        self.patience = patience
        self.clock = clock
        self.interlock: Callable[[], str] = lambda: ""
        self.on_disarm: Callable[[], None] = lambda: None
        self.is_armed = False
        self.fault = ""
        self.cycles = 0
        self.lock = threading.RLock()
        self._joints = slice(len(envelope.names))
        self.reading = Reading(clock(), *np.zeros((3, len(envelope.names))))
        self._stopped_for = ""
        self._rest()

    @property
    def is_commanded(self) -> bool:
        """Whether a controller is in charge, so that its silence is a fault."""
        return self._heard_at is not None

    def close(self) -> str:
        """Disarm for good. Returns what could not be made safe, or ""."""
        self.disarm()
        return self.settle()

    def settle(self) -> str:
        """Once disarmed, wait a little for that to be sure. Returns what is still not, or ""."""
        return ""

    def arm(self) -> None:
        """Hold the joints where they are. Raises FreefloatError, and then nothing is driven."""
        with self.lock:
            if self.is_armed:
                return
            try:
                self._require_no_stop()
                self._switch_on()
                self._require_no_stop()
            except BaseException:
                self._switch_off()
                raise
            self._rest()
            self.is_armed = True
            self.fault = ""

    def disarm(self, fault: str = "", since: float | None = None) -> None:
        """Brake and switch off. It switches off again even if it is disarmed already.

        ``since`` is when the trouble began, if that was before now.
        """
        with self.lock:
            was_armed = self.is_armed
            self.is_armed = False
            try:
                self.on_disarm()
                if was_armed:
                    # A controller that is silent too has begun its own count.
                    began = (self.clock(), since, self._heard_at)
                    self.fault = fault
                    self._rest()
                    self._brake(min(time for time in began if time is not None))
            finally:
                self._switch_off()

    def check_stop(self) -> None:
        """Disarm if the interlock says so. A stop that lasts is acted on once."""
        with self.lock:
            reason = self.interlock()
            if reason and (self.is_armed or reason != self._stopped_for):
                self.disarm(reason)
            self._stopped_for = reason

    def cycle(
        self,
        report: Callable[[Reading], None] = lambda _: None,
        listen: Callable[[], None] = lambda: None,
    ) -> None:
        """Check for a stop, ``listen`` for commands, read the joints, ``report`` that, and act."""
        with self.lock:
            try:
                self.cycles += 1
                self.check_stop()
                listen()
                self._check_commands()
                if self._sense():
                    report(self.reading)
                    self.unanswered += self.is_commanded
                    self._act()
            except BaseException as error:
                self.disarm(f"the driver was stopped by {error!r}")
                raise

    def hold(self) -> None:
        with self.lock:
            self.motion: JointMotion = HoldStill(self.target.position)

    def follow(self, follower: TrajectoryFollower, is_movable: bool = False) -> None:
        """Check its path, and set out. Raises Refusal.

        If it ``is_movable`` and the arm stands still, its time starts once the check is done.
        """
        if problem := self.envelope.check_trajectory(follower.path):
            raise Refusal(problem)
        with self.lock:
            self.require_armed()
            if is_movable and not self.target.velocity.any():
                follower.epoch = self.clock()
            present = follower.path(self.reading.time - follower.epoch)[0]
            gaps = np.abs(present - self.reading.position[self._joints])
            if gaps.max() > max(MAX_STEP, self.max_following_error):
                name = self.envelope.names[gaps.argmax()]
                raise Refusal(f"it starts {gaps.max():.3g} rad from where {name} is")
            self.motion = follower

    def command(self, kind: str, values: Array, load: Array | None = None) -> None:
        """One of a stream of commands: see ``CommandStream``. Raises InputError."""
        with self.lock:
            self.require_armed()
            now = self.clock()
            stream = self.motion
            if not isinstance(stream, CommandStream):
                stream = CommandStream(
                    self.envelope, self.target, now, self.patience.hold, self.rate_feedback
                )
            stream.push(kind, values, now, load)
            self.motion = stream
            self.heartbeat()

    def heartbeat(self) -> None:
        """Note a sign of life from the controller. From the first on, they must keep coming."""
        self._heard_at: float | None = self.clock()
        self.unanswered = 0

    def grip(self, opening: float, effort: float | None = None) -> float:
        """Move the gripper to an opening, in rad from closed, with at most ``effort`` in N·m.

        Returns the opening that it will reach. Raises Refusal.
        """
        with self.lock:
            self.require_armed()
            if not (np.isfinite(opening) and (effort is None or effort > 0)):
                raise Refusal("the position must be finite, and max_effort not negative")
            return self._move_jaw(opening, effort)

    def require_armed(self) -> None:
        if not self.is_armed:
            why = f": {self.fault}" if self.fault else ". Activate the node"
            raise Refusal(f"the arm is disarmed{why}")

    def _require_no_stop(self) -> None:
        if reason := self.interlock():
            raise FreefloatError(reason)

    def _check_commands(self) -> None:
        """A controller is given two states to answer, in case it was this process that paused."""
        if self._heard_at is not None:
            age = self.clock() - self._heard_at
            if age > self.patience.silence - self.period / 2 and self.unanswered >= 2:
                self.disarm(f"the last command is {1e3 * age:.0f} ms old", self._heard_at)

    def _rest(self) -> None:
        """Make the last reading the target, with no controller in charge."""
        self.target = JointTarget.at_rest(self.reading.position[self._joints])
        self._heard_at = None
        self.unanswered = 0
        self.hold()

    def _sense(self) -> bool:
        """Renew ``reading``, and say whether that could be done."""
        self.reading = self.reading._replace(time=self.clock())
        return True

    def _act(self) -> None:
        """Whatever follows a reading, armed or not."""

    def _switch_on(self) -> None:
        """Raises FreefloatError."""

    def _brake(self, since: float) -> None:
        """Slow the joints, for as long as the reaction time from ``since`` allows."""

    def _switch_off(self) -> None:
        """It must not raise."""

    def _move_jaw(self, opening: float, effort: float | None) -> float:
        raise Refusal("there is no gripper")
