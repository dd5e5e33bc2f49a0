"""The ``task`` section of ``kind: optimal``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import Angle, Angles, Positive, PositiveAngle, Settings, Vector
from freefloat.scenario.planned_task import PlannedSettings
from freefloat.scenario.references import PoseSection


class PoseGoal(PoseSection):
    """The frame's. What is left out is free."""

    velocity: Vector | None = None
    """The frame's velocity, in world axes [m/s]."""
    angular_velocity: Angles | None = None
    """The frame's angular velocity, in world axes [rad/s]."""


class AttitudeGoal(Settings):
    """The base's. What is left out is free."""

    rpy: Angles | None = None
    """The base's roll, pitch and yaw in the world [rad]."""
    turn: Angles | None = None
    """A rotation vector from the starting attitude, in place of ``rpy`` [rad]."""
    angular_velocity: Angles | None = None
    """The base's angular velocity, in its own axes [rad/s]."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if self.rpy and self.turn:
            raise ValueError("give rpy or turn, but not both")
        return self


class GoalSection(Settings):
    """Where the move ends."""

    joints: dict[str, Angle] = Field(default_factory=dict)
    """Joint positions, by name. Joints that are left out end anywhere [rad or m]."""
    joint_rates: dict[str, Angle] = Field(default_factory=dict)
    """Joint rates, by name [rad/s or m/s]."""
    pose: PoseGoal = PoseGoal()
    """The frame's pose and rates. What is left out is free."""
    attitude: AttitudeGoal = AttitudeGoal()
    """The base's attitude and rate. What is left out is free."""
    ends_at_rest: bool | None = None
    """Whether the joints with no given rate stop. By default they do, unless a rate of the frame or
    of the base is given."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if not self.model_dump(exclude_defaults=True, exclude={"ends_at_rest"}):
            raise ValueError("needs at least one of joints, joint_rates, pose and attitude")
        return self

    @property
    def rests(self) -> bool:
        """``ends_at_rest``, or else its default."""
        rates = self.pose.velocity, self.pose.angular_velocity, self.attitude.angular_velocity
        return not any(rates) if self.ends_at_rest is None else self.ends_at_rest


class GoalTolerances(Settings):
    """How far from its goal a run may end."""

    joints: PositiveAngle = 0.01
    """The bound on each joint's error [rad]."""
    position: Positive | None = None
    """The bound on the frame's error in position, by default 0.5% of the reach [m]."""
    orientation: PositiveAngle = 0.02
    """The bound on an error in orientation [rad]."""
    speed: Positive | None = None
    """The bound on the error in the frame's velocity: by default 5% of it, and at least
    ``position`` a second [m/s]."""
    rate: PositiveAngle | None = None
    """The bound on the error in an angular velocity or in the joints' rates: by default 5% of it,
    and at least 0.02 [rad/s]."""


class OptimalSettings(PlannedSettings):
    """The ``task`` section of ``kind: optimal``."""

    kind: Literal["optimal"]
    """A move that is planned by collocation, checked, and then tracked."""
    frame: str | None = None
    """The link that ``goal.pose`` is for, by default the arm's tip. It may be a held body, or that
    body's ``body/link``."""
    relative_to: str | None = None
    """A link that stands in for the world, in ``goal.pose``: one of the robot's, a body,
    or ``body/link``."""
    goal: GoalSection
    """Where the move ends."""
    path: Literal["optimal", "straight"] = "optimal"
    """``straight`` replaces the optimiser with a quintic in each joint, which is checked in the
    same way."""
    thrusters: bool | None = None
    """Whether the plan may fire thrusters. By default it does when ``fuel`` is weighed against
    another term, when a base with no wheels must turn, or when there is no plan without them."""
    tolerance: GoalTolerances = GoalTolerances()
    """A move that ends further than this from its goal fails."""
