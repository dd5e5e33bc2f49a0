"""Sensors that give a part of the state at every step: with white noise, and encoders' steps."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.kernels.part import Tunable, tunable
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX, constant
from freefloat.model.system import Structure
from freefloat.model.tree import Tree
from freefloat.simulation.sensors.sensor import Draws, Sensing, Sensor


@dataclass(frozen=True)
class DirectSensors(Sensor):
    """Standard deviations, and the encoders' step, in SI units.

    The base's figures hold for every body. ``wrists`` has one for each component of each wrench.
    Without ``has_joint_rates`` the robot's are sensed as zero.
    """

    has_joint_rates: bool = True
    joint_position: Tunable = tunable(0.0)
    joint_rate: Tunable = tunable(0.0)
    base_position: Tunable = tunable(0.0)
    base_orientation: Tunable = tunable(0.0)
    base_linear_velocity: Tunable = tunable(0.0)
    base_angular_velocity: Tunable = tunable(0.0)
    encoder_step: Tunable = tunable(0.0)
    wrists: Tunable = tunable(())

    def draw_count(self, structure: Structure) -> int:
        return 2 * sum(tree.nv for _, tree in structure.trees) + 6 * len(structure.wrists)

    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        random = np.random.default_rng(seed)
        count = self.draw_count(structure)
        return lambda steps: random.standard_normal((steps, count))

    def measure(self, sensing: Sensing, draws: SX) -> None:
        structure = sensing.structure
        states = structure.split(ca.SX(sensing.sensed))
        used = 0
        for name, tree in structure.trees:
            own = draws[used : used + 2 * tree.nv, 0]
            sensing.sensed[structure.state.slices[name]] = self._noisy(tree, *states[name], own)
            used += 2 * tree.nv
        if not self.has_joint_rates:
            end = structure.state.slices[ROBOT].stop
            sensing.sensed[end - structure.robot.nj : end, 0] = 0
        if structure.wrists:
            wrists = slice(structure.state.size, structure.state.size + 6 * len(structure.wrists))
            sensing.sensed[wrists] = sensing.truth[wrists] + self.wrists * draws[used:]

    def _noisy(self, tree: Tree, q: SX, v: SX, draws: SX) -> SX:
        base = tree.base
        turns = constant([float(axis >= 3) for axis in base.free])

        def deviations(linear: SX, angular: SX, joint: SX) -> SX:
            return ca.vertcat(linear * (1 - turns) + angular * turns, ca.repmat(joint, tree.nj))

        of_q = deviations(self.base_position, self.base_orientation, self.joint_position)
        of_v = deviations(self.base_linear_velocity, self.base_angular_velocity, self.joint_rate)
        q = q + tree.rate(q, of_q * draws[: tree.nv, 0])
        if base.has_quaternion:
            q[3:7] /= ca.norm_2(q[3:7])
        joints = q[base.nq :, 0]
        step = self.encoder_step
        counted = ca.if_else(step > 0, step * ca.floor(joints / step + 0.5), joints)
        return ca.vertcat(q[: base.nq, 0], counted, v + of_v * draws[tree.nv :, 0])
