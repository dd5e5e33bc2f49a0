"""Two servos for the same joints, of which the reference says which one steers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi as ca

from freefloat.control.cycle import Allocation, Cycle, Demand, Loop, Servo
from freefloat.model.se3 import SX


@dataclass(frozen=True)
class Handover(Servo):
    """The one that does not steer finds no fault, and its integral stands still.

    Attributes:
        first: It steers while the channel is 0.
        second: It steers while that is 1, until the ``grip`` has latched.
        channel: Its index.
        grip: The one that the second closes or leaves. Its frame cannot move once that holds, and
            whatever it still asked for would throw the elbow about.
        first_faults: How many the first has.
    """

    first: Servo
    second: Servo
    channel: int
    grip: str
    first_faults: int

    @classmethod
    def of(
        cls, first: Servo, second: Servo, channel: int, grip: str, joints: Sequence[str]
    ) -> "Handover":
        """For a robot with these joints."""
        return cls(first, second, channel, grip, len(first.faults(joints)))

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        return (*self.first.faults(joint_names), *self.second.faults(joint_names))

    def loops(self) -> tuple[Loop, ...]:
        return (*self.first.loops(), *self.second.loops())

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        grip = cycle.system.structure.grip_names.index(self.grip)
        is_open = cycle.signals.grips[grip] * cycle.signals.latched[grip] == 0
        is_second = is_open * (cycle.reference(self.channel, 1).value > 0.5)
        first, second = (Demand(ca.SX.zeros(cycle.tree.nj)) for _ in range(2))
        of_first = self.first.add_to(first, cycle)
        of_second = self.second.add_to(second, cycle)
        demand.accelerations = ca.if_else(is_second, second.accelerations, first.accelerations)
        demand.lagging = ca.if_else(is_second, second.lagging, first.lagging)
        demand.keeps_direction = first.keeps_direction or second.keeps_direction
        for own, is_on in ((first, 1 - is_second), (second, is_second)):
            demand.listeners += [_only_while(is_on, listener) for listener in own.listeners]
            if own.dynamics is not None:
                own.external = _bracing(cycle, own)
            if own.external is not None:
                before = 0 if demand.external is None else demand.external
                demand.external = before + ca.if_else(is_on, own.external, 0)
        return ca.if_else(is_second, (of_second > 0) * (of_second + self.first_faults), of_first)


def _bracing(cycle: Cycle, demand: Demand) -> SX:
    """Its external force, with the one that makes the cycle's dynamics into the demand's own."""
    assert demand.dynamics is not None
    plain, own = (
        robot.reduced_inertial(demand.accelerations) + robot.reduced_bias
        for robot in (cycle.robot, demand.dynamics)
    )
    force = ca.vertcat(ca.SX.zeros(cycle.tree.base.nv), plain - own)
    return force if demand.external is None else force + demand.external


def _only_while(is_on: SX, listener: Callable[[Allocation], None]) -> Callable[[Allocation], None]:
    return lambda given: listener(given._replace(is_met=is_on * given.is_met))
