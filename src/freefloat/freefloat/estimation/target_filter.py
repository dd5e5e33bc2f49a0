"""``freefloat.TargetFilter``: the filter of a tumbling body, for use by itself."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.errors import FreefloatError, InputError
from freefloat.estimation import tumble_filter
from freefloat.estimation.history import FrameHistory
from freefloat.estimation.tumble_filter import (
    BELIEF,
    ERRORS,
    SETTINGS,
    FilterNoise,
    filter_settings,
)
from freefloat.inputs.arguments import checked_numbers, checked_pose
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.robot import Robot
from freefloat.model.tumble import symmetric_matrix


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
        noise = FilterNoise(
            position,
            orientation,
            observer_position,
            observer_orientation,
            center_of_mass,
            inertia,
            acceleration,
            angular_acceleration,
        )
        if checked_numbers("each noise", noise, (8,)).min() < 0:
            raise InputError("a noise cannot be negative")
        self._settings = filter_settings(body, noise)
        self._frames = FrameHistory(self._corrected)
        self._belief = np.zeros(BELIEF.size)
        self._ahead = self._belief

    @property
    def seen_at(self) -> float:
        """When the newest frame that was believed was taken, in s; −inf before the first."""
        belief = BELIEF.split(self._belief)
        return float(belief["used_at"][0]) if belief["has_begun"][0] else -math.inf

    def update(self, time: float, pose: ArrayLike, observer: ArrayLike | None = None) -> bool:
        """Take a frame. Returns whether it was believed: not an outlier, a repeat or far too old.

        Args:
            time: When it was taken, in s.
            pose: The body's root link in the camera, as a 4 × 4 matrix.
            observer: The camera in the world at that time, as a 4 × 4 matrix. By default the two
                are the same frame.
        """
        time = float(checked_numbers("time", time, ()))
        seen = checked_pose("pose", pose)
        camera = np.eye(4) if observer is None else checked_pose("observer", observer)
        frame = [np.r_[each[:3, 3], rotations.from_matrix(each)] for each in (seen, camera)]
        found = self._frames.insert(self._belief, time, frame)
        if found is None:
            return False
        self._belief = self._ahead = found[1]
        return bool(BELIEF.split(found[0])["used_at"][0] == time)

    def estimate(self, time: float) -> TargetEstimate:
        """The estimate at a time, predicted from the newest frame.

        Args:
            time: In s.
        """
        if self.seen_at == -math.inf:
            raise FreefloatError("the filter has no estimate before its first frame")
        time = float(checked_numbers("time", time, ()))
        times = (BELIEF.split(belief)["time"][0] for belief in (self._belief, self._ahead))
        start = self._ahead if next(times) <= next(times) <= time else self._belief
        self._ahead, state, center, ratios, covariance = _kernels().estimate(
            start, time, self._settings
        )
        return TargetEstimate(time, state, center, symmetric_matrix(ratios), covariance)

    def restart(self, time: float, state: Array) -> None:
        """Forget the motion and keep the mass properties, as when a grip lets go.

        Args:
            time: In s.
            state: A guess, laid out like ``TargetEstimate.state``.
        """
        self._belief = self._ahead = _kernels().restart(self._belief, time, state, self._settings)[
            0
        ]
        self._frames.clear()

    def _corrected(self, belief: Array, time: float, frame: list[Array]) -> Array:
        return _kernels().correct(belief, time, *frame, self._settings)[0]


class _Kernels(NamedTuple):
    correct: Kernel
    estimate: Kernel
    restart: Kernel


@functools.cache
def _kernels() -> _Kernels:
    def wrapped(name: str, function: ca.Function) -> Kernel:
        inputs = function.mx_in()
        return Kernel(name, inputs, [function(*inputs)])

    inputs = [ca.MX.sym("input", size) for size in (BELIEF.size, 1, SETTINGS.size)]
    ahead = tumble_filter.predicted()(*inputs)
    return _Kernels(
        wrapped("target_correction", tumble_filter.corrected()),
        Kernel("target_estimate", inputs, [ahead, *tumble_filter.reported()(ahead, inputs[2])]),
        wrapped("target_restart", tumble_filter.restarted()),
    )
