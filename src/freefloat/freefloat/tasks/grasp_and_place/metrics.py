"""The signals of a grasp-and-place run."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Signal, View
from freefloat.model.constraints import Anchor
from freefloat.model.se3 import constant
from freefloat.tasks.grasp_and_place.planner.sequence import Phase


@dataclass(frozen=True)
class PlacementProbe:
    """For a reference with ``vehicle_channels``. ``target`` is the body that is placed."""

    hands: tuple[Anchor, ...]
    marks: tuple[Anchor, ...]
    target: str
    centroid: tuple[float, float]

    def __call__(self, view: View) -> Iterable[Signal]:
        bodies = view.system.bodies
        tree = view.system.robot.tree
        count = tree.base.nv + tree.modelled
        distances = []
        opening = []
        for hand, mark in zip(self.hands, self.marks, strict=True):
            a, of_a = hand.motion(bodies)
            b, of_b = mark.motion(bodies)
            offset = (a.position - b.position)[:2]
            velocity = (a.rotation @ of_a[:3] - b.rotation @ of_b[:3])[:2]
            distances.append(ca.norm_2(offset))
            opening.append(ca.fmax(ca.dot(offset, velocity), 0) / (distances[-1] + 1e-12))
        labels = [hand.link for hand in self.hands]
        yield Signal("hand_distance", ca.vertcat(*distances), labels, "Hand to gripping point", "m")
        reversal = ca.vertcat(*opening) * (view.value[count] == int(Phase.ACQUISITION))
        yield Signal("reversal", reversal, labels, metrics={"approach_reversal_m": "integral"})

        off = bodies[self.target].q[:3] - view.value[count + 1 :]
        for name, value, title, unit in (
            ("placement_error", ca.norm_2(off[:2]), "Object to destination", "m"),
            (
                "placement_error",
                ca.atan2(ca.sin(off[2]), ca.cos(off[2])),
                "Object's heading error",
                "rad",
            ),
        ):
            yield Signal(f"{name}_{unit}", value, ("",), title, unit)

        robot = view.system.robot
        centroid = robot.in_parent[0].point(constant([*self.centroid, 0.0]))
        error = ca.vertcat(centroid[:2], robot.q[2:count]) - view.value[:count]
        error[3:] *= constant(tree.is_arm[: tree.modelled])
        for name, rows, names, title, unit in (
            ("position", slice(0, 2), ("x", "y"), "Base position error", "m"),
            ("orientation", slice(2, 3), ("",), "Base heading error", "rad"),
            ("joint", slice(3, None), tree.joint_names[: tree.modelled], "Joint errors", "rad"),
        ):
            metric = f"peak_{name}_error_{unit}"
            yield Signal(f"{name}_error", error[rows], names, title, unit, {metric: "peak"})
        thrust = view.system.generalized(view.command)[:3]
        force = ca.norm_2(thrust[:2])
        yield Signal("force", force, metrics={"peak_thrust_n": "peak"})
        yield Signal("torque", thrust[2], metrics={"peak_base_torque_nm": "peak"})
