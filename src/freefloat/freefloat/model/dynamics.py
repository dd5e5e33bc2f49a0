"""Symbolic dynamics of a tree: M(q) dv/dt + C(q, v) v + g(q) + losses = generalized force."""

from functools import cached_property

import casadi as ca

from freefloat.model.kinematics import Kinematics, each_column
from freefloat.model.se3 import (
    SX,
    cross,
    cross_force,
    determinant_positive,
    first_moment,
    reciprocal,
    solve_positive,
    symmetric,
)
from freefloat.model.tree import Parameters, Tree

FRICTION_RATE = 1e-3
"""Coulomb friction is f tanh(rate / FRICTION_RATE), so that it has derivatives."""


class Dynamics(Kinematics):
    """A tree with masses. Generalized forces match v: the base's wrench, then joint efforts.

    A geared motor's rotor adds its reflected inertia to its own joint alone. That leaves out its
    momentum and its coupling to the other joints, which are smaller by the gear's ratio.
    """

    def __init__(self, tree: Tree, q: SX, v: SX | None, parameters: SX | Parameters) -> None:
        super().__init__(tree, q, v)
        is_unpacked = isinstance(parameters, Parameters)
        self.parameters: Parameters = parameters if is_unpacked else tree.unpack(parameters)
        self.inertias = self.parameters.inertias

    def generalized(self, efforts: SX, base_wrench: SX | None = None) -> SX:
        """The generalized force of joint efforts, and of the free components of a base wrench."""
        wrench = ca.SX.zeros(self.tree.base.nv) if base_wrench is None else base_wrench
        return ca.vertcat(wrench, efforts)

    def actuated(self, efforts: SX, base_wrench: SX | None = None) -> SX:
        """The same for commanded efforts, of which a passive joint takes none."""
        efforts = ca.SX(efforts)
        for joint in self.tree.passive:
            efforts[joint] = 0
        return self.generalized(efforts, base_wrench)

    @cached_property
    def thrust_matrix(self) -> SX:
        """The generalized force of each thruster while its valve is open, a column each."""
        jacobians: dict[int, SX] = {}  # Most thrusters share a body.
        columns = []
        for index, link in enumerate(self.tree.thrusters):
            body = self.tree.frame(link).body
            if body not in jacobians:
                jacobians[body] = self.jacobian_in_base(link).T
            nozzle = self.pose_in_base(link)
            axis = nozzle.rotation[:, 0]
            wrench = ca.vertcat(axis, cross(nozzle.position, axis))
            columns.append(jacobians[body] @ wrench * self.parameters.thrust[index])
        return ca.horzcat(ca.SX(self.tree.nv, 0), *columns)

    @cached_property
    def springs(self) -> SX:
        """The joint efforts that the passive joints' springs take."""
        efforts = ca.SX.zeros(self.tree.nj)
        given = self.parameters
        for index, joint in enumerate(self.tree.passive):
            efforts[joint] = given.stiffness[index] * (self.joints[joint] - given.rest[index])
        return efforts

    @cached_property
    def losses(self) -> SX:
        """The joint efforts that damping, friction and springs take."""
        friction = self.parameters.friction * ca.tanh(self.rates / FRICTION_RATE)
        return self.parameters.damping * self.rates + friction + self.springs

    @cached_property
    def composite_inertias(self) -> list[SX]:
        """The inertia of each body with all that it carries, joints locked."""
        inertias = list(self.inertias)
        for index, body in reversed(self.moving):
            carried = self.in_parent[index].rigid_inertia_to_parent(inertias[index])
            inertias[body.parent] = symmetric(inertias[body.parent] + carried)
        return inertias

    @cached_property
    def momentum_matrix(self) -> SX:
        """v to the total momentum, about the base's origin and in its axes."""
        base = self.tree.base
        matrix = ca.horzcat(base.select(self.composite_inertias[0]).T, ca.SX.zeros(6, self.tree.nj))
        for index, body in self.moving:
            momentum = self.composite_inertias[index] @ self.screws[index]
            matrix[:, base.nv + body.joint] += self.in_base[index].wrench_to_parent(momentum)
        return matrix

    @cached_property
    def mass_matrix(self) -> SX:
        tree = self.tree
        nb = self.tree.base.nv
        joints = ca.SX.zeros(tree.nj, tree.nj)
        for index, body in self.moving:
            wrench = self.composite_inertias[index] @ self.screws[index]
            joints[body.joint, body.joint] += ca.dot(self.screws[index], wrench)
            while tree.bodies[index].parent > 0:
                wrench = self.in_parent[index].wrench_to_parent(wrench)
                index = tree.bodies[index].parent
                coupling = ca.dot(self.screws[index], wrench)
                joints[body.joint, tree.bodies[index].joint] += coupling
                joints[tree.bodies[index].joint, body.joint] += coupling
        joints += ca.diag(self.parameters.rotors)
        top = tree.base.select(self.momentum_matrix)
        return symmetric(ca.vertcat(top, ca.horzcat(top[:, nb:].T, joints)))

    @cached_property
    def coriolis_matrix(self) -> SX:
        """The C for which C v is the velocity term and dM/dt − 2 C is skew-symmetric."""
        probe = ca.SX.sym("probe", self.tree.nv)
        twists = self.propagate(probe)
        # d/dt of each body's Jacobian, times the probe.
        drift = [ca.SX.zeros(6)] + [
            _bracket(twists[i]) @ self.screws[i] * self.rates[b.joint] for i, b in self.moving
        ]
        changes = self.propagate(ca.SX.zeros(self.tree.nv), drift)
        wrenches = []
        for inertia, own, twist, change in zip(
            self.inertias, self.twists, twists, changes, strict=True
        ):
            turning = cross_force(own, inertia @ twist) + cross_force(twist, inertia @ own)
            wrenches.append(inertia @ change + (turning + inertia @ _bracket(own) @ twist) / 2)
        return ca.jacobian(self.project(wrenches), probe)

    @cached_property
    def momentum(self) -> SX:
        """The total momentum, in world axes about the world origin."""
        momenta = [
            inertia @ twist for inertia, twist in zip(self.inertias, self.twists, strict=True)
        ]
        return self.in_parent[0].wrench_to_parent(self.accumulate(momenta)[0])

    @cached_property
    def kinetic_energy(self) -> SX:
        pairs = zip(self.inertias, self.twists, strict=True)
        of_rotors = ca.dot(self.parameters.rotors, self.rates**2)
        return (sum(ca.dot(twist, inertia @ twist) for inertia, twist in pairs) + of_rotors) / 2

    @cached_property
    def center_of_mass(self) -> SX:
        """In the world frame."""
        total = self.composite_inertias[0]
        return self.in_parent[0].point(first_moment(total) / total[0, 0])

    def accumulate(self, wrenches: list[SX]) -> list[SX]:
        """Each body's wrench plus those of all that it carries, in its own frame."""
        totals = list(wrenches)
        for index, body in reversed(self.moving):
            carried = self.in_parent[index].wrench_to_parent(totals[index])
            totals[body.parent] = totals[body.parent] + carried
        return totals

    def project(self, wrenches: list[SX]) -> SX:
        """The generalized force of one wrench on each body."""
        totals = self.accumulate(wrenches)
        efforts = ca.SX.zeros(self.tree.nj)
        for index, body in self.moving:
            efforts[body.joint] += ca.dot(self.screws[index], totals[index])
        return ca.vertcat(self.tree.base.select(totals[0]), efforts)

    def body_wrenches(self, acceleration: SX) -> list[SX]:
        """The net wrench that each body needs when dv/dt is ``acceleration``.

        Through ``accumulate`` these give the whole wrench that crosses each joint.
        """
        accelerations = self.propagate(acceleration, self.velocity_products, self._lift)
        parts = zip(self.inertias, accelerations, self._gyroscopic, strict=True)
        return [inertia @ change + gyroscopic for inertia, change, gyroscopic in parts]

    def inverse(self, acceleration: SX) -> SX:
        """The generalized force that gives dv/dt = ``acceleration``."""
        at_joints = self.losses + self.rotor_efforts(acceleration[self.tree.base.nv :, 0])
        return self.project(self.body_wrenches(acceleration)) + self.generalized(at_joints)

    def rotor_efforts(self, joint_accelerations: SX) -> SX:
        """The joint efforts that speeding up the motors' rotors takes."""
        return self.parameters.rotors * joint_accelerations

    def forward(self, force: SX) -> SX:
        """dv/dt under a generalized force, by the articulated-body algorithm."""
        base = self.tree.base
        if self.tree.has_mimic:  # Coupled joints do not fit that recursion.
            return solve_positive(self.mass_matrix, force - self.inverse(ca.SX.zeros(self.tree.nv)))
        efforts = force[base.nv :, 0] - self.losses
        inertias = list(self.inertias)
        biases = list(self._gyroscopic)
        solved = {}
        for index, body in reversed(self.moving):
            screw = self.screws[index]
            pose = self.in_parent[index]
            column = inertias[index] @ screw
            rotor = self.parameters.rotors[body.joint]
            mobility = reciprocal(ca.dot(screw, column) + rotor)
            gain = column * mobility
            spare = efforts[body.joint] - ca.dot(screw, biases[index])
            solved[index] = (gain, spare * mobility)
            felt = symmetric(inertias[index] - gain @ column.T)
            # With no rotor, the joint passes on no inertia along its own axis.
            if (body.screw != 0).sum() == 1 and rotor.is_zero():
                axis = int(abs(body.screw).argmax())
                felt[axis, :] = 0
                felt[:, axis] = 0
            bias = biases[index] + felt @ self.velocity_products[index] + gain * spare
            inertias[body.parent] = symmetric(inertias[body.parent] + pose.inertia_to_parent(felt))
            biases[body.parent] = biases[body.parent] + pose.wrench_to_parent(bias)
        free = base.select(base.select(inertias[0]).T)
        pushed = force[: base.nv, 0] - base.select(biases[0] + inertias[0] @ self._lift)
        of_base = solve_positive(free, pushed)
        accelerations = [base.twist(of_base) + self._lift]
        of_joints = ca.SX.zeros(self.tree.nj)
        for index, body in self.moving:
            carried = self.in_parent[index].twist_from_parent(accelerations[body.parent])
            carried += self.velocity_products[index]
            gain, unloaded = solved[index]
            of_joints[body.joint] = unloaded - ca.dot(gain, carried)
            accelerations.append(carried + self.screws[index] * of_joints[body.joint])
        return ca.vertcat(of_base, of_joints)

    # The rest has the base left to itself: its motion follows from the joints' and the momentum.

    @cached_property
    def connection(self) -> SX:
        """A, for which the base's velocity is its locked velocity − A · joint rates."""
        rows = self.tree.base.select(self.momentum_matrix)
        return self._solve_locked(rows[:, self.tree.base.nv :])

    def base_velocity(self, rates: SX, momentum: SX) -> SX:
        """The base's part of v, for joint rates and a momentum about the world origin."""
        in_base = self.in_parent[0].inverse().wrench_to_parent(momentum)
        return self._solve_locked(self.tree.base.select(in_base)) - self.connection @ rates

    def generalized_jacobian(self, frame: str) -> SX:
        """Joint rates to the frame's body twist, at zero momentum."""
        nb = self.tree.base.nv
        jacobian = self.jacobian_in_base(frame)
        reduced = jacobian[:, nb:] - jacobian[:, :nb] @ self.connection
        return each_column(self.pose_in_base(frame).twist_from_parent, reduced)

    @cached_property
    def coasting(self) -> SX:
        """dv/dt while the joints keep their rates."""
        return self.generalized(ca.SX.zeros(self.tree.nj), -self._solve_locked(self._bias[0]))

    @cached_property
    def reduced_bias(self) -> SX:
        """c in the reduced dynamics M* d²θ/dt² + c = τ, which hold at any momentum."""
        return self._bias[1] - self.connection.T @ self._bias[0]

    @cached_property
    def reduced_mass_matrix(self) -> SX:
        nb = self.tree.base.nv
        return symmetric(self.mass_matrix[nb:, nb:] - self.mass_matrix[nb:, :nb] @ self.connection)

    def reduced_force(self, force: SX) -> SX:
        """The joint efforts that do to the joints what a generalized force does."""
        nb = self.tree.base.nv
        return force[nb:, 0] - self.connection.T @ force[:nb, 0]

    def reduced_inertial(self, joint_accelerations: SX) -> SX:
        """M* times joint accelerations, in time linear in the number of joints."""
        motion = ca.vertcat(-self.connection @ joint_accelerations, joint_accelerations)
        pairs = zip(self.inertias, self.propagate(motion), strict=True)
        force = self.project([inertia @ change for inertia, change in pairs])
        return force[self.tree.base.nv :, 0] + self.rotor_efforts(joint_accelerations)

    @cached_property
    def _bias(self) -> tuple[SX, SX]:
        force = self.inverse(ca.SX.zeros(self.tree.nv))
        nb = self.tree.base.nv
        return force[:nb, 0], force[nb:, 0]

    def _solve_locked(self, right: SX) -> SX:
        base = self.tree.base
        return solve_positive(base.select(base.select(self.composite_inertias[0]).T), right)

    @cached_property
    def _gyroscopic(self) -> list[SX]:
        pairs = zip(self.inertias, self.twists, strict=True)
        return [cross_force(twist, inertia @ twist) for inertia, twist in pairs]

    @cached_property
    def _lift(self) -> SX:
        """Gravity, as the upward acceleration of the base that feels the same."""
        upward = -(self.in_parent[0].rotation.T @ self.parameters.gravity)
        return ca.vertcat(upward, ca.SX.zeros(3))


def manipulability(jacobian: SX) -> SX:
    """The product of the singular values: √det(J Jᵀ), or √det(Jᵀ J) for a tall J."""
    is_wide = jacobian.size1() <= jacobian.size2()
    return ca.sqrt(
        determinant_positive(jacobian @ jacobian.T if is_wide else jacobian.T @ jacobian)
    )


def _bracket(twist: SX) -> SX:
    """The matrix ad(twist)."""
    linear = ca.skew(twist[:3])
    angular = ca.skew(twist[3:])
    return ca.blockcat([[angular, linear], [ca.SX.zeros(3, 3), angular]])
