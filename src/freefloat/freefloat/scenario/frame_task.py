"""The base of every task that steers one frame with the frame servo."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeGuard, TypeVar

import numpy as np
from pydantic import Field, model_validator

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.departure import SingularityExit
from freefloat.control.servos.frame import (
    SCALED_DAMPING,
    SCALED_THRESHOLD,
    DampedInverse,
    FrameControl,
    published_gains,
)
from freefloat.control.servos.spring import spring_stiffness
from freefloat.errors import SettingError
from freefloat.inputs.settings import (
    LAW_SPELLINGS,
    NonNegative,
    Positive,
    PositiveAngle,
    Settings,
)
from freefloat.metrics.probes import TrackingProbe
from freefloat.metrics.signals import Probe
from freefloat.model.base import AXES
from freefloat.model.dexterity import Dexterity, reach, tip_frame
from freefloat.model.underactuated import check_driven
from freefloat.planning.profiles import POSE_CHANNELS, FrameState
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg
from freefloat.referee.checks import Tolerance, pose_tolerances
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.refusals import check_frame
from freefloat.scenario.schema import Axis, IgnoredPairs
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task


class Singularity(Settings):
    """See ``control.inverse``. Only the ``singular_value`` rule can have defaults."""

    rule: Literal["singular_value", "manipulability"] = "singular_value"
    """The measure m of nearness to a singularity. ``singular_value`` is about the least singular
    value of J*, scaled to have no unit, and suits any robot. ``manipulability`` is √det(J Jᵀ) in SI
    units, so you give its two numbers."""
    threshold: Positive | None = None
    """The m below which the inverse is damped: 0.05 for ``singular_value`` [as m]."""
    damping: NonNegative | None = None
    """The damping λ at m = 0. It is 0.01 for ``singular_value`` [-]."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.rule == "manipulability" and None in (self.threshold, self.damping):
            raise ValueError(
                "the manipulability rule needs a threshold and a damping for this robot"
            )
        return self


class Errors(Settings):
    """Bounds on the tracking error."""

    position: Positive | None = None
    """The bound on the error in position [m]."""
    orientation: PositiveAngle | None = None
    """The bound on the error in orientation [rad]."""

    @property
    def given(self) -> set[int]:
        """It has 0 if there is a bound on the position, and 1 if there is on the orientation."""
        return {half for half, bound in enumerate((self.position, self.orientation)) if bound}


_OfEachAxis = tuple[NonNegative, NonNegative, NonNegative]


class Stiffness(Settings):
    """The impedance law's spring."""

    position: Annotated[Positive, Field(ge=1e-6)] | _OfEachAxis | None = None
    """The stiffness along the frame's own axes: one for all, or three, of which any may be 0
    [N/m]."""
    orientation: Annotated[Positive, Field(ge=1e-9)] | _OfEachAxis | None = None
    """The same about them [N·m/rad]."""


class ControllerSettings(Settings):
    renamed = LAW_SPELLINGS
    law: Literal["position", "pose", "impedance"] = "pose"
    """``position`` is a PID on each world axis. ``pose`` is a geometric PID on SE(3), whose
    integrator accumulates the PD term. ``impedance`` hangs the frame on a spring."""
    axes: Annotated[tuple[Axis, ...], Field(min_length=1)] | None = None
    """The world axes that are controlled: by default all that the arm can follow. With fewer than
    six joints, position comes first."""
    kp: Positive | None = None
    """The proportional gain: by default 60, or 48 for ``position`` [1/s²]."""
    ki: NonNegative | None = None
    """The integral gain: by default 10, or 64 for ``position`` [1/s, or 1/s³ for that law]."""
    kd: NonNegative | None = None
    """The derivative gain: by default 15, or 12 for ``position`` [1/s]."""
    null_space_damping: NonNegative = 2.0
    """The damping of the joint motion that the frame does not see [1/s]."""
    singularity: Singularity = Singularity()
    """How the Jacobian's inverse is damped near a singularity."""
    abort_error: Errors = Errors()
    """The error at which the arm is stopped: by default a tenth of the reach, and 0.5 rad."""
    stiffness: Stiffness = Stiffness()
    """The impedance law's spring. By default it is a tenth as stiff as the gains would make it."""

    @property
    def mode(self) -> str:
        """The released name of ``law``."""
        return self.law


class TeleopSettings(Settings):
    """Bounds on a stream of twists."""

    speed: Positive | None = None
    """A faster twist is scaled down. By default it is a tenth of the reach a second [m/s]."""
    turn_rate: PositiveAngle = 0.3
    """The same for turning. Stopping from these two takes 0.3 s [rad/s]."""
    clearance: NonNegative | None = None
    """The distance kept between shapes, by default 2% of the reach, or half of their distance
    at the start if that is less [m]."""
    timeout: Annotated[Positive, Field(le=2)] = 0.25
    """With no twist for this long, the frame is stopped [s]."""


class FrameSettings(Settings):
    """What every task on the workspace controller has."""

    frame: str | None = None
    """The link that is controlled, by default the tip of the longest arm."""
    controller: ControllerSettings = ControllerSettings()
    """The law and its gains."""
    tolerance: Errors = Errors()
    """The error within which the frame must end: by default 0.5% of the reach, and 0.02 rad."""
    teleop: TeleopSettings = TeleopSettings()
    """Bounds on teleoperation."""
    clearance: IgnoredPairs = IgnoredPairs()
    """Exceptions to the check for collisions."""


class ControlledFrame(NamedTuple):
    """What ``FrameSettings`` come to on a robot, with their defaults filled in.

    Attributes:
        reach: Of its arm, in m.
        axes: The world's that are controlled, of x, y, z, rx, ry, rz.
        spinning: The wheels, and the joints of no concern to it that turn at the start.
        tolerances: Within which it must end, in m and rad.
        goal: The frame itself, which may be on what the link holds, and its origin.
    """

    link: str
    reach: float
    axes: tuple[int, ...]
    spinning: tuple[int, ...]
    tolerances: tuple[float, float]
    goal: GoalFrame

    @classmethod
    def of(
        cls, settings: FrameSettings, stage: Stage, goal: GoalFrame | None = None
    ) -> "ControlledFrame":
        """By default the goal is for a link of the robot in the world. Raises SettingError."""
        robot = stage.robot
        tree = robot.tree
        controller = settings.controller
        goal = goal or GoalFrame(
            check_frame(robot, settings.frame or tip_frame(robot), "task.frame")
        )
        link = goal.link
        if not tree.chain(link):
            raise SettingError("task.frame", f"no joint lies between the base and {link!r}")
        check_driven(tree, link, "task.frame")
        v = stage.robot_state(stage.start)[1]
        others = set(np.flatnonzero(v[tree.base.nv :]).tolist()) - tree.joints_before(link)
        spinning = tuple(sorted(others - set(tree.passive) | set(tree.wheels)))
        wanted = 3 if controller.law == "position" else 6
        axes = goal.axes(stage, wanted)
        if not axes:
            raise SettingError("task.frame", f"the joints cannot move {link!r}")
        if controller.axes is not None:
            chosen = tuple(sorted({AXES.index(axis) for axis in controller.axes}))
            if chosen[-1] >= wanted or len(chosen) > len(axes):
                raise SettingError(
                    "task.controller.axes",
                    f"in {controller.law} mode this arm controls at most {len(axes)} axes, "
                    f"such as {', '.join(AXES[axis] for axis in axes)}",
                )
            axes = chosen
        length = reach(robot, link)
        given = settings.tolerance
        tolerances = given.position or 0.005 * length, given.orientation or 0.02
        return cls(link, length, axes, spinning, tolerances, goal)


F = TypeVar("F", bound=FrameSettings)


class FrameTask(Task[F]):
    """The workspace controller on one frame. A subclass plans the legs."""

    channels = POSE_CHANNELS
    frame: str

    def __init__(self, settings: F, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.controlled = ControlledFrame.of(settings, stage, self._goal_frame())
        self.frame = self.controlled.link
        self.reach = self.controlled.reach
        self.axes = self.controlled.axes
        self.spinning = self.controlled.spinning

    def _goal_frame(self) -> GoalFrame | None:
        return None

    def frame_state(self, now: Measurement) -> FrameState:
        """The frame's measured pose and velocity, in the world or from its ``relative_to``.

        Args:
            now: The time in s, and the measured state.
        """
        return self.controlled.goal.state(self.stage, now.state)

    def tolerances(self) -> tuple[float, float]:
        """The position and orientation error within which a goal counts as reached."""
        return self.controlled.tolerances

    def starts_singular(self) -> bool:
        """Whether the arm starts where the law must damp its inverse."""
        dexterity = Dexterity.at(self.stage.robot, self.stage.platform.q, self.frame)
        own = sorted(self.stage.robot.tree.joints_before(self.frame))
        rows = dexterity.jacobian[np.ix_(self.axes, own)]
        return bool(np.linalg.svd(rows, compute_uv=False)[-1] < SCALED_THRESHOLD)

    def top_speeds(self) -> tuple[float, float]:
        """The frame's under teleoperation, in m/s and rad/s."""
        return self.settings.teleop.speed or 0.1 * self.reach, self.settings.teleop.turn_rate

    def gains(self) -> dict[str, float]:
        given = self.settings.controller
        defaults = vars(published_gains(given.law, self.stage.platform))
        chosen = given.model_dump(include={*defaults, "null_space_damping"}, exclude_none=True)
        return defaults | dict(chosen)

    def control_parts(self) -> Controller:
        return self._controller(None)

    def _controller(self, departure: SingularityExit | None, circumstance: str = "") -> Controller:
        platform = self.stage.platform
        given = self.settings.controller
        gains = self.gains()
        servo = FrameControl.of(
            platform, self.frame, self.axes, relative=self.controlled.goal.relative
        )
        singularity = given.singularity
        inverse = replace(
            servo.inverse,
            threshold=singularity.threshold or SCALED_THRESHOLD,
            damping=SCALED_DAMPING if singularity.damping is None else singularity.damping,
        )
        if singularity.rule == "manipulability":
            scales = np.ones(6), np.ones(platform.robot.tree.nj)
            inverse = DampedInverse(singularity.rule, inverse.threshold, inverse.damping, *scales)
        position, orientation = servo.abort_errors
        servo = replace(
            servo,
            feedback=given.law,
            gains=Gains(gains["kp"], gains["ki"], gains["kd"]),
            inverse=inverse,
            null_space_damping=given.null_space_damping,
            abort_errors=(
                given.abort_error.position or position,
                given.abort_error.orientation or orientation,
            ),
            stiffness=self._stiffness(gains["kp"]),
            wrench=self._wrench(),
            departure=departure,
            circumstance=circumstance,
        )
        return Controller.of(platform, len(POSE_CHANNELS), servo, spinning=self.spinning)

    def _wrench(self) -> Sequence[float]:
        """The six numbers that the frame is to apply, in its own axes, or none."""
        return ()

    def _stiffness(self, kp: float) -> Array:
        if self.settings.controller.law != "impedance":
            return np.zeros(6)
        given = self.settings.controller.stiffness
        platform = self.stage.platform
        return spring_stiffness(platform, self.frame, kp, given.position, given.orientation)

    def probes(self) -> Sequence[Probe]:
        return [TrackingProbe(self.frame, self.axes, self.controlled.goal.relative)]

    def requirements(self, legs: Sequence[Leg]) -> Iterable[Tolerance]:
        finding = f"{self.controlled.goal.name} ended {{}} from its goal"
        return pose_tolerances("final_{}_error", self.axes, self.tolerances(), finding)


def takes_live_goals(task: Task[Any]) -> TypeGuard[FrameTask[Any]]:
    """Whether a client can steer it: that takes a link of the robot, with goals in the world."""
    return isinstance(task, FrameTask) and task.controlled.goal.relative is None
