"""The dynamics of an arm that is braced against something: a rail, a grip or another body.

A braced arm moves the whole vehicle, which may have a hundred times the arm's own inertia. With
G* the constraints' Jacobian and W the inverse of their compliance at locked joints, it
takes τ = (M* + G*ᵀ W G*) d²θ/dt² + c + G*ᵀ W · drift, over the constraints that carry load.

A hand on a compliant contact can ring or slide by itself, which gains that suit the whole vehicle
would make unstable. There the contact's force is fed forward, corrected only by the vehicle's
momentum, and the joints' feedback moves just the arm's own inertia.
"""

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.control.guard import within
from freefloat.model.driven import NEAR, Driven, cancelling
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX

_LEAVING = 0.02  # m/s. A contact that seems to open more slowly may be closed, given the noise.
_SLIPPING = 0.005  # m/s. One that seems to slide more slowly may be sticking.


def braced_dynamics(
    cycle: Cycle, asked: SX, planned: SX, rates: SX, rate_gain: SX, may_push: SX
) -> Dynamics:
    """The robot, with the load of the constraints that hold at this step.

    Args:
        cycle: The step.
        asked: The joints' accelerations, with their feedback, in rad/s² or m/s².
        planned: Those of the reference alone.
        rates: The reference's, in rad/s or m/s.
        rate_gain: The servo's kd for each joint, in 1/s.
        may_push: 0 takes every contact for open.
    """
    driven = Driven(cycle.system)
    is_contact = ca.DM(driven.one_way)
    touching = may_push * (driven.gaps() < NEAR) * (driven.rate < _LEAVING)
    is_closed = (1 - is_contact * (1 - touching))[driven.normals]
    candidates = driven.available(cycle.signals.grips) * is_closed
    if cycle.system.structure.compliant:
        return _pushing(driven, candidates, planned, rates, rate_gain / 4, cycle.period)
    return _Braced(driven, driven.loaded(candidates, driven.forces(asked, candidates)))


class _Braced(Dynamics):
    """The robot's reduced dynamics while the ``active`` constraints hold."""

    def __init__(self, driven: Driven, active: SX) -> None:
        robot = driven.system.robot
        super().__init__(robot.tree, robot.q, robot.v, robot.parameters)
        self._driven = driven
        self._active = active
        self.reduced_bias = robot.reduced_bias + self._bracing(driven.drift)

    def reduced_inertial(self, joint_accelerations: SX) -> SX:
        bracing = self._bracing(self._driven.jacobian @ joint_accelerations)
        return super().reduced_inertial(joint_accelerations) + bracing

    def _bracing(self, violation: SX) -> SX:
        driven = self._driven
        return -driven.jacobian.T @ cancelling(driven.compliance, violation, self._active)


def _pushing(
    driven: Driven, candidates: SX, ahead: SX, wanted_rates: SX, gain: SX, period: SX
) -> Dynamics:
    """The robot, under the forces that give the accelerations ``ahead`` and close a rate error."""
    system = driven.system
    robot = system.robot
    slip = (driven.rate - within(driven.rate, _SLIPPING)) / period
    planned = driven.forces(ahead, candidates, slip)
    holding = driven.loaded(candidates, planned) * (1 - driven.sliding(planned))
    # The rates that the joints would have, at the same momentum, if the hand held still.
    jacobian = ca.jacobian(driven.rate, system.v)
    response = system.response(jacobian)
    steady = system.v + response @ cancelling(jacobian @ response, driven.rate, holding)
    rates = steady[robot.tree.base.nv : robot.tree.nv]
    forces = driven.forces(ahead + gain * (wanted_rates - rates), candidates, slip)
    pushed = Dynamics(robot.tree, robot.q, robot.v, robot.parameters)
    pushed.reduced_bias = robot.reduced_bias - driven.jacobian.T @ forces
    return pushed
