"""How far a grip's frames are from home, and the force on the way in."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View
from freefloat.model.constraints import ROBOT, Constraint
from freefloat.model.se3 import SX, constant, rotation_vector


@dataclass(frozen=True)
class MatingProbe:
    """``axis`` is the unit vector along which the grip's frame b moves to mate, in its frame a.

    ``hand`` is the link that carries one of the two.
    """

    grip: Constraint
    axis: tuple[float, ...]
    hand: str

    def __call__(self, view: View) -> Iterable[Signal]:
        pose = self.grip.relative(view.system.bodies)[0].inverse()
        axis = constant(self.axis)
        gap = -ca.dot(axis, pose.position)
        offsets = ca.vertcat(gap, ca.norm_2(pose.position + gap * axis))
        title = f"Distance between the frames of {self.grip.name}"
        yield Signal("gap", offsets, ("along the axis", "across it"), title, "m")
        angle = ca.norm_2(rotation_vector(pose.rotation))
        yield Signal("tilt", angle, title="Angle between them", unit="rad")
        if (force := self._force(view)) is not None:
            yield Signal("force", force, unit="N")

    def _force(self, view: View) -> SX | None:
        """The true peak at the hand, or else what a sensor reads there, or the hardest contact."""
        structure = view.system.structure
        for index, gauge in enumerate(structure.gauges):
            if gauge.body == ROBOT and self.hand in gauge.beyond:
                return view.readings["loads"][2 * index]
        for index, wrist in enumerate(structure.wrists):
            if self.hand in wrist.beyond:
                return ca.norm_2(view.readings["wrists"][6 * index : 6 * index + 3])
        return view.readings["contact"] if view.readings["contact"].numel() else None
