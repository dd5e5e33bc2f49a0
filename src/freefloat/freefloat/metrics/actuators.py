"""What every run reports of its wheels, thrusters, contacts and force sensors."""

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca

from freefloat.metrics.signals import Reduction, Signal, View
from freefloat.model.base import AXES
from freefloat.model.description import STANDARD_GRAVITY


@dataclass(frozen=True)
class ActuatorProbe:
    """``isps`` is each thruster's specific impulse, in s."""

    isps: tuple[float, ...]

    def __call__(self, view: View) -> Iterable[Signal]:
        robot = view.system.robot
        structure = view.system.structure
        tree = robot.tree
        if tree.wheels:
            names = [tree.joint_names[joint] for joint in tree.wheels]
            fastest: dict[str, Reduction] = {"peak_wheel_speed_radps": "peak"}
            speeds = robot.rates[list(tree.wheels)]
            yield Signal("wheel_speeds", speeds, names, "Wheel speeds", "rad/s", fastest)
        if tree.thrusters:
            thrusts = structure.command.split(view.command)["valves"] * robot.parameters.thrust
            title = "Thrust, averaged over each control period"
            yield Signal("thrusters", thrusts, tree.thrusters, title, "N")
            flow = ca.sum1(thrusts / ca.DM(self.isps)) / STANDARD_GRAVITY
            yield Signal("fuel_flow", flow, ("",), "Fuel flow", "kg/s", {"fuel_kg": "integral"})
        if view.readings["contact"].numel():
            hardest: dict[str, Reduction] = {"peak_contact_force_n": "peak"}
            title = "Largest contact force in each control period"
            yield Signal("contact_force", view.readings["contact"], ("",), title, "N", hardest)
        if structure.gauges:
            names = [gauge.name for gauge in structure.gauges]
            for first, (name, unit) in enumerate((("force", "N"), ("torque", "N·m"))):
                title = f"Largest true {name} at the link in each control period"
                yield Signal(f"load_{name}", view.readings["loads"][first::2], names, title, unit)
        if structure.wrists:
            labels = [f"{wrist.link}/{axis}" for wrist in structure.wrists for axis in AXES]
            yield Signal("wrists", view.readings["wrists"], labels, "Wrist sensors", "N or N·m")
            halves = [ca.norm_2(half) for half in ca.vertsplit(view.readings["wrists"], 3)]
            for first, (name, unit) in enumerate((("wrist_force", "n"), ("wrist_torque", "nm"))):
                most = ca.mmax(ca.vertcat(*halves[first::2]))
                yield Signal(name, most, metrics={f"peak_{name}_{unit}": "peak"})
