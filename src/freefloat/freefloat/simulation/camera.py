"""The ``sensors.camera`` section: a body's pose as seen from the robot's base."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, StringConstraints, model_validator

from freefloat.arrays import Array
from freefloat.errors import SettingError, unknown
from freefloat.estimation.target import TargetEstimator
from freefloat.estimation.target_filter import TargetFilter
from freefloat.inputs.settings import NonNegative, NonNegativeAngle, Positive, Settings
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.system import Structure, System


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

    def estimator(self, model: System, position: float, orientation: float) -> TargetEstimator:
        """For this camera, on a base whose own pose is measured with that noise."""
        target_filter = TargetFilter(
            model.bodies[self.body],
            self.position,
            self.orientation,
            observer_position=position,
            observer_orientation=orientation,
            **self.filter.model_dump(),
        )
        return TargetEstimator(model, self.body, target_filter)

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


class CameraFrame(NamedTuple):
    """``pose`` is the body's position and quaternion in the robot's base at step ``taken``."""

    taken: int
    pose: Array


class Tracker:
    """The simulated camera and its filter. They alone give the body's part of a measured state."""

    def __init__(
        self,
        section: CameraSection,
        structure: Structure,
        estimator: TargetEstimator,
        period_ns: int,
        seed: int,
    ) -> None:
        self._section = section
        self._structure = structure
        self._period_ns = period_ns
        self.estimator = estimator
        self._random = np.random.default_rng([seed, 1])
        self._schedule = section.schedule(period_ns / 1e9)
        self._next = next(self._schedule)
        self._tick = 0
        self._on_the_way: deque[tuple[int, CameraFrame]] = deque()
        self.arrived: list[CameraFrame] = []
        """The frames that came at this step."""
        self.estimate = np.empty(0)
        """This step's ``ESTIMATE``."""

    def look(self, state: Array, measured: Array, latched: Array) -> None:
        """Replace the body's part of ``measured``. Call it once at each control step."""
        tick = self._tick
        waiting = self._on_the_way
        while self._next[0] <= tick:
            waiting.append((self._next[1], CameraFrame(tick, self._picture(state))))
            self._next = next(self._schedule)
        self.estimator.hear_robot(tick * self._period_ns / 1e9, measured)
        self.arrived = []
        while waiting and waiting[0][0] <= tick:
            self.arrived.append(frame := waiting.popleft()[1])
            self.estimator.see(frame.taken * self._period_ns / 1e9, frame.pose)
        self.estimate = self.estimator.complete(measured, latched)
        self._tick += 1

    def _picture(self, state: Array) -> Array:
        section = self._section
        trees = dict(self._structure.trees)
        slices = self._structure.state.slices
        (origin, facing), (position, attitude) = (
            trees[name].base.pose_of(state[slices[name]]) for name in (ROBOT, section.body)
        )
        errors = self._random.standard_normal((2, 3))
        if self._random.random() < section.outliers:
            errors *= [[section.outlier_position], [section.outlier_orientation]]
        else:
            errors *= [[section.position], [section.orientation]]
        turn = rotations.product(rotations.inverse(facing), attitude)
        return np.r_[
            (position - origin) @ rotations.to_pose(origin, facing)[:3, :3] + errors[0],
            rotations.product(turn, rotations.from_vector(errors[1])),
        ]
