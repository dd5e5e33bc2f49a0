"""The ``sensors.camera`` section: a body's pose as seen from the robot's base."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Self

import casadi as ca
import numpy as np
from pydantic import Field, StringConstraints, model_validator

from freefloat.arrays import Array
from freefloat.errors import SettingError, unknown
from freefloat.estimation.samples import CAMERA, sample_layout
from freefloat.estimation.tumble_filter import FilterNoise
from freefloat.inputs.settings import NonNegative, NonNegativeAngle, Positive, Settings
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import (
    SX,
    conjugate,
    quaternion_matrix,
    quaternion_product,
    vector_quaternion,
)
from freefloat.model.system import Structure, System
from freefloat.simulation.sensors.sensor import Draws, Sensing, Sensor


class FilterSection(Settings):
    """How far the filter trusts the body's model. See ``TargetFilter``."""

    center_of_mass: Annotated[NonNegative, Field(le=10)] = 0.1
    """How wrong the URDF's centre of mass may be, as a share of the radius of gyration [-]."""
    inertia: Annotated[NonNegative, Field(le=2)] = 0.25
    """How wrong each of the URDF's moments of inertia may be, as a share [-]."""
    acceleration: Annotated[NonNegative, Field(le=100)] = 3e-5
    """The density of unknown acceleration. This allows for a low orbit; a table needs
    more [m/s²/√Hz]."""
    angular_acceleration: Annotated[NonNegativeAngle, Field(le=100)] = 1e-5
    """The density of unknown angular acceleration [rad/s²/√Hz]."""


class CameraSection(Settings):
    """A camera that gives the pose of a body's root link in the robot's base."""

    body: str
    """One of ``bodies``, floating or planar."""
    rate: Annotated[Positive, Field(ge=1e-3)] = 10.0
    """The frame rate, rounded to control steps. The first frame is there at time zero [Hz]."""
    latency: Annotated[NonNegative, Field(le=10)] = 0.0
    """From taking a frame to its arrival, rounded to control steps [s]."""
    position: Annotated[NonNegative, Field(le=100)] = 0.0
    """The standard deviation of the position on each axis [m]."""
    orientation: Annotated[NonNegativeAngle, Field(le=math.pi)] = 0.0
    """The standard deviation of the orientation about each axis [rad]."""
    outliers: Annotated[NonNegative, Field(le=1)] = 0.0
    """The share of the frames that are outliers [-]."""
    outlier_position: Annotated[NonNegative, Field(le=100)] = 0.2
    """An outlier's standard deviation in position [m]."""
    outlier_orientation: Annotated[NonNegativeAngle, Field(le=math.pi)] = math.radians(20)
    """An outlier's standard deviation in orientation [rad]."""
    dropouts: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """Pairs of a start and an end, between which no frame is taken [s]."""
    topic: Annotated[str, StringConstraints(pattern=r"^/?[A-Za-z]\w*(/[A-Za-z]\w*)*$")] | None = (
        None
    )
    """On the graph, a real tracker's ``PoseStamped`` in place of the simulated camera: in the base
    link's frame, and stamped when it was taken."""
    filter: FilterSection = FilterSection()
    """How far the filter trusts the body's model."""

    @model_validator(mode="after")
    def _check_dropouts(self) -> Self:
        for start, end in self.dropouts:
            if end <= start:
                raise ValueError(f"the dropout [{start:g}, {end:g}] must end after it starts")
        return self

    def check(self, model: System, period: float) -> None:
        others = [name for name in model.bodies if name != ROBOT]
        if self.body not in others:
            raise SettingError("sensors.camera.body", unknown("body", self.body, others))
        if model.bodies[self.body].base not in ("floating", "planar"):
            problem = f"{self.body} must be floating or planar for a camera to follow it"
            raise SettingError("sensors.camera.body", problem)
        if self.rate * period > 1 + 1e-6:
            problem = f"{self.rate:g} Hz is more than control_rate, {1 / period:.6g} Hz"
            raise SettingError("sensors.camera.rate", problem)

    def filter_noise(self, position: float, orientation: float) -> FilterNoise:
        """For this camera, on a base whose own pose is measured with that noise, in m and rad."""
        own = self.position, self.orientation
        return FilterNoise(*own, position, orientation, **self.filter.model_dump())

    def sensor(self, period: float) -> "CameraSensor":
        """The simulated camera, for a control period in s."""
        return CameraSensor(self.body, math.floor((self.latency + period) * self.rate) + 2, self)

    def schedule(self, period: float) -> Iterator[tuple[int, int]]:
        """The control steps at which each frame is taken and arrives, for ever.

        A run begins with the body in sight: the first frame is there at once.
        """
        yield 0, 0
        frame = 1
        while True:
            taken = round(frame / self.rate / period)
            time = taken * period + 1e-9
            ends = [end for start, end in self.dropouts if start <= time < end]
            if not ends:
                yield taken, taken + round(self.latency / period)
            frame = max(frame + 1, math.floor(min(max(ends, default=0), 1e12) * self.rate) - 1)


@dataclass(frozen=True)
class CameraSensor(Sensor):
    """Its frames are all that is known of its ``body``, which is sensed as at rest in the last one.

    Attributes:
        body: The name of the one that it sees.
        depth: More frames than are ever on their way at once.
        section: Its schedule and its noise.
    """

    body: str
    depth: int
    section: CameraSection = field(compare=False)

    @property
    def sampled(self) -> dict[str, int]:
        return {CAMERA: 7}

    def draw_count(self, structure: Structure) -> int:
        """Whether a frame is taken, which one arrives, and the errors of the one that is taken."""
        return 8

    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        random = np.random.default_rng([seed, 1])
        schedule = self.section.schedule(period)
        taken, arrives = next(schedule)
        arrivals: deque[int] = deque()
        first = 0

        def draw(steps: int) -> Array:
            nonlocal taken, arrives, first
            rows = np.zeros((steps, 8))
            end = first + steps
            while min(taken, arrivals[0] if arrivals else end) < end:
                if arrivals and arrivals[0] < taken:
                    rows[arrivals[0] - first, 1] = len(arrivals)
                    arrivals.popleft()
                    continue
                rows[taken - first, 0] = 1
                rows[taken - first, 2:] = self._errors(random)
                arrivals.append(arrives)
                taken, arrives = next(schedule)
            first = end
            return rows

        return draw

    def measure(self, sensing: Sensing, draws: SX) -> None:
        structure = sensing.structure
        states = structure.split(sensing.truth)
        base = dict(structure.trees)[self.body].base
        camera = structure.robot.base.placed(states[ROBOT][0])
        body = base.placed(states[self.body][0])
        position = quaternion_matrix(camera[3:]).T @ (body[:3] - camera[:3]) + draws[2:5]
        turn = quaternion_product(conjugate(camera[3:]), body[3:])
        pose = ca.vertcat(position, quaternion_product(turn, vector_quaternion(draws[5:])))
        sample = sample_layout(structure, 7).split(
            sensing.delay(self.depth, draws[0], draws[1], pose)
        )

        then = structure.robot.base.placed(sample["robot"])
        position = then[:3] + quaternion_matrix(then[3:]) @ sample["value"][:3]
        in_world = ca.vertcat(position, quaternion_product(then[3:], sample["value"][3:]))
        memory = sensing.pool.take({"q": base.nq})
        q = ca.if_else(sample["arrived"], base.coordinates_at(in_world, memory["q"]), memory["q"])
        memory.keep(q=q)
        sensing.sensed[structure.state.slices[self.body]] = ca.vertcat(q, ca.SX.zeros(base.nv))

    def _errors(self, random: np.random.Generator) -> Array:
        section = self.section
        errors = random.standard_normal((2, 3))
        if random.random() < section.outliers:
            return (errors * [[section.outlier_position], [section.outlier_orientation]]).ravel()
        return (errors * [[section.position], [section.orientation]]).ravel()
