"""Whether a force sensor shows that the arm is touching something."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle
from freefloat.control.platform import Platform
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX
from freefloat.model.system import Wrist

DEVIATIONS = 6.0
"""A reading is more than noise if it is so many times the noise's standard deviation."""
FORGETTING = 0.5
"""For so long a touch is remembered, in s, which bridges a bounce."""

_LEAST = (1e-3, 1e-4)  # In N and N·m, for a sensor with no noise.


@dataclass(frozen=True)
class TouchSense(KernelPart):
    """``least`` is the force in N and the torque in N·m that count, for each sensor in turn."""

    least: Tunable = tunable()

    @classmethod
    def of(cls, platform: Platform) -> "TouchSense | None":
        """None for a robot with no force sensor."""
        noise = [platform.wrist_noise.get(x.link, (0, 0)) for x in platform.model.structure.wrists]
        return cls(DEVIATIONS * np.array(noise) + _LEAST) if noise else None

    def is_felt(self, cycle: Cycle) -> SX:
        """1 if a hand that holds nothing has lately felt a load."""
        is_felt = ca.SX(0)
        wrists = cycle.system.structure.wrists
        for wrist, least in zip(wrists, ca.vertsplit(self.least, 2), strict=True):
            sizes = ca.vertcat(*map(ca.norm_2, ca.vertsplit(cycle.signals.wrists[wrist.link], 3)))
            is_felt += ca.mmax(sizes > least) * (1 - is_gripping(cycle, wrist))
        memory = cycle.memory(left=1)
        left = ca.if_else(is_felt > 0, FORGETTING, ca.fmax(memory["left"] - cycle.period, 0))
        memory.keep(left=left)
        return left > 0


def is_gripping(cycle: Cycle, wrist: Wrist) -> SX:
    """1 while a grip at a sensor's link or beyond it is closed, or always if a joint is there."""
    structure = cycle.system.structure
    closed = (
        cycle.signals.grips[structure.grip_names.index(hold.name)] if hold.kind == "grip" else 1
        for hold in structure.constraints
        if hold.kind != "contact"
        and any(end.body == ROBOT and end.link in wrist.beyond for end in (hold.a, hold.b))
    )
    return sum(closed, ca.SX(0)) > 0
