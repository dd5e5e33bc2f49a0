"""The stack's rate."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View


@dataclass(frozen=True)
class StackProbe:
    held: str | None

    def __call__(self, view: View) -> Iterable[Signal]:
        names = ["robot", self.held] if self.held else ["robot"]
        rates = ca.vertcat(*(ca.norm_2(view.system.bodies[name].twists[0][3:]) for name in names))
        yield Signal("stack_rate", rates, names, "Angular speed of the stack", "rad/s")
