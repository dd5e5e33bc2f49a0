"""Whether the arm can take the straight stretch, as far as the model tells."""

from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.planning.planner import Start
from freefloat.planning.relative import RelativeKinematics
from freefloat.scenario.mating.settings import Mating
from freefloat.scenario.stage import Stage

_POINTS = 5  # At which it is checked.
_ON_TRACK = 1e-4  # In m and rad.
_JUMP = 1.0  # A joint that moves further between two points has left its branch, in rad.
_GRAZING = 1e-3  # Shapes that overlap by less than this, in m, are taken to be drawn flush.
_RAMMING = 0.25  # The grip's own parts must not sink further in than this share of the stretch.


class Corridor:
    """For one start, from which the mating's own grip is open.

    Attributes:
        every: The pairs of shapes that can meet, but for those of a constraint that overlap now.
        pairs: Those of them that the robot can close, with held shapes fixed to their hands.
        kinematics: Of the mating's two frames.
    """

    def __init__(self, stage: Stage, mating: Mating, start: Start, ignore: Sequence[Sequence[str]]):
        self._mating = mating
        self._start = start
        every = Clearance.every(stage.model, stage.obstacles, ignore).with_wheels_swept(stage.robot)
        strangers = set(every.without_contacts(stage.model).pairs)
        is_apart = every.distances(stage.model, start.now.state[None], _GRAZING)[0] > 0
        self.every = every.only(is_apart | np.array([x in strangers for x in every.pairs], bool))
        self.pairs = start.moving_pairs(self.every)
        self.kinematics = RelativeKinematics(stage.model, mating.relative, start.now.state)
        self._all = start.moving_pairs(every)
        names = {frozenset((a.name, b.name)) for a, b in set(every.pairs) - strangers}
        self._is_mating = np.array([{a.name, b.name} in names for a, b in self._all.pairs], bool)

    def distances(self, joints: Array, horizon: float, pairs: Clearance | None = None) -> Array:
        """Of the ``pairs`` in m, for rows of joints and with all else as it is now.

        Beyond the horizon they may be too small.
        """
        start = self._start
        links = {ROBOT: link_poses(start.model.robot, self.kinematics.configurations(joints))}
        for name in start.free_bodies:
            links[name] = link_poses(start.model.bodies[name], start.state_of(name)[0][None])
        return (self.pairs if pairs is None else pairs).between(links, horizon)

    def obstacle(self, joints: Array, travel: float, sideways: float = 0.0) -> str | None:
        """What stops the frame from moving so far along the direction of mating, in m, in words.

        Args:
            joints: Where it sets out from.
            travel: It is negative for backing out.
            sideways: How far it may have to search at the end, in m.
        """
        mating = self._mating
        goal = self.kinematics.poses(joints[None])[0]
        rows = [joints]
        for _ in range(_POINTS - 1):
            goal[:3, 3] += mating.direction * travel / (_POINTS - 1)
            found, errors = self.kinematics.solve(
                goal, mating.axes, self._start.limits, rows[-1][None]
            )
            if np.abs(errors).max() > _ON_TRACK or np.abs(found - rows[-1]).max() > _JUMP:
                return "the straight stretch leaves the arm's reach or its joints' ranges"
            rows.append(found[0])
        distances = self.distances(
            np.array([*rows, *self._aside(rows[-1], sideways)]), _GRAZING, self._all
        )
        # A part may be drawn inside its socket, and so overlap it at home.
        filled = Clearance(tuple((a.filled, b.filled) for a, b in self._all.pairs))
        at_home = self.distances(rows[0 if travel < 0 else -1][None], _GRAZING, filled)[0]
        least = np.minimum(at_home, 0) - _RAMMING * abs(travel)
        least = np.where(self._is_mating, least, -_GRAZING)
        for pair in np.flatnonzero((distances < least).any(axis=0)):
            return f"{self._all.labels[pair]} collide on the straight stretch"
        return None

    def _aside(self, joints: Array, distance: float) -> Array:
        """Rows of the joints that move the frame so far to each side, in m, to first order."""
        mating = self._mating
        moves = np.pad(distance * np.vstack([mating.across, -mating.across]), ((0, 0), (0, 3)))
        jacobian = self.kinematics.jacobian(joints)[list(mating.axes)]
        return np.asarray(joints + moves[:, list(mating.axes)] @ np.linalg.pinv(jacobian, 1e-3).T)
