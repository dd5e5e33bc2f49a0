"""Feedback terms, which turn a frame's tracking error into the acceleration that it should have."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from freefloat.control.pid import Gains
from freefloat.model.se3 import (
    SX,
    Pose,
    axes_to_parent,
    conjugate,
    cross,
    cross_motion,
    quaternion_matrix,
    quaternion_product,
    rotation_vector,
    skew_part,
    solve_positive,
)

DIRECT_DAMPING = 0.2
"""The share of the damping that bypasses an impedance law's spring. It gives a damping ratio of at
least 0.7 at any stiffness, for the usual gains."""

# Where the spring is stiffer than the PD law, the integral has to make up its force, and the law's
# damping lets it grow this much faster. For the usual gains it stays at a sixth of what is stable.
_HASTE = 4.0


class FrameTarget(NamedTuple):
    """The reference's pose, its body twist, and that twist's rate of change."""

    pose: Pose
    twist: SX
    acceleration: SX

    @classmethod
    def from_channels(cls, value: SX, rate: SX, acceleration: SX) -> "FrameTarget":
        """From position and quaternion channels. The quaternion need not have unit length."""
        quaternion = value[3:7]
        rotation = quaternion_matrix(quaternion)
        scale = 2 / ca.sumsqr(quaternion)
        first = quaternion_product(conjugate(quaternion), rate[3:7]) * scale
        second = quaternion_product(conjugate(quaternion), acceleration[3:7]) * scale
        angular = first[:3]
        linear = rotation.T @ rate[:3]
        change = ca.vertcat(
            rotation.T @ acceleration[:3] - cross(angular, linear), second[:3] - first[3] * angular
        )
        return cls(Pose(rotation, value[:3]), ca.vertcat(linear, angular), change)


class FrameDemand(NamedTuple):
    """The wanted rate of change of the frame's body twist, and what the integral adds up.

    ``pull`` is the wrench, in world axes, of any spring that is a part of that acceleration.
    """

    acceleration: SX
    integrand: SX
    pull: SX | None = None


def pose_error(pose: Pose, other: Pose) -> SX:
    """The offset in m and the rotation vector in rad from ``other`` to ``pose``, in the world."""
    turn = rotation_vector(pose.rotation @ other.rotation.T)
    return ca.vertcat(pose.position - other.position, turn)


def with_limited_pull(
    pose: Pose, twist: SX, target: FrameTarget, gains: Gains, integral: SX, stiffness: SX
) -> FrameDemand:
    """A PID on each world axis, for errors of any size. ``stiffness`` stands in for kp.

    In all of these terms ``integral`` is ki times the integral. This one integrates only while the
    stiffness is in full.
    """
    error = pose_error(pose, target.pose)
    velocity_error = world_errors(pose, twist, target)[1]
    correction = stiffness * error + gains.kd * velocity_error + integral
    return FrameDemand(_corrected(pose, twist, target, correction), (stiffness == gains.kp) * error)


def on_se3(pose: Pose, twist: SX, target: FrameTarget, gains: Gains, integral: SX) -> FrameDemand:
    """The coordinate-free PID law, under which dVₑ/dt = −Kp ∇ψ − Kd Vₑ − Ki F.

    ψ = ½ tr(I − Rₑ) + ½ |pₑ|² for the error gₑ = ḡ⁻¹ g, and dF/dt = Kp ∇ψ + Kd Vₑ.
    """
    error = target.pose.inverse() @ pose
    carried = error.twist_from_parent(target.twist)
    gradient = ca.vertcat(error.rotation.T @ error.position, skew_part(error.rotation))
    feedback = gains.kp * gradient + gains.kd * (twist - carried)
    feedforward = error.twist_from_parent(target.acceleration) - cross_motion(twist, carried)
    return FrameDemand(feedforward - feedback - integral, feedback)


def on_world_axes(
    pose: Pose, twist: SX, target: FrameTarget, gains: Gains, integral: SX, integrate_feedback: bool
) -> FrameDemand:
    """A PID on each world axis by itself, so that some axes can go uncontrolled.

    The integrator accumulates the error or, as in the SE(3) law, the PD term.
    """
    error, velocity_error = world_errors(pose, twist, target)
    feedback = gains.kp * error + gains.kd * velocity_error
    demand = _corrected(pose, twist, target, feedback + integral)
    return FrameDemand(demand, feedback if integrate_feedback else error)


class Compliance(NamedTuple):
    """What impedance control needs, in world axes. It acts along ``axes``.

    ``root`` is the square root of the spring's 6 × 6 stiffness, and ``mobility`` the frame's
    acceleration under a unit wrench. ``wrench`` is the measured one on the frame, beyond any that
    it is to meet, or None where there is no sensor. With ``infers_wrench`` the law's own pull then
    stands in for it, so that the spring comes to be as stiff as it is given, however light the arm.
    """

    axes: Sequence[int]
    root: SX
    mobility: SX
    wrench: SX | None
    infers_wrench: bool = False


def with_impedance(
    pose: Pose, twist: SX, target: FrameTarget, gains: Gains, integral: SX, compliance: Compliance
) -> FrameDemand:
    """Impedance control: the frame keeps its own inertia, and hangs on a spring and a damper.

    The spring K is in series with the PD law's, so that it is never too stiff for the control rate.
    The integral is a wrench, which grows until K e = f. So the frame tracks exactly in free space,
    friction or not, and comes to yield to a steady force f by just K⁻¹ f. Along an axis with no
    stiffness it holds f alone. Feeding f back no faster than that keeps a stiff contact stable
    despite delay.
    """
    error, velocity_error = world_errors(pose, twist, target)
    axes = list(compliance.axes)
    root = compliance.root[axes, axes]
    mobility = compliance.mobility[axes, axes]
    correction = DIRECT_DAMPING * gains.kd * velocity_error
    stiff = gains.kp * error + (1 - DIRECT_DAMPING) * gains.kd * velocity_error
    # (mobility + kp K⁻¹)⁻¹, in a form that lets K be singular.
    series = root @ solve_positive(root @ mobility @ root + gains.kp * ca.SX.eye(len(axes)), root)
    pull = ca.SX.zeros(6)
    pull[axes] = -series @ stiff[axes] - integral[axes]
    correction[axes] -= mobility @ pull[axes]
    integrand = ca.SX.zeros(6)
    wrench = compliance.wrench
    if wrench is None and compliance.infers_wrench:
        wrench = ca.SX.zeros(6)
        wrench[axes] = gains.kp * series @ error[axes] + integral[axes]
    if wrench is not None:
        spare = wrench[axes] / gains.kp
        unbalanced = series @ (error[axes] + mobility @ spare) - spare
        integrand[axes] = unbalanced + _HASTE * series @ (mobility @ unbalanced)
    return FrameDemand(_corrected(pose, twist, target, correction), integrand, pull)


def world_errors(pose: Pose, twist: SX, target: FrameTarget) -> tuple[SX, SX]:
    """The frame's pose and twist less the target's, in world axes. The first must be small."""
    rotation = pose.rotation
    wanted = target.pose.rotation
    error = ca.vertcat(pose.position - target.pose.position, skew_part(rotation @ wanted.T))
    return error, axes_to_parent(rotation, twist) - axes_to_parent(wanted, target.twist)


def _corrected(pose: Pose, twist: SX, target: FrameTarget, correction: SX) -> SX:
    """The rate of the body twist that gives the target's acceleration less this, in world axes."""
    feedforward = axes_to_parent(target.pose.rotation, target.acceleration + _swing(target.twist))
    return axes_to_parent(pose.rotation.T, feedforward - correction) - _swing(twist)


def _swing(twist: SX) -> SX:
    """What a frame's acceleration has beyond the rate of change of its body twist."""
    return ca.vertcat(cross(twist[3:], twist[:3]), ca.SX.zeros(3))
