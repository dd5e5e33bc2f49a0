"""What guidance makes of the measurements that come at the ends of its legs."""

import math
from collections import deque

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import ERRORS, ESTIMATE, UNSEEN
from freefloat.model import rotations
from freefloat.model.tumble import Tumble, symmetric_matrix
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.guidance.spline import knots_between

_KNOWN_SPIN = 8e-3  # A standard deviation, in rad/s, with which a prediction is worth planning for.
_UNKNOWN_SPIN = "the target's spin was not known well enough"
_MOMENTA = 12  # How many measurements of the robot's momentum are averaged,
_MOST_MISMATCHES = 6  # and at most how many of the hand's mismatch.
_SIGMAS = 4  # A tolerance should be this many standard deviations of that mean.
_BEARABLE = 0.5  # The share of the room by which 3σ may grow while no camera sees.


class Belief:
    """``problem`` is why the target's estimate cannot be used now, or None. If the filter has
    started afresh, ``bodies`` keeps the last prediction that could."""

    def __init__(self, scene: CaptureScene) -> None:
        self._scene = scene
        self._robot = scene.robot
        self._momenta: deque[Array] = deque(maxlen=_MOMENTA)
        self._orbit = np.zeros(6)
        self._mismatches: deque[Array] = deque(maxlen=_mismatches_needed(scene))
        self._models = {name: Tumble.of(scene.stage.model.bodies[name]) for name in scene.others}
        self.bodies: dict[str, Tumble] = {}
        self.problem: str | None = None
        self.now = Measurement(0.0, np.empty(0))
        self.is_blind = False
        """Whether the last few frames are missing."""
        self.is_informed = False
        """Whether there has been a usable estimate."""
        self.uncertainty = 0.0
        """The standard deviation of the fixture's place from the robot, on its worst axis, in m."""
        self.room = scene.given.standoff
        """The distance in m that the robot keeps from the target, which bounds a blind flight."""
        self._when_seen: dict[str, float] = {}

    def update(self, now: Measurement, was_thrusting: bool = False) -> None:
        scene = self._scene
        stage = self._scene.stage
        self.now = now
        self.problem = None
        states = stage.model.structure.split(now.state)
        if was_thrusting:
            self._momenta.clear()
        q, v = stage.robot_state(now.state)
        momentum = self._robot.momentum(q, v)
        if stage.sensing.navigates:
            self._follow_world(momentum[:3], self._robot.center_of_mass(q))
        self._momenta.append(momentum)
        for name in scene.others:
            base = stage.model.bodies[name].tree.base
            problem = None
            tumble = self._models[name].at(now.time, base, *states[name])
            if name in now.estimates:
                tumble, problem = self._estimated(name, tumble, now.estimates[name])
            is_reset = problem == _UNKNOWN_SPIN
            if not (is_reset and name in self.bodies and self.is_informed):
                self.bodies[name] = tumble
            self.problem = self.problem or problem
        self.is_informed |= self.problem is None

    def _follow_world(self, linear: Array, center: Array) -> None:
        """A filter's idea of the world shifts, for the robot and the bodies alike. So only the
        momentum about the centre of mass is averaged: the earlier ones get the newest orbit."""
        orbit = np.r_[linear, rotations.cross(center, linear)]
        for momentum in self._momenta:
            momentum += orbit - self._orbit
        self._orbit = orbit

    def situation(self, joints: Trajectory, time: float) -> Situation:
        """At a later time, if the robot follows these joints until then with no thrust."""
        scene = self._scene
        base = self._robot.tree.base
        now = self.now
        q, v = scene.stage.robot_state(now.state)
        times = knots_between([now.time, time], [0.5])
        motion = joints.sample(np.linspace(now.time, time, 2 * len(times) - 1))
        wheels = list(self._robot.tree.wheels)
        motion[:, 1, wheels] = v[base.nv :][wheels]
        momenta = np.tile(np.mean(self._momenta, axis=0), (len(times), 1))
        loads = np.zeros((len(times), 36))
        bases = scene.arm.recoil.rollout(q[: base.nq], times, motion[:, :2], momenta, loads)
        bodies = dict(self.bodies)
        return Situation(time, bases[-1], motion[-1], momenta[0], bodies, None, self.uncertainty)

    @property
    def is_unseen(self) -> bool:
        """Whether no camera has seen the target yet."""
        estimate = self.now.estimates.get(self._scene.target)
        return estimate is not None and bool(ESTIMATE.split(estimate)["age"][0] > UNSEEN)

    @property
    def drift_sigma(self) -> float:
        """The standard deviation of the target's velocity from the robot, in m/s."""
        sensing = self._scene.stage.sensing
        if self._scene.target not in self.now.estimates:
            return 2 * float(sensing.noise.base_linear_velocity)
        sigma = ESTIMATE.split(self.now.estimates[self._scene.target])["sigma"]
        return math.hypot(*ERRORS.split(sigma)["velocity"])

    def mismatch(self, standoff: Trajectory) -> Array:
        """The distance, angle and speed between the hand and where it should be on the fixture's
        axis, over this call and the last few. One measurement alone would be mostly noise."""
        scene = self._scene
        now = self.now
        q, v = scene.stage.robot_state(now.state)
        hand = self._robot.pose(q, scene.hand_link)
        twist = self._robot.twist(q, v, scene.hand_link)
        velocity = hand[:3, :3] @ (twist[:3] + rotations.cross(twist[3:], scene.hand_offset[:3, 3]))
        hand = hand @ scene.hand_offset
        state = self.bodies[scene.target].states(np.array([now.time]))[0]
        root = rotations.to_pose(state[:3], state[3:7])
        lever = root[:3, :3].T @ (hand[:3, 3] - state[:3])
        velocity -= root[:3, :3] @ (state[7:10] + rotations.cross(state[10:], lever))
        fixture = root @ scene.fixture
        error = rotations.relative(fixture, hand)
        distance, closing, _ = standoff.at(now.time)[:, 0]
        parts = (
            error[:3, 3] - distance * scene.axis,
            rotations.to_vector(rotations.from_matrix(error)),
            velocity @ fixture[:3, :3] - closing * scene.axis,
        )
        self._mismatches.append(np.array(parts))
        return np.asarray(np.linalg.norm(np.mean(self._mismatches, axis=0), axis=1))

    def forget_mismatch(self) -> None:
        self._mismatches.clear()

    def _estimated(self, name: str, model: Tumble, estimate: Array) -> tuple[Tumble, str | None]:
        parts = ESTIMATE.split(estimate)
        problem = self._lost(name, parts["age"][0], parts["relative_sigma"].max())
        spin = ERRORS.split(parts["sigma"])["angular_velocity"].max()
        if problem is None and spin > _KNOWN_SPIN:
            problem = _UNKNOWN_SPIN
        inertia = symmetric_matrix(parts["inertia_ratios"])
        found = Tumble(
            model.time, model.state, parts["center_of_mass"].copy(), inertia, model.gravity
        )
        return found, problem

    def _lost(self, name: str, age: float, uncertainty: float) -> str | None:
        """Why a body has been out of sight for too long, if it has.

        Mounted cameras lose sight in the ordinary way, behind the arm. So with them the estimate's
        own uncertainty decides, where the estimator gives one.
        """
        scene = self._scene
        timeout = scene.given.camera_timeout
        cameras = [each for each in scene.stage.sensing.cameras.values() if each.body == name]
        if age > UNSEEN:
            return f"no camera had seen {name}"
        slowest = min((each.rate for each in cameras), default=math.inf)
        overdue = age - max((each.latency for each in cameras), default=0.0) - 1 / slowest
        is_blind = bool(cameras) and overdue > 2 / slowest
        if name == scene.target:
            self.is_blind = is_blind
            self.uncertainty = uncertainty
        if not is_blind:
            self._when_seen[name] = uncertainty
        if overdue <= timeout:
            return None
        if not (uncertainty and any(each.may_be_blind for each in cameras)):
            return f"the camera had been lost for more than {timeout:g} s"
        growth = math.sqrt(max(uncertainty**2 - self._when_seen.get(name, 0.0) ** 2, 0.0))
        if 3 * growth > _BEARABLE * self.room:
            return f"{name} had been out of sight for longer than its estimate could bear"
        return None


def _mismatches_needed(scene: CaptureScene) -> int:
    """As few as the sensors' noise allows, since a mean hides a hand that swings to and fro."""
    noise = scene.stage.sensing.noise
    if scene.stage.sensing.cameras:
        return _MOST_MISMATCHES
    given = scene.settings.tolerance
    angle = math.hypot(noise.base_orientation, noise.joint_position)
    rate = math.hypot(noise.base_angular_velocity, noise.joint_rate)
    worst = max(
        math.hypot(noise.base_position, scene.reach * angle) / given.position,
        angle / given.orientation,
        math.hypot(noise.base_linear_velocity, scene.reach * rate) / given.speed,
    )
    return min(max(1, math.ceil((_SIGMAS * worst) ** 2)), _MOST_MISMATCHES)
