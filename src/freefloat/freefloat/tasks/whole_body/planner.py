"""The goals' references, side by side in one trajectory."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.control.whole_body.form import WholeBodyForm
from freefloat.model import rotations
from freefloat.model.dexterity import reach
from freefloat.planning.profiles import FrameState
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.references import ReferenceSection
from freefloat.scenario.stage import Stage

_AVERAGED = 25
"""How many measurements the starting poses are the mean of, where the base's pose is noisy."""
_COMFORT = 0.85  # The share of its reach beyond which an arm has the thrusters bring it nearer.


@dataclasses.dataclass(frozen=True)
class GoalPlanner:
    stage: Stage
    form: WholeBodyForm
    frames: Sequence[GoalFrame]
    sections: Sequence[ReferenceSection]
    channels: tuple[str, ...]

    def legs(self, now: Measurement, grips: tuple[str, ...]) -> Legs:
        """A reference that began at one noisy measurement would hold that noise for good. So it is
        planned again at each of the first steps, from the mean of what they say of the start."""
        noise = self.stage.sensing.noise
        began = now
        count = _AVERAGED if noise.base_position or noise.base_orientation else 1
        first = seen = self._frames(now)
        travel = np.zeros((len(first), 6))
        offsets = []
        starts = [self._without_noise(frame, goal) for goal, frame in enumerate(first)]
        for step in range(1, count + 1):
            pairs = zip(first, seen, strict=True)
            offsets.append([a.offset_to(b.position, b.quaternion) for a, b in pairs] - travel)
            means = list(map(_moved, starts, np.mean(offsets, axis=0)))
            reference = self._reference(means, began, step == count)
            end = np.inf if step == count else now.time + self.stage.period
            earlier = now
            now = yield Leg("move", reference, end, grips)
            before = seen
            seen = self._frames(now)
            rates = [(a.rates + b.rates) / 2 for a, b in zip(before, seen, strict=True)]
            travel += (now.time - earlier.time) * np.array(rates)

    def _frames(self, now: Measurement) -> list[FrameState]:
        return [frame.state(self.stage, now.state) for frame in self.frames]

    def _without_noise(self, frame: FrameState, goal: int) -> FrameState:
        """At rest, if its rates are within four standard deviations of that."""
        noise = self.stage.sensing.noise
        length = reach(self.stage.robot, self.form.goals[goal].frame)
        angular = noise.base_angular_velocity + 2 * noise.joint_rate
        bounds = 4 * np.repeat([noise.base_linear_velocity + length * angular, angular], 3)
        is_still = (np.abs(frame.rates) <= bounds).all()
        return dataclasses.replace(frame, rates=np.zeros(6)) if is_still else frame

    def _reference(
        self, starts: list[FrameState], now: Measurement, is_settled: bool
    ) -> Trajectory:
        stage = self.stage
        q = self.stage.robot_state(now.state)[0]
        paths = [
            s.plan(start, stage.run_duration)
            for s, start in zip(self.sections, starts, strict=True)
        ]
        end = max(path.end for path in paths)
        goal, shares = self._carried(paths, q)

        def values(times: Array) -> Array:
            center = shares * (paths[goal](times)[:, :3] - starts[goal].position)
            constants = np.tile([is_settled, now.time + end], (len(times), 1))
            return np.hstack([*(path(times) for path in paths), center, constants])

        if not end:
            return Trajectory.constant(self.channels, values(np.zeros(1)), now.time)
        breaks = np.unique(np.concatenate([path.breaks for path in paths]).round(9))
        return Trajectory.fit(self.channels, values, breaks).shifted(now.time)

    def _carried(self, paths: list[Trajectory], q: Array) -> tuple[int, Array]:
        """The first hand that would have to stretch, and the least share of its path along each
        axis that the thrusters must carry the whole robot through."""
        robot = self.stage.robot.interpreted
        tree = self.stage.robot.tree
        for index, (goal, path) in enumerate(zip(self.form.goals, paths, strict=True)):
            if goal.is_on_base or goal.relative or not self.form.translates:
                continue
            axes = np.array([a in goal.axes and a not in self.form.held_axes for a in range(3)])
            axes &= np.isin(range(3), tree.base.free)
            mount = tree.bodies[tree.chain(goal.frame)[0]].placement
            shoulder = (robot.pose(q, robot.description.root) @ mount)[:3, 3]
            points = path(np.linspace(0, path.end, 100))[:, :3] - shoulder
            shares = np.linspace(0, 1, 51)[:, None] * axes
            left = points - shares[:, None] * (points - points[0])
            comfortable = max(_COMFORT * reach(robot, goal.frame), math.hypot(*points[0]))
            is_within = np.linalg.norm(left, axis=2).max(axis=1) <= comfortable + 1e-9
            if not is_within[0]:
                return index, shares[is_within.argmax() if is_within.any() else -1]
        return 0, np.zeros(3)


def _moved(frame: FrameState, offset: Array) -> FrameState:
    quaternion = rotations.product(frame.quaternion, rotations.from_vector(offset[3:]))
    return FrameState(frame.position + offset[:3], quaternion, frame.rates)
