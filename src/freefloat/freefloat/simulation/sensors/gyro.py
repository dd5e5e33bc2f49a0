"""The ``sensors.gyro`` section: the base's angular velocity, with a bias that walks."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import casadi as ca
import numpy as np
from pydantic import Field

from freefloat.arrays import Array
from freefloat.estimation.samples import GYRO
from freefloat.inputs.settings import NonNegativeAngle, Settings
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX
from freefloat.model.system import Structure
from freefloat.simulation.sensors.schedule import Topic
from freefloat.simulation.sensors.sensor import Draws, Sensing, Sensor

_Figure = Annotated[NonNegativeAngle, Field(le=1)]


class GyroSection(Settings):
    """A gyro in the base's axes, read at every control step. Each figure holds on each axis."""

    noise_density: _Figure = 0.0
    """The angle random walk, which is the Allan deviation at 1 s [rad/√s]."""
    bias: _Figure = 0.0
    """The standard deviation of the bias at the start [rad/s]."""
    bias_walk: _Figure = 0.0
    """The rate random walk: after a time t, the bias has moved by this times √t [rad/s/√s]."""
    topic: Topic | None = None
    """On the graph, a real device's ``Imu`` in place of the simulated one."""

    def noise(self, period: float) -> float:
        """The standard deviation of one reading in rad/s, for a control period in s."""
        return self.noise_density / math.sqrt(period)


@dataclass(frozen=True)
class GyroSensor(Sensor):
    """Its reading is all that is known of the base's angular velocity."""

    section: GyroSection = field(compare=False)

    def draw_count(self, structure: Structure) -> int:
        """The white noise, and then the bias."""
        return 6

    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        section = self.section
        random = np.random.default_rng([seed, 2])
        bias = section.bias * random.standard_normal(3)

        def draw(steps: int) -> Array:
            nonlocal bias
            rows = random.standard_normal((steps, 6))
            rows[:, :3] *= section.noise(period)
            walk = np.cumsum([bias, *(section.bias_walk * math.sqrt(period) * rows[:, 3:])], axis=0)
            rows[:, 3:] = walk[:-1]
            bias = walk[-1]
            return rows

        return draw

    def measure(self, sensing: Sensing, draws: SX) -> None:
        tree = sensing.structure.robot
        first = sensing.structure.state.slices[ROBOT].start + tree.nq
        bias = ca.SX.zeros(3)
        for index, axis in enumerate(tree.base.free, first):
            if axis >= 3:
                bias[axis - 3] = draws[axis]
                sensing.sensed[index] = sensing.truth[index] + draws[axis - 3] + draws[axis]
        sensing.biases[GYRO] = bias
