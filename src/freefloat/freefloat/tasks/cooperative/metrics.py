"""The signals and metrics of a cooperative run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import casadi as ca

from freefloat.control.servos.payload import Wanted
from freefloat.metrics.signals import Reduction, Signal, View
from freefloat.model.base import AXES
from freefloat.model.closed_chain import ChainDynamics, ClosedChain, pick
from freefloat.model.se3 import SX


@dataclass(frozen=True)
class CooperativeProbe:
    """The wheels get charts of their own, so the joints' charts and metrics leave them out."""

    chain: ClosedChain

    def __call__(self, view: View) -> Iterable[Signal]:
        true = replace(self.chain, structure=view.system.structure)
        dynamics = ChainDynamics(true, view.system)
        reference = (self._padded(x, true) for x in (view.value, view.rate, view.acceleration))
        errors = true.velocities.split(Wanted.of(dynamics, *reference).error)
        yield from self._wheels(view, dynamics)
        yield from self._payload(view, self.chain.payload.base.twist(errors["payload"]))
        yield from self._joints(view, errors["joints"])
        yield from self._grasps(view, dynamics)

    def _padded(self, channels: SX, true: ClosedChain) -> SX:
        """A reference laid out for the plant, with zeros for the joints that the model lacks."""
        padded = ca.SX.zeros(true.positions.size)
        for name, part in self.chain.positions.split(channels).items():
            first = true.positions.slices[name].start
            padded[first : first + part.numel()] = part
        return padded

    def _wheels(self, view: View, dynamics: ChainDynamics) -> Iterable[Signal]:
        if names := [self.chain.robot.joint_names[joint] for joint in self.chain.wheels]:
            effort: dict[str, Reduction] = {
                "wheel_impulse_nms": "integral",
                "peak_wheel_torque_nm": "peak",
            }
            torques = pick(view.command, self.chain.wheels)
            yield Signal("wheel_torque", torques, names, "Wheel torque", "N·m", effort)
            momenta = dynamics.wheel_rows @ dynamics.robot.v
            stored: dict[str, Reduction] = {"peak_wheel_momentum_nms": "peak"}
            yield Signal("wheel_momentum", momenta, names, "Wheel momentum", "N·m·s", stored)

    def _payload(self, view: View, error: SX) -> Iterable[Signal]:
        base = self.chain.payload.base
        for name, unit, first in (("position", "m", 0), ("orientation", "rad", 3)):
            if axes := [axis for axis in base.free if first <= axis < first + 3]:
                metrics: dict[str, Reduction] = {f"peak_{name}_error_{unit}": "peak"}
                labels = [AXES[axis % 3] for axis in axes]
                title = f"Payload {name} error"
                yield Signal(f"{name}_error", error[axes], labels, title, unit, metrics)
        planned = base.pose(self.chain.positions.split(view.value)["payload"]).position
        yield Signal("planned_payload_path", planned, AXES[:3], unit="m")

    def _joints(self, view: View, errors: SX) -> Iterable[Signal]:
        robot = view.system.robot
        joints = self.chain.arm_joints
        names = [robot.tree.joint_names[joint] for joint in joints]
        mixed = ("N·m or N", "rad or m", "rad/s or m/s")
        effort, angle, rate = mixed if any(robot.tree.slides) else ("N·m", "rad", "rad/s")
        for name, values, title, unit, metric in (
            ("joint_errors", errors, "Joint errors", angle, "peak_joint_error_rad"),
            ("efforts", view.command, "Joint torques", effort, "peak_joint_torque_nm"),
            ("joints", robot.joints, "Joint positions", angle, ""),
            ("joint_rates", robot.rates, "Joint rates", rate, ""),
        ):
            metrics: dict[str, Reduction] = {metric: "peak"} if metric else {}
            yield Signal(name, pick(values, joints), names, title, unit, metrics)

    def _grasps(self, view: View, dynamics: ChainDynamics) -> Iterable[Signal]:
        hands = [hand.name for hand in self.chain.hands]
        internal = dynamics.internal(view.forces)
        for name, linear, unit, suffix in (
            ("force", True, "N", "n"),
            ("moment", False, "N·m", "nm"),
        ):
            values = dynamics.magnitudes(internal, linear)
            title = f"Internal {name} on the payload"
            peak: dict[str, Reduction] = {f"peak_internal_{name}_{suffix}": "peak"}
            yield Signal(f"internal_{name}", values, hands, title, unit, peak)
        gaps = dynamics.magnitudes(dynamics.gap, linear=True)
        yield Signal("loop_gap", gaps, hands, unit="m", metrics={"peak_loop_gap_m": "peak"})
        least: dict[str, Reduction] = {"min_dexterity": "min"}
        yield Signal("dexterity", dynamics.dexterities, hands, "Arm dexterity", "", least)
