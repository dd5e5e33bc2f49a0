"""Each goal's error, and what the passive joints are left with."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.control.whole_body.form import GoalForm, channel_layout
from freefloat.metrics.probes import goal_poses
from freefloat.metrics.signals import Reduction, Signal, View
from freefloat.model.base import AXES
from freefloat.model.se3 import SX, quaternion_matrix, rotation_vector

HALVES = (("position", "m"), ("orientation", "rad"))


@dataclass(frozen=True)
class GoalsProbe:
    """Errors are in the world's axes, and their metrics are lengths. ``shown`` is the goal whose
    path is drawn."""

    goals: tuple[GoalForm, ...]
    labels: tuple[str, ...]
    shown: int

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        channels = channel_layout(len(self.goals)).split(view.value)
        wanted = ca.vertsplit(channels["goals"], 7)
        sizes: list[list[SX]] = [[], []]
        for goal, label, value in zip(self.goals, self.labels, wanted, strict=True):
            pose = goal_poses(view, goal.frame, goal.relative)[0]
            turn = rotation_vector(pose.rotation @ quaternion_matrix(value[3:]).T)
            error = channels["settled"] * ca.vertcat(pose.position - value[:3], turn)
            for half, (name, unit) in enumerate(HALVES):
                if axes := [axis for axis in goal.axes if axis // 3 == half]:
                    key = f"{label}_{name}_error"
                    title = f"{name.capitalize()} error of {label}"
                    yield Signal(key, error[axes], [AXES[a] for a in axes], title, unit)
                    sizes[half].append(ca.norm_2(error[axes]))
                    yield Signal(f"{key}_size", sizes[half][-1], metrics=_peak(key, unit))
        for (name, unit), found in zip(HALVES, sizes, strict=True):
            if found:
                worst = ca.mmax(ca.vertcat(*found))
                yield Signal(
                    f"{name}_error", worst, unit=unit, metrics=_peak(f"{name}_error", unit)
                )
        shown = self.goals[self.shown]
        pose, origin = goal_poses(view, shown.frame, shown.relative)
        yield Signal("path", origin.point(pose.position), AXES[:3], unit="m")
        yield Signal("planned_path", origin.point(wanted[self.shown][:3]), AXES[:3], unit="m")
        if passive := list(robot.tree.passive):
            bend = robot.joints[passive] - robot.parameters.rest
            names = [robot.tree.joint_names[joint] for joint in passive]
            yield Signal("deflection", bend, names, "Deflection of the passive joints", "rad")
            left = bend * (view.time >= channels["ends"])
            yield Signal("residual", left, names, metrics={"residual_vibration_rad": "peak"})


def _peak(key: str, unit: str) -> dict[str, Reduction]:
    return {f"peak_{key}_{unit}": "peak"}
