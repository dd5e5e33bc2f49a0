"""The ``task.training`` section: the episodes that ``freefloat learn`` draws, and its budget."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import (
    ZERO,
    Angles,
    Count,
    File,
    NonNegative,
    NonNegativeAngle,
    Positive,
    PositiveAngle,
    Settings,
)
from freefloat.planning.policy import Actions
from freefloat.scenario.frame_task import FrameSettings


class Targets(Settings):
    """The targets that training draws. Each draw is uniform.

    ``distance`` and ``turn`` place a marker as the episode starts. With ``task.grasp`` they place
    the grasp as the episode ends, so that it can come round from the far side of the target.
    """

    distance: tuple[NonNegative, Positive] = (0.3, 0.7)
    """The least and the greatest distance from the frame at the start, in any direction [m]."""
    turn: NonNegativeAngle = 0.35
    """The most that a target is turned from the frame [rad]."""
    speed: NonNegative = 0.0
    """The most that its centre of mass drifts [m/s]."""
    spin: NonNegativeAngle = 0.0
    """The most that it spins, about any axis through its centre of mass [rad/s]."""
    least_spin: NonNegativeAngle = 0.0
    """The least that it spins [rad/s]."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.distance[0] > self.distance[1]:
            raise ValueError("distance is [least, greatest]")
        if self.least_spin > self.spin:
            raise ValueError("least_spin is more than spin")
        return self


class Spheres(Settings):
    """Obstacles that are drawn beside the straight line to the target."""

    count: Annotated[Count, Field(le=8)] = 0
    """How many there are."""
    radius: Positive = 0.08
    """Their radius. Each is centred within two radii of the middle half of that line [m]."""


class Training(Settings):
    """The episodes that ``freefloat learn`` draws, and its budget."""

    algorithm: Literal["td3", "ddpg"] = "td3"
    """The learning algorithm."""
    steps: Annotated[Count, Field(ge=1, le=100_000_000)] = 120_000
    """The number of actions to train for."""
    seed: Annotated[Count, Field(lt=2**31)] = 0
    """The same seed gives the same policy on one machine."""
    start: File | None = None
    """An earlier policy for the same robot and actions, from which training starts. By default it
    starts from a new network."""
    actions: Actions = Actions()
    """What an action means."""
    targets: Targets = Targets()
    """The targets that are drawn, each uniformly."""
    spheres: Spheres = Spheres()
    """Random obstacles beside the straight line to the target."""
    mass_error: Annotated[NonNegative, Field(lt=1)] = 0.0
    """Each link's true mass is off by up to this share [-]."""
    joint_spread: NonNegativeAngle = 0.0
    """Each joint starts up to this far from ``initial`` [rad]."""


class BaseAttitude(Settings):
    """The attitude in the world that the base should end with."""

    rpy: Angles = ZERO
    """The base's roll, pitch and yaw in the world [rad]."""
    tolerance: PositiveAngle = 0.1
    """The angle by which it may be missed [rad]."""


class PolicySettings(FrameSettings):
    """The ``task`` section of ``kind: policy``."""

    kind: Literal["policy"]
    """A learned policy brings a frame onto a target."""
    policy: File | None = None
    """The policy file. It may be left out until one is trained."""
    target: str = "target"
    """Which of ``bodies`` is reached."""
    grasp: str | None = None
    """The target's link that the frame must meet. With it the target is solid: its shapes are
    obstacles, and the policy observes them and the robot's own links. Without it the target is
    only a marker, whose root is the grasp pose."""
    base_attitude: BaseAttitude | None = None
    """An attitude that the base must end with."""
    training: Training = Training()
    """Only ``freefloat learn`` and the Gymnasium environment read this."""
