"""Published feedback for arms that hold one payload: the Lyapunov laws, and PD at each joint.

The Lyapunov laws ask for the accelerations ÿ = f − Kp (y − ȳ) − Kd (ẏ − dȳ/dt) of the base, the
joints and the payload, in world axes. The chain has fewer freedoms than that, so they take the
nearest accelerations that it can have, and apply the efforts of least weighted norm that give them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.brake import stopping_time
from freefloat.control.cycle import Cycle, Demand, Loop, Servo, Setpoint
from freefloat.control.servos.feedback import FrameTarget
from freefloat.control.stop import REST_RATE
from freefloat.kernels.part import UNBOUNDED, Tunable, tunable
from freefloat.model.base import Base
from freefloat.model.closed_chain import ChainDynamics, ClosedChain, padded, pick
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import (
    SX,
    axes_to_parent,
    constant,
    cross,
    rotation_vector,
    solve_positive,
)

_NEGLIGIBLE = 1e-8  # The priority of a coordinate that is left to follow from the others.
_OVERSPEED = 1.1  # Of a joint's rate limit, which stops the run.
_MOST_WHEEL_POLE = 20.0  # With which a wheel eases off before its momentum limit, in rad/s.


@dataclass(frozen=True)
class PayloadServo(Servo):
    """Its channels are the chain's. It shares the efforts out among the arms itself.

    Attributes:
        chain: The robot, the payload and the grasps.
        feedback: ``tracking``, where f is the reference's acceleration; ``modified``, where it is
            what the reference's state would have with no efforts; or ``pd``.
        kp: Laid out like the stacked v, in 1/s², or for ``pd`` in N·m/rad.
        kd: The same, in 1/s or N·m·s/rad.
        priorities: The same, with no unit.
        weights: Of each joint's squared effort.
        internal_force: The most that a hand may squeeze the payload with, in N.
        wheel_momenta: The most that each wheel may store, in N·m·s.
        abort_errors: The payload's errors in m and rad that stop the run.
    """

    chain: ClosedChain
    feedback: Literal["tracking", "modified", "pd"]
    kp: Tunable = tunable()
    kd: Tunable = tunable()
    priorities: Tunable = tunable()
    weights: Tunable = tunable()
    internal_force: Tunable = tunable()
    wheel_momenta: Tunable = tunable()
    abort_errors: Tunable = tunable()

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        lost = "the payload no longer follows its reference"
        return (
            f"{lost}: the position error passed {self.abort_errors[0]:.3g} m",
            f"{lost}: the orientation error passed {self.abort_errors[1]:.3g} rad",
            *(f"joint {name!r} was about to leave its range" for name in joint_names),
            *(f"joint {name!r} passed its rate limit" for name in joint_names),
        )

    def loops(self) -> tuple[Loop, ...]:
        if self.feedback == "pd":  # Its gains give efforts, not accelerations.
            return ()
        return tuple((float(kp), 0.0, float(kd)) for kp, kd in zip(self.kp, self.kd, strict=True))

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        dynamics = ChainDynamics(self.chain, cycle.system)
        reference = cycle.reference(0, len(self.chain.channels))
        wanted = Wanted.of(dynamics, *reference)
        rates = dynamics.robot.rates
        if self.feedback == "pd":  # It needs nothing but encoders on the arms.
            joints = dynamics.robot.joints
            memory = cycle.memory(has_begun=1, joints=joints.numel())
            memory.keep(has_begun=1, joints=joints)
            rates = memory["has_begun"] * (joints - memory["joints"]) / cycle.period
            efforts = self._pd(dynamics, wanted, rates)
        else:
            efforts = self._lyapunov(cycle, dynamics, reference, wanted)
        demand.efforts = self._limited(cycle, dynamics, efforts)
        return self._fault(cycle, wanted.error, rates)

    def _lyapunov(
        self, cycle: Cycle, dynamics: ChainDynamics, reference: Setpoint, wanted: "Wanted"
    ) -> SX:
        chain = self.chain
        forward = wanted.acceleration
        if self.feedback == "modified":
            forward = _unforced(dynamics, reference.value, wanted)
        velocity_error = _turned(dynamics, dynamics.system.v, to_world=True) - wanted.rate
        is_wheel = chain.velocities.pack(joints=np.isin(range(chain.robot.nj), chain.wheels))
        feedback = (self.kp * wanted.error + self.kd * velocity_error) * constant(1 - is_wheel)
        asked = _turned(dynamics, forward - feedback, to_world=False) - _swing(dynamics)
        acceleration = _nearest(dynamics, asked, self.priorities)
        force = dynamics.inverse(acceleration)
        of_joints = chain.velocities.split(acceleration)["joints"]
        shortfall = _shortfall(cycle, dynamics, acceleration)
        friction, memory = cycle.friction(dynamics.robot, kp=ca.mmax(self.kp), shortfall=shortfall)
        force[chain.velocities.slices["joints"]] += friction.correction(of_joints)
        memory.keep(state=friction.memory(of_joints))
        return dynamics.least_efforts(force, self.weights, self.internal_force)[0]

    def _pd(self, dynamics: ChainDynamics, wanted: "Wanted", rates: SX) -> SX:
        """Each joint on its own error, and each wheel on the base's about its axis.

        The losses at the reference's rates are fed forward.
        """
        chain = self.chain
        robot = dynamics.robot
        errors = chain.velocities.split(_turned(dynamics, wanted.error, to_world=False))
        aims = chain.velocities.split(_turned(dynamics, wanted.rate, to_world=False))
        offsets = ca.SX(errors["joints"])
        velocity_errors = rates - aims["joints"]
        turning = robot.v[: robot.tree.base.nv, 0] - aims["base"]
        for joint, axis in zip(chain.wheels, chain.wheel_axes.T, strict=True):
            offsets[joint] = -ca.dot(constant(axis), errors["base"]) if len(axis) else 0
            velocity_errors[joint] = -ca.dot(constant(axis), turning) if len(axis) else 0
        kp = chain.velocities.split(self.kp)["joints"]
        kd = chain.velocities.split(self.kd)["joints"]
        aimed = ca.vertcat(aims["base"], aims["joints"])
        losses = Dynamics(robot.tree, robot.q, aimed, robot.parameters).losses
        return losses - kp * offsets - kd * velocity_errors

    def _fault(self, cycle: Cycle, error: SX, rates: SX) -> SX:
        chain = self.chain
        limits = cycle.settings
        own = chain.payload.base.twist(chain.velocities.split(error)["payload"])
        faults = {n + 1: ca.norm_2(own[3 * n : 3 * n + 3]) > self.abort_errors[n] for n in (0, 1)}
        resting = cycle.robot.joints + rates * stopping_time(limits)
        for joint in chain.driven_joints:
            too_low = (resting[joint] < limits.lower[joint]) * (rates[joint] < -REST_RATE)
            too_high = (resting[joint] > limits.upper[joint]) * (rates[joint] > REST_RATE)
            faults[3 + joint] = too_low + too_high
            too_fast = ca.fabs(rates[joint]) > _OVERSPEED * limits.max_rate[joint]
            faults[3 + chain.robot.nj + joint] = too_fast
        return ca.mmax(ca.vertcat(*(number * is_so for number, is_so in faults.items())))

    def _limited(self, cycle: Cycle, dynamics: ChainDynamics, efforts: SX) -> SX:
        """The arms' efforts shrink alike, so that they stay in balance.

        Each wheel eases off as it nears its momentum limit.
        """
        chain = self.chain
        room = cycle.settings.max_effort / (ca.fabs(efforts) + 1e-200)
        limited = efforts * ca.fmin(1, ca.mmin(pick(room, chain.driven_joints)))
        momenta = dynamics.wheel_rows @ dynamics.robot.v
        pole = cycle.settings.pole(_MOST_WHEEL_POLE, 0.2)
        for index, joint in enumerate(chain.wheels):
            least = -pole * (self.wheel_momenta[index] + momenta[index])
            most = pole * (self.wheel_momenta[index] - momenta[index])
            limited[joint] = ca.fmin(ca.fmax(efforts[joint], least), most)
        return limited


class Wanted(NamedTuple):
    """A reference laid out like the stacked v, with each body's part in world axes.

    ``error`` is the state less the reference; for an attitude it is a rotation vector.
    """

    error: SX
    rate: SX
    acceleration: SX

    @classmethod
    def of(cls, dynamics: ChainDynamics, value: SX, rate: SX, acceleration: SX) -> "Wanted":
        chain = dynamics.chain
        bases = {"base": chain.robot.base, "joints": None, "payload": chain.payload.base}
        vectors = [chain.positions.split(x) for x in (dynamics.system.q, value, rate, acceleration)]
        parts = [_wanted(base, *(x[name] for x in vectors)) for name, base in bases.items()]
        return cls(*(ca.vertcat(*column) for column in zip(*parts, strict=True)))


def _wanted(base: Base | None, q: SX, value: SX, rate: SX, acceleration: SX) -> Wanted:
    if base is None or not base.has_quaternion:
        return Wanted(q - value, rate, acceleration)
    target = FrameTarget.from_channels(value, rate, acceleration)
    rotation = target.pose.rotation
    return Wanted(
        ca.vertcat(q[:3] - value[:3], rotation_vector(base.pose(q).rotation @ rotation.T)),
        ca.vertcat(rate[:3], rotation @ target.twist[3:]),
        ca.vertcat(acceleration[:3], rotation @ target.acceleration[3:]),
    )


def _turned(dynamics: ChainDynamics, vector: SX, to_world: bool) -> SX:
    """A vector laid out like the stacked v, from each body's axes to the world's, or back."""
    parts = dict(dynamics.chain.velocities.split(vector))
    for name, body in (("base", dynamics.robot), ("payload", dynamics.payload)):
        base = body.tree.base
        rotation = body.in_parent[0].rotation
        turned = axes_to_parent(rotation if to_world else rotation.T, base.twist(parts[name]))
        parts[name] = base.select(turned)
    return ca.vertcat(*parts.values())


def _shortfall(cycle: Cycle, dynamics: ChainDynamics, acceleration: SX) -> SX:
    """The least joint efforts that would have given the chain the dv/dt that was asked of it."""
    v = dynamics.system.v
    memory = cycle.memory_of_command(v=v.numel(), acting=v.numel())
    share = cycle.period / (cycle.settings.delay + cycle.period)
    memory.keep(v=v, acting=memory["acting"] + share * (acceleration - memory["acting"]))
    force = dynamics.inverse(memory["acting"]) - dynamics.inverse((v - memory["v"]) / cycle.period)
    return dynamics.least_efforts(force, ca.SX.ones(cycle.tree.nj), UNBOUNDED)[0]


def _swing(dynamics: ChainDynamics) -> SX:
    """What the accelerations have beyond dv/dt, in each body's axes."""
    of_base, of_payload = (
        body.tree.base.select(ca.vertcat(cross(body.twists[0][3:], body.twists[0][:3]), 0, 0, 0))
        for body in (dynamics.robot, dynamics.payload)
    )
    return ca.vertcat(of_base, ca.SX.zeros(dynamics.chain.robot.nj), of_payload)


def _unforced(dynamics: ChainDynamics, value: SX, wanted: Wanted) -> SX:
    """The accelerations in world axes that the reference's state has with no efforts."""
    chain = dynamics.chain
    system = dynamics.system
    free = system.free_acceleration(ca.SX.zeros(chain.velocities.size))
    jacobian = system.constraint_jacobian
    response = system.constraint_response
    forces = solve_positive(padded(jacobian @ response), jacobian @ free + system.constraint_drift)
    coasting = _turned(dynamics, free - response @ forces + _swing(dynamics), to_world=True)
    v = ca.substitute(_turned(dynamics, wanted.rate, to_world=False), system.q, value)
    return ca.substitute(coasting, system.state, chain.state(value, v))


def _nearest(dynamics: ChainDynamics, asked: SX, priorities: SX) -> SX:
    """The dv/dt that keeps the grasps and the momentum with least Σ priority (dv/dt − asked)²."""
    chain = dynamics.chain
    system = dynamics.system
    ease = 1 / ca.fmax(priorities, _NEGLIGIBLE)
    for index, joint in enumerate(chain.wheels):  # A light rotor counts by the base it would turn.
        column = chain.robot.base.nv + joint
        inertias = dynamics.robot.composite_inertias[0][3:, 3:]
        ease[column] = (ca.trace(inertias) / dynamics.wheel_rows[index, column]) ** 2 / _NEGLIGIBLE
    rows = ca.densify(ca.vertcat(system.constraint_jacobian, dynamics.momentum_matrix))
    excess = ca.vertcat(
        system.constraint_jacobian @ asked + system.constraint_drift,
        dynamics.on_base(dynamics.inverse(asked)),
    )
    for joint in chain.robot.passive:  # It moves as it must with no effort.
        column = chain.robot.base.nv + joint
        row = ca.horzcat(dynamics.robot.mass_matrix[column, :], ca.SX.zeros(1, chain.payload.nv))
        rows = ca.vertcat(rows, row)
        excess = ca.vertcat(excess, dynamics.inverse(asked)[column])
        ease[column] = 1 / _NEGLIGIBLE
    eased = rows @ ca.diag(ease)
    return asked - eased.T @ solve_positive(padded(eased @ rows.T), excess)
