"""What the controller measures: the true state with noise and encoder steps."""

import functools
from dataclasses import astuple, dataclass, fields

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.se3 import constant
from freefloat.model.system import Structure


@dataclass(frozen=True)
class Noise:
    """Standard deviations of white noise, and the encoders' step, in SI units.

    ``wrists`` has one for each component of each wrist's wrench, or none.
    """

    joint_position: float = 0.0
    joint_rate: float = 0.0
    base_position: float = 0.0
    base_orientation: float = 0.0
    base_linear_velocity: float = 0.0
    base_angular_velocity: float = 0.0
    encoder_step: float = 0.0
    wrists: tuple[float, ...] = ()

    def values(self, structure: Structure) -> Array:
        return np.r_[astuple(self)[:-1], self.wrists or np.zeros(6 * len(structure.wrists))]


@functools.lru_cache(maxsize=32)
def sensor_kernel(structure: Structure) -> Kernel:
    """(state, standard normal draws, ``Noise.values``) to the measured state.

    Both states are followed by the wrists' readings.
    """
    wrists = 6 * len(structure.wrists)
    scalars = len(fields(Noise)) - 1
    state = ca.SX.sym("state", structure.state.size + wrists)
    draws = ca.SX.sym("draws", 2 * sum(tree.nv for _, tree in structure.trees) + wrists)
    values = ca.SX.sym("values", scalars + wrists)
    noise = Noise(*ca.vertsplit(values[:scalars]))
    states = structure.split(state)
    used = 0
    measured = []
    for name, tree in structure.trees:
        q, v = states[name]
        base = tree.base
        turns = constant([float(axis >= 3) for axis in base.free])
        scales = [
            ca.vertcat(linear * (1 - turns) + angular * turns, ca.repmat(joint, tree.nj))
            for linear, angular, joint in (
                (noise.base_position, noise.base_orientation, noise.joint_position),
                (noise.base_linear_velocity, noise.base_angular_velocity, noise.joint_rate),
            )
        ]
        q = q + tree.rate(q, scales[0] * draws[used : used + tree.nv, 0])
        v = v + scales[1] * draws[used + tree.nv : used + 2 * tree.nv, 0]
        used += 2 * tree.nv
        if base.has_quaternion:
            q[3:7] /= ca.norm_2(q[3:7])
        joints = q[base.nq :, 0]
        step = noise.encoder_step
        counted = ca.if_else(step > 0, step * ca.floor(joints / step + 0.5), joints)
        measured += [q[: base.nq, 0], counted, v]
    measured.append(state[structure.state.size :, 0] + values[scalars:, 0] * draws[used:, 0])
    return Kernel("sensors", [state, draws, values], [ca.vertcat(*measured)])
