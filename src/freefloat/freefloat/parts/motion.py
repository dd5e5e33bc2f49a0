"""A pose with its twist and its acceleration: as the parts take them, and as a reference."""

from typing import Any, NamedTuple

import numpy as np

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.inputs.arguments import checked_name, checked_numbers, checked_pose
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.rotations import cross
from freefloat.model.shapes import solid_name
from freefloat.model.tumble import Tumble, free_fall
from freefloat.scenario.stage import Stage


class Motion(NamedTuple):
    """A 4 × 4 pose, its origin's linear and its angular velocity, and their rates, in one frame."""

    pose: Array
    twist: Array
    acceleration: Array

    @classmethod
    def checked(cls, pose: Any, twist: Any, acceleration: Any, name: str = "{}") -> "Motion":
        """From a user's arguments, whose names go into ``name``. None is zero."""
        rates = (
            np.zeros(6) if value is None else checked_numbers(name.format(key), value, (6,))
            for key, value in (("twist", twist), ("acceleration", acceleration))
        )
        return cls(checked_pose(name.format("pose"), pose), *rates)

    def then(self, inner: "Motion") -> "Motion":
        """A motion that is given in this one's moving frame, in the frame that this one is in."""
        rotation = self.pose[:3, :3]
        spin = self.twist[3:]
        turning = self.acceleration[3:]
        lever = rotation @ inner.pose[:3, 3]
        velocity, own_spin = inner.twist.reshape(2, 3) @ rotation.T
        linear, angular = inner.acceleration.reshape(2, 3) @ rotation.T
        swept = cross(spin, lever)
        linear = linear + cross(turning, lever) + cross(spin, swept + 2 * velocity)
        return Motion(
            self.pose @ inner.pose,
            self.twist + np.r_[swept + velocity, own_spin],
            self.acceleration + np.r_[linear, angular + cross(spin, own_spin)],
        )

    def channels(self) -> Array:
        """A row each of the values, rates and accelerations of a position and a quaternion."""
        quaternion = rotations.from_matrix(self.pose)
        half_spin = np.r_[self.twist[3:] / 2, 0.0]
        rate = rotations.product(half_spin, quaternion)
        change = rotations.product(np.r_[self.acceleration[3:] / 2, 0.0], quaternion)
        change += rotations.product(half_spin, rate)
        linear = self.pose[:3, 3], self.twist[:3], self.acceleration[:3]
        return np.hstack([linear, (quaternion, rate, change)])


class BodyFrame:
    """A free body's root link, or one of its links under the name ``body/link``."""

    def __init__(self, stage: Stage, name: Any, argument: str) -> None:
        frames = {}
        for body, model in stage.model.bodies.items():
            if body != ROBOT:
                frames[body] = body, np.eye(4)
                frames |= {
                    solid_name(body, k): (body, x.offset) for k, x in model.tree.frames.items()
                }
        self.body, offset = frames[checked_name(argument, name, "body", frames)]
        self._model = stage.model.bodies[self.body]
        self._fixed = Motion(offset, np.zeros(6), np.zeros(6))

    def tumble(self, seen: Observation) -> Tumble:
        """The body as it is estimated."""
        base = self._model.tree.base
        q, v = seen.body(self.body)
        state = np.concatenate([*base.pose_of(q), base.twist_of(v)])
        figures = seen.center_of_mass(self.body), seen.inertia(self.body), free_fall(self._model)
        return Tumble(seen.time, state, *figures)

    def motion(self, tumble: Tumble, state: Array) -> Motion:
        """The frame's in the world, in one of the body's states, while nothing touches it."""
        pose = rotations.to_pose(state[:3], state[3:7])
        spin = state[10:]
        turning = np.linalg.solve(tumble.inertia, cross(tumble.inertia @ spin, spin)).astype(float)
        linear = -cross(turning, tumble.center) - cross(spin, cross(spin, tumble.center))
        twist, acceleration = (
            np.reshape([state[7:], np.r_[linear, turning]], (2, 2, 3)) @ pose[:3, :3].T
        )
        acceleration[0] += tumble.gravity
        return Motion(pose, twist.ravel(), acceleration.ravel()).then(self._fixed)

    def in_world(self, seen: Observation, relative: Motion) -> Motion:
        """A motion that is given in this frame."""
        tumble = self.tumble(seen)
        return self.motion(tumble, tumble.state).then(relative)
