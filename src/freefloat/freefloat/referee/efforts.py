"""A warning for a joint with no effort limit that gives more than any real one would."""

import numpy as np

from freefloat.arrays import Array
from freefloat.model.robot import Robot
from freefloat.referee.rules import Rules
from freefloat.referee.truth import Truth

# Rules of thumb, each in N·m for a joint that turns and in N for one that slides.
_PER_KILOGRAM = (10.0, 100.0)  # Of its limb: about what an arm that lifts itself on Earth has.
_MOST = (2000.0, 20_000.0)  # However heavy its limb is. A long space arm is slow, not strong.


def plausible_efforts(robot: Robot) -> Array:
    """The most that each joint is likely to give, in N·m or N, judged by its limb's mass alone.

    Args:
        robot: A limb is all that one of its base's own joints carries.
    """
    tree = robot.tree
    limbs = np.zeros(len(tree.bodies), dtype=int)
    for index, body in list(enumerate(tree.bodies))[1:]:
        limbs[index] = limbs[body.parent] or index
    masses = np.zeros(len(tree.bodies))
    for name, link in robot.description.links.items():
        masses[limbs[tree.frame(name).body]] += link.mass
    carried = np.zeros(tree.nj)
    np.maximum.at(carried, [body.joint for body in tree.bodies[1:]], masses[limbs[1:]])
    kinds = np.array(tree.slides, dtype=int)
    return np.asarray(np.minimum(carried * np.take(_PER_KILOGRAM, kinds), np.take(_MOST, kinds)))


class EffortTally:
    """Feed it the true motion with ``add``."""

    def __init__(self, rules: Rules) -> None:
        self._robot = rules.system.robot
        self._joints = np.flatnonzero(np.isinf(rules.limits.effort))
        self._peaks = np.zeros(len(self._joints))

    def add(self, rows: Truth) -> None:
        if len(self._joints):
            efforts = np.abs(rows.applied[:, self._joints])
            self._peaks = np.fmax(self._peaks, np.fmax.reduce(efforts, initial=0.0))

    def warnings(self) -> list[str]:
        """One, of the joint that is furthest beyond its plausible effort, or none."""
        if not self._peaks.any():
            return []
        tree = self._robot.tree
        plausible = plausible_efforts(self._robot)[self._joints]
        worst = int((self._peaks / plausible.clip(1e-12)).argmax())
        if self._peaks[worst] <= plausible[worst]:
            return []
        joint = self._joints[worst]
        unit = "N" if tree.slides[joint] else "N·m"
        return [
            f"{tree.joint_names[joint]} has no effort limit, and took {self._peaks[worst]:.4g} "
            f"{unit} where a real joint of this size gives {plausible[worst]:.4g} {unit} at most. "
            "Give the URDF's <limit> an effort, or set robot.limits.all.effort"
        ]
