"""All that the referee is told. It is fixed when the scenario is built, before any task is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from freefloat.arrays import Array
from freefloat.model.constraints import GripEnvelope
from freefloat.model.description import JointLimits, Shape
from freefloat.model.system import System
from freefloat.referee.goals import TaskGoal

Backend = Literal["sim", "mujoco", "emulated", "hardware", "recording"]
"""Where a motion comes from. A ``recording`` is another program's, an import, or a replay."""


@dataclass(frozen=True)
class StepGoals:
    """The goals of a task, or of one step of a sequence.

    Attributes:
        due: The time that its goals take, in s. A step that ends sooner was cut short.
        name: None outside a sequence.
        duration: The longest that a sequence lets it last, in s.
        ignore: The names, or pairs of names, that may touch during it.
        only_warns: Whether its settings make a collision a warning.
        envelopes: For the grips whose own section gives none.
        approaches: By grip: how far apart its frames may be, in m, for its parts to touch.
        may_end_run: Whether the run may end with it, before the scenario's duration.
        is_plug_in: Whether it is of a kind from another package, whose goals are unknown.
    """

    goals: tuple[TaskGoal, ...] = ()
    due: float = 0.0
    name: str | None = None
    duration: float = math.inf
    ignore: tuple[tuple[str, ...], ...] = ()
    only_warns: bool = False
    envelopes: Mapping[str, GripEnvelope] = field(default_factory=dict)
    approaches: tuple[tuple[str, float], ...] = ()
    may_end_run: bool = False
    is_plug_in: bool = False


class SensorNoise(NamedTuple):
    """Standard deviations, each of a position and then of its rate, in SI units."""

    joint: tuple[float, float]
    base_linear: tuple[float, float]
    base_angular: tuple[float, float]


class ActuatorFailure(NamedTuple):
    """The entry ``command`` is ``dead``, ``stuck`` or ``weak`` from ``time``, in s."""

    command: int
    time: float
    mode: str


Replay = Callable[[float, Array, Array, Array], Array]
"""From a sample's time, state, applied command and closed grips to the plant's states after each
of its integration steps in that control period."""


@dataclass(frozen=True)
class Rules:
    """A scenario's goals and its plant, in SI units.

    Attributes:
        system: The plant's bodies and constraints.
        limits: The tighter of the plant's and the scenario's.
        rigid: The grips and joints that hold every axis.
        tide: The ``orbit_rate`` if the orbit's tide acts, and otherwise zero.
        surface_forces: From times to any drag and sunlight on the robot, in world axes.
        rest_rate: The scenario's own, if it has one.
        most_thrust: The force and the torque that ideal thrust can give.
        has_servos: Whether the scenario describes a testbed, which a ``recording`` may be from.
        loads: The most force and torque that a gauge may bear, by its name.
    """

    steps: tuple[StepGoals, ...]
    system: System
    obstacles: Mapping[str, Shape]
    limits: JointLimits
    envelopes: Mapping[str, GripEnvelope]
    rigid: frozenset[str]
    collisions: Literal["fail", "warn", "off"]
    duration: float
    period: float
    delay: float
    orbit_rate: float
    tide: float
    surface_forces: Callable[[Array], Array] | None
    rest_rate: float | None
    noise: SensorNoise
    fuel: float
    most_thrust: tuple[float, float]
    failures: tuple[ActuatorFailure, ...]
    has_servos: bool
    replay: Replay
    loads: Mapping[str, tuple[float, float]]

    def is_on_servos(self, backend: Backend) -> bool:
        """Geared servos have backlash and overshoot, so a run on them has wider margins."""
        return backend in ("emulated", "hardware") or (backend == "recording" and self.has_servos)
