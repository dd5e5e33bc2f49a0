"""``freefloat.TargetFilter``: the filter of a tumbling body, for use by itself."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array, Layout
from freefloat.errors import FreefloatError, InputError
from freefloat.estimation.body_estimate import ERRORS
from freefloat.estimation.history import FrameHistory
from freefloat.estimation.navigation import priors
from freefloat.estimation.navigation.design import (
    BodyModel,
    BodyTrust,
    CameraModel,
    Navigation,
    camera_noise,
)
from freefloat.estimation.navigation.filter import FRAME, Filter
from freefloat.estimation.navigation.outputs import body_covariance
from freefloat.estimation.navigation.states import (
    ODOMETRY,
    TRACK,
    States,
    body_parts,
    changed,
    sparse,
)
from freefloat.estimation.samples import CAMERA
from freefloat.inputs.arguments import checked_numbers, checked_pose
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.part import packed
from freefloat.model import rotations
from freefloat.model.base import BASES
from freefloat.model.robot import Robot
from freefloat.model.tumble import about_center, symmetric_matrix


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
        trust = BodyTrust(center_of_mass, inertia, acceleration, angular_acceleration)
        noise = position, orientation, observer_position, observer_orientation, *trust
        if checked_numbers("each noise", noise, (8,)).min() < 0:
            raise InputError("a noise cannot be negative")
        # It is the run's filter, on a base that stands at the origin and carries the camera about.
        design = Navigation(
            BASES["fixed"],
            (BodyModel.of("body", body, trust, body.neutral()),),
            (CameraModel(CAMERA, noise=camera_noise(position, orientation)),),
        )
        self._kernels = _kernels(design)
        self._settings = packed(design)
        self._variances = observer_position**2, observer_orientation**2
        self._frames = FrameHistory(self._corrected)
        self._belief = np.zeros(self._kernels.layout.size)
        self._ahead = self._belief

    @property
    def seen_at(self) -> float:
        """When the newest frame that was believed was taken, in s; −inf before the first."""
        return self._seen_at(self._belief)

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
        value, eye = (np.r_[each[:3, 3], rotations.from_matrix(each)] for each in (seen, camera))
        frame = FRAME.pack(value=value, camera=eye, variances=self._variances, hand=np.eye(7)[6])
        found = self._frames.insert(self._belief, time, frame)
        if found is None:
            return False
        self._belief = self._ahead = found[1]
        return self._seen_at(found[0]) == time

    def estimate(self, time: float) -> TargetEstimate:
        """The estimate at a time, predicted from the newest frame.

        Args:
            time: In s.
        """
        if self.seen_at == -math.inf:
            raise FreefloatError("the filter has no estimate before its first frame")
        time = float(checked_numbers("time", time, ()))
        start = self._ahead if self._belief[0] <= self._ahead[0] <= time else self._belief
        self._ahead, found, covariance = self._kernels.estimate(start, _still(time), self._settings)
        state, center, ratios = np.split(found, [13, 16])
        return TargetEstimate(time, state, center, symmetric_matrix(ratios), covariance)

    def restart(self, time: float, state: Array) -> None:
        """Forget the motion and keep the mass properties, as when a grip lets go.

        Args:
            time: In s.
            state: A guess, laid out like ``TargetEstimate.state``.
        """
        belief = self._begun(self._belief, time)
        self._belief = self._kernels.restart(belief, _still(time), state, self._settings)[0]
        self._ahead = self._belief
        self._frames.clear()

    def _corrected(self, belief: Array, time: float, frame: Array) -> Array:
        belief = self._begun(belief, time)
        return self._kernels.correct(belief, _still(time), frame, self._settings)[0]

    def _begun(self, belief: Array, time: float) -> Array:
        return belief if belief.any() else self._kernels.begin(_still(time), self._settings)[0]

    def _seen_at(self, belief: Array) -> float:
        track = TRACK.split(self._kernels.layout.split(belief)["tracks"])
        return float(track["seen_at"][0]) if track["is_seen"][0] else -math.inf


def _still(time: float) -> Array:
    """The dead reckoning of a base that does not move, at a time in s."""
    return ODOMETRY.pack(time=time, attitude=[0, 0, 0, 1])


class _Kernels(NamedTuple):
    layout: Layout
    begin: Kernel
    correct: Kernel
    estimate: Kernel
    restart: Kernel


@functools.cache
def _kernels(design: Navigation) -> _Kernels:
    states = States(design)
    kalman = Filter(states)
    sizes = states.belief.size, ODOMETRY.size, FRAME.size, 13, states.settings.numel()
    belief, now, frame, guess, settings = (ca.MX.sym("input", size) for size in sizes)
    origin = {"position": ca.SX(3, 1), "velocity": ca.SX(3, 1), "attitude": ca.SX([0, 0, 0, 1])}
    state, tracks, covariance = priors.first(states, origin)
    first = sparse("first", [states.state, states.settings], [state, tracks], [covariance])
    state, tracks, covariance = first(0, settings)
    begun = ca.vertcat(now, state, tracks, ca.vec(ca.densify(covariance)))

    ahead = kalman.predicted(belief, now, 0, settings)
    root = ca.SX.sym("root", 13)
    motion = about_center(root, body_parts(states.parts, 0)["center"])
    names = "position", "attitude", "velocity", "spin"
    parts = dict(zip(names, ca.vertsplit(motion, [0, 3, 7, 10, 13]), strict=True))
    symbols = [states.state, states.tracks, root, states.settings]
    restart = sparse("restart", symbols, *priors.restarted(states, 0, parts, is_placed=True))
    old = states.belief.split(ahead)
    restarted = kalman.transformed(ahead, *restart(old["state"], old["tracks"], guess, settings))
    old = states.belief.split(restarted)
    tracks = changed(TRACK, old["tracks"], seen_at=now[0])
    return _Kernels(
        states.belief,
        Kernel("target_begin", [now, settings], [begun]),
        Kernel(
            "target_correction",
            [belief, now, frame, settings],
            [kalman.seen(0)(ahead, now, frame, settings)],
        ),
        Kernel(
            "target_estimate",
            [belief, now, settings],
            [ahead, *body_covariance(kalman, 0)(ahead, settings)],
        ),
        Kernel(
            "target_restart",
            [belief, now, guess, settings],
            [changed(states.belief, restarted, tracks=tracks)],
        ),
    )
