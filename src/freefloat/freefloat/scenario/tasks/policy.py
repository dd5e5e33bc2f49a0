"""``kind: policy``: a trained policy steers a frame onto a free body, past obstacles."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import casadi as ca
import numpy as np

from freefloat.control.joint import joint_law
from freefloat.control.law import Law
from freefloat.errors import InputError, PlanningError, SettingError, unknown
from freefloat.inputs.settings import ZERO, Angles, File, PositiveAngle, Settings
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.clearance import Clearance
from freefloat.model.description import Shape
from freefloat.model.system import ROBOT, System
from freefloat.planning.policy import Policy
from freefloat.planning.reaching import Reaching, motion_kernel, observer
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.probes import Probe, Signal, View
from freefloat.scenario.stage import Stage
from freefloat.scenario.tasks.workspace import FrameSettings, FrameTask
from freefloat.scenario.training import Training

DISTANCE, ANGLE = "final_target_distance_m", "final_target_angle_rad"
ATTITUDE = "final_attitude_error_rad"
CLEARANCE, OWN_CLEARANCE = "min_clearance_m", "min_self_clearance_m"


class BaseAttitude(Settings):
    """The attitude in the world that the base should end with."""

    rpy: Angles = ZERO
    tolerance: PositiveAngle = 0.1


class PolicySettings(FrameSettings):
    """``target`` names one of ``bodies``. ``policy`` may be left out until one is trained."""

    kind: Literal["policy"]
    policy: File | None = None
    target: str = "target"
    base_attitude: BaseAttitude | None = None
    training: Training = Training()


class PolicyTask(FrameTask[PolicySettings]):
    schema = PolicySettings
    channels: tuple[Any, ...]

    def __init__(self, settings: PolicySettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        if settings.target == ROBOT or settings.target not in stage.model.bodies:
            others = list(stage.model.bodies)[1:]
            raise SettingError("task.target", unknown("body", settings.target, others))
        self.policy = None if settings.policy is None else _load(settings.policy)
        self.actions = self.policy.actions if self.policy else settings.training.actions
        periods = self.actions.period / stage.period
        if not math.isclose(periods, round(periods), rel_tol=1e-6):
            raise SettingError(
                "control_rate",
                f"an action lasts {self.actions.period:g} s, which must be a whole number of "
                f"control periods, but is {periods:.6g}",
            )
        if self.actions.space == "joint":
            self.channels = tuple(stage.robot.joint_names)
        self.reaching = self._reaching()
        if self.policy:
            self._check(self.policy)

    def legs(self, now: Measurement) -> Legs:
        if self.policy is None:
            raise PlanningError("task.policy is not set. Train one with 'freefloat learn'")
        observe, motion = observer(self.reaching).kernel, motion_kernel(self.reaching)
        scales, breaks = self.actions.scales, self.actions.period * np.arange(3)
        while True:
            action = self.policy(observe(now.state, (), scales)[0])
            pieces = np.array(motion(now.state, action, scales))
            reference = Trajectory(self.channels, now.time + breaks, pieces)
            now = yield Leg("policy", reference, end=now.time + self.actions.period)

    def law(self) -> Law:
        if self.reaching.is_joint_space:
            return joint_law(self.stage.model, self.stage.limits, self.stage.period)
        return super().law()

    def probes(self) -> Sequence[Probe]:
        return [_ReachingProbe(self.reaching)]

    def judge(self, metrics: Mapping[str, float], legs: Sequence[Leg]) -> str | None:
        for name, what in ((CLEARANCE, "an obstacle"), (OWN_CLEARANCE, "itself")):
            if metrics.get(name, 1.0) <= 0:
                return f"the robot hit {what}, by {-metrics[name]:.3g} m"
        position, orientation = self.tolerances()
        attitude = (self.settings.base_attitude or BaseAttitude()).tolerance
        for name, bound, who, unit, key in (
            (DISTANCE, position, self.frame, "m", "tolerance.position"),
            (ANGLE, orientation, self.frame, "rad", "tolerance.orientation"),
            (ATTITUDE, attitude, "the base", "rad", "base_attitude.tolerance"),
        ):
            if metrics.get(name, 0.0) > bound:
                return (
                    f"{who} ended {metrics[name]:.3g} {unit} from its goal, outside "
                    f"task.{key} ({bound:.3g} {unit})"
                )
        return None

    def _reaching(self) -> Reaching:
        stage, attitude = self.stage, self.settings.base_attitude
        # A stand-in obstacle, under a name that no other can have, lists the robot's solids.
        shapes = stage.obstacles | {"": Shape("sphere", (1.0,), np.eye(4))}
        pairs = Clearance.of(System({ROBOT: stage.robot}), shapes).pairs
        return Reaching(
            stage.model.structure,
            self.frame,
            self.settings.target,
            self.axes,
            self.actions.space == "joint",
            None if attitude is None else tuple(rotations.from_rpy(attitude.rpy).tolist()),
            solids=tuple(a for a, b in pairs if not b.name),
            obstacles=Clearance(tuple((a, b) for a, b in pairs if b.name and b.body != ROBOT)),
            own=Clearance(tuple((a, b) for a, b in pairs if b.body == ROBOT)),
        )

    def _check(self, policy: Policy) -> None:
        names = tuple(self.stage.robot.joint_names)
        if policy.joints != names:
            raise SettingError(
                "task.policy",
                f"was trained for the joints {', '.join(policy.joints)}, not {', '.join(names)}",
            )
        sizes = (observer(self.reaching).layout.size, self.reaching.action_size)
        if policy.sizes != sizes:
            raise SettingError(
                "task.policy",
                f"maps {policy.sizes[0]} observations to {policy.sizes[1]} actions, but this task "
                f"has {sizes[0]} and {sizes[1]}. Train it with the same controller.mode, and with "
                "base_attitude in both or in neither",
            )


def _load(path: Path) -> Policy:
    status = path.stat()
    try:
        return _cached_policy(path, (status.st_mtime_ns, status.st_size))
    except InputError as error:
        raise SettingError("task.policy", str(error)) from error


@functools.lru_cache(maxsize=8)
def _cached_policy(path: Path, _version: object) -> Policy:
    return Policy.load(path)


@dataclass(frozen=True)
class _ReachingProbe:
    reaching: Reaching

    def __call__(self, view: View) -> Iterable[Signal]:
        reaching, robot = self.reaching, view.system.robot
        distance, angle, attitude = map(ca.norm_2, reaching.misses(view.system))
        signals = [("target_distance", distance, "Distance to the target", "m", DISTANCE)]
        if reaching.halves == 2:
            signals.append(("target_angle", angle, "Angle to the target", "rad", ANGLE))
        if reaching.attitude is not None:
            signals.append(("attitude_error", attitude, "Base attitude error", "rad", ATTITUDE))
        for name, value, title, unit, metric in signals:
            yield Signal(name, value, title=title, unit=unit, metrics={metric: "final"})
        if reaching.obstacles:
            gap = reaching.clearance(robot, ca.SX(0, 1))
            yield Signal("clearance", gap, title="Clearance", unit="m", metrics={CLEARANCE: "min"})
        if reaching.own:
            gap = reaching.own_clearance(robot)
            yield Signal("self_clearance", gap, unit="m", metrics={OWN_CLEARANCE: "min"})
        yield Signal("path", robot.pose(reaching.frame).position, AXES[:3], unit="m")


TASK = PolicyTask
