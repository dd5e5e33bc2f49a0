"""The emulated testbed on a simulated clock, with no thread, port or socket."""

import math

from freefloat.testbed.dynamixel.emulator.line import Cable
from freefloat.testbed.emulated import EmulatedPlant, body_poses
from freefloat.testbed.rig import Rig
from freefloat.testbed.vicon.client import Capture, ViconClient
from freefloat.testbed.vicon.emulator import ViconEmulator
from freefloat.testbed.vicon.frames import MocapFrame

_LEAST_WAIT = 1e-6  # In s. Every wait takes some time, so that none can go on for ever.
_LONGEST_STEP = 0.01  # In s: half the unit of a servo's watchdog.


class SimulatedTestbed(EmulatedPlant):
    """Its clock moves only while the driver waits. It is the driver's ``Wire``, and the link
    from the emulated tracker to ``client``.

    Args:
        rig: The scenario.
        waits_for_run: As for ``EmulatedPlant``.
    """

    path = "the simulated port"

    def __init__(self, rig: Rig, waits_for_run: bool = False) -> None:
        super().__init__(rig, 0.0, waits_for_run)
        self.cable = Cable(self.chain)
        self.client = ViconClient(rig.emulated_vicon, self.now)
        self._now = 0.0
        self._captures: list[Capture] = []
        self._vicon = ViconEmulator(rig.real_vicon, _Link(self)) if rig.vicon.objects else None

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        end = self._now + seconds + _LEAST_WAIT
        while self._now < end:
            frame_due = self._vicon.due_at if self._vicon else math.inf
            self._pass_time(min(end, self._now + _LONGEST_STEP, max(frame_due, self._now)))

    def send(self, data: bytes) -> int:
        self._require_plugged()
        outgoing = self.cable.outgoing
        while outgoing and outgoing[0][0] <= self._now:
            outgoing.popleft()
        self.cable.carry(data, self.rig.servos.baud, self._now)
        return len(data)

    def receive(self, timeout: float) -> bytes:
        outgoing = self.cable.outgoing
        self.sleep(min(timeout, max(outgoing[0][0] - self._now, 0.0)) if outgoing else timeout)
        self._require_plugged()
        return outgoing.popleft()[1] if outgoing and outgoing[0][0] <= self._now else b""

    def close(self) -> None:
        """The driver lets go of the port."""

    def receive_frame(self, frame: MocapFrame) -> None:
        """Give the tracker's client a frame that arrives now."""
        if capture := self.client.accept(frame, self._now):
            self._captures.append(capture)

    def take_captures(self) -> list[Capture]:
        """The frames that the client has accepted since the last call."""
        captures = self._captures
        self._captures = []
        return captures

    def _pass_time(self, until: float) -> None:
        self.chain.wait(until - self._now)
        self._now = until
        self.catch_up(until)
        if self._vicon and until >= self._vicon.due_at:
            poses = body_poses(self.rig.setup.plant.system, self.mechanics.state)
            self._vicon.update(until, poses, self.run_time(until))

    def _require_plugged(self) -> None:
        if not self.cable.is_plugged:
            raise OSError("unplugged")


class _Link:
    """A ``FrameLink`` with no bytes. As on the wire, UDP tells no period and no latency."""

    def __init__(self, testbed: SimulatedTestbed) -> None:
        self._testbed = testbed
        self._is_udp = testbed.rig.vicon.protocol == "udp"

    def serve(self, is_down: bool) -> None:
        """There are no connections to look after."""

    def send(self, frame: MocapFrame) -> None:
        self._testbed.receive_frame(MocapFrame(*frame[:2]) if self._is_udp else frame)

    def send_garbage(self, noise: bytes) -> None:
        """A client drops it."""

    def close(self) -> None:
        """Nothing is open."""
