"""The signals of a capture."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View
from freefloat.model.constraints import Constraint
from freefloat.model.se3 import rotation_vector


@dataclass(frozen=True)
class GraspProbe:
    """The true mismatch at a grip, and the target's spin."""

    grip: Constraint

    def __call__(self, view: View) -> Iterable[Signal]:
        pose, rate = self.grip.relative(view.system.bodies)
        distance = ca.norm_2(pose.position)
        speed = ca.norm_2(rate[:3])
        yield Signal("grasp_distance", distance, ("",), "Distance to the grasp point", "m")
        yield Signal("grasp_angle", ca.norm_2(rotation_vector(pose.rotation)), unit="rad")
        yield Signal("grasp_speed", speed, ("",), "Speed relative to the grasp point", "m/s")
        target = view.system.bodies[self.grip.b.body]
        robot = view.system.robot
        spins = [body.in_parent[0].rotation @ body.twists[0][3:] for body in (target, robot)]
        relative = ca.norm_2(spins[0] - spins[1])
        columns = ca.vertcat(*map(ca.norm_2, spins), relative)
        labels = ("target", "base", "target relative to the base")
        yield Signal("spins", columns, labels, "Angular speed", "rad/s")
        yield Signal("relative_spin", relative, unit="rad/s")
