"""The testbed's part in a scenario's run: from configuring, through the start, to its outcome."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import numpy as np

from freefloat.errors import FreefloatError, InputError
from freefloat.scenario import endings
from freefloat.simulation.trace import Outcome
from freefloat.testbed.arm.base import Arm
from freefloat.testbed.arm.motion import TrajectoryFollower, approach
from freefloat.testbed.loop import ControlLoop

_APPROACH_RATE = 0.3  # In rad/s.
_IN_PLACE, _SETTLING = 0.02, 0.3  # In rad, and in s.
_STARTUP = 300.0  # The seconds that other nodes may take to start, with kernels to compile.
_QUIET = 5.0  # The seconds after which the user is told what is awaited.


class RunHost(Protocol):
    """What the run needs of its node. A failed transition leaves ``ControlLoop.trouble``."""

    def configure(self) -> None: ...

    def activate(self) -> None: ...

    def missing_peer(self) -> str | None:
        """Some part of the graph that is not there yet."""

    def announce_wait(self, missing: str) -> None:
        """That has been missing for a good while."""

    def ask_for_activation(self) -> None: ...

    def announce_ready(self, is_ready: bool) -> None:
        """Whether the testbed is under way: from when it takes commands until it has stopped."""

    def announce_outcome(self, outcome: Outcome) -> None: ...


class ArmRun:
    """It arms at most once. Whatever disarms it after that ends the run.

    Call ``advance`` every so often. It waits for ``port`` to exist, if one is given. Without
    ``arms`` it waits to be activated. If the controller ``is_external``, the run is ended here.
    """

    def __init__(
        self, loop: ControlLoop, host: RunHost, port: str, arms: bool, is_external: bool
    ) -> None:
        self._loop = loop
        self._host = host
        self._is_external = is_external
        rig = loop.rig
        self._setup = loop.rig.setup
        names = [self._setup.stage.robot.joint_names[joint] for joint in rig.arm]
        is_joint_space = bool(names) and list(self._setup.task.channels) == names
        is_direct = is_external or rig.servos.mode == "current"
        loop.commands.is_listening = False
        loop.commands.flies_reference = is_joint_space and not is_direct
        self._is_gripping = rig.starts_gripping()
        self._was_armed = False
        self._is_over = self._is_under_way = False
        self._steps = self._start(port, arms)

    def advance(self) -> None:
        arm = self._loop.arm
        if self._is_over:
            self._announce_rest()
            return
        if self._loop.vehicle and self._loop.vehicle.reason:
            self._end(Outcome("aborted", self._loop.vehicle.reason))
            return
        if self._was_armed and not (arm and arm.is_armed):
            self._end(Outcome("aborted", (arm and arm.fault) or "the arm was deactivated"))
            return
        try:
            next(self._steps, None)
        except FreefloatError as error:
            self._end(Outcome("failed", str(error)))
        epoch = self._loop.commands.epoch
        duration = self._setup.scenario.duration
        if self._is_external and epoch is not None and self._loop.clock() > epoch + duration:
            self._end(endings.FINISHED)

    def stop(self) -> None:
        """The run has an outcome, from whichever node. Nothing can arm again.

        Braking goes on until the vehicle is at rest.
        """
        self._is_over = self._loop.is_over = True
        if arm := self._loop.arm:
            with arm.lock:
                if not self._loop.is_braking:
                    arm.disarm()
        self._announce_rest()

    def _announce_rest(self) -> None:
        if self._is_under_way and not self._loop.is_braking:
            self._is_under_way = False
            self._host.announce_ready(False)

    def _start(self, port: str, arms: bool) -> Iterator[None]:
        loop = self._loop
        host = self._host
        deadline = loop.clock() + _STARTUP
        while port and not Path(port).exists() and loop.clock() < deadline:
            yield
        host.configure()
        if (arm := loop.arm) is None:
            raise FreefloatError(loop.trouble)
        told: set[str] = set()
        quiet_until = loop.clock() + _QUIET
        while missing := self._missing():
            if loop.clock() > quiet_until and missing not in told:
                told.add(missing)
                host.announce_wait(missing)
            if loop.clock() > deadline and not self._is_external:
                raise FreefloatError(f"after {_STARTUP:g} s there is still no {missing}")
            yield
        if arms and not arm.is_armed:
            host.activate()
            if not arm.is_armed:
                raise FreefloatError(loop.trouble or arm.fault)
        if not arm.is_armed:
            host.ask_for_activation()
        while not (loop.arm and loop.arm.is_armed):
            yield
        self._was_armed = True
        if loop.rig.servos.ids:
            yield from self._go_to_start(loop.arm)
        loop.commands.is_listening = self._is_under_way = True
        host.announce_ready(True)

    def _missing(self) -> str | None:
        if self._loop.stop.lacks_heartbeat:
            return "heartbeat"
        return "wheel driver" if self._loop.drives.is_silent else self._host.missing_peer()

    def _go_to_start(self, arm: Arm) -> Iterator[None]:
        """Slowly, to the scenario's initial joints, with the gripper as the first leg has it."""
        setup = self._setup
        envelope = arm.envelope
        here = arm.target.position
        q = setup.stage.robot_state(setup.start)[0]
        start = q[envelope.robot.tree.base.nq :][envelope.joints]
        began = arm.clock()
        still_from = began + 0.1
        try:
            if np.abs(start - here).max(initial=0) > _IN_PLACE:
                path = approach(envelope.names, here, start, _APPROACH_RATE)
                arm.follow(TrajectoryFollower(path, began), is_movable=True)
                still_from = began + path.end
            if self._loop.rig.servos.gripper:
                arm.grip(0.0 if self._is_gripping else np.pi)
        except InputError as error:
            raise FreefloatError(f"the arm cannot go to initial.joints: {error}") from error
        deadline = still_from + 10.0
        while (now := arm.clock()) < min(still_from + _SETTLING, deadline):
            if np.abs(arm.reading.velocity).max() > 0.1:
                still_from = max(still_from, now)
            yield

    def _end(self, outcome: Outcome) -> None:
        self.stop()
        self._host.announce_outcome(outcome)
