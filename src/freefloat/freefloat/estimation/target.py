"""Gives a control loop the state of a body that only a camera sees, at every step."""

import bisect
import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.target_filter import ERRORS, TargetFilter, filter_kernels
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import Pose
from freefloat.model.system import System
from freefloat.model.tree import UPPER, Tree
from freefloat.model.tumble import LONGEST_STEP, free_fall, tumble_kernel

ESTIMATE = Layout(age=1, is_held=1, center_of_mass=3, inertia_ratios=6, sigma=ERRORS.size, frame=8)
"""What is known of the body beyond its state. ``age`` is the time in s since the newest frame that
was believed was taken. ``sigma`` follows ``ERRORS``, and is zero while a grip holds the body.
``frame`` is the time and the pose of the last frame that came."""

_MOMENTS = ("xx", "xy", "xz", "yy", "yz", "zz")
AXIS_NAMES = {
    name: _MOMENTS if name == "inertia_ratios" else ("x", "y", "z") for name in ERRORS.slices
}
ESTIMATE_NAMES = [
    *("age", "is_held"),
    *(f"{part}/{x}" for part in ("center_of_mass", "inertia_ratios") for x in AXIS_NAMES[part]),
    *(f"sigma/{part}/{axis}" for part, axes in AXIS_NAMES.items() for axis in axes),
    *(f"frame/{part}" for part in ("time", "x", "y", "z", "qx", "qy", "qz", "qw")),
]

_HISTORY = 4000  # States of the robot, among which a late frame finds its own.
_OUTLIER = 5.0  # Times the root mean square of the frames so far.


class _Hold(NamedTuple):
    """The body's 4 × 4 pose in the link that grips it, as the mean of so many ``frames``."""

    link: str
    since: float
    pose: Array
    frames: int = 2  # What the filter knew when the grip closed is worth about that many.
    squares: Array = np.full(2, 0.02**2)  # Mean square innovations, in m² and rad².


class TargetEstimator:
    """The filter in a loop. The simulation and the node make the same calls, in the same order:
    at each step ``hear_robot``, then ``see`` for each frame that has come, then ``complete``.

    While a rigid grip holds the body it moves with the hand, and frames refine where it is held.
    """

    def __init__(self, model: System, name: str, target_filter: TargetFilter) -> None:
        structure = model.structure
        self._filter = target_filter
        self._tree = structure.robot
        self._base = model.bodies[name].tree.base
        self._robot = structure.state.slices[ROBOT]
        self.part = structure.state.slices[name]
        self._gravity = free_fall(model.bodies[name])
        self._hands = {
            structure.grip_names.index(grip.name): hand.link
            for grip in structure.constraints
            for hand, held in ((grip.a, grip.b), (grip.b, grip.a))
            if grip.kind == "grip" and (hand.body, held.body) == (ROBOT, name)
            if len(grip.axes) >= self._base.nv
        }
        self._times: list[float] = []
        self._robots: list[Array] = []
        self._hold: _Hold | None = None
        self._seen_at = -np.inf
        self._q = None
        self._anchor_time = 0.0
        self._is_stale = True
        self._anchor: tuple[Array, ...] = ()
        self._estimate = np.zeros(ESTIMATE.size)
        self._parts = ESTIMATE.split(self._estimate)

    @property
    def kernels(self) -> list[Kernel]:
        hands = [_carried_kernel(self._tree, link) for link in self._hands.values()]
        return [*filter_kernels(), tumble_kernel(), *hands]

    @property
    def has_seen(self) -> bool:
        return self._seen_at > -np.inf

    def hear_robot(self, time: float, measured: Array) -> None:
        """Take the robot's part of a measured state. Times must increase."""
        self._times.append(time)
        self._robots.append(measured[self._robot].copy())
        if len(self._times) > 2 * _HISTORY:
            del self._times[:-_HISTORY], self._robots[:-_HISTORY]

    def see(self, time: float, pose: Array) -> bool:
        """Take the body's position and quaternion in the robot's base, as it was at ``time``."""
        if not self._times or time < self._times[0] - LONGEST_STEP:
            return False
        self._parts["frame"][:] = time, *pose
        robot = self._robot_at(time)
        seen = rotations.to_pose(pose[:3], pose[3:])
        observer = rotations.to_pose(*self._tree.base.pose_of(robot))
        if self._hold is None:
            is_believed = self._filter.update(time, seen, observer)
            self._is_stale = True
        else:
            is_believed = time >= self._hold.since and self._refine(robot, observer @ seen)
        if is_believed:
            self._seen_at = max(self._seen_at, time)
        return is_believed

    def complete(self, measured: Array, latched: Array) -> Array:
        """Write the body's part of the state that was last heard. Returns the ``ESTIMATE``.

        ``latched`` has each gripper's switch: whether it really holds.
        """
        time = self._times[-1]
        robot = self._robots[-1]
        link = next((link for index, link in self._hands.items() if latched[index]), None)
        if self._hold is not None and link != self._hold.link:
            self._filter.restart(time, self._held_state(self._hold, robot))
            self._hold = None
            self._is_stale = True
        state = self._free_state(time) if self._hold is None else None
        if link is not None and state is not None:
            hand = _carried_kernel(self._tree, link)(robot, np.eye(4).ravel())[0]
            pose = rotations.relative(hand, rotations.to_pose(state[:3], state[3:7]))
            self._hold = _Hold(link, time, pose)
            self._parts["sigma"][:] = 0.0
        if self._hold is not None:
            state = self._held_state(self._hold, robot)
        assert state is not None
        base = self._base
        part = measured[self.part]
        part[: base.nq] = self._q = base.coordinates_of(state[:3], state[3:7], self._q)  # type: ignore[assignment]
        part[base.nq :] = state[7:] if base.has_quaternion else state[7:][list(base.free)]
        self._estimate[:2] = time - self._seen_at, self._hold is not None
        return self._estimate.copy()

    def _free_state(self, time: float) -> Array:
        """The filter is asked after each frame. In between, one step from there is far quicker."""
        if self._is_stale or time - self._anchor_time > LONGEST_STEP + 1e-9:
            found = self._filter.estimate(time)
            self._anchor_time = time
            self._is_stale = False
            self._anchor = (found.state, found.center_of_mass, found.inertia_ratios.ravel())
            self._parts["center_of_mass"][:] = found.center_of_mass
            self._parts["inertia_ratios"][:] = found.inertia_ratios[UPPER]
            self._parts["sigma"][:] = np.sqrt(np.abs(np.diag(found.covariance)))
        state, center, inertia = self._anchor
        return tumble_kernel()(state, time - self._anchor_time, center, inertia, self._gravity)[0]

    def _held_state(self, hold: _Hold, robot: Array) -> Array:
        pose, twist = _carried_kernel(self._tree, hold.link)(robot, hold.pose.ravel())
        return np.concatenate([pose[:3, 3], rotations.from_matrix(pose), twist])

    def _refine(self, robot: Array, seen: Array) -> bool:
        hold = self._hold
        assert hold is not None
        expected = _carried_kernel(self._tree, hold.link)(robot, hold.pose.ravel())[0]
        error = rotations.relative(expected, seen)
        innovation = np.array([error[:3, 3], rotations.to_vector(rotations.from_matrix(error))])
        squares = (innovation**2).sum(axis=1)
        count = hold.frames + 1
        if (squares > _OUTLIER**2 * hold.squares).any():
            return False
        step = rotations.to_pose(
            innovation[0] / count, rotations.from_vector(innovation[1] / count)
        )
        spread = hold.squares + (squares - hold.squares) / count
        self._hold = hold._replace(pose=hold.pose @ step, frames=count, squares=spread)
        return True

    def _robot_at(self, time: float) -> Array:
        """The nearest state that was heard, moved on at its own rates."""
        index = min(bisect.bisect_left(self._times, time - 1e-9), len(self._times) - 1)
        state = self._robots[index]
        gap = time - self._times[index]
        if abs(gap) < 1e-8:
            return state
        base = self._tree.base
        nq = self._tree.nq
        position, attitude = base.pose_of(state)
        twist = gap * base.twist_of(state[nq:])
        position = position + rotations.to_matrix(attitude) @ twist[:3]
        attitude = rotations.product(attitude, rotations.from_vector(twist[3:]))
        joints = state[base.nq : nq] + gap * state[nq + base.nv :]
        return np.concatenate([base.coordinates_of(position, attitude, state), joints, state[nq:]])


@functools.lru_cache(maxsize=16)
def _carried_kernel(tree: Tree, link: str) -> Kernel:
    """(the robot's state, a 4 × 4 pose in the link) to that frame's world pose and body twist."""
    inputs = state, offset = ca.SX.sym("state", tree.nq + tree.nv), ca.SX.sym("offset", 16)
    robot = Kinematics(tree, state[: tree.nq, 0], state[tree.nq :, 0])
    matrix = offset.reshape((4, 4)).T
    held = Pose(matrix[:3, :3], matrix[:3, 3])
    outputs = [(robot.pose(link) @ held).matrix(), held.twist_from_parent(robot.twist(link))]
    return Kernel("carried", inputs, outputs)
