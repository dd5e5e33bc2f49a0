"""Rows of the true motion, and where the plant's frames are in them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.robot import Robot
from freefloat.model.system import Structure, System
from freefloat.referee.goals import BodyLink, HillFrame

INSTANT = 1e-9
"""Times closer than this, in s, are the same."""
_FEW_ROWS = 64  # Up to this many are not worth compiling a kernel for.


@dataclass(frozen=True, eq=False)
class Truth:
    """Consecutive samples, one a row, laid out as the system's Structure says.

    ``applied`` is what the actuators gave until the next sample, then the constraints' forces: NaN
    where that is unknown. ``grips`` and ``stops`` are those parts of ``Structure.readings``, and so
    tell of the time since the last sample. So do ``contacts``, which may have no columns, and
    ``loads``. Those and the ``gauges`` are NaN where no plant gave them.
    """

    time: Array
    state: Array
    applied: Array
    grips: Array
    stops: Array
    contacts: Array
    gauges: Array
    loads: Array

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | np.bool_) -> "Truth":
        return Truth(*(part[rows] for part in vars(self).values()))

    def row(self, index: int) -> "Truth":
        """One sample, copied so that it keeps no others in memory."""
        return Truth(*(part[index, None].copy() for part in vars(self).values()))

    @classmethod
    def of_states(cls, time: Array, state: Array, grips: Array) -> "Truth":
        """Rows of which nothing else is known."""
        unknown = {field.name: np.empty((len(time), 0)) for field in fields(cls)}
        return cls(**unknown | {"time": time, "state": state, "grips": grips})

    @classmethod
    def joined(cls, parts: Sequence["Truth"]) -> "Truth":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(x, f.name) for x in parts]) for f in fields(cls)))


class Poses(NamedTuple):
    """Rows of positions and quaternions."""

    position: Array
    quaternion: Array


def body_in(system: System, name: str, rows: Truth) -> tuple[Robot, Array, Array]:
    """A body of the plant, and its rows of q and of v."""
    body = system.bodies[name]
    own = rows.state[:, system.structure.state.slices[name]]
    evaluated = body if len(rows) > _FEW_ROWS else body.interpreted
    return evaluated, own[:, : body.nq], own[:, body.nq :]


def poses_of(
    system: System, frame: BodyLink, rows: Truth, relative_to: BodyLink | None = None
) -> Poses:
    """In the world, or else in another link."""
    if relative_to is not None:
        return seen_from(poses_of(system, relative_to, rows), poses_of(system, frame, rows))
    body, q, _ = body_in(system, frame.body, rows)
    if frame.link == body.description.root:
        return Poses(*body.tree.base.pose_of(q))
    if len(rows) == 1:
        pose = body.pose(q[0], frame.link)
        return Poses(pose[None, :3, 3], rotations.from_matrix(pose)[None])
    poses = body.pose(q, frame.link)
    return Poses(poses[:, :3, 3], rotations.from_matrices(poses))


def velocities_of(system: System, frame: BodyLink, rows: Truth, in_own_axes: bool = False) -> Array:
    """Rows of the linear and the angular velocity, with shape (rows, 2, 3)."""
    body, q, v = body_in(system, frame.body, rows)
    is_root = frame.link == body.description.root
    twists = body.tree.base.twist_of(v) if is_root else body.twist(q, v, frame.link)
    own = twists.reshape(-1, 2, 3)
    if in_own_axes:
        return own
    return rotations.rotated(poses_of(system, frame, rows).quaternion[:, None], own)


def relative_rates(
    system: System, frame: BodyLink, origin: BodyLink, row: Truth
) -> tuple[Array, Array]:
    """As seen from the origin, in one row: linear in its axes, and angular in the frame's."""
    own, other = (poses_of(system, each, row) for each in (frame, origin))
    carried = velocities_of(system, origin, row)[0]
    linear, angular = velocities_of(system, frame, row)[0] - carried
    linear = linear - np.cross(carried[1], (own.position - other.position)[0])
    return (
        rotations.rotated(rotations.inverse(other.quaternion[0]), linear),
        rotations.rotated(rotations.inverse(own.quaternion[0]), angular),
    )


def hill_motion(
    system: System, hill: HillFrame, rate: float, rows: Truth
) -> tuple[Poses, Array | float]:
    """The Hill frame's poses and its origin's velocity, in an orbit of this rate, in rad/s."""
    turns = rotations.from_vector(np.outer(rows.time, [0.0, 0.0, rate]))
    if hill.target is None:
        return Poses(np.zeros((len(rows), 3)), turns), 0.0
    body, q, v = body_in(system, hill.target, rows)
    return Poses(body.center_of_mass(q), turns), body.momentum(q, v)[:, :3] / body.total_mass


def seen_from(frames: Poses, poses: Poses) -> Poses:
    back = rotations.inverse(frames.quaternion)
    position = rotations.rotated(back, poses.position - frames.position)
    return Poses(position, rotations.product(back, poses.quaternion))


def mismatches(system: System, states: Array) -> Array:
    """How far each constraint's two frames are apart, with shape (rows, constraints, 3).

    That is a distance in m, an angle in rad and a speed in m/s. For a contact it is the distance
    from its patch, and two zeros.
    """
    found = mismatch_kernel(system.structure).map(states)[0]
    return found.reshape(len(states), -1, 3)


@functools.lru_cache(maxsize=32)
def mismatch_kernel(structure: Structure) -> Kernel:
    state = ca.SX.sym("state", structure.state.size)
    bodies = structure.at(state, ca.SX.zeros(structure.parameters.size)).bodies
    rows = [ca.SX(0, 1)]
    for constraint in structure.constraints:
        if constraint.kind != "contact":
            rows.append(constraint.mismatch(bodies))
            continue
        position = constraint.relative(bodies)[0].position
        halves = np.minimum(constraint.extent, 1e30)
        beyond = [ca.fmax(ca.fabs(position[axis]) - halves[axis], 0) for axis in constraint.across]
        rows.append(ca.vertcat(ca.norm_2(ca.vertcat(constraint.error(bodies), *beyond)), 0, 0))
    return Kernel("mismatch", [state], [ca.vertcat(*rows)])
