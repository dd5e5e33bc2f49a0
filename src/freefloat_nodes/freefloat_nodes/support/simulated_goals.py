"""The simulator's trajectory and gripper interfaces, which are the testbed's."""

import time
from collections.abc import Callable

from freefloat.arrays import Array
from freefloat.simulation.backend import Backend
from freefloat.testbed.arm.simulated import SimulatedArm, jaw_travel
from freefloat.testbed.arm.waypoints import Refusal
from freefloat_nodes.support.node import ScenarioNode
from freefloat_nodes.support.trajectory_server import TrajectoryServer


class SimulatedGoals:
    """``arm`` is made for the first goal, unless ``has_controller`` says that one is in charge."""

    def __init__(
        self, node: ScenarioNode, plant: Backend, has_controller: Callable[[], bool]
    ) -> None:
        self._setup, self._plant, self._has_controller = node.setup, plant, has_controller
        self.arm: SimulatedArm | None = None
        self._is_forced = False
        has_gripper = jaw_travel(node.setup) > 0
        self._server = TrajectoryServer(node, self._arm, self._moment, _stamp, has_gripper)
        self.watch = self._server.watch

    @property
    def is_wanted(self) -> bool:
        """Whether the simulation is to run for them: a goal that was refused does not start it."""
        return self._is_forced or self._server.has_accepted

    def hold(self) -> None:
        """Keep the joints where they are, from now until a goal comes."""
        self._arm()
        self._is_forced = True

    def command(self, now: float) -> Array | None:
        """The command and the grips at this time of the run, or None if a controller gives them."""
        return self.arm.control(now, self._plant.sensed) if self.arm and self.is_wanted else None

    def end(self, reason: str) -> None:
        """Abort what is under way, and give no more commands."""
        arm, self.arm = self.arm, None
        if arm:
            arm.disarm(reason)

    def _arm(self) -> SimulatedArm:
        if self.arm is None:
            if self._has_controller():
                raise Refusal("a controller is in charge of the arm, or the run has ended")
            self.arm = SimulatedArm(self._setup, self._plant.sensed)
        return self.arm

    def _moment(self, stamp_ns: int) -> float:
        """A client that does not follow the simulation's clock stamps by the wall clock."""
        now, stamp = self._arm().clock(), stamp_ns / 1e9
        return now + min(stamp - now, stamp - time.time(), key=abs)


def _stamp(moment: float) -> int:
    return round(moment * 1e9)
