"""A multiplicative extended Kalman filter for a tumbling body that a camera sees.

The state is the position and velocity of the centre of mass, the attitude and angular velocity,
the centre of mass in the body, and five numbers for the inertia tensor, whose scale cannot be seen.
"""

import bisect
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array, Layout
from freefloat.errors import FreefloatError, InputError
from freefloat.inputs.arguments import checked_numbers
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.robot import Robot
from freefloat.model.se3 import (
    SX,
    conjugate,
    constant,
    quaternion_matrix,
    quaternion_product,
)
from freefloat.model.tree import UPPER
from freefloat.model.tumble import (
    Tumble,
    about_root,
    euler_step,
    free_fall,
    mass_properties,
    step_count,
    symmetric_matrix,
)

ERRORS = Layout(
    position=3, orientation=3, velocity=3, angular_velocity=3, center_of_mass=3, inertia_ratios=6
)
"""The parts of an estimate's error and covariance."""

_STATE_SIZE = 21
_ERROR_SIZE = 20
_GATE = 33.1  # One good frame in 100,000 has a larger χ² with six degrees of freedom.
_MOST_REJECTED = 5  # More in a row say that the filter is wrong, and not the camera.
_HISTORY = 200  # Frames kept, so that one that is out of order can take its place.
_UNKNOWN_RATE = 0.5  # m/s and rad/s.
_LEAST_NOISE = 1e-4  # m and rad. Below this the errors of linearising would count.


@dataclass(frozen=True, eq=False)
class TargetEstimate:
    """What a TargetFilter believes at one time.

    Args:
        time: In s.
        state: The root link's position in m and quaternion in the world, then its linear and
            angular velocity in its own axes, in m/s and rad/s.
        center_of_mass: In the root link, in m.
        inertia_ratios: The 3 × 3 inertia about the centre of mass over its trace, in the root's
            axes.
        covariance: 21 × 21, of the errors in the order of ``sigma``.
    """

    time: float
    state: Array
    center_of_mass: Array
    inertia_ratios: Array
    covariance: Array

    @property
    def pose(self) -> Array:
        """The root link in the world, as a 4 × 4 matrix."""
        return rotations.to_pose(self.state[:3], self.state[3:7])

    @property
    def twist(self) -> Array:
        """The root link's linear and angular velocity in its own axes, in m/s and rad/s."""
        return self.state[7:]

    @property
    def sigma(self) -> dict[str, Array]:
        """Standard deviations: of ``position`` in world axes; of ``orientation``, ``velocity``,
        ``angular_velocity`` and ``center_of_mass`` in the root's; and of the ``inertia_ratios``
        xx, xy, xz, yy, yz and zz."""
        return dict(ERRORS.split(np.sqrt(np.abs(np.diag(self.covariance)))))


class _Frame(NamedTuple):
    time: float
    pose: Array  # Position and quaternion in the world.
    noise: Array


class _Belief(NamedTuple):
    time: float
    state: Array
    covariance: Array
    used_at: float  # The time of the last frame that was believed.
    rejected: int = 0


class TargetFilter:
    """A Kalman filter for the pose, rates, centre of mass and inertia ratios of a free body.

    Frames may come late and out of order. Outliers are left out. After five in a row it takes the
    body to have been pushed, and finds its motion anew. Each noise is one standard deviation.

    Args:
        body: The model, floating or planar, with fixed joints only. Its mass properties are the
            first guess.
        position: The camera's noise on each axis, in m.
        orientation: The camera's noise about each axis, in rad.
        observer_position: The noise of the camera's own pose, in m.
        observer_orientation: The same, in rad.
        center_of_mass: How far the model's may be off on each axis, as a share of the radius of
            gyration.
        inertia: How far each of the model's moments may be off, as a share of it.
        acceleration: The density of unknown accelerations, in m/s²/√Hz.
        angular_acceleration: The same, in rad/s²/√Hz.
    """

    def __init__(
        self,
        body: Robot,
        position: float = 0.005,
        orientation: float = math.radians(0.5),
        *,
        observer_position: float = 0.0,
        observer_orientation: float = 0.0,
        center_of_mass: float = 0.1,
        inertia: float = 0.25,
        acceleration: float = 3e-5,
        angular_acceleration: float = 1e-5,
    ) -> None:
        if (
            not isinstance(body, Robot)
            or body.joint_names
            or body.base not in ("floating", "planar")
        ):
            raise InputError("body must be a floating or planar Robot with fixed joints only")
        noises = (position, orientation, observer_position, observer_orientation)
        noises += (center_of_mass, inertia, acceleration, angular_acceleration)  # type: ignore[assignment]
        if checked_numbers("each noise", noises, (8,)).min() < 0:
            raise InputError("a noise cannot be negative")
        self._base = body.tree.base
        self._gravity = free_fall(body)
        model = Tumble.of(body)
        self._center = model.center
        self._root = np.linalg.cholesky(model.inertia).ravel("F")
        free = np.isin(range(6), self._base.free) * 1.0
        self._free = np.r_[free, free, free[:3], np.full(5, float(self._base.has_quaternion))]
        gyration = math.sqrt(np.trace(mass_properties(body)[1]) / 2 / body.total_mass)
        spreads = (1.0, _UNKNOWN_RATE, center_of_mass * gyration, inertia / 2)
        self._prior = np.diag((np.repeat(spreads, (6, 6, 3, 5)) * self._free) ** 2)
        self._densities = free * np.repeat([acceleration, angular_acceleration], 3) ** 2
        self._camera = np.diag(np.repeat([position, orientation], 3).clip(_LEAST_NOISE) ** 2)
        self._observer = free * np.repeat([observer_position, observer_orientation], 3) ** 2
        self._frames: list[_Frame] = []
        self._beliefs: list[_Belief] = []  # One after each frame.
        self._ahead: _Belief | None = None

    @property
    def seen_at(self) -> float:
        """When the newest frame that was believed was taken, in s; −inf before the first."""
        return self._beliefs[-1].used_at if self._beliefs else -math.inf

    def update(self, time: float, pose: ArrayLike, observer: ArrayLike | None = None) -> bool:
        """Take a frame. Returns whether it was believed: not an outlier, a repeat or far too old.

        Args:
            time: When it was taken, in s.
            pose: The body's root link in the camera, as a 4 × 4 matrix.
            observer: The camera in the world at that time, as a 4 × 4 matrix. By default the two
                are the same frame.
        """
        time = float(checked_numbers("time", time, ()))
        seen = _checked_pose("pose", pose)
        world = seen if observer is None else _checked_pose("observer", observer) @ seen
        lever = np.eye(6)  # How an error of the observer's pose, in world axes, moves the body.
        offset = world[:3, 3] - (0.0 if observer is None else np.asarray(observer)[:3, 3])
        lever[:3, 3:] = np.cross(offset, np.eye(3))
        lever[3:, 3:] = world[:3, :3].T
        noise = self._camera + lever * self._observer @ lever.T
        frame = _Frame(time, np.r_[world[:3, 3], rotations.from_matrix(world)], noise)

        frames = self._frames
        beliefs = self._beliefs
        index = bisect.bisect_left(frames, time, key=lambda frame: frame.time)
        is_repeat = index < len(frames) and frames[index].time == time
        if is_repeat or (index == 0 and len(frames) == _HISTORY):
            return False
        frames.insert(index, frame)
        del beliefs[index:]
        for later in frames[index:]:
            beliefs.append(self._corrected(beliefs[-1], later) if beliefs else self._first(later))
        is_believed = beliefs[index].used_at == time
        self._ahead = None
        del frames[:-_HISTORY], beliefs[:-_HISTORY]
        return is_believed

    def estimate(self, time: float) -> TargetEstimate:
        """The estimate at a time, predicted from the newest frame.

        Args:
            time: In s.
        """
        if not self._beliefs:
            raise FreefloatError("the filter has no estimate before its first frame")
        time = float(checked_numbers("time", time, ()))
        is_further = self._ahead is not None and self._beliefs[-1].time <= self._ahead.time <= time
        start = self._ahead if self._ahead and is_further else self._beliefs[-1]
        belief = self._ahead = self._predicted(start, time)
        state, ratios, jacobian = _output_kernel()(belief.state, self._root)
        covariance = jacobian @ belief.covariance @ jacobian.T
        center = belief.state[13:16].copy()
        return TargetEstimate(time, state, center, symmetric_matrix(ratios), covariance)

    def restart(self, time: float, state: Array) -> None:
        """Forget the motion and keep the mass properties, as when a grip lets go.

        Args:
            time: In s.
            state: A guess, laid out like ``TargetEstimate.state``.
        """
        frame = _Frame(time, state[:7], self._camera)
        belief = self._first(frame, self._beliefs[-1] if self._beliefs else None)
        turn = rotations.to_matrix(state[3:7])
        center = belief.state[13:16]
        belief.state[7:13] = np.r_[turn @ (state[7:10] + np.cross(state[10:], center)), state[10:]]
        self._frames = [frame]
        self._beliefs = [belief]
        self._ahead = None

    def _first(self, frame: _Frame, old: _Belief | None = None) -> _Belief:
        """The pose from one frame. The rates are unknown, and the rest is as in ``old``."""
        state = old.state.copy() if old else np.r_[np.zeros(13), self._center, np.zeros(5)]
        covariance = self._prior.copy()
        if old:
            covariance[12:, 12:] = old.covariance[12:, 12:]
        q = self._base.coordinates_of(frame.pose[:3], frame.pose[3:])
        position, state[3:7] = self._base.pose_of(q)
        state[:3] = position + rotations.to_matrix(state[3:7]) @ state[13:16]
        return self._corrected(_Belief(frame.time, state, covariance, frame.time), frame, math.inf)

    def _predicted(self, belief: _Belief, time: float) -> _Belief:
        duration = time - belief.time
        state = belief.state
        covariance = belief.covariance
        if not duration:
            return belief
        count = step_count(abs(duration), state[10:13])
        step = duration / count
        noise = np.zeros((_ERROR_SIZE, _ERROR_SIZE))
        walk = abs(step) * np.array([[step**2 / 3, step / 2], [step / 2, 1.0]])
        noise[:12, :12] = np.kron(walk, np.diag(self._densities))
        for _ in range(count):
            state, transition = _step_kernel()(state, step, self._root, self._gravity)
            covariance = transition @ covariance @ transition.T + noise
        return belief._replace(time=time, state=state, covariance=covariance)

    def _corrected(self, old: _Belief, frame: _Frame, gate: float = _GATE) -> _Belief:
        _, state, covariance, used_at, rejected = self._predicted(old, frame.time)
        innovation, jacobian = _innovation_kernel()(state, frame.pose)
        innovation *= self._free[:6]
        shared = jacobian @ covariance
        weight = np.linalg.inv(shared @ jacobian.T + frame.noise)
        if not innovation @ weight @ innovation <= gate:
            unchanged = _Belief(frame.time, state, covariance, used_at, rejected + 1)
            return unchanged if rejected < _MOST_REJECTED else self._first(frame, unchanged)
        gain = self._free[:, None] * (shared.T @ weight)
        kept = np.eye(_ERROR_SIZE) - gain @ jacobian
        covariance = kept @ covariance @ kept.T + gain @ frame.noise @ gain.T
        state = _correction_kernel()(state, gain @ innovation)[0]
        return _Belief(frame.time, state, covariance, frame.time)


def filter_kernels() -> list[Kernel]:
    """To compile before a control loop needs them."""
    return [_step_kernel(), _output_kernel(), _innovation_kernel(), _correction_kernel()]


def _checked_pose(name: str, value: ArrayLike) -> Array:
    pose = checked_numbers(name, value, (4, 4))
    turn = pose[:3, :3]
    if np.abs(turn @ turn.T - np.eye(3)).max() > 1e-3 or np.linalg.det(turn) < 0:
        raise InputError(f"{name} must be a rigid pose: its upper left 3 × 3 is not a rotation")
    return pose


def _plus(state: SX, error: SX) -> SX:
    """The attitude's error is a small turn about the body's axes."""
    attitude = quaternion_product(state[3:7], ca.vertcat(error[3:6] / 2, 1))
    return ca.vertcat(state[:3] + error[:3], attitude / ca.norm_2(attitude), state[7:] + error[6:])


def _minus(state: SX, other: SX) -> SX:
    """The inverse of ``_plus``, for anything that starts with a position and a quaternion."""
    turn = quaternion_product(conjugate(other[3:7]), state[3:7])
    angles = 2 * turn[:3] / ca.copysign(ca.fmax(ca.fabs(turn[3]), 0.1), turn[3])
    return ca.vertcat(state[:3] - other[:3], angles, state[7:, 0] - other[7:, 0])


def _inertia(shape: SX, root: SX) -> SX:
    """Positive definite for any five numbers, and the model's when they are zero."""
    evenly = constant(np.array([[1, -1, 0], [1, 1, -2]]).T / np.sqrt([2, 6]))
    factor = ca.densify(ca.diag(ca.exp(evenly @ shape[:2])))
    factor[1, 0] = shape[2]
    factor[2, 0] = shape[3]
    factor[2, 1] = shape[4]
    factor = ca.reshape(root, 3, 3) @ factor
    return factor @ factor.T


def _linearised(state: SX, value: SX, nominal: SX) -> SX:
    """How the error of ``value`` from ``nominal``, which equals it, follows from the state's."""
    error = ca.SX.sym("error", _ERROR_SIZE)
    moved = _minus(ca.substitute(value, state, _plus(state, error)), nominal)
    return ca.substitute(ca.jacobian(moved, error), error, ca.SX.zeros(_ERROR_SIZE))


@functools.cache
def _step_kernel() -> Kernel:
    inputs = state, step, root, gravity = [ca.SX.sym("input", n) for n in (_STATE_SIZE, 1, 9, 3)]
    motion = euler_step(state[:13], _inertia(state[16:], root), gravity, step)
    after = ca.vertcat(motion, state[13:])
    return Kernel("target_step", inputs, [after, _linearised(state, after, after)])


@functools.cache
def _output_kernel() -> Kernel:
    inputs = state, root = [ca.SX.sym("input", size) for size in (_STATE_SIZE, 9)]
    inertia = _inertia(state[16:], root)
    entries = [inertia[row, column] for row, column in np.transpose(UPPER).tolist()]
    ratios = ca.vertcat(*entries) / ca.trace(inertia)
    motion = about_root(state[:13], state[13:16])
    whole = ca.vertcat(motion, state[13:16], ratios)
    return Kernel("target_output", inputs, [motion, ratios, _linearised(state, whole, whole)])


@functools.cache
def _innovation_kernel() -> Kernel:
    inputs = state, seen = [ca.SX.sym("input", size) for size in (_STATE_SIZE, 7)]
    pose = ca.vertcat(state[:3] - quaternion_matrix(state[3:7]) @ state[13:16], state[3:7])
    return Kernel("target_innovation", inputs, [_minus(seen, pose), _linearised(state, pose, pose)])


@functools.cache
def _correction_kernel() -> Kernel:
    inputs = [ca.SX.sym("input", size) for size in (_STATE_SIZE, _ERROR_SIZE)]
    return Kernel("target_correction", inputs, [_plus(*inputs)])
