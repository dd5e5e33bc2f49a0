"""The probes that several kinds of task use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Reduction, Signal, View
from freefloat.model.base import AXES
from freefloat.model.dynamics import manipulability
from freefloat.model.held import with_held_bodies
from freefloat.model.reaction import mount_labels, mount_moments
from freefloat.model.relative import RelativeFrame
from freefloat.model.se3 import SX, Pose, axes_to_parent, quaternion_matrix, rotation_vector
from freefloat.model.shapes import solid_name


@dataclass(frozen=True)
class MotionProbe:
    """What every run reports. ``conserved`` indexes the momenta that nothing outside changes."""

    conserved: tuple[int, ...]

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        structure = view.system.structure
        tree = robot.tree
        names = robot.tree.joint_names
        if tree.nj:
            mixed = ("N·m or N", "rad or m", "rad/s or m/s")
            effort, angle, rate = mixed if any(tree.slides) else ("N·m", "rad", "rad/s")
            peak: dict[str, Reduction] = {"peak_joint_torque_nm": "peak"}
            # A finger's squeeze would hide them, and the chart of contact forces shows it.
            driven = [joint for joint in range(tree.modelled) if joint not in tree.fingers]
            if driven:
                labels = [names[joint] for joint in driven]
                yield Signal("efforts", view.command[driven], labels, "Joint torques", effort, peak)
            # A wheel would dwarf the other joints, and has a chart of its own.
            rest = [joint for joint in range(tree.nj) if joint not in tree.wheels]
            for name, values, title, unit in (
                ("joints", robot.joints, "Joint positions", angle),
                ("joint_rates", robot.rates, "Joint rates", rate),
            ):
                yield Signal(name, values, names, "" if tree.wheels else title, unit)
                if tree.wheels and rest:
                    yield Signal(f"arm_{name}", values[rest], [names[j] for j in rest], title, unit)
        if structure.base_wrench:
            labels = [AXES[axis] for axis in tree.base.free]
            wrench = structure.command.split(view.command)["wrench"]
            yield Signal("thrust", wrench, labels, "Thrust", "N or N·m")
        if structure.constraints:
            yield Signal(
                "forces", view.forces, structure.force_names, "Constraint forces", "N or N·m"
            )
        if tree.base.nv:
            yield from self._base_motion(view)
            yield from self._momentum(view.system.momentum, tree.base.free)

    def _base_motion(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        base = view.system.robot.tree.base
        now = robot.in_parent[0]
        start = view.start.robot.in_parent[0]
        labels: Sequence[str]
        if base.has_quaternion:
            turn = rotation_vector(now.rotation @ start.rotation.T)
            labels = AXES[:3]
        else:
            turn = (robot.q - view.start.robot.q)[base.nq - 1]
            labels = AXES[2:3]
        yield Signal("base_rotation", turn, labels, "Base rotation from the start", "rad")
        ends: dict[str, Reduction] = {
            "final_base_rotation_rad": "final",
            "peak_base_rotation_rad": "peak",
        }
        yield Signal("base_angle", ca.norm_2(turn), unit="rad", metrics=ends)
        if slides := [axis for axis in base.free if axis < 3]:
            moved = (now.position - start.position)[slides]
            yield Signal("base_travel", moved, AXES[: len(slides)], "Base displacement", "m")

    def _momentum(self, momentum: SX, free: tuple[int, ...]) -> Iterable[Signal]:
        for name, first, unit in (("Linear", 0, "kg·m/s"), ("Angular", 3, "kg·m²/s")):
            if axes := [axis for axis in free if first <= axis < first + 3]:
                labels = [AXES[axis % 3] for axis in axes]
                title = f"{name} momentum"
                yield Signal(f"{name.lower()}_momentum", momentum[axes], labels, title, unit)
        if self.conserved:
            labels = [AXES[axis] for axis in self.conserved]
            kept = momentum[list(self.conserved)]
            yield Signal("conserved_momentum", kept, labels, metrics={"momentum_drift": "drift"})


@dataclass(frozen=True)
class FlexureProbe:
    """The joints that the plant alone has, and the load that their springs and dampers carry."""

    def __call__(self, view: View) -> Iterable[Signal]:
        labels = []
        positions = []
        loads = []
        for name, body in view.system.bodies.items():
            for joint in range(body.tree.modelled, body.tree.nj):
                labels.append(solid_name(name, body.tree.joint_names[joint]))
                positions.append(body.joints[joint])
                loads.append(body.losses[joint])
        if labels:
            peak: dict[str, Reduction] = {"peak_hinge_load_nm": "peak"}
            title = "Joints that the model lacks"
            yield Signal("flexure", ca.vertcat(*positions), labels, title, "rad or m")
            title = "Load on the joints that the model lacks"
            yield Signal("hinge_loads", ca.vertcat(*loads), labels, title, "N·m or N", peak)


@dataclass(frozen=True)
class PathProbe:
    """Where a frame is in the world."""

    frame: str

    def __call__(self, view: View) -> Iterable[Signal]:
        yield Signal("path", view.system.robot.pose(self.frame).position, AXES[:3], unit="m")


def goal_poses(view: View, link: str, relative: RelativeFrame | None) -> tuple[Pose, Pose]:
    """A goal's frame in its origin, and that in the world. By default the frame is the link's."""
    return (
        relative.poses(view.system) if relative else (view.system.robot.pose(link), Pose.identity())
    )


@dataclass(frozen=True)
class TrackingProbe:
    """A frame's error from the reference's first seven channels, a position and a quaternion.

    ``axes`` are the world axes that are controlled. The orientation error is in the reference's
    own axes, unless only some of the world's are controlled. The origin of a ``relative`` frame
    stands in for the world.
    """

    frame: str
    axes: tuple[int, ...]
    relative: RelativeFrame | None = None

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        pose, origin = goal_poses(view, self.frame, self.relative)
        wanted = quaternion_matrix(view.value[3:7])
        turn = rotation_vector(wanted.T @ pose.rotation)
        if not {3, 4, 5} <= set(self.axes):
            turn = wanted @ turn
        for name, unit, first, error in (
            ("position", "m", 0, pose.position - view.value[:3]),
            ("orientation", "rad", 3, turn),
        ):
            if axes := [axis - first for axis in self.axes if first <= axis < first + 3]:
                metrics: dict[str, Reduction] = {
                    f"peak_{name}_error_{unit}": "peak",
                    f"final_{name}_error_{unit}": "final",
                }
                labels = [AXES[axis] for axis in axes]
                title = f"{name.capitalize()} error"
                yield Signal(f"{name}_error", error[axes], labels, title, unit, metrics)
        yield Signal("path", origin.point(pose.position), AXES[:3], unit="m")
        yield Signal("planned_path", origin.point(view.value[:3]), AXES[:3], unit="m")
        jacobian = robot.generalized_jacobian(self.frame)
        if len(self.axes) < 6:
            jacobian = axes_to_parent(
                origin.rotation.T @ robot.pose(self.frame).rotation, jacobian
            )[list(self.axes), :]
        lengths = sum(axis < 3 for axis in self.axes)
        yield Signal(
            "manipulability",
            manipulability(jacobian),
            title="Manipulability",
            unit=("", "m", "m²", "m³")[lengths],
            metrics={"min_manipulability": "min"},
        )


@dataclass(frozen=True)
class JointProbe:
    """The joints' error from a reference in joint space, and the moment at the arms' mounts."""

    frame: str

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = with_held_bodies(view.system, view.grips)
        tree = robot.tree
        metrics: dict[str, Reduction] = {
            "peak_joint_error_rad": "peak",
            "final_joint_error_rad": "final",
        }
        unit = "rad or m" if any(tree.slides) else "rad"
        names = tree.joint_names[: tree.modelled]
        if names:
            own = slice(len(names))
            error = ca.DM(tree.is_arm[own]) * (robot.joints[own] - view.value[own])
            yield Signal("joint_error", error, names, "Joint error", unit, metrics)
        moments = mount_moments(
            robot, robot.forward(view.system.generalized(view.command)[: tree.nv, 0])
        )
        title = "Reaction moment at the arm's mount"
        labels = mount_labels(tree)
        if labels:
            yield Signal("reaction", moments, labels, title, "N·m", {"peak_reaction_nm": "peak"})
        yield Signal(
            "reaction_squared", ca.sumsqr(moments), metrics={"reaction_cost_n2m2s": "integral"}
        )
        yield Signal("path", robot.pose(self.frame).position, AXES[:3], unit="m")
