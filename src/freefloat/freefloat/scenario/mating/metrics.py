"""How far a grip's frames are from home, and the force on the way in."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View
from freefloat.model.constraints import Constraint
from freefloat.model.se3 import constant, rotation_vector


@dataclass(frozen=True)
class MatingProbe:
    """``axis`` is the unit vector along which the grip's frame b moves to mate, in its frame a."""

    grip: Constraint
    axis: tuple[float, ...]

    def __call__(self, view: View) -> Iterable[Signal]:
        pose = self.grip.relative(view.system.bodies)[0].inverse()
        axis = constant(self.axis)
        gap = -ca.dot(axis, pose.position)
        offsets = ca.vertcat(gap, ca.norm_2(pose.position + gap * axis))
        title = f"Distance between the frames of {self.grip.name}"
        yield Signal("gap", offsets, ("along the axis", "across it"), title, "m")
        angle = ca.norm_2(rotation_vector(pose.rotation))
        yield Signal("tilt", angle, title="Angle between them", unit="rad")
