"""Runs the estimator on readings that come by themselves: late, and perhaps out of order."""

import bisect
from collections import deque

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.estimator import BuiltInEstimator, EstimatorDesign
from freefloat.estimation.samples import sample_layout, samples_layout
from freefloat.model.constraints import ROBOT
from freefloat.model.system import Structure

_HISTORY = 4000  # States of the robot, among which a late frame finds its own.
_RECENT = 200  # Readings of each sensor, among which a repeat is known for one.


class LiveEstimator:
    """At each step call ``add_reading`` for each that has come, and then ``update``.

    Args:
        structure: The model's.
        design: The estimator's.

    Attributes:
        stage: The estimator, which has the results of the last ``update``.
    """

    def __init__(self, structure: Structure, design: EstimatorDesign) -> None:
        self.stage = BuiltInEstimator(structure, design)
        self._structure = structure
        self._samples = samples_layout(structure, design.sampled)
        self._waiting = {name: deque[tuple[float, Array]]() for name in design.sampled}
        self._recent = {name: deque[float](maxlen=_RECENT) for name in design.sampled}
        self._times: list[float] = []
        self._robots: list[Array] = []

    def add_reading(self, sensor: str, time: float, value: Array) -> None:
        """Keep one for the next ``update``, unless it is a repeat.

        Args:
            sensor: A camera's name, or ``star_tracker``.
            time: When it was taken, in s.
            value: A position in m and a quaternion, or the star tracker's quaternion alone.
        """
        if time not in self._recent[sensor]:
            self._recent[sensor].append(time)
            self._waiting[sensor].append((time, value))

    def update(self, time: float, raw: Array, command: Array) -> None:
        """One control step. Times must increase.

        Args:
            time: In s.
            raw: The state as the sensors give it, followed by the ``Structure.readings``.
            command: The last step's.
        """
        self._times.append(time)
        self._robots.append(raw[self._structure.state.slices[ROBOT]].copy())
        if len(self._times) > 2 * _HISTORY:
            del self._times[:-_HISTORY], self._robots[:-_HISTORY]
        self.stage.update(time, raw, self._next_samples(), command)
        while any(self._waiting.values()):
            self.stage.update(time, raw, self._next_samples(), command)

    def _next_samples(self) -> Array:
        samples = {}
        for name, waiting in self._waiting.items():
            if waiting:
                time, value = waiting.popleft()
                samples[name] = sample_layout(self._structure, len(value)).pack(
                    arrived=1, time=time, value=value, robot=self._robot_at(time)
                )
        return self._samples.pack(**samples)

    def _robot_at(self, time: float) -> Array:
        """The state that was added next after a time, with its joints as they were then."""
        index = min(bisect.bisect_left(self._times, time - 1e-9), len(self._times) - 1)
        state = self._robots[index].copy()
        tree = self._structure.robot
        joints = slice(tree.base.nq, tree.nq)
        if index and self._times[index] - time > 1e-8:
            known = self._times[index - 1 : index + 1]
            share = np.interp(time, known, [1.0, 0.0])
            state[joints] += share * (self._robots[index - 1][joints] - state[joints])
        return state
