"""Where a free-floating arm can reach, and where it can meet a dynamic singularity.

Whether the generalized Jacobian of a point loses rank depends on the joints alone, and so does that
point's distance from the system's centre of mass. The base's attitude depends on the path taken. So
each singular posture rules out a whole shell, and the reachable shells that hold none are the
path-independent workspace (Papadopoulos and Dubowsky, 1993).
"""

from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, PlanningError
from freefloat.model.robot import Robot
from freefloat.studies.workspace.moves import Moves, find_moves
from freefloat.studies.workspace.postures import Band, PostureSpace, merged

_POSTURES = 1500
_CLIMBERS = 60
_LEAST_FOUND = 0.75  # If fewer of the searches end on a singularity, a gap proves nothing.
_THINNEST = 0.01  # Of the reach. A thinner gap is more likely the search's than the arm's.


@dataclass(frozen=True, eq=False)
class WorkspaceMap:
    """``postures`` are singular ones: a row of the ``joints`` each, at the ``radii`` in m."""

    frame: str
    center: str
    reachable: Band
    singular: list[Band]
    joints: list[str]
    postures: Array
    radii: Array
    moves: Moves | None
    why_no_moves: str

    @property
    def path_independent(self) -> list[Band]:
        edges = [self.reachable[0], *np.ravel(self.singular).tolist(), self.reachable[1]]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        return [(inner, outer) for inner, outer in gaps if outer - inner > 1e-4 * edges[-1]]


def map_workspace(robot: Robot, frame: str) -> WorkspaceMap:
    """The map of a frame's origin, at zero momentum and within the joints' ranges.

    Joints that do not carry the frame stay at zero. Only the moves heed collisions.
    """
    if not robot.tree.base.nv:
        raise InputError("a fixed base has no dynamic singularities: choose another --base")
    if not robot.tree.chain(frame):
        raise InputError(f"no joint lies between the base and {frame!r}: choose another --frame")
    arm = PostureSpace(robot, frame)
    starts = arm.sample(_POSTURES)
    reachable = _bands(arm, starts, is_singular=False)
    postures, is_found = arm.onto_singularity(starts, 30)
    postures = postures[is_found]
    singular = _bands(arm, postures, is_singular=True) if len(postures) else []
    if singular and is_found.mean() < _LEAST_FOUND:
        singular = [(singular[0][0], singular[-1][1])]
    ends = np.ravel([*reachable, *singular])
    centers = {"floating": "the centre of mass", "pivot": "the pivot's axis"}
    center = centers.get(robot.base, "the vertical through the centre of mass")
    names = [robot.joint_names[joint] for joint in arm.joints]
    whole = float(ends.min()), float(ends.max())
    moves = None
    why = ""
    try:
        moves = find_moves(arm)
    except PlanningError as error:
        why = f"No straight move can start: {error}."
    return WorkspaceMap(
        frame,
        center,
        whole,
        singular,
        names,
        arm.wrapped(postures),
        arm.radii(postures),
        moves,
        why,
    )


def _bands(arm: PostureSpace, postures: Array, is_singular: bool) -> list[Band]:
    """The radii that these postures are joined to. Those beside the widest gaps are followed."""
    radii = arm.radii(postures)
    postures = postures[radii.argsort()]
    radii = np.sort(radii)
    widest = np.diff(radii).argsort()[-10:]
    spread = np.linspace(0, len(radii) - 1, _CLIMBERS).astype(int)
    beside = np.r_[widest, widest + 1, np.arange(-5, 5) % len(radii)]
    chosen = np.unique(np.r_[spread, beside])
    signs = np.repeat([-1.0, 1.0], len(chosen))
    ends = arm.climb(np.tile(postures[chosen], (2, 1)), signs, is_singular).reshape(2, -1).T
    return merged([*ends.tolist(), *([x, x] for x in radii.tolist())], _THINNEST * radii[-1])
