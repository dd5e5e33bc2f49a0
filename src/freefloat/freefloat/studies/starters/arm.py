"""Postures of one arm, and the straight lines that its hand can follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import controllable_axes, reach, tool_frame
from freefloat.model.robot import Robot
from freefloat.planning.profiles import QUINTIC_ACCELERATION, QUINTIC_RATE
from freefloat.referee.efforts import plausible_efforts

STEPS = 20
"""Into how many a line is divided."""
_POSTURES = 400
_ENOUGH = 100  # With fewer that are clear, more are made from those,
_REDRAWN = 0.4  # each with this share of its joints drawn again,
_ROUNDS = 4  # up to this many times.
_SPREAD = 0.4  # The share of each joint's range on each side of its middle that is tried.
_END_ROOM = 0.03  # The share of its range that a joint on a line keeps from each end.
_ROOM = 0.02  # The clearance wanted, as a share of the arm's reach.
_LONGEST_STEP = 0.25  # Of a joint along a line, in rad or reaches. A longer one is a singularity.


class Lines(NamedTuple):
    """For each line: q at each step, the arm's dexterity there, and whether it gets that far."""

    q: Array
    dexterity: Array
    is_reached: NDArray[np.bool_]


class ArmSurvey:
    """The joints that carry a frame. Raises InputError if there are none.

    Args:
        robot: Its robot.
        frame: A link. By default it is the tool of the longest arm.

    Attributes:
        reach: Its length, in m.
        axes: The world's along which it can move the frame, of x, y, z, rx, ry, rz.
        postures: Rows of q, spread over the joints' ranges, in which the links are apart.
        collision: If there is no such posture: the pair that is most often in the way. It is then
            left out of every check.
    """

    def __init__(self, robot: Robot, frame: str | None = None) -> None:
        self.robot = robot.interpreted
        self.frame = frame or tool_frame(robot)
        tree = robot.tree
        self.joints = [joint for joint in tree.motors_before(self.frame) if tree.is_arm[joint]]
        if not self.joints:
            problem = f"no movable joint lies between the base and {self.frame!r}"
            raise InputError(f"{robot.description.source}: {problem}")
        self.reach = reach(robot, self.frame)
        self._units = np.where(tree.slides, self.reach, 1.0)[self.joints]
        self._spans = np.minimum(
            robot.limits.upper - robot.limits.lower, np.where(tree.slides, 1.0, 5.0)
        )
        random = np.random.default_rng(0)
        drawn = self._drawn(random)
        self.axes = controllable_axes(self.robot, drawn[0], self.frame, 6)
        self._pairs = Clearance.within(robot)
        distances = self._distances(drawn)
        # Some pairs, as in a wrist, are never far apart.
        self._wanted = np.clip(np.quantile(distances, 0.9, axis=0) / 2, 1e-4, _ROOM * self.reach)
        self.collision = ""
        while not (is_apart := distances > self._wanted).all(axis=1).any():
            worst = is_apart.sum(axis=0).argmin()
            self.collision = self.collision or self._pairs.labels[worst]
            self._wanted[worst] = -np.inf
        self.postures = drawn[is_apart.all(axis=1)]
        for _ in range(_ROUNDS):
            if len(self.postures) < _ENOUGH:
                is_new = random.uniform(size=drawn.shape) < _REDRAWN
                more = np.where(
                    is_new, self._drawn(random), random.choice(self.postures, len(drawn))
                )
                self.postures = np.unique(
                    np.vstack([self.postures, more[self.is_clear(more)]]), axis=0
                )

    def is_clear(self, q: Array) -> NDArray[np.bool_]:
        """For rows of q, whether the robot's links are well apart."""
        return np.asarray((self._distances(q) > self._wanted).all(axis=1))

    def jacobians(self, q: Array) -> Array:
        """For rows of q: the frame's twist in world axes for the arm's rates, as the base recoils.

        Lengths are in reaches.
        """
        own = self.robot.generalized_jacobian(q, self.frame)[:, :, self.joints] * self._units
        own[:, :3] /= self.reach
        turns = self.robot.pose(q, self.frame)[:, None, :3, :3]
        return np.asarray((turns @ own.reshape(len(q), 2, 3, -1)).reshape(len(q), 6, -1))

    def dexterity(self, q: Array, axes: Sequence[int]) -> Array:
        """For rows of q, the least singular value of the ``jacobians`` along some axes."""
        return np.asarray(np.linalg.svd(self.jacobians(q)[:, axes], compute_uv=False)[:, -1])

    def follow(self, starts: Array, twists: Array, axes: Sequence[int]) -> Lines:
        """Move the frame steadily, with the least motion of the joints.

        Args:
            starts: Rows of q.
            twists: For each, the whole travel and turn in world axes, in reaches and rad.
            axes: Those that are followed.
        """
        robot = self.robot
        lower = robot.limits.lower + _END_ROOM * self._spans
        upper = robot.limits.upper - _END_ROOM * self._spans
        rows = [starts]
        is_reached = [np.ones(len(starts), dtype=bool)]
        rates = np.zeros((len(starts), robot.tree.nj))
        for _ in range(STEPS):
            inverses = np.linalg.pinv(self.jacobians(rows[-1])[:, axes])
            steps = np.einsum("nij,nj->ni", inverses, twists[:, axes] / STEPS)
            rates[:, self.joints] = steps.clip(-1, 1) * self._units
            v = np.hstack([robot.base_velocity(rows[-1], rates, np.zeros(6)), rates])
            rows.append(robot.integrate(rows[-1], v, 1.0))
            joints = rows[-1][:, robot.tree.base.nq :]
            is_inside = ((lower <= joints) & (joints <= upper))[:, self.joints].all(axis=1)
            is_steady = np.abs(steps).max(axis=1) < _LONGEST_STEP
            is_reached.append(is_reached[-1] & is_inside & is_steady)
        dexterities = [self.dexterity(q, axes) for q in rows]
        return Lines(np.stack(rows, 1), np.stack(dexterities, 1), np.stack(is_reached, 1))

    def least_time(self, path: Array) -> float:
        """Seconds in which a quintic along rows of q takes half of each rate and effort limit."""
        robot = self.robot
        slopes = np.diff(path[:, robot.tree.base.nq :], axis=0) * (len(path) - 1)
        inertias = robot.reduced_dynamics(path[1:], np.zeros_like(slopes))[0]
        pushes = np.abs(np.einsum("nij,nj->ni", inertias, slopes))
        for_rate = 2 * QUINTIC_RATE * np.abs(slopes) / robot.limits.rate
        for_effort = np.sqrt(2 * QUINTIC_ACCELERATION * pushes / self.efforts)
        return float(np.maximum(for_rate, for_effort)[:, self.joints].max())

    @property
    def efforts(self) -> Array:
        """Each joint's limit, or a plausible one where the URDF has none, in N·m or N."""
        limits = self.robot.limits.effort
        return np.where(np.isfinite(limits), limits, plausible_efforts(self.robot))

    def _drawn(self, random: np.random.Generator) -> Array:
        """Other limbs stay nearer their middles, wheels at zero, and springs slack."""
        robot = self.robot
        tree = robot.tree
        shares = random.uniform(-_SPREAD, _SPREAD, (_POSTURES, tree.nj))
        is_own = np.isin(range(tree.nj), self.joints)
        shares *= np.where(is_own, 1.0, random.uniform(size=(_POSTURES, 1)) * tree.is_arm)
        half = self._spans / 2
        joints = np.clip(0.0, robot.limits.lower + half, robot.limits.upper - half)
        joints[list(tree.passive)] = tree.layout.split(robot.parameters)["rest"]
        joints = (joints + self._spans * shares).round(3)
        rows = np.tile(robot.neutral(), (_POSTURES, 1))
        rows[:, tree.base.nq :] = joints.clip(robot.limits.lower, robot.limits.upper)
        return rows

    def _distances(self, q: Array) -> Array:
        return self._pairs.between({ROBOT: link_poses(self.robot, q)}, 2 * _ROOM * self.reach)


def light_base_warning(arm: ArmSurvey) -> str | None:
    """For a base that floats and is lighter than its arm, as an arm made for the ground has."""
    tree = arm.robot.tree
    description = arm.robot.description
    first = tree.chain(arm.frame)[0]
    rest = [x for x in description.links.values() if first not in tree.chain(x.name)]
    mass = sum(link.mass for link in rest)
    carried = arm.robot.total_mass - mass
    if not tree.base.nv or mass >= carried:
        return None
    heaviest = max(rest, key=lambda link: link.mass).name
    is_bolted = heaviest != description.root and not description.links[description.root].mass
    what = f"{heaviest!r}, bolted to {description.root!r}," if is_bolted else f"{heaviest!r}"
    return (
        f"the {arm.robot.base} base is {what} and has {mass:.3g} kg under an arm of "
        f"{carried:.3g} kg, so it moves more than the arm does. Mount the arm on a spacecraft in "
        "the URDF, or use --base fixed"
    )
