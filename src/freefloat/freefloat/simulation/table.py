"""The ``plant.table`` section: the friction and the tilt of an air-bearing table."""

from typing import Annotated

import casadi as ca
import numpy as np
from pydantic import Field

from freefloat.errors import SettingError
from freefloat.inputs.settings import Angle, NonNegative, Positive, Settings
from freefloat.model.pads import PAD_RADIUS, pad_friction
from freefloat.model.se3 import SX
from freefloat.model.system import System, SystemDynamics
from freefloat.simulation.plant import MAX_STEP, Load

GRAVITY = 9.80665

Slope = Annotated[Angle, Field(ge=-0.1, le=0.1)]


class TableSection(Settings):
    """It acts on every body with a planar base."""

    friction: Annotated[NonNegative, Field(le=1)] = 0.0
    """Coulomb's coefficient at three pads, which share the weight equally [-]."""
    tilt: tuple[Slope, Slope] = (0.0, 0.0)
    """The downward slope along the world's x and y [rad]."""
    pad_radius: Positive = PAD_RADIUS
    """The pads' distance from the base's origin [m]."""

    def loads(self, system: System) -> list[Load]:
        if not any(body.base == "planar" for body in system.bodies.values()):
            raise SettingError("plant.table", "nothing lies on it: that takes 'base: planar'")
        if not (self.friction or any(self.tilt)):
            return []
        down = np.r_[np.tan(self.tilt), 1.0]
        down *= GRAVITY / np.linalg.norm(down)
        return [Load(_table, np.r_[down[:2], self.friction * down[2], self.pad_radius])]


def _table(system: SystemDynamics, _time: SX, values: SX) -> SX:
    downhill = values[:2]
    braking = values[2]
    radius = values[3]
    forces = []
    for body in system.bodies.values():
        force = ca.SX.zeros(body.tree.nv)
        if body.tree.base.kind == "planar":
            inertia = body.mass_matrix
            force += inertia[:, :2] @ body.in_parent[0].rotation[:2, :2].T @ downhill
            # Friction fades below the speed that it would take away in one step, or it chatters.
            creep = braking * MAX_STEP * ca.fmax(1, inertia[0, 0] * radius**2 / inertia[2, 2])
            force[:3] += inertia[0, 0] * braking * pad_friction(body.v[:3], radius, creep)
        forces.append(force)
    return ca.vertcat(*forces)
