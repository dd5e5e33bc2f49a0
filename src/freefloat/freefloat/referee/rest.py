"""Whether the joints are at rest, as far as the sensors' noise and the base's drift allow."""

import math
from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import Dexterity, controllable_axes, reach
from freefloat.referee.checks import Finding
from freefloat.referee.goals import AtRest
from freefloat.referee.truth import Truth, body_in
from freefloat.referee.watch import Ending, Watch

REST_RATE = 0.02
"""A joint slower than this is at rest, in rad/s or m/s, unless noise or momentum moves it more."""
_SERVO_REST_RATE = 0.1  # Four counts of a servo's velocity register.
_BANDWIDTH = 5.0  # In rad/s: a typical law turns noise on a position into this much rate.
_DEVIATIONS = 7.0
_LEAST_DEXTERITY = 0.1
_GEARING = 10.0  # How much faster than the base drifts the joints may turn, to undo that.


class RestWatch(Watch[AtRest]):
    def findings(self, ending: Ending) -> Iterator[Finding]:
        rules = self.beginning.rules
        robot, q, v = body_in(self.system, ROBOT, ending.last)
        tree = robot.tree
        spinning = [*self.goal.spinning, *tree.wheels, *tree.passive, *tree.fingers]
        if len(set(spinning)) == tree.nj:
            return
        rates = np.abs(v[0, tree.base.nv :])
        rates[spinning] = 0
        bound = rules.rest_rate
        if bound is None:
            bound = _SERVO_REST_RATE if rules.is_on_servos(self.beginning.backend) else REST_RATE
            if (rates > bound).any():
                bound += self._jitter(q[0]) + self._drift(ending.last, spinning)
        moving = ", ".join(
            f"{tree.joint_names[j]} at {rates[j]:.3g} {'m' if tree.slides[j] else 'rad'}/s"
            for j in np.flatnonzero(rates > bound).tolist()
        )
        text = (
            f"the goal was rest, but the run ended with {moving} still moving, "
            f"outside rest_rate ({bound:.3g})"
        )
        yield Finding("final_joint_rate_radps", float(rates.max()), bound, text)

    def _jitter(self, q: Array) -> float:
        """The rate that the sensors' noise gives the joints of a law that is at rest."""
        robot = self.system.robot
        frame = self.goal.frame
        own, linear, angular = (_BANDWIDTH * x + rate for x, rate in self.beginning.rules.noise)
        if frame is None or not (linear or angular):
            return _DEVIATIONS * own
        # The base's noise moves the frame's estimate, and the joints more the nearer a singularity.
        base = angular + linear / reach(robot, frame)
        axes = controllable_axes(robot, q, frame, 6)
        dexterity = Dexterity.at(robot, q, frame).least_singular_value(axes)
        return _DEVIATIONS * (own + base / min(max(dexterity, _LEAST_DEXTERITY), 1.0))

    def _drift(self, last: Truth, spinning: list[int]) -> float:
        """The rate that joints need to hold a frame still, on a base that has momentum."""
        structure = self.system.structure
        tree = structure.robot
        if self.goal.frame is None or not tree.base.nv:
            return 0.0
        is_closed = dict(zip(structure.grip_names, last.grips[0] > 0, strict=True))
        holding = [c for c in structure.constraints if c.kind == "joint" or is_closed.get(c.name)]
        joined = {ROBOT, *(end.body for each in holding for end in (each.a, each.b))}
        bodies = (body_in(self.system, name, last) for name in self.system.bodies if name in joined)
        momentum = np.sum([body.momentum(q[0], v[0]) for body, q, v in bodies], axis=0)
        robot, q, v = body_in(self.system, ROBOT, last)
        wheels = v[0, tree.base.nv :] * np.isin(range(tree.nj), spinning)
        twist = tree.base.twist_of(robot.base_velocity(q[0], wheels, momentum))
        length = reach(robot, self.goal.frame)
        return _GEARING * (math.hypot(*twist[:3]) / length + math.hypot(*twist[3:]))
