"""The ``task`` section of ``kind: detumble``."""

import math
from typing import Annotated, Literal

from pydantic import Field

from freefloat.inputs.settings import TIME_SPELLINGS, Positive, PositiveAngle, Settings


class Weighing(Settings):
    """The arm's swing, by which a held body is weighed."""

    renamed = TIME_SPELLINGS
    time: Annotated[Positive, Field(ge=10, le=600)] = 20.0
    """How long the arm swings [s]."""
    amplitude: PositiveAngle = 0.4
    """The most that a joint leaves its start by [rad]."""
    frequency: Annotated[Positive, Field(le=1)] = 0.3
    """The swing's highest frequency [Hz]."""
    tolerance: Positive | None = None
    """The share by which the mass that is found may miss the true one, by default 0.25 [-]."""


class DetumbleController(Settings):
    """How hard the stack is braked."""

    time_constant: Annotated[Positive, Field(ge=0.1, le=1e4)] = 4.0
    """The last of the spin dies away with this time constant [s]."""
    arm_load: Annotated[Positive, Field(le=1)] = 0.6
    """Before that, the thrust is held to what loads the arm to this share of its effort
    limits [-]."""


class StackTolerance(Settings):
    rate: PositiveAngle = math.radians(0.05)
    """The angular speed below which the stack must end [rad/s]."""


class DetumbleSettings(Settings):
    """The ``task`` section of ``kind: detumble``."""

    kind: Literal["detumble"]
    """The robot weighs the body that it holds, and brings the stack to rest."""
    grip: str | None = None
    """The constraint that holds the body: by default the only grip, if there is one."""
    start_attached: bool = False
    """Moves the robot at time zero to where it holds the body, and turns with it."""
    pure_torque: bool = False
    """Whether the thrusters leave the stack's path as it is, which takes more fuel."""
    identify: Weighing | Literal[False] = Weighing()
    """The swing that weighs the body. ``false`` trusts its URDF."""
    controller: DetumbleController = DetumbleController()
    """How hard the stack is braked."""
    tolerance: StackTolerance = StackTolerance()
    """When the stack counts as at rest."""
