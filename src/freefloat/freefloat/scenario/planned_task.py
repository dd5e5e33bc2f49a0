"""What the tasks that use the pseudospectral planner share: their settings and their controller."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from freefloat.control.controller import Controller
from freefloat.control.servos.joint import ABORT_ERROR, MOST_POLE, JointControl, default_pole
from freefloat.control.servos.spring import HandSpring, spring_stiffness
from freefloat.control.servos.transpose_jacobian import TransposeJacobianServo
from freefloat.errors import SettingError
from freefloat.inputs.settings import (
    LAW_SPELLINGS,
    TIME_SPELLINGS,
    Count,
    NonNegative,
    Positive,
    PositiveAngle,
    Settings,
)
from freefloat.metrics.probes import JointProbe
from freefloat.metrics.signals import Probe
from freefloat.model.held import rigid_holds
from freefloat.planning.pseudospectral.planner import MAX_INTERVALS, Solver
from freefloat.planning.pseudospectral.problem import Objective
from freefloat.scenario.base_law import MpcSection
from freefloat.scenario.frame_task import Stiffness
from freefloat.scenario.schema import IgnoredPairs
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task

_MOST_TRANSPOSE_POLE = 20.0  # In rad/s.

Weight = Annotated[NonNegative, Field(le=1e12)]
_Seconds = Annotated[Positive, Field(ge=1e-3, le=1e5)]


class TimeWindow(Settings):
    """The planner chooses a duration between these. One number fixes it."""

    least: _Seconds
    """The shortest that the planner may choose [s]."""
    most: _Seconds
    """The longest that the planner may choose [s]."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.least > self.most:
            raise ValueError(f"least ({self.least:g}) is more than most ({self.most:g})")
        return self


def _window(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError("write one number of seconds, or {least: ..., most: ...}")
    return value if isinstance(value, dict | TimeWindow) else {"least": value, "most": value}


Time = Annotated[TimeWindow, BeforeValidator(_window)]


class ObjectiveSection(Settings):
    """See ``planning.pseudospectral.problem.Objective``."""

    reaction: Weight = 0.0
    """The weight of ∫ |M|² dt, where M is the moment that each arm applies to the base about its
    first joint. A planar or pivot base counts the z component [1/(N²·m²·s)]."""
    effort: Weight = 0.0
    """The weight of ∫ |τ|² dt [1/(N²·m²·s)]."""
    acceleration: Weight = 0.0
    """The weight of the integral of the squared joint accelerations [s³/rad²]."""
    final_rotation: Weight = 0.0
    """The weight of the base's last angle from its starting attitude [1/rad]."""
    peak_rotation: Weight = 0.0
    """The weight of the base's greatest angle from that attitude [1/rad]."""
    time: Weight = 0.0
    """The weight of the duration [1/s]."""
    fuel: Weight = 0.0
    """The weight of what the thrusters burn [1/kg]."""

    def weights(self) -> Objective:
        """With no weight at all, the smoothest move."""
        given = self.model_dump()
        return Objective(**given) if any(given.values()) else Objective(acceleration=1.0)


class ClearanceSection(IgnoredPairs):
    """Distances to keep."""

    margin: Positive = 0.02
    """The distance to keep from ``obstacles`` and free ``bodies`` [m]."""
    self_margin: Positive = 0.005
    """The distance to keep between the robot's own links [m]."""


class SolverSection(Settings):
    intervals: Annotated[Count, Field(ge=1, le=MAX_INTERVALS)] = Solver.intervals
    """The intervals of the first mesh."""
    points: Annotated[Count, Field(ge=2, le=8)] = Solver.points
    """The collocation points in each interval."""
    tolerance: Annotated[Positive, Field(ge=1e-7, le=0.1)] = Solver.tolerance
    """The error allowed in each interval and at the goal [rad or m]."""
    time_limit: Positive = Solver.time_limit
    """The wall-clock time for each plan, not counting compilation [s]."""
    reserve: Annotated[Positive, Field(ge=1e-4, le=0.9)] = Solver.reserve
    """The share of each torque and rate limit that is left for feedback [-]."""
    seed: Annotated[Count, Field(ge=0)] | None = None
    """Of the samples by which a way round is sought, where the straight move is blocked. By
    default it is 0."""


class JointController(Settings):
    """The law that tracks a plan."""

    renamed = LAW_SPELLINGS
    law: Literal["computed_torque", "impedance", "transpose_jacobian", "mpc"] = "computed_torque"
    """``computed_torque`` is a PID on the reduced dynamics, and counts a gripped body as part of
    the hand. ``impedance`` is the same with the frame on a spring, and with no integral action.
    ``transpose_jacobian`` pulls the frame along with a spring and a damper, both seen from the
    base, and does not control a redundant arm's self-motion. ``mpc`` is ``computed_torque`` with
    the base's pulses chosen by prediction, within ``testbed.limits``."""
    mpc: MpcSection | None = None
    """That law's own settings."""
    stiffness: Stiffness | None = None
    """The impedance law's spring. By default it is a tenth as stiff as the gains would make it."""
    bandwidth: Annotated[Positive, Field(le=1e5)] | None = None
    """The loop's poles: by default 8 or 20, by the law, and at most a tenth of
    ``control_rate`` or what a ``testbed``'s servos bear [rad/s]."""
    abort_error: PositiveAngle = ABORT_ERROR
    """The joint error at which computed torque stops the arm [rad]."""


class PlannedSettings(Settings):
    renamed = TIME_SPELLINGS
    time: Time
    """The length of the move: one number, or a window in which the planner chooses [s]."""
    objective: ObjectiveSection = ObjectiveSection()
    """The cost is the weighted sum of these terms. With no weights it is ``acceleration``."""
    clearance: ClearanceSection = ClearanceSection()
    """The distances that the plan keeps."""
    solver: SolverSection = SolverSection()
    """The mesh and the solver."""
    controller: JointController = JointController()
    """The law that tracks the plan."""


P = TypeVar("P", bound=PlannedSettings)


class PlannedTask(Task[P]):
    """Joint trajectories from the planner, and a controller in joint space."""

    controller_node = "joint_controller"
    frame: str

    def __init__(self, settings: P, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.channels = tuple(stage.robot.joint_names)
        if not (self.channels or stage.robot.thrusters):
            raise SettingError(
                "robot.urdf",
                "the robot has no joint or thruster to plan for. Name its thrusters under "
                "robot.roles. On robot.base_thrust, a whole_body or rendezvous task can fly it",
            )
        carried = {hold.body: hold.constraint for hold in rigid_holds(stage.model.structure)}
        for constraint in stage.model.structure.constraints:
            if constraint.kind == "joint" and constraint not in carried.values():
                problem = "the pseudospectral planner cannot plan for a closed chain"
                raise SettingError(f"constraints.{constraint.name}", problem)
        self.clearance = stage.clearance(settings.clearance.ignore)
        links = stage.robot.description.links.values()
        if stage.obstacles and not any(link.collisions or link.visuals for link in links):
            raise SettingError("obstacles", "the robot's URDF has no <collision> to keep clear")

    def gains(self) -> dict[str, float]:
        given = self.settings.controller
        most = _MOST_TRANSPOSE_POLE if given.law == "transpose_jacobian" else MOST_POLE
        return {"bandwidth": given.bandwidth or default_pole(self.stage.platform, most)}

    def joint_servo(self) -> JointControl | TransposeJacobianServo:
        """The one that the settings ask for."""
        given = self.settings.controller
        pole = self.gains()["bandwidth"]
        if given.law == "transpose_jacobian":
            return TransposeJacobianServo.of(self.stage.platform, self.frame, pole)
        servo = JointControl.of(self.stage.platform, pole, given.abort_error)
        if given.law != "impedance":
            return servo
        if not self.stage.robot.tree.motors_before(self.frame):
            raise SettingError("task.controller.law", f"no driven joint moves {self.frame}")
        asked = given.stiffness or Stiffness()
        gains = replace(servo.gains, ki=0.0)
        stiffness = spring_stiffness(
            self.stage.platform, self.frame, gains.kp, asked.position, asked.orientation
        )
        if not stiffness.all():
            problem = "must be above 0 on every axis, since this task applies no wrench"
            raise SettingError("task.controller.stiffness", problem)
        return replace(servo, gains=gains, spring=HandSpring(self.frame, stiffness))

    def control_parts(self) -> Controller:
        return Controller.of(self.stage.platform, len(self.channels), self.joint_servo())

    def probes(self) -> Sequence[Probe]:
        return [JointProbe(self.frame)]
