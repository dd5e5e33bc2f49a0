"""What is measured in a run that follows a plan in joint space."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.joint import with_held_bodies
from freefloat.model.base import AXES
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import Constraint
from freefloat.model.reaction import mount_labels, mount_moments
from freefloat.model.se3 import rotation_vector
from freefloat.scenario.probes import Reduction, Signal, View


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
        error = robot.joints - view.value
        yield Signal("joint_error", error, tree.joint_names, "Joint error", unit, metrics)
        moments = mount_moments(robot, robot.forward(robot.generalized(view.command[: tree.nj])))
        title, labels = "Reaction moment at the arm's mount", mount_labels(tree)
        yield Signal("reaction", moments, labels, title, "N·m", {"peak_reaction_nm": "peak"})
        yield Signal(
            "reaction_squared", ca.sumsqr(moments), metrics={"reaction_cost_n2m2s": "integral"}
        )
        yield Signal("path", robot.pose(self.frame).position, AXES[:3], unit="m")


@dataclass(frozen=True)
class ClearanceProbe:
    """The least distance of the robot from itself, and between it, other bodies and obstacles."""

    clearance: Clearance

    def __call__(self, view: View) -> Iterable[Signal]:
        distances, is_own = self.clearance.expressions(view.system.bodies), self.clearance.is_own
        least = {
            label: ca.mmin(distances[np.flatnonzero(chosen).tolist()])
            for label, chosen in (("from itself", is_own), ("from other things", ~is_own))
            if chosen.any()
        }
        if least:
            columns = ca.vertcat(*least.values())
            yield Signal(
                "clearance", columns, list(least), "Clearance", "m", {"min_clearance_m": "min"}
            )
        if len(least) == 2:
            outside = least["from other things"]
            yield Signal("outside_clearance", outside, metrics={"min_outside_clearance_m": "min"})


@dataclass(frozen=True)
class GraspProbe:
    """The true mismatch at a grip.

    A grip keeps the pose that it closed on, so the last error is the one at contact. The first
    sample with the grip closed is from just before the impact, and has its greatest speed.
    """

    grip: Constraint

    def __call__(self, view: View) -> Iterable[Signal]:
        pose, rate = self.grip.relative(view.system.bodies)
        is_closed = view.grips[view.system.structure.grip_names.index(self.grip.name)]
        distance, angle = ca.norm_2(pose.position), ca.norm_2(rotation_vector(pose.rotation))
        speed = ca.norm_2(rate[:3])
        position: dict[str, Reduction] = {"grasp_position_error_m": "final"}
        yield Signal(
            "grasp_distance", distance, ("",), "Distance to the grasp point", "m", position
        )
        yield Signal("grasp_angle", angle, metrics={"grasp_orientation_error_rad": "final"})
        yield Signal("grasp_speed", speed, ("",), "Speed relative to the grasp point", "m/s")
        yield Signal("impact_speed", is_closed * speed, metrics={"grasp_speed_mps": "peak"})
        target, robot = view.system.bodies[self.grip.b.body], view.system.robot
        spins = [body.in_parent[0].rotation @ body.twists[0][3:] for body in (target, robot)]
        relative = ca.norm_2(spins[0] - spins[1])
        columns = ca.vertcat(*map(ca.norm_2, spins), relative)
        labels = ("target", "base", "target relative to the base")
        yield Signal("spins", columns, labels, "Angular speed", "rad/s")
        yield Signal("relative_spin", relative, metrics={"final_relative_rate_radps": "final"})
