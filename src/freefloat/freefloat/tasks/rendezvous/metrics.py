"""The signals of a rendezvous, in the Hill frame of the plant's orbit."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.servos.base_references import origin_motion
from freefloat.metrics.signals import Signal, View
from freefloat.model.held import with_held_bodies
from freefloat.model.se3 import constant, cross, quaternion_matrix, rotation_about, rotation_vector


@dataclass(frozen=True)
class RendezvousProbe:
    target: str | None
    hold_point: tuple[float, float, float]
    axes: str

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        origin, drift = origin_motion(view.system, self.target)
        value = view.value[robot.tree.modelled :]
        base = robot.in_parent[0]
        to_hill = rotation_about(np.array([0.0, 0.0, 1.0]), view.orbit_rate * view.time).T
        position = to_hill @ (base.position - origin)
        velocity = to_hill @ (base.rotation @ robot.twists[0][:3] - drift)
        velocity -= cross(ca.vertcat(0, 0, view.orbit_rate), position)
        free = constant(np.isin(range(3), robot.tree.base.free) * 1.0)
        distance = ca.norm_2(free * (position - constant(self.hold_point)))
        turn = rotation_vector(quaternion_matrix(value[3:7]).T @ base.rotation)
        yield Signal("hill_position", position, "xyz", f"Position in {self.axes}", "m")
        yield Signal("hill_velocity", velocity, "xyz", f"Velocity in {self.axes}", "m/s")
        yield Signal("hold_distance", distance, unit="m")
        yield Signal("hold_speed", ca.norm_2(velocity), unit="m/s")
        yield Signal("range", ca.norm_2(position), unit="m")
        center = with_held_bodies(view.system, view.grips).center_of_mass
        error = to_hill @ (center - origin - value[:3])
        yield Signal(
            "transfer_error",
            error,
            "xyz",
            "Error from the planned transfer",
            "m",
            {"peak_transfer_error_m": "peak"},
        )
        yield Signal("attitude_error", turn, "xyz", "Attitude error", "rad")
        yield Signal("path", base.position, "xyz", unit="m")
