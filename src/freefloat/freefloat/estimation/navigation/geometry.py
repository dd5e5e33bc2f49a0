"""Where a state puts things: a body's root, its landmarks, and what a camera should see."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from freefloat.arrays import Layout
from freefloat.estimation.navigation.design import BodyModel, CameraModel
from freefloat.estimation.navigation.states import (
    Parts,
    States,
    bias_of,
    body_parts,
    of_body,
    small_turn,
)
from freefloat.model.se3 import SX, conjugate, cross, quaternion_matrix, quaternion_product

HAND = Layout(pose=7, twist=6)
"""A hand's position and quaternion in the base, and its own twist if the base were still."""

POSTURE = Layout(center=3, center_rate=3)
"""The robot's centre of mass in its base, and the rate of that, along the axes it can move on."""


class QuaternionPose(NamedTuple):
    """A pose with a quaternion, whose sign and derivatives a rotation matrix would lose."""

    position: SX
    attitude: SX

    @classmethod
    def of(cls, coordinates: SX) -> "QuaternionPose":
        return cls(coordinates[:3], coordinates[3:7])

    @property
    def rotation(self) -> SX:
        return quaternion_matrix(self.attitude)

    def point(self, local: SX) -> SX:
        return self.position + self.rotation @ local

    def __matmul__(self, other: "QuaternionPose") -> "QuaternionPose":
        return QuaternionPose(
            self.point(other.position), quaternion_product(self.attitude, other.attitude)
        )

    def inverse(self) -> "QuaternionPose":
        return QuaternionPose(-(self.rotation.T @ self.position), conjugate(self.attitude))

    def unless(self, condition: SX, other: "QuaternionPose") -> "QuaternionPose":
        """The other one if the condition holds."""
        return QuaternionPose(
            *(ca.if_else(condition, *pair) for pair in zip(other, self, strict=True))
        )


def base_frame(parts: Parts, center: SX) -> QuaternionPose:
    """The base, from the robot's centre of mass and in world axes."""
    return QuaternionPose(-(quaternion_matrix(parts["attitude"]) @ center), parts["attitude"])


def root_frame(parts: Parts, index: int, is_held: SX, center: SX, hand: SX) -> QuaternionPose:
    """A body's root, from the robot's centre of mass and in world axes.

    Args:
        parts: The state.
        index: The body's.
        is_held: 1 while a hand holds it.
        center: The robot's centre of mass in its base, in m.
        hand: That hand's position and quaternion in the base.
    """
    own = body_parts(parts, index)
    root = QuaternionPose(
        own["position"] - quaternion_matrix(own["attitude"]) @ own["center"], own["attitude"]
    )
    return root.unless(is_held, base_frame(parts, center) @ QuaternionPose.of(hand) @ root)


def misplacement(parts: Parts, body: BodyModel, landmark: int) -> QuaternionPose:
    """What moves a landmark from where it is drawn to where it is, in the body's root."""
    own = body.landmarks[landmark]
    offset = parts[bias_of(f"{body.name}/{own.link}")]
    turn = small_turn(offset[3:])
    return QuaternionPose(
        own.drawn[:3] + offset[:3] - quaternion_matrix(turn) @ own.drawn[:3], turn
    )


def seen_frame(parts: Parts, body: BodyModel, landmark: int | None) -> QuaternionPose:
    """A landmark in its body's root, or with None that root."""
    if landmark is None:
        return QuaternionPose(ca.SX.zeros(3), ca.vertcat(ca.SX.zeros(3), 1))
    return misplacement(parts, body, landmark) @ QuaternionPose.of(body.landmarks[landmark].drawn)


def with_bias(parts: Parts, camera: CameraModel, seen: QuaternionPose) -> QuaternionPose:
    """What a camera reports of a pose in its frame."""
    if not camera.has_bias:
        return seen
    bias = parts[bias_of(camera.name)]
    return QuaternionPose(
        seen.position + bias[:3], quaternion_product(small_turn(bias[3:]), seen.attitude)
    )


def in_hand(parts: Parts, index: int, center: SX, hand: SX) -> Parts:
    """A free body's parts as they are once a hand holds it. See ``root_frame``."""
    own = body_parts(parts, index)
    holder = base_frame(parts, center) @ QuaternionPose.of(hand)
    held = holder.inverse() @ QuaternionPose(own["position"], own["attitude"])
    still = ca.SX.zeros(3)
    return of_body(index, **held._asdict(), velocity=still, spin=still)


def out_of_hand(parts: Parts, index: int, rate: SX, posture: SX, hand: SX) -> Parts:
    """A held body's parts as they would be if it were free.

    Args:
        parts: The state.
        index: The body's.
        rate: The base's angular velocity in its own axes, in rad/s.
        posture: A ``POSTURE``.
        hand: A ``HAND``.
    """
    own = body_parts(parts, index)
    robot = POSTURE.split(posture)
    holder = HAND.split(hand)
    link = QuaternionPose.of(holder["pose"])
    in_base = link @ QuaternionPose(own["position"], own["attitude"])
    base = base_frame(parts, robot["center"])
    twist = holder["twist"]
    sweep = link.rotation @ (twist[:3] + cross(twist[3:], own["position"]))
    velocity = sweep - robot["center_rate"] + cross(rate, in_base.position - robot["center"])
    spin = in_base.rotation.T @ (rate + link.rotation @ twist[3:])
    free = base @ in_base
    return of_body(index, **free._asdict(), velocity=base.rotation @ velocity, spin=spin)


def as_free(states: States, parts: Parts, tracks: SX, rate: SX, posture: SX, hands: SX) -> Parts:
    """The state with every body as if it were free. ``hands`` has a ``HAND`` for each."""
    free = dict(parts)
    for index in range(len(states.design.bodies)):
        is_held = states.track(index, tracks)["hand"] > 0
        hand = hands[HAND.size * index : HAND.size * (index + 1)]
        free |= chosen(is_held, out_of_hand(parts, index, rate, posture, hand), parts)
    return free


def chosen(condition: SX, changes: Mapping[str, SX], parts: Mapping[str, SX]) -> Parts:
    """The changes if the condition holds, and else the same parts as they were."""
    return {name: ca.if_else(condition, value, parts[name]) for name, value in changes.items()}
