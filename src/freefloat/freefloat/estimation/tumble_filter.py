"""A multiplicative extended Kalman filter for a tumbling body that a camera sees, for kernels.

The state is the position and velocity of the centre of mass, the attitude and angular velocity,
the centre of mass in the body, and five numbers for the inertia tensor, whose scale cannot be seen.
The covariance is worked in matrix operations, which become loops and so compile quickly.
"""

import functools
import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.branches import called, repeated
from freefloat.model.base import BASES
from freefloat.model.robot import Robot
from freefloat.model.se3 import (
    SX,
    conjugate,
    constant,
    cross,
    quaternion_matrix,
    quaternion_product,
    solve_positive,
)
from freefloat.model.tree import UPPER
from freefloat.model.tumble import (
    LONGEST_STEP,
    LONGEST_TURN,
    Tumble,
    about_root,
    euler_step,
    free_fall,
    mass_properties,
)

ERRORS = Layout(
    position=3, orientation=3, velocity=3, angular_velocity=3, center_of_mass=3, inertia_ratios=6
)
"""The parts of an estimate's error and covariance."""

_STATE_SIZE = 21
_ERROR_SIZE = 20
BELIEF = Layout(
    has_begun=1, time=1, used_at=1, rejected=1, state=_STATE_SIZE, covariance=_ERROR_SIZE**2
)
"""``used_at`` is the time of the last frame that was believed. It starts at zero."""
SETTINGS = Layout(
    free=_ERROR_SIZE,
    prior=_ERROR_SIZE,
    center=3,
    root=9,
    gravity=3,
    densities=6,
    camera=6,
    observer=6,
)
"""What ``filter_settings`` gives."""

_GATE = 33.1  # One good frame in 100,000 has a larger χ² with six degrees of freedom.
_MOST_REJECTED = 5  # More in a row say that the filter is wrong, and not the camera.
_UNKNOWN_RATE = 0.5  # m/s and rad/s.
_LEAST_NOISE = 1e-4  # m and rad. Below this the errors of linearising would count.
_DOUBLINGS = 20  # A prediction takes at most 2 to this power of steps, which is more than a day.


class FilterNoise(NamedTuple):
    """Standard deviations and densities, as the arguments of ``TargetFilter``."""

    position: float
    orientation: float
    observer_position: float
    observer_orientation: float
    center_of_mass: float
    inertia: float
    acceleration: float
    angular_acceleration: float


def filter_settings(body: Robot, noise: FilterNoise) -> Array:
    """The ``SETTINGS`` for a floating or planar rigid body, whose model is the first guess."""
    base = body.tree.base
    model = Tumble.of(body)
    axes = np.isin(range(6), base.free) * 1.0
    free = np.r_[axes, axes, axes[:3], np.full(5, float(base.has_quaternion))]
    gyration = math.sqrt(np.trace(mass_properties(body)[1]) / 2 / body.total_mass)
    spreads = (1.0, _UNKNOWN_RATE, noise.center_of_mass * gyration, noise.inertia / 2)
    return SETTINGS.pack(
        free=free,
        prior=(np.repeat(spreads, (6, 6, 3, 5)) * free) ** 2,
        center=model.center,
        root=np.linalg.cholesky(model.inertia).ravel("F"),
        gravity=free_fall(body),
        densities=axes * np.repeat([noise.acceleration, noise.angular_acceleration], 3) ** 2,
        camera=np.repeat([noise.position, noise.orientation], 3).clip(_LEAST_NOISE) ** 2,
        observer=axes * np.repeat([noise.observer_position, noise.observer_orientation], 3) ** 2,
    )


@functools.cache
def predicted() -> ca.Function:
    """(belief, time, settings) to the belief at that time."""
    inputs = belief, time, settings = _symbols(BELIEF.size, 1, SETTINGS.size)
    old = BELIEF.split(belief)
    duration = time - old["time"]
    turned = ca.norm_2(old["state"][10:13]) * ca.fabs(duration)
    steps = ca.fmax(ca.fabs(duration) / LONGEST_STEP, turned / LONGEST_TURN)
    count = ca.fmax(1, ca.ceil(steps - 1e-6))
    moved = _propagation()(
        ca.vertcat(old["state"], old["covariance"], count), duration / count, settings
    )
    following = ca.vertcat(old["has_begun"], time, old["used_at"], old["rejected"], moved[:-1])
    return called("predicted", inputs, [following])


@functools.cache
def corrected() -> ca.Function:
    """(belief, time, seen, observer, settings) to the belief after a frame.

    ``seen`` is the body's position and quaternion in the camera, and ``observer`` the camera's in
    the world. A frame that was believed becomes the belief's ``used_at``.
    """
    inputs = belief, time, seen, observer, settings = _symbols(BELIEF.size, 1, 7, 7, SETTINGS.size)
    pose, noise = _in_world()(seen, observer, settings)
    has_begun = BELIEF.split(belief)["has_begun"]
    first = _reset()(belief, time, pose, settings)
    prior = predicted()(ca.if_else(has_begun, belief, first), time, settings)
    believed, chi_squared = _updated()(prior, pose, noise, settings)
    old = BELIEF.split(prior)
    rejected = ca.vertcat(old["has_begun"], time, old["used_at"], old["rejected"] + 1, prior[4:])
    restarted = _updated()(_reset()(prior, time, pose, settings), pose, noise, settings)[0]
    doubted = ca.if_else(old["rejected"] < _MOST_REJECTED, rejected, restarted)
    is_believed = ca.logic_or(chi_squared <= _GATE, 1 - has_begun)
    return called("corrected", inputs, [ca.if_else(is_believed, believed, doubted)])


@functools.cache
def restarted() -> ca.Function:
    """(belief, time, state, settings) to a belief that keeps only the mass properties.

    ``state`` is a guess: the root's position and quaternion, and its twist in its own axes.
    """
    inputs = belief, time, state, settings = _symbols(BELIEF.size, 1, 13, SETTINGS.size)
    noise = ca.densify(ca.diag(SETTINGS.split(settings)["camera"]))
    following = _updated()(_reset()(belief, time, state[:7], settings), state[:7], noise, settings)[
        0
    ]
    first = BELIEF.slices["state"].start
    motion = ca.SX.sym("motion", 13)
    center = ca.SX.sym("center", 3)
    velocity = quaternion_matrix(motion[3:7]) @ (motion[7:10] + cross(motion[10:], center))
    rates = ca.Function("rates", [motion, center], [ca.vertcat(velocity, motion[10:])])
    following[first + 7 : first + 13] = rates(state, following[first + 13 : first + 16])
    return called("restarted", inputs, [following])


@functools.cache
def reported() -> ca.Function:
    """(belief, settings) to the root's state, the centre of mass, six inertia ratios, and the
    covariance of the ``ERRORS``."""
    inputs = belief, settings = _symbols(BELIEF.size, SETTINGS.size)
    state = ca.SX.sym("state", _STATE_SIZE)
    root = ca.SX.sym("root", 9)
    inertia = _inertia(state[16:], root)
    entries = [inertia[row, column] for row, column in np.transpose(UPPER).tolist()]
    ratios = ca.vertcat(*entries) / ca.trace(inertia)
    whole = ca.vertcat(about_root(state[:13], state[13:16]), state[13:16], ratios)
    output = called("output", [state, root], [whole, _linearised(state, whole, whole)])
    parts = BELIEF.split(belief)
    values, jacobian = output(parts["state"], SETTINGS.split(settings)["root"])
    covariance = jacobian @ _square(parts["covariance"]) @ jacobian.T
    return called("reported", inputs, [values[:13], values[13:16], values[16:], covariance])


def _symbols(*sizes: int) -> list[Any]:
    return [ca.MX.sym("input", size) for size in sizes]


def _square(entries: Any) -> Any:
    return ca.reshape(entries, _ERROR_SIZE, _ERROR_SIZE)


@functools.cache
def _propagation() -> ca.Function:
    """Steps a state and its covariance, which are followed by how many steps are left."""
    state, step, settings = (ca.SX.sym("input", n) for n in (_STATE_SIZE, 1, SETTINGS.size))
    given = SETTINGS.split(settings)
    motion = euler_step(state[:13], _inertia(state[16:], given["root"]), given["gravity"], step)
    after = ca.vertcat(motion, state[13:])
    walk = ca.fabs(step) * ca.blockcat([[step**2 / 3, step / 2], [step / 2, 1]])
    noise = ca.diagcat(ca.kron(walk, ca.diag(given["densities"])), ca.SX(8, 8))
    outputs = [after, _linearised(state, after, after), noise]
    linearised = called("tumble_step", [state, step, settings], outputs)

    inputs = both, step, settings = _symbols(_STATE_SIZE + _ERROR_SIZE**2 + 1, 1, SETTINGS.size)
    after, transition, noise = linearised(both[:_STATE_SIZE], step, settings)
    covariance = transition @ _square(both[_STATE_SIZE:-1]) @ transition.T + noise
    following = ca.vertcat(after, ca.vec(covariance), both[-1] - 1)
    return repeated(called("propagate", inputs, [following]), _DOUBLINGS)


@functools.cache
def _in_world() -> ca.Function:
    """A frame's pose in the world, and its noise, with what the observer's own errors add."""
    inputs = seen, observer, settings = [ca.SX.sym("input", n) for n in (7, 7, SETTINGS.size)]
    given = SETTINGS.split(settings)
    offset = quaternion_matrix(observer[3:]) @ seen[:3]
    attitude = quaternion_product(observer[3:], seen[3:])
    attitude /= ca.norm_2(attitude)
    lever = ca.blockcat(
        [[ca.SX.eye(3), -ca.skew(offset)], [ca.SX(3, 3), quaternion_matrix(attitude).T]]
    )
    noise = ca.diag(given["camera"]) + lever @ ca.diag(given["observer"]) @ lever.T
    return called("in_world", inputs, [ca.vertcat(observer[:3] + offset, attitude), noise])


@functools.cache
def _reset() -> ca.Function:
    """A belief with the pose of one frame and unknown rates. It keeps any mass properties."""
    sizes = BELIEF.size, 1, 7, SETTINGS.size
    inputs = belief, time, pose, settings = [ca.SX.sym("input", size) for size in sizes]
    old = BELIEF.split(belief)
    given = SETTINGS.split(settings)
    rest = ca.vertcat(ca.SX.zeros(6), given["center"], ca.SX.zeros(5))
    rest = ca.if_else(old["has_begun"], old["state"][7:], rest)
    planar = BASES["planar"]
    level = planar.placed(planar.coordinates_at(pose, ca.SX.zeros(3)))
    pose = ca.if_else(given["free"][2], pose, level)
    state = ca.vertcat(pose[:3] + quaternion_matrix(pose[3:]) @ rest[6:9], pose[3:], rest)
    covariance = ca.densify(ca.diag(given["prior"]))
    kept = _square(old["covariance"])[12:, 12:]
    covariance[12:, 12:] = ca.if_else(old["has_begun"], kept, covariance[12:, 12:])
    return called("reset", inputs, [ca.vertcat(1, time, time, 0, state, ca.vec(covariance))])


@functools.cache
def _updated() -> ca.Function:
    """(belief, pose, noise, settings) to the belief with that frame in it, and the frame's χ²."""
    state = ca.SX.sym("state", _STATE_SIZE)
    seen = ca.SX.sym("seen", 7)
    error = ca.SX.sym("error", _ERROR_SIZE)
    spread = ca.SX.sym("spread", 6, 6)
    expected = ca.vertcat(state[:3] - quaternion_matrix(state[3:7]) @ state[13:16], state[3:7])
    outputs = [_minus(seen, expected), _linearised(state, expected, expected)]
    compare = called("innovation", [state, seen], outputs)
    invert = called("weight", [spread], [solve_positive(spread, ca.SX.eye(6))])
    shift = called("shift", [state, error], [_plus(state, error)])

    belief, pose, settings = _symbols(BELIEF.size, 7, SETTINGS.size)
    noise = ca.MX.sym("noise", 6, 6)
    old = BELIEF.split(belief)
    free = SETTINGS.split(settings)["free"]
    covariance = _square(old["covariance"])
    innovation, jacobian = compare(old["state"], pose)
    innovation *= free[:6]
    shared = jacobian @ covariance
    weight = invert(shared @ jacobian.T + noise)
    gain = ca.repmat(free, 1, 6) * (shared.T @ weight)
    kept = np.eye(_ERROR_SIZE) - gain @ jacobian
    covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
    state = shift(old["state"], gain @ innovation)
    following = ca.vertcat(1, old["time"], old["time"], 0, state, ca.vec(covariance))
    chi_squared = ca.dot(innovation, weight @ innovation)
    return called("updated", [belief, pose, noise, settings], [following, chi_squared])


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
