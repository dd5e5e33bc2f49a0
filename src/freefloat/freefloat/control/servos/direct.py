"""Parts with no gains of their own."""

from dataclasses import dataclass

import casadi as ca

from freefloat.control.cycle import Cycle, Demand, Servo
from freefloat.control.idle import idle_accelerations
from freefloat.kernels.part import Tunable, tunable
from freefloat.model.se3 import SX
from freefloat.model.thrust import about_center


@dataclass(frozen=True)
class GivenWrench(Servo):
    """Its six channels are a wrench in the base's frame, in N and N·m.

    Attributes:
        first_channel: The index of its first.
        thrust_axes: The components that count for the thrust.
    """

    first_channel: int
    thrust_axes: tuple[int, ...]

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        demand.wrench = about_center(cycle.loaded, cycle.reference(self.first_channel, 6).value)
        demand.thrust_axes = self.thrust_axes
        return ca.SX(0)


@dataclass(frozen=True)
class HoldJoints(Servo):
    """Keeps every joint as it was first seen. It has no channels."""

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        demand.accelerations = idle_accelerations(cycle, steered=())
        return ca.SX(0)


@dataclass(frozen=True)
class Finish(Servo):
    """Ends the run, with no fault, once the ``channel`` with this index has reached a ``value``."""

    channel: int
    value: Tunable = tunable()

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        demand.is_done = cycle.signals.value[self.channel] >= self.value
        return ca.SX(0)
