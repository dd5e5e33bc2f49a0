"""The one way to stop: from the first fault on, valves shut, wheels coast and the arms brake."""

from collections.abc import Mapping

import casadi as ca

from freefloat.control.brake import brake, brake_memory
from freefloat.control.guard import GuardSettings
from freefloat.kernels.branches import rarely
from freefloat.kernels.memory import Memory
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

REST_RATE = 1e-4
"""A stop is over when every joint is slower than this, in rad/s or m/s."""
STOP_TIMEOUT = 30.0
"""Seconds after which a stop is given up."""

_REST_TIME = 0.1  # For how long the joints must have been at rest, in s.


def stop_memory(joints: int) -> Mapping[str, int]:
    """The sizes of the memory that a Stop needs."""
    return {"fault": 1, "stop_time": 1, "rest_time": 1, "brake": brake_memory(joints).size}


class Stop:
    """Latches a controller's first fault, brakes, and says when that is over.

    Args:
        robot: The model at the measured state, with what it holds.
        settings: The loop's timing and the joints' limits.
        memory: With the vectors of ``stop_memory``.
        braked: 1 for each joint to stop. The others get no effort: braking a wheel would set the
            base spinning.
        new_fault: 0, or the number of the fault that this step has found.
        other_rates: Any more rates that must come to rest, in rad/s or m/s.

    Attributes:
        fault: 0, or the number of the first fault.
        is_stopping: 1 from that fault on.
        has_stopped: 1 once the joints are at rest, or the stop is given up.
    """

    def __init__(
        self,
        robot: Dynamics,
        settings: GuardSettings,
        memory: Memory,
        braked: SX,
        new_fault: SX,
        other_rates: SX = 0,
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._memory = memory
        self._braked = braked
        self.fault = ca.if_else(memory["fault"] > 0, memory["fault"], new_fault)
        self.is_stopping = self.fault > 0
        fastest = ca.norm_inf(ca.vertcat(braked * robot.rates, other_rates))
        stop_time = memory["stop_time"] + self.is_stopping * settings.period
        rest_time = (memory["rest_time"] + settings.period) * (fastest < REST_RATE)
        rest_time *= self.is_stopping
        memory.keep(fault=self.fault, stop_time=stop_time, rest_time=rest_time)
        self.has_stopped = ca.logic_or(rest_time > _REST_TIME, stop_time > STOP_TIMEOUT)

    def efforts(self, running: SX, lagging: SX = 0) -> SX:
        """The joints' efforts in N·m or N: ``running`` until the fault, and then the brake's.

        ``lagging`` is 1 for each joint that the fault gives reason to doubt.
        """
        joints = self._robot.tree.nj
        if not joints:
            return running
        old = self._memory["brake"]
        braking = ca.vertcat(*brake(self._robot, self._settings, self._braked, lagging, old))
        unbraked = ca.vertcat(running, ca.SX.zeros(old.numel()))
        chosen = rarely("brake", self.is_stopping, braking, unbraked)
        self._memory.keep(brake=chosen[joints:])
        return chosen[:joints]
