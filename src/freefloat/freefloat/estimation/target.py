"""Runs the estimator on frames that come by themselves: late, and perhaps out of order."""

import bisect
import math

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.estimator import BodyEstimator
from freefloat.estimation.history import FrameHistory
from freefloat.estimation.samples import sample_layout
from freefloat.estimation.tracking import MEMORY
from freefloat.estimation.tumble_filter import FilterNoise
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System
from freefloat.model.tumble import LONGEST_STEP

_HISTORY = 4000  # States of the robot, among which a late frame finds its own.


class TargetEstimator:
    """At each step call ``add_robot``, then ``add_frame`` for each that has come, then ``update``.

    Args:
        model: The robot and its bodies.
        body: The name of the one that the camera sees.
        noise: What its filter allows for.

    Attributes:
        stage: The estimator, which has the results of the last ``update``.
    """

    def __init__(self, model: System, body: str, noise: FilterNoise) -> None:
        self.stage = BodyEstimator(model, body, noise)
        self._structure = model.structure
        self._sample = sample_layout(model.structure, 7)
        self._memory = MEMORY.split(self.stage.native.memory)
        self._frames = FrameHistory(self._corrected)
        self._times: list[float] = []
        self._robots: list[Array] = []

    @property
    def has_seen(self) -> bool:
        """Whether a frame has been believed."""
        return bool(self._memory["believed"][0])

    def add_robot(self, time: float, measured: Array) -> None:
        """Take the robot's part of a measured state, at a time in s. Times must increase."""
        self._times.append(time)
        self._robots.append(measured[self._structure.state.slices[ROBOT]].copy())
        if len(self._times) > 2 * _HISTORY:
            del self._times[:-_HISTORY], self._robots[:-_HISTORY]

    def add_frame(self, time: float, pose: Array) -> bool:
        """Take the body's position and quaternion in the robot's base, as it was at ``time``.

        Returns whether it was believed.
        """
        if not self._times or time < self._times[0] - LONGEST_STEP:
            return False
        sample = self._sample.pack(arrived=1, time=time, value=pose, robot=self._robot_at(time))
        memory = self.stage.native.memory
        found = self._frames.insert(memory, time, sample)
        if found is None:
            return False
        just_after = MEMORY.split(found[0])
        memory[:] = np.r_[found[1][:-1], memory[-1]]  # The yaw goes on from the last update's.
        return bool(just_after["seen_at"][0] == time and just_after["believed"][0])

    def update(self, sensed: Array) -> None:
        """Estimate, at the time of the last ``add_robot``.

        Args:
            sensed: That state, followed by the ``Structure.readings``.
        """
        hand = self._memory["hold"][0]
        self.stage.update(self._times[-1], sensed, np.zeros(self._sample.size), np.zeros(0))
        if self._memory["hold"][0] != hand:
            self._frames.clear()  # No frame can go back past a grip's closing or opening.

    def _corrected(self, memory: Array, _time: float, sample: Array) -> Array:
        own = self.stage.native
        return own.kernel(math.nan, self.stage.sensed, sample, memory, own.parameters)[-1]

    def _robot_at(self, time: float) -> Array:
        """The nearest state that was added, moved on at its own rates."""
        index = min(bisect.bisect_left(self._times, time - 1e-9), len(self._times) - 1)
        state = self._robots[index]
        gap = time - self._times[index]
        if abs(gap) < 1e-8:
            return state
        tree = self._structure.robot
        base = tree.base
        position, attitude = base.pose_of(state)
        twist = gap * base.twist_of(state[tree.nq :])
        position = position + rotations.to_matrix(attitude) @ twist[:3]
        attitude = rotations.product(attitude, rotations.from_vector(twist[3:]))
        joints = state[base.nq : tree.nq] + gap * state[tree.nq + base.nv :]
        return np.concatenate(
            [base.coordinates_of(position, attitude, state), joints, state[tree.nq :]]
        )
