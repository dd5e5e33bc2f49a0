"""What guidance makes of the measurements that come at the ends of its legs."""

import math
from collections import deque

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.estimation.tumble_filter import ERRORS
from freefloat.model import rotations
from freefloat.model.tumble import Tumble, symmetric_matrix
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation
from freefloat.tasks.capture.guidance.spline import knots_between

_KNOWN_SPIN = 4e-3  # A standard deviation, in rad/s, with which a prediction is worth planning for.
_MOMENTA = 12  # How many measurements of the robot's momentum are averaged,
_MOST_MISMATCHES = 6  # and at most how many of the hand's mismatch.
_SIGMAS = 4  # A tolerance should be this many standard deviations of that mean.


class Belief:
    """``problem`` is why the target's estimate cannot be used now, or None. ``bodies`` then keeps
    the last prediction that could."""

    def __init__(self, scene: CaptureScene) -> None:
        self._scene = scene
        self._robot = scene.robot
        self._momenta: deque[Array] = deque(maxlen=_MOMENTA)
        self._mismatches: deque[Array] = deque(maxlen=_mismatches_needed(scene))
        self._models = {name: Tumble.of(scene.stage.model.bodies[name]) for name in scene.others}
        self.bodies: dict[str, Tumble] = {}
        self.problem: str | None = None
        self.now = Measurement(0.0, np.empty(0))
        self.is_blind = False
        """Whether the last few frames are missing."""
        self.is_informed = False
        """Whether there has been a usable estimate."""

    def update(self, now: Measurement, was_thrusting: bool = False) -> None:
        scene = self._scene
        stage = self._scene.stage
        self.now = now
        self.problem = None
        states = stage.model.structure.split(now.state)
        if was_thrusting:
            self._momenta.clear()
        self._momenta.append(self._robot.momentum(*stage.robot_state(now.state)))
        for name in scene.others:
            base = stage.model.bodies[name].tree.base
            problem = None
            tumble = self._models[name].at(now.time, base, *states[name])
            if name in now.estimates:
                tumble, problem = self._estimated(name, tumble, now.estimates[name])
            if problem is None or name not in self.bodies or not self.is_informed:
                self.bodies[name] = tumble
            self.problem = self.problem or problem
        self.is_informed |= self.problem is None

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
        return Situation(time, bases[-1], motion[-1], momenta[0], dict(self.bodies))

    def mismatch(self, standoff: Trajectory) -> Array:
        """The distance, angle and speed between the hand and where it should be on the fixture's
        axis, over this call and the last few. One measurement alone would be mostly noise."""
        scene = self._scene
        now = self.now
        q, v = scene.stage.robot_state(now.state)
        hand = self._robot.pose(q, scene.hand_link)
        twist = self._robot.twist(q, v, scene.hand_link)
        velocity = hand[:3, :3] @ (twist[:3] + np.cross(twist[3:], scene.hand_offset[:3, 3]))
        hand = hand @ scene.hand_offset
        state = self.bodies[scene.target].states(np.array([now.time]))[0]
        root = rotations.to_pose(state[:3], state[3:7])
        lever = root[:3, :3].T @ (hand[:3, 3] - state[:3])
        velocity -= root[:3, :3] @ (state[7:10] + np.cross(state[10:], lever))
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
        timeout = self._scene.given.camera_timeout
        camera = self._scene.stage.camera
        problem = None
        overdue = parts["age"][0]
        if camera is not None and name == camera.body:
            overdue -= camera.latency + 1 / camera.rate
            self.is_blind = overdue > 2 / camera.rate
        if overdue > timeout:
            problem = f"the camera had been lost for more than {timeout:g} s"
        elif ERRORS.split(parts["sigma"])["angular_velocity"].max() > _KNOWN_SPIN:
            problem = "the target's spin was not known well enough"
        inertia = symmetric_matrix(parts["inertia_ratios"])
        found = Tumble(
            model.time, model.state, parts["center_of_mass"].copy(), inertia, model.gravity
        )
        return found, problem


def _mismatches_needed(scene: CaptureScene) -> int:
    """As few as the sensors' noise allows, since a mean hides a hand that swings to and fro."""
    noise = scene.stage.sensors
    if noise.camera is not None:
        return _MOST_MISMATCHES
    given = scene.settings.tolerance
    angle = math.hypot(noise.base_orientation, noise.joint_position, noise.encoder_step)
    rate = math.hypot(noise.base_angular_velocity, noise.joint_rate)
    worst = max(
        math.hypot(noise.base_position, scene.reach * angle) / given.position,
        angle / given.orientation,
        math.hypot(noise.base_linear_velocity, scene.reach * rate) / given.speed,
    )
    return min(max(1, math.ceil((_SIGMAS * worst) ** 2)), _MOST_MISMATCHES)
