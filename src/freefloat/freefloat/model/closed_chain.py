"""Any number of arms that hold one payload: closure, momentum, and the sharing of the load.

The system is a robot and the payload, joined by one ``joint`` constraint for each hand. Its
stacked v is the base's velocity, the joint rates, then the payload's velocity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.model.constraints import ROBOT, Anchor
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.model.system import Structure, SystemDynamics
from freefloat.model.tree import Tree


@dataclass(frozen=True)
class Hand:
    """One grasp. ``rows`` index the constraints' components, and ``joints`` are its arm's."""

    name: str
    link: str
    rows: tuple[int, ...]
    joints: tuple[int, ...]


@dataclass(frozen=True)
class ClosedChain:
    """What the generated code of a closed chain depends on. It can key a cache of kernels.

    ``wheels`` index the joints that are reaction wheels. ``reach`` is the longest arm's length in
    m, which makes lengths and angles comparable. ``idle`` lists the constraint components that no
    joint moves, such as those out of the plane of a planar arm on a floating base.
    """

    structure: Structure
    wheels: tuple[int, ...]
    reach: float
    idle: tuple[int, ...] = ()

    @property
    def robot(self) -> Tree:
        return self.structure.robot

    @property
    def payload_name(self) -> str:
        return self.structure.trees[1][0]

    @property
    def payload(self) -> Tree:
        return self.structure.trees[1][1]

    @cached_property
    def velocities(self) -> Layout:
        return Layout(base=self.robot.base.nv, joints=self.robot.nj, payload=self.payload.nv)

    @cached_property
    def positions(self) -> Layout:
        return Layout(base=self.robot.base.nq, joints=self.robot.nj, payload=self.payload.nq)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The names of the stacked q: the channels of a reference."""
        return (
            *(f"base/{name}" for name in self.robot.base.coordinates),
            *self.robot.joint_names,
            *(f"{self.payload_name}/{name}" for name in self.payload.base.coordinates),
        )

    @cached_property
    def arm_joints(self) -> list[int]:
        """All joints but the wheels."""
        return [joint for joint in range(self.robot.nj) if joint not in self.wheels]

    @cached_property
    def driven_joints(self) -> list[int]:
        """Those of them that have a motor."""
        return [joint for joint in self.arm_joints if joint not in self.robot.passive]

    @cached_property
    def hands(self) -> list[Hand]:
        hands = []
        first = 0
        for grasp in self.structure.constraints:
            link = (grasp.a if grasp.a.body == ROBOT else grasp.b).link
            joints = {self.robot.bodies[body].joint for body in self.robot.chain(link)}
            rows = tuple(range(first, first := first + len(grasp.axes)))
            hands.append(Hand(grasp.name, link, rows, tuple(sorted(joints))))
        return hands

    @cached_property
    def is_linear(self) -> Array:
        """1 for each constraint component that is a length, 0 for each angle."""
        return np.array([float(a < 3) for c in self.structure.constraints for a in c.axes])

    @cached_property
    def row_scale(self) -> Array:
        """What turns the constraint components into pure numbers."""
        return np.where(self.is_linear, 1 / self.reach, 1.0)

    @cached_property
    def joint_scale(self) -> Array:
        return np.where(self.robot.slides, self.reach, 1.0)

    @cached_property
    def wheel_axes(self) -> Array:
        """Each wheel's axis, as a column laid out like the base's v."""
        axes = np.zeros((6, len(self.wheels)))
        for column, joint in enumerate(self.wheels):
            rotor = next(body for body in self.robot.bodies if body.joint == joint)
            axes[3:, column] = rotor.placement[:3, :3] @ rotor.screw[3:]
        return axes[list(self.robot.base.free)]

    @cached_property
    def drifting(self) -> Array:
        """Orthonormal columns of the base velocities that the wheels cannot hold."""
        if not self.wheel_axes.size:
            return np.eye(self.robot.base.nv)
        directions = np.linalg.svd(self.wheel_axes)[0]
        return directions[:, np.linalg.matrix_rank(self.wheel_axes) :].round(15)

    @cached_property
    def grasp_radius(self) -> float:
        """The root-mean-square distance of the grasps from their middle, in m."""
        points = np.array([self._on_payload(c.a, c.b) for c in self.structure.constraints])
        return float(np.sqrt(points.var(axis=0).sum())) or self.reach

    def state(self, q: SX, v: SX) -> SX:
        """The system's state from the stacked q and v, symbolic or numeric."""
        nq = self.robot.nq
        nv = self.robot.nv
        if isinstance(q, np.ndarray):
            return np.concatenate([q[..., :nq], v[..., :nv], q[..., nq:], v[..., nv:]], axis=-1)
        return ca.vertcat(q[:nq], v[:nv], q[nq:], v[nv:])

    def stacked(self, state: Array) -> tuple[Array, Array]:
        """The stacked q and v in a numeric state, or in rows of them."""
        q, v = zip(*self.structure.split(state).values(), strict=True)
        return np.concatenate(q, axis=-1), np.concatenate(v, axis=-1)

    def _on_payload(self, a: Anchor, b: Anchor) -> Array:
        anchor = b if a.body == ROBOT else a
        return np.asarray(self.payload.frame(anchor.link).offset @ [*anchor.position, 1.0])[:3]


class ChainDynamics:
    """A closed chain at a state made of plain symbols."""

    def __init__(self, chain: ClosedChain, system: SystemDynamics) -> None:
        self.chain = chain
        self.system = system
        self.robot = system.robot
        self.payload = system.bodies[chain.payload_name]
        self._columns = chain.velocities.slices

    @cached_property
    def gap(self) -> SX:
        """How far each constraint component is from closed."""
        return ca.vertcat(*(c.error(self.system.bodies) for c in self.chain.structure.constraints))

    def jacobian(self, part: str) -> SX:
        """The columns of G for the ``base``, the ``joints`` or the ``payload``."""
        return ca.densify(self.system.constraint_jacobian)[:, self._columns[part]]

    def position_rate(self, v: SX) -> SX:
        """The stacked dq/dt for any stacked v."""
        parts = self.system.velocities.split(v)
        return ca.vertcat(*(b.tree.rate(b.q, parts[n]) for n, b in self.system.bodies.items()))

    def inverse(self, acceleration: SX) -> SX:
        """The stacked generalized force that gives dv/dt, with the hands open."""
        parts = self.system.velocities.split(acceleration)
        return ca.vertcat(*(body.inverse(parts[n]) for n, body in self.system.bodies.items()))

    def on_base(self, force: SX) -> SX:
        """The free components of a stacked force's resultant, about the base and in its axes.

        Neither joint efforts nor grasp forces have any.
        """
        parts = self.chain.velocities.split(force)
        seen = self.robot.in_parent[0].inverse() @ self.payload.in_parent[0]
        carried = seen.wrench_to_parent(self.payload.tree.base.twist(parts["payload"]))
        return parts["base"] + self.robot.tree.base.select(carried)

    @cached_property
    def momentum_matrix(self) -> SX:
        """The stacked v to the free components of the total momentum, as ``on_base`` has them."""
        base = self.robot.tree.base
        held = self.payload.mass_matrix
        unmoved = ca.SX.zeros(self.robot.tree.nv)
        columns = (self.on_base(ca.vertcat(unmoved, column)) for column in ca.horzsplit(held))
        return ca.horzcat(base.select(self.robot.momentum_matrix), *columns)

    @cached_property
    def wheel_rows(self) -> SX:
        """The robot's v to each wheel's momentum, whose rate of change is its motor's torque."""
        rows = [self.robot.tree.base.nv + joint for joint in self.chain.wheels]
        return ca.vertcat(
            ca.SX(0, self.robot.tree.nv), *(self.robot.mass_matrix[r, :] for r in rows)
        )

    def least_efforts(self, force: SX, weights: SX, bound: SX) -> tuple[SX, SX]:
        """The efforts τ of least Σ wᵢ τᵢ² that give a stacked force, and their grasp forces λ.

        The force is τ + Gᵀλ, so the payload's part fixes all of λ but its internal part. That part
        is scaled down until no hand's internal force is above ``bound``, in N.
        """
        parts = self.chain.velocities.split(force)
        joints = self.jacobian("joints")
        payload = self.jacobian("payload")
        weighted = joints @ ca.diag(weights / ca.mmax(weights))
        # The second term is constant where the payload's equation holds. With it, one arm can
        # pass through a singular pose while the others bear the load.
        stiffness = padded(weighted @ joints.T + payload @ payload.T)
        solved = solve_positive(stiffness, ca.horzcat(weighted @ parts["joints"], payload))
        preferred = solved[:, 0]
        response = solved[:, 1:]
        lacking = parts["payload"] - payload.T @ preferred
        forces = preferred + response @ solve_positive(payload.T @ response, lacking)
        internal = self.internal(forces)
        largest = ca.mmax(self.magnitudes(internal, linear=True))
        forces -= internal * ca.fmax(0, 1 - bound / (largest + 1e-200))
        return parts["joints"] - joints.T @ forces, forces

    def internal(self, forces: SX) -> SX:
        """The part of the grasp forces that only stresses the payload.

        It is what remains beside the least forces that have the same resultant, a moment counting
        as a force at the grasp radius.
        """
        payload = self.jacobian("payload")
        ease = np.where(self.chain.is_linear, 1.0, self.chain.grasp_radius**2)
        shared = constant(np.diag(ease)) @ payload
        return forces - shared @ solve_positive(payload.T @ shared, payload.T @ forces)

    def magnitudes(self, components: SX, linear: bool) -> SX:
        """For each hand, the length of the linear or the angular part of its components."""
        chosen = components * constant(self.chain.is_linear if linear else 1 - self.chain.is_linear)
        return ca.vertcat(*(ca.norm_2(chosen[list(hand.rows)]) for hand in self.chain.hands))

    @cached_property
    def scaled_arms(self) -> SX:
        """The joints' columns of G as pure numbers, with the ``idle`` rows zero."""
        chain = self.chain
        rows = np.where(np.isin(range(len(chain.row_scale)), chain.idle), 0.0, chain.row_scale)
        return self.jacobian("joints") * constant(np.outer(rows, chain.joint_scale))

    @cached_property
    def dexterities(self) -> SX:
        """For each arm 1/√tr((J Jᵀ)⁻¹), which tends to the least singular value of its scaled J."""
        values = []
        for hand in self.chain.hands:
            arm = self.scaled_arms[[row for row in hand.rows if row not in self.chain.idle], :]
            inverse = solve_positive(padded(arm @ arm.T), ca.SX.eye(arm.size1()))
            values.append(1 / ca.sqrt(ca.fabs(ca.trace(inverse))))
        return ca.vertcat(*values)


def padded(matrix: SX) -> SX:
    """A positive semidefinite matrix made definite, so that redundant equations can be solved."""
    return matrix + ca.diag(1e-13 * ca.diag(matrix) + 1e-20)


def pick(vector: SX, indices: Sequence[int]) -> SX:
    """Some entries as a column, even if there are none."""
    return ca.vertcat(ca.SX(0, 1), *(vector[index] for index in indices))
