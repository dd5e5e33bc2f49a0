"""What the allocator is told of faults. It is a part of a law's memory, so it compiles nothing."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.authority import valve_thrust
from freefloat.control.platform import Platform
from freefloat.kernels.part import Tunable
from freefloat.model.faults import condition
from freefloat.model.tree import Tree

_RECOVERY = (
    0.25  # Of a stuck valve's wrench. Its own opposite is taken, so the others must give it.
)


class ActuatorHealth(NamedTuple):
    """In numbers or in symbols. All of it is zero while nothing is wrong.

    Attributes:
        wheels_out: 1 for each wheel that is not to be used.
        losses: The share of its commanded thrust that each valve does not give.
        stuck: 1 for each valve that is open whatever is commanded.
        trim: The valves' duties that cancel those.
        barred: 1 for each of +x to +rz, and then of −x to −rz, that the faults have taken away.
        recovery: A trim that also takes back what the last valve to stick gave before it was found.
        recovers_until: The time in s by which it has.
    """

    wheels_out: Tunable
    losses: Tunable
    stuck: Tunable
    trim: Tunable
    barred: Tunable
    recovery: Tunable
    recovers_until: Tunable

    @property
    def shares(self) -> Tunable:
        """The share of its commanded thrust that each valve gives."""
        return 1 - self.losses

    def while_idle(self, is_idle: Tunable, time: Tunable) -> "ActuatorHealth":
        """In symbols: with the ``recovery`` as its trim, while that is due and no servo thrusts."""
        recovers = is_idle * (time < self.recovers_until)
        return self._replace(trim=ca.if_else(recovers, self.recovery, self.trim))

    @staticmethod
    def sizes(tree: Tree) -> dict[str, int]:
        """The length of each attribute."""
        valves = len(tree.thrusters)
        lengths = (
            len(tree.wheels),
            valves,
            valves,
            valves,
            12 * bool(valves),
            valves,
            min(valves, 1),
        )
        return dict(zip(ActuatorHealth._fields, lengths, strict=True))

    @classmethod
    def of(cls, platform: Platform) -> "ActuatorHealth":
        """For a platform's ``faults``, at the posture that it starts in."""
        robot = platform.robot
        tree = robot.tree
        shares, stuck = condition(tree.thrusters, platform.faults)
        trim = np.zeros(len(shares))
        recovery = np.zeros(len(shares))
        until = np.zeros(min(len(shares), 1))
        barred = np.zeros((2 * bool(tree.thrusters), 6))
        if (shares < 1).any():
            free = list(tree.base.free)
            pushes = platform.thrust()
            trim = pushes.trim(free)
            if (last := platform.faults[-1]).unseen:
                push = valve_thrust(robot, platform.q, [last]).standing
                recovery = pushes._replace(standing=pushes.standing + _RECOVERY * push).trim(free)
                until[:] = last.time + last.unseen / _RECOVERY
            sound = valve_thrust(robot, platform.q)
            for half in ([a for a in free if a < 3], [a for a in free if a >= 3]):
                axes = half if half and half[0] >= 3 else free  # Torque comes before force.
                is_lost = (sound.authority(axes) > 0) & (pushes.authority(axes) == 0)
                barred[:, half] = is_lost[:, : len(half)]
        wheels_out = 1.0 - np.isin(tree.wheels, platform.working_wheels)
        return cls(wheels_out, 1 - shares, stuck, trim, barred.ravel(), recovery, until)

    @property
    def vector(self) -> Array:
        """As a law's memory has it."""
        return np.concatenate(self)
