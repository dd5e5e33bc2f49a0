"""The timing of a move from rest to rest, within the rates and the actuators.

A waypoint is x, y and yaw of the base's centroid, then every joint's position.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.model.description import Limits
from freefloat.model.robot import Robot
from freefloat.planning.profiles import EASED_PEAK_RATE
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.grasp_and_place.planner.plane import Place
from freefloat.tasks.grasp_and_place.planner.vehicle import Vehicle

_SHARE = 0.5
"""Of each actuator and of each joint's rate. The rest is left to the feedback."""
_SHAPE = Trajectory.hermite(["s"], [0, 1], [0, 1]).sample(np.linspace(0, 1, 29))[:, :, 0].T


@dataclass(frozen=True)
class Pace:
    """Peak rates in m/s and rad/s, the thrusters' limits in N and N·m, and the joints' limits."""

    speed: float
    turn_rate: float
    joint_rate: float
    force: float
    torque: float
    limits: Sequence[Limits]

    def duration(
        self, vehicle: Vehicle, start: Array, goal: Array, load: tuple[Robot, Place] | None
    ) -> float:
        """Of the quintic, in s. ``load`` is a carried body and its pose in the vehicle's frame."""
        change = goal - start
        rates = [min(self.joint_rate, _SHARE * limit.rate) for limit in self.limits]
        travel = np.abs(np.r_[math.hypot(*change[:2]), change[2:]])
        by_rate = EASED_PEAK_RATE * (travel / np.r_[self.speed, self.turn_rate, rates]).max()
        available = np.r_[self.force, self.torque, [limit.effort for limit in self.limits]]
        # Inertial forces fall with the square of the duration.
        by_effort = math.sqrt(
            (_peak_efforts(vehicle, start, change, load) / available).max() / _SHARE
        )
        return max(by_rate, by_effort)


def quintic(channels: Sequence[str], ends: Array, duration: float) -> Trajectory:
    """From the first row of ``ends`` to the second."""
    return Trajectory.hermite(channels, [0, duration], ends)


def easing(channels: Sequence[str], ends: Array, duration: float) -> Trajectory:
    """The step response of a triple pole, no faster or harder than the quintic of ``duration``.

    A sampled controller trails a quintic's abrupt end and backs off by micrometres. Behind this
    tail, which is slower than the loop, its error only shrinks with the distance.
    """
    pole = 5 / duration
    x = np.linspace(0, 14, 57)[:, None]
    left = (ends[0] - ends[1]) * np.exp(-x)
    rates = -pole * left * x**2 / 2
    accelerations = pole**2 * left * (x**2 / 2 - x)
    values = ends[1] + left * (1 + x + x**2 / 2)
    tail = Trajectory.hermite(channels, x[:, 0] / pole, values, rates, accelerations)
    return tail.then(Trajectory.constant(channels, ends[1]))  # The last 0.01% is a set point.


def _peak_efforts(
    vehicle: Vehicle, start: Array, change: Array, load: tuple[Robot, Place] | None
) -> Array:
    """The force, the torque and the joint efforts of a move that takes one second."""
    q, rate, acceleration = (np.outer(shape, change) for shape in _SHAPE)
    q += start

    def inertial(body: Robot, frame: Place, size: int) -> Array:
        """The generalized force on a body whose base is at ``frame`` in the vehicle's."""
        unturn = np.exp(-1j * (q[:, 2] + frame.yaw))
        lever = frame.position / np.exp(1j * frame.yaw)
        v, a = ((x[:, 0] + 1j * x[:, 1]) * unturn for x in (rate, acceleration))
        a += 1j * (acceleration[:, 2] * lever - rate[:, 2] * v)
        v += 1j * rate[:, 2] * lever
        vs, rises = (np.c_[z.real, z.imag, x[:, 2:size]] for z, x in ((v, rate), (a, acceleration)))
        both = body.interpreted.inverse_dynamics(
            np.tile(q[:, :size], (2, 1)), np.r_[vs, -vs], np.r_[rises, rises]
        )
        return (both[: len(q)] + both[len(q) :]) / 2  # Friction and damping cancel.

    own = inertial(vehicle.robot, Place(-vehicle.centroid, 0.0), len(start))
    force = own[:, 0] + 1j * own[:, 1]
    torque = own[:, 2]
    efforts = np.abs(own[:, 3:])
    if load is not None:
        body, held = load
        carried = inertial(body, held, 3)
        push = (carried[:, 0] + 1j * carried[:, 1]) * np.exp(1j * held.yaw)
        force += push
        torque += carried[:, 2] + (np.conj(held.position + vehicle.centroid) * push).imag
        # A bound for each hand: all of the force, and the couple that gives the moment.
        hands = vehicle.hands(start[3:][vehicle.joints])
        moment = carried[:, 2] + (np.conj(held.position - hands.mean()) * push).imag
        at_hand = np.abs(push) + np.abs(moment / (hands[0] - hands[1]))
        for arm in vehicle.arms:
            efforts[:, arm.joints] += np.outer(at_hand, (sum(arm.lengths), arm.lengths[1]))
    return np.abs(np.c_[np.abs(force), torque, efforts]).max(axis=0)
