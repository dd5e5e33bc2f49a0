"""The filter's state, its errors, and the belief that holds both.

The robot's ``position`` and ``velocity`` are those of its own centre of mass in the world. A free
body's are those of its centre of mass relative to that, in world axes, so no camera's frame depends
on where the two are. While a hand holds the body, its position and attitude are in that hand.
An attitude's error is a small turn about its own axes.
"""

from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.estimation.navigation.design import Navigation
from freefloat.kernels.branches import called
from freefloat.kernels.part import in_symbols
from freefloat.model.base import Base
from freefloat.model.se3 import MX, SX, conjugate, constant, quaternion_product

Parts = dict[str, SX]
"""A state, or anything like one, by name. Each whose name ends in ``attitude`` is a quaternion."""

ODOMETRY = Layout(
    time=1,
    attitude=4,
    rate=3,
    position=3,
    velocity=3,
    thrust_position=3,
    thrust_velocity=3,
    turn_variance=1,
    push_variance=1,
)
"""Dead reckoning from the first step on, which is never corrected, so that the difference between
any two times says how the base has moved. The attitude integrates the measured ``rate``, and the
position and velocity the known forces. The ``thrust`` parts are those of the thrust alone, while
nothing is held. The variances sum what may have gone wrong with each."""

THRUST_ERROR = "thrust error"
"""The part of the state with the share by which the thrust's effect passes the model's."""

TRACK = Layout(
    is_seen=1, believed=1, seen_at=1, rejected=1, hand=1, since=1, landmark=1, landmark_at=1
)
"""What is kept of each body beside its state: how many frames were ``believed``, and the time of
the newest; how many have been ``rejected`` since; 0 or the number from 1 of the grip that holds it,
and ``since`` when; and the index of the landmark by which it is placed, and when that was seen."""

BODY_PARTS = {"position": 3, "attitude": 3, "velocity": 3, "spin": 3, "center": 3, "shape": 5}
"""The five numbers of ``shape`` are the inertia's, whose scale cannot be seen."""


class States:
    """The layouts of one design, and the symbols that its functions are written in.

    Attributes:
        design: With symbols for its numbers.
        settings: Those symbols, as one vector.
        state: A symbolic state, whose parts are ``parts``.
        tracks: A symbolic ``TRACK`` for each body, as one vector.
    """

    def __init__(self, given: Navigation) -> None:
        self.design, self.settings = in_symbols(given)
        sizes = {"position": 3, "velocity": 3, "attitude": 3}
        for index in range(len(given.bodies)):
            sizes |= {f"{index}.{name}": size for name, size in BODY_PARTS.items()}
        sizes |= {bias_of(name): x.stop - x.start for name, x in given.calibration.slices.items()}
        sizes |= {THRUST_ERROR: 1} if given.learns_thrust else {}
        self.errors = Layout(**sizes)
        self.values = Layout(**{name: size + _turns(name) for name, size in sizes.items()})
        self.belief = Layout(
            odometry=ODOMETRY.size,
            state=self.values.size,
            tracks=TRACK.size * len(given.bodies),
            covariance=self.errors.size**2,
        )
        self.state = ca.SX.sym("state", self.values.size)
        self.parts: Parts = dict(self.values.split(self.state))
        self.tracks = ca.SX.sym("tracks", TRACK.size * len(given.bodies))
        self._error = ca.SX.sym("error", self.errors.size)
        moved = plus(self.parts, self.errors.split(self._error))
        self.shift = called("shift", [self.state, self._error], [joined(moved)])
        """(state, error) to the corrected state."""

    def track(self, body: int, tracks: SX | None = None) -> Mapping[str, SX]:
        """The parts of one body's, among the symbolic ``tracks`` or others."""
        tracks = self.tracks if tracks is None else tracks
        return TRACK.split(tracks[TRACK.size * body : TRACK.size * (body + 1)])

    def with_track(self, body: int, **changes: SX) -> SX:
        """The symbolic ``tracks``, with some parts of one body's changed."""
        tracks = ca.SX(self.tracks)
        own = dict(self.track(body)) | changes
        tracks[TRACK.size * body : TRACK.size * (body + 1)] = joined(own)
        return tracks

    def linearised(self, function: Callable[[Parts], Parts]) -> tuple[Parts, SX]:
        """A function of the symbolic state, and how its errors follow from the state's."""
        value = function(self.parts)
        errors = self.errors.split(self._error)
        moved = function(plus(self.parts, errors, is_small=True))
        jacobian = ca.jacobian(minus(moved, value), self._error)
        return value, ca.sparsify(ca.substitute(jacobian, self._error, 0 * self._error))

    def diagonal(self, variances: Mapping[str, SX]) -> SX:
        """A sparse covariance with these variances, by the name of each part."""
        matrix = ca.SX(self.errors.size, self.errors.size)
        for name, variance in variances.items():
            part = self.errors.slices[name]
            matrix[part, part] = ca.diag(ca.SX.ones(part.stop - part.start) * variance)
        return ca.sparsify(matrix)

    def square(self, covariance: MX) -> MX:
        """A belief's covariance as a matrix."""
        return ca.reshape(covariance, self.errors.size, self.errors.size)


def bias_of(name: str) -> str:
    """The part of the state that has an entry of ``Navigation.calibration``."""
    return f"{name} bias"


def body_parts(parts: Mapping[str, SX], index: int) -> Parts:
    """One body's, by the names of ``BODY_PARTS``."""
    return {name: parts[f"{index}.{name}"] for name in BODY_PARTS}


def of_body(index: int, **parts: SX) -> Parts:
    """The inverse of ``body_parts``."""
    return {f"{index}.{name}": value for name, value in parts.items()}


def slides(base: Base) -> SX:
    """1 for each axis along which a base can move."""
    return constant(np.isin(range(3), base.free) * 1.0)


def turns(base: Base) -> SX:
    """1 for each axis about which it can."""
    return constant(np.isin(range(3, 6), base.free) * 1.0)


def inertia_of(root: SX, shape: SX) -> SX:
    """Positive definite for any five numbers. With zeros, ``root`` is its Cholesky factor."""
    evenly = constant(np.array([[1, -1, 0], [1, 1, -2]]).T / np.sqrt([2, 6]))
    factor = ca.densify(ca.diag(ca.exp(evenly @ shape[:2])))
    factor[1, 0] = shape[2]
    factor[2, 0] = shape[3]
    factor[2, 1] = shape[4]
    factor = ca.reshape(root, 3, 3) @ factor
    return factor @ factor.T


def small_turn(vector: SX) -> SX:
    """The unit quaternion of a rotation vector, to third order, with derivatives at zero."""
    turn = ca.vertcat(vector / 2, 1 - ca.sumsqr(vector) / 12)
    return turn / ca.norm_2(turn)


def turn_between(first: SX, second: SX) -> SX:
    """The small turn about its own axes that takes the first quaternion to the second."""
    turn = quaternion_product(conjugate(first), second)
    return 2 * turn[:3] / ca.copysign(ca.fmax(ca.fabs(turn[3]), 0.1), turn[3])


def turned(attitude: SX, angles: SX) -> SX:
    """The inverse of ``turn_between``."""
    following = quaternion_product(attitude, ca.vertcat(angles / 2, 1))
    return following / ca.norm_2(following)


def plus(parts: Parts, errors: Mapping[str, SX], is_small: bool = False) -> Parts:
    """With errors added. If they are ``is_small``, quaternions are left unnormalised."""

    def rotate(attitude: SX, angles: SX) -> SX:
        if is_small:
            return quaternion_product(attitude, ca.vertcat(angles / 2, 1))
        return turned(attitude, angles)

    return {
        name: rotate(value, errors[name]) if _turns(name) else value + errors[name]
        for name, value in parts.items()
    }


def minus(parts: Parts, other: Parts) -> SX:
    """The inverse of ``plus``, as one vector."""
    errors = (
        turn_between(other[name], value) if _turns(name) else value - other[name]
        for name, value in parts.items()
    )
    return ca.vertcat(ca.SX(0, 1), *errors)


def joined(parts: Mapping[str, Any]) -> Any:
    """The parts, one after another."""
    return ca.vertcat(*parts.values())


def changed(layout: Layout, vector: Any, **changes: Any) -> Any:
    """A symbolic vector with some of its parts replaced."""
    return joined(dict(layout.split(vector)) | changes)


def sparse(name: str, inputs: list[SX], vectors: list[SX], matrices: list[SX]) -> ca.Function:
    """Like ``called``, but its last outputs stay sparse, so that products with them are quick."""
    outputs = [*(ca.densify(ca.SX(vector)) for vector in vectors), *matrices]
    return ca.Function(name, inputs, outputs, {"never_inline": True, "cse": True})


def _turns(name: str) -> bool:
    return name.endswith("attitude")
