"""The ``sensors.star_tracker`` section: the base's attitude, now and then and late."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import casadi as ca
import numpy as np
from pydantic import Field

from freefloat.estimation.samples import STAR_TRACKER, sample_layout
from freefloat.inputs.settings import NonNegativeAngle, Settings
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX, quaternion_product, vector_quaternion
from freefloat.model.system import Structure
from freefloat.simulation.sensors.schedule import Latency, Rate, Sampling, Topic
from freefloat.simulation.sensors.sensor import Draws, Sensing, Sensor


class StarTrackerSection(Settings):
    """A sensor of the base's attitude in the world."""

    rate: Rate = 5.0
    """How often it reads, rounded to control steps. The first is there at time zero [Hz]."""
    latency: Latency = 0.0
    """From taking a reading to its arrival, rounded to control steps [s]."""
    orientation: Annotated[NonNegativeAngle, Field(le=0.5)] = 0.0
    """The standard deviation about each axis [rad]."""
    topic: Topic | None = None
    """On the graph, a real device's ``PoseStamped`` in place of the simulated one, stamped when it
    was taken. Its position is not read."""

    @property
    def schedule(self) -> Sampling:
        return Sampling(self.rate, self.latency)


@dataclass(frozen=True)
class StarTrackerSensor(Sensor):
    """Its readings are all that is known of the base's attitude, which is sensed as the last one.

    Attributes:
        depth: More readings than are ever on their way at once.
        section: Its schedule and its noise.
    """

    depth: int
    section: StarTrackerSection = field(compare=False)

    @property
    def sampled(self) -> dict[str, int]:
        return {STAR_TRACKER: 4}

    def draw_count(self, structure: Structure) -> int:
        return 5

    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        random = np.random.default_rng([seed, 3])
        noise = self.section.orientation
        return self.section.schedule.draws(period, 3, lambda _: noise * random.standard_normal(3))

    def measure(self, sensing: Sensing, draws: SX) -> None:
        structure = sensing.structure
        base = structure.robot.base
        true = base.placed(structure.split(sensing.truth)[ROBOT][0])
        attitude = quaternion_product(true[3:], vector_quaternion(draws[2:]))
        arriving = sensing.delay(self.depth, draws[0], draws[1], attitude)
        sample = sample_layout(structure, 4).split(arriving)

        memory = sensing.pool.take({"attitude": 4, "yaw": 1})
        last = ca.if_else(sample["arrived"], sample["value"], memory["attitude"])
        position = base.placed(structure.split(sensing.sensed)[ROBOT][0])[:3]
        turns = ca.floor(sensing.truth[base.nq - 1] / math.tau + 0.5)  # Those before the start.
        near = ca.if_else(sensing.time > 0, memory["yaw"], math.tau * turns)
        q = base.coordinates_at(ca.vertcat(position, last), ca.repmat(near, base.nq))
        memory.keep(attitude=last, yaw=q[-1])
        sensing.sensed[: base.nq] = q
