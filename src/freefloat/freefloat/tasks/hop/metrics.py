"""The signals of a hop, and how smooth it was."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.metrics.signals import Signal, View
from freefloat.model.constraints import WORLD
from freefloat.tasks.hop.planner.forecast import CentroidalMotion

_JERK = "peak_joint_jerk_radps3"


@dataclass(frozen=True)
class DepartureProbe:
    """For a task whose channels are the joints."""

    def __call__(self, view: View) -> Iterable[Signal]:
        system = view.system
        robot = view.system.robot
        flight = CentroidalMotion.of(robot)
        yield Signal("speed", ca.norm_2(flight.velocity), title="Centre of mass: speed", unit="m/s")
        yield Signal("yaw_rate", robot.v[2], title="Base yaw rate", unit="rad/s")
        own = slice(robot.tree.modelled)
        error = ca.DM(robot.tree.is_arm[own]) * (view.value - robot.joints[own])
        names = robot.tree.joint_names[own]
        yield Signal(
            "joint_error", error, names, "Joint errors", "rad", {"peak_joint_error_rad": "peak"}
        )
        if all(WORLD not in (c.a.body, c.b.body) for c in system.structure.constraints):
            bodies = system.bodies.values()
            masses = [body.composite_inertias[0][0, 0] for body in bodies]
            moment = sum(
                m * body.center_of_mass[:2] for m, body in zip(masses, bodies, strict=True)
            )
            title = "Common centre of mass"
            drift = "center_of_mass_drift_m"
            yield Signal("center", moment / sum(masses), "xy", title, "m", {drift: "drift"})


class JerkTally:
    """The joints' greatest jerk, by differences of their rates."""

    def __init__(self) -> None:
        self.metrics = {_JERK: 0.0}
        self._recent: Array | None = None

    def add(self, time: Array, signals: Mapping[str, Array]) -> None:
        rows = np.column_stack([time, signals["joint_rates"]])
        rows = rows if self._recent is None else np.vstack([self._recent, rows])
        self._recent = rows[-2:]
        steps = np.diff(rows[:, :1], axis=0).clip(1e-9)
        accelerations = np.diff(rows[:, 1:], axis=0) / steps
        jerks = np.diff(accelerations, axis=0) / ((steps[1:] + steps[:-1]) / 2)
        self.metrics[_JERK] = float(np.abs(jerks).max(initial=self.metrics[_JERK]))
