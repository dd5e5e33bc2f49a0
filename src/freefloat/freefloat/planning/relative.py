"""A frame's pose from its origin, in numbers: as measured, and as the joints would make it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT, WORLD, Constraint
from freefloat.model.description import Limits
from freefloat.model.inverse_kinematics import by_differences, descend
from freefloat.model.relative import CarriedFrame, RelativeFrame
from freefloat.model.se3 import constant
from freefloat.model.system import System
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.planner import Start
from freefloat.planning.profiles import FrameState
from freefloat.planning.pseudospectral.problem import TARGET_CHANNELS, Goal, target_rows
from freefloat.planning.trajectory import Trajectory

_GUESSES = 96  # In each
_ROUNDS = 3  # of so many rounds, of which the later ones are
_PARENTS = 24  # around so many postures that were found,
_SPREAD = 0.6  # with this deviation, in rad.
_FEW_ROWS = 32  # Up to so many are not worth a compiled kernel.
_FOLD_STEPS = 60  # In a whole turn of a joint.
_REACHED = 1e-6  # In m and rad.
_NUDGE = 1e-7
_INDEPENDENT = 1e-4  # A row of a Jacobian that adds less than this to those before it adds no axis.


class RelativeKinematics:
    """An origin that the robot does not carry counts as keeping its place beside the base.

    Args:
        model: The robot and its bodies.
        relative: The frame and its origin.
        state: Of the whole system. It places each held body in its hand.

    Attributes:
        placements: The 4 × 4 poses of the frame and of the origin, each in its carrier.
        motors: The indices of the joints that move the one and not the other.
    """

    def __init__(self, model: System, relative: RelativeFrame, state: Array) -> None:
        self._model = model
        self._ends = relative.frame, relative.origin
        self._links = [end.carrier or model.robot.description.root for end in self._ends]
        self.motors = relative.motors(model.structure)
        self.placements = [np.eye(4), np.eye(4)]
        self.observe(state)

    def observe(self, state: Array, weight: float = 1.0) -> None:
        """Take a new state, which counts for this share of a held body's place in its hand."""
        self.q = self._model.structure.split(state)[ROBOT][0].copy()
        for index, end in enumerate(self._ends):
            seen = self._placement(end, self._links[index], state)
            old = self.placements[index]
            self.placements[index] = old + (weight if end.is_held else 1.0) * (seen - old)

    @property
    def joints(self) -> Array:
        """As last observed, in rad or m."""
        return self.q[self._model.robot.tree.base.nq :]

    @property
    def pose(self) -> Array:
        """The frame's 4 × 4 pose in the origin, as last observed."""
        return np.asarray(self.poses(self.joints[None])[0])

    def configurations(self, joints: Array) -> Array:
        """Rows of the robot's q for rows of joints, with the base as last observed."""
        return np.hstack(
            [np.tile(self.q[: len(self.q) - len(self.joints)], (len(joints), 1)), joints]
        )

    def poses(self, joints: Array) -> Array:
        """The same, for each row of joints."""
        robot = self._model.robot if len(joints) > _FEW_ROWS else self._model.robot.interpreted
        q = self.configurations(joints)
        frames, origins = (
            robot.pose(q, link) @ placement
            for link, placement in zip(self._links, self.placements, strict=True)
        )
        return np.asarray(np.linalg.solve(origins, frames))

    def errors(self, joints: Array, goal: Array) -> Array:
        """For each row of joints, the offset in m and the turn in rad from a 4 × 4 pose."""
        poses = self.poses(joints)
        turns = rotations.from_matrices(poses[:, :3, :3] @ goal[:3, :3].T)
        return np.hstack([poses[:, :3, 3] - goal[:3, 3], rotations.to_vector(turns)])

    def solve(
        self, goal: Array, axes: Sequence[int], limits: Sequence[Limits], guesses: Array
    ) -> tuple[Array, Array]:
        """The joints nearest to each row of guesses that give a pose, and the errors that are left.

        Args:
            goal: The frame's 4 × 4 pose in the origin.
            axes: Those of the origin's x, y, z, rx, ry, rz that count.
            limits: Each joint's.
            guesses: Rows of joints.
        """
        lower, upper = np.array([(limit.lower, limit.upper) for limit in limits]).T
        counts = np.isin(range(6), axes)
        joints = descend(
            lambda rows: by_differences(
                lambda x: self.errors(x, goal)[:, counts], rows, self._nudges
            ),
            lambda rows, steps: (rows + steps).clip(lower, upper),
            guesses,
            tolerance=_REACHED / 10,
            iterations=60,
            least_damping=1e-9,
        )[0]
        return joints, self.errors(joints, goal) * counts

    def postures(
        self,
        goal: Array,
        axes: Sequence[int],
        limits: Sequence[Limits],
        room: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """Rows of joints that give a pose, the nearest first, and the least error that was found.

        There may be no rows. The first three arguments are those of ``solve``. ``room`` gives, for
        rows of joints, the least share of its margin that any pair of shapes keeps. Few postures
        may have room, so if the nearest has none, more are sought around those that have most.
        """
        start = self.joints
        random = np.random.default_rng(0)
        lower, upper = np.array([(limit.lower, limit.upper) for limit in limits]).T
        is_endless = np.isinf(upper - lower) & ~np.array(self._model.robot.tree.slides)
        is_moved = self._nudges > 0
        spans = np.where(
            np.isinf(upper - lower), start + np.array([[-np.pi], [np.pi]]), [lower, upper]
        )
        anywhere = random.uniform(spans[0], spans[1], (_GUESSES, len(start)))
        guesses = start + np.linspace(0, 1, _GUESSES)[:, None] ** 0.5 * is_moved * (
            anywhere - start
        )
        found = np.empty((0, len(start)))
        least = np.full(6, np.inf)
        for _ in range(_ROUNDS):
            joints, errors = self.solve(goal, axes, limits, guesses)
            joints -= is_endless * math.tau * np.round((joints - start) / math.tau)
            sizes = np.linalg.norm(errors, axis=1)
            least = min(least, errors[sizes.argmin()], key=lambda error: float(error @ error))
            found = np.vstack([found, joints[sizes < _REACHED]])
            found = found[np.linalg.norm(found - start, axis=1).argsort()]
            found = found[np.sort(np.unique(found.round(1), axis=0, return_index=True)[1])]
            if not len(found) or (shares := room(found))[0] >= 1:
                break
            parents = found[np.argsort(-shares.clip(max=1), kind="stable")[:_PARENTS]]
            guesses = parents[np.arange(_GUESSES) % len(parents)]
            guesses = (guesses + is_moved * random.normal(0, _SPREAD, guesses.shape)).clip(
                lower, upper
            )
        return found, least

    def jacobian(self, joints: Array) -> Array:
        """The frame's rates in the origin's axes for each joint's, at these joints."""
        here = self.poses(joints[None])[0]
        slopes = by_differences(lambda rows: self.errors(rows, here), joints[None], self._nudges)[1]
        return np.asarray(slopes[0])

    def free_axes(self, among: Sequence[int], in_own_axes: bool = False) -> tuple[int, ...]:
        """Those of these axes that the joints can move independently, in order.

        They are the origin's, or else the frame's own, which are the same once the two meet.
        """
        generic = np.random.default_rng(0).uniform(0.3, 1.0, len(self.joints))
        joints = self.joints + generic * (self._nudges > 0)
        jacobian = self.jacobian(joints)
        if in_own_axes:
            jacobian = np.kron(np.eye(2), self.poses(joints[None])[0, :3, :3].T) @ jacobian
        axes: list[int] = []
        for axis in among:
            if np.linalg.matrix_rank(jacobian[[*axes, axis]], _INDEPENDENT) > len(axes):
                axes.append(axis)
        return tuple(axes)

    @property
    def _nudges(self) -> Array:
        return np.where(np.isin(range(len(self.joints)), self.motors), _NUDGE, 0.0)

    def _placement(self, end: CarriedFrame, link: str, state: Array) -> Array:
        carrier = self._model.robot.interpreted.pose(self.q, link)
        return rotations.relative(carrier, end.pose(self._model, state))


def within_folds(start: Start, pairs: Clearance) -> list[Limits]:
    """The limits, with a range for each endless joint whose own two links would meet.

    Else the nearest way to a posture might be to fold an elbow through itself.
    """
    robot = start.model.robot
    tree = robot.tree
    limits = list(start.limits)
    between = [
        {tree.bodies[index].joint for index in set(tree.chain(a.link)) ^ set(tree.chain(b.link))}
        if is_own
        else set()
        for (a, b), is_own in zip(pairs.pairs, pairs.is_own, strict=True)
    ]
    turns = np.arange(1, _FOLD_STEPS) * math.tau / _FOLD_STEPS
    for joint, limit in enumerate(limits):
        own = pairs.only([each == {joint} for each in between])
        if not len(own) or math.isfinite(limit.upper - limit.lower) or tree.slides[joint]:
            continue
        q = np.tile(start.q, (len(turns), 1))
        q[:, tree.base.nq + joint] += turns
        hits = turns[(own.between({ROBOT: link_poses(robot, q)}, 0.0) < 0).any(axis=1)]
        if len(hits):
            here = start.joints[joint]
            limits[joint] = replace(limit, lower=here + hits[-1] - math.tau, upper=here + hits[0])
    return limits


def pose_goal(
    start: Start, relative: RelativeFrame, pose: Array, window: tuple[float, float], turns: bool
) -> Goal:
    """The collocation planner's goal for a frame's carrier, where its origin is not aboard.

    Args:
        start: The state, and what is held.
        relative: The frame and its origin.
        pose: The frame's in the origin, 4 × 4.
        window: The least and the most duration, in s.
        turns: Whether the orientation is asked for. It is in any case where the frame is away
            from its carrier's own.
    """
    model = start.model
    placement = RelativeKinematics(model, relative, start.now.state).placements[0]
    wanted = pose @ np.linalg.inv(placement)
    parts = ("position", "orientation")[: 1 + (turns or placement[:3, 3].any())]
    free = np.full(len(start.joints), np.nan)
    anchor = relative.origin.anchor
    if anchor.body == WORLD:
        wanted = anchor.placement @ wanted
        values = wanted[:3, 3], rotations.from_matrix(wanted)
        return Goal.fixed(free, free, **dict(zip(parts, values, strict=False)))
    body = model.bodies[anchor.body]
    offset = body.tree.frame(anchor.link).offset @ anchor.placement @ wanted
    motion = FreeMotion(body, *start.state_of(anchor.body), window[1])

    def rows(times: Array) -> Array:
        return target_rows(
            len(times), **dict(zip(parts, motion.frame(times, offset), strict=False))
        )

    target = Trajectory.fit(TARGET_CHANNELS, rows, motion.breaks, 1e-8)
    if window[0] == window[1]:  # A goal that stands still lets the planner seek a way round.
        target = Trajectory.constant(TARGET_CHANNELS, target(window[1])[0])
    return Goal(free, free, target, parts)


def relative_state(model: System, relative: RelativeFrame, state: Array) -> FrameState:
    """The frame's pose and rates, with its origin in place of the world."""
    bodies = model.structure.at(constant(state), constant(model.parameters)).bodies
    pose, rate = Constraint("", "joint", relative.frame.anchor, relative.origin.anchor).relative(
        bodies
    )
    matrix = ca.evalf(pose.matrix()).full()
    linear, angular = ca.evalf(rate).full().reshape(2, 3)
    rates = np.r_[linear, matrix[:3, :3].T @ angular]
    return FrameState(matrix[:3, 3], rotations.from_matrix(matrix), rates)
