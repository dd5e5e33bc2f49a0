"""The state estimator, against the simulator's truth, at 100 Hz with 0.2 mm and 1 mrad of noise."""

import functools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from freefloat import Robot
from freefloat.errors import InputError
from freefloat.estimation.state import StateEstimator, TrackingLostError
from freefloat.model.system import System
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator
from support.files import ROOT, SERVICER

EPOCH = 1_800_000_000 * 10**9
TICK = 0.002  # Joints are read every fifth tick, and poses two ticks before that.


class Truth(NamedTuple):
    system: System
    states: np.ndarray


@functools.cache
def perseus(base="planar"):
    return Robot.from_urdf(ROOT / "urdf/perseus.urdf", base)


def simulate(robot, velocity, seconds, swing=0.0, thrust=lambda t: 0.0):
    """The joints follow sines of amplitude ``swing``, and ``thrust`` acts on the base."""
    system, base = System({"robot": robot}, base_wrench=True), robot.tree.base
    q = robot.generic_q()
    simulator = Simulator(Plant(system, TICK), np.r_[q, velocity, np.zeros(robot.tree.nj)])
    states, speeds = [], np.linspace(2.0, 3.0, robot.tree.nj)
    for time in np.arange(0, seconds, TICK):
        states.append(simulator.state.copy())
        now, v = np.split(simulator.state, [robot.nq])
        error = q[base.nq :] + swing * (1 - np.cos(speeds * time)) - now[base.nq :]
        mass, bias = robot.interpreted.reduced_dynamics(now, v[base.nv :]) if swing else (0, 0)
        efforts = (
            mass @ (100 * error - 20 * v[base.nv :]) + bias if swing else locked(robot, now, v)
        )
        simulator.advance(np.r_[efforts, np.zeros(base.nv) + thrust(time)], np.zeros(0))
    return Truth(system, np.array(states))


def locked(robot, q, v):
    inertia = robot.interpreted.reduced_dynamics(q, np.zeros(robot.tree.nj))[0]
    return inertia @ (-200 * v[robot.tree.base.nv :])


@functools.cache
def coast():
    return simulate(perseus(), [0.07, 0.02, 0.3], 10.0)


@functools.cache
def swinging():
    return simulate(perseus(), [0.03, 0.0, 0.1], 5.0, swing=0.4)


def estimate(truth, seed=0, hidden=(0, 0), model=None, delay=1, spoil=lambda t, p, r: (p, r)):
    """Times, and errors of position, angle, linear velocity and angular velocity."""
    robot, random = truth.system.robot, np.random.default_rng(seed)
    base, nq = robot.tree.base, robot.nq
    estimator = StateEstimator(model or truth.system, truth.states[0] * 0)
    ticks, found, covariances = [], [], []
    for tick in range(2, len(truth.states), 5):
        seen = tick - 2 - 5 * delay
        if seen >= 0 and not hidden[0] <= seen * TICK < hidden[1]:
            position, quaternion = base.pose_of(truth.states[seen, :nq])
            turn = Rotation.from_quat(quaternion) * Rotation.from_rotvec(random.normal(0, 1e-3, 3))
            position, turn = spoil(seen * TICK, position + random.normal(0, 2e-4, 3), turn)
            quaternion = turn.as_quat() * random.choice([-1, 1])
            assert not estimator.add_pose(stamp(seen), "robot", position, quaternion)
        joints, rates = truth.states[tick, base.nq : nq], truth.states[tick, nq + base.nv :]
        for given in estimator.add_joints(stamp(tick), joints, rates):
            assert given.stamp_ns == stamp(tick)
            ticks.append(tick)
            found.append(given.state)
            covariances.append(estimator.covariances["robot"])
    true, found = truth.states[ticks], np.array(found)
    (position, quaternion), (wanted, attitude) = base.pose_of(found), base.pose_of(true)
    angle = (Rotation.from_quat(quaternion) * Rotation.from_quat(attitude).inv()).magnitude()
    twist = base.twist_of((found - true)[:, nq:])
    linear, angular = np.linalg.norm(twist.reshape(-1, 2, 3), axis=2).T
    distance = np.linalg.norm(position - wanted, axis=1)
    return Errors(np.array(ticks) * TICK, distance, angle, linear, angular, np.array(covariances))


class Errors(NamedTuple):
    time: np.ndarray
    position: np.ndarray
    angle: np.ndarray
    linear: np.ndarray
    angular: np.ndarray
    covariances: np.ndarray


def stamp(tick):
    return EPOCH + round(tick * TICK * 1e9)


@pytest.mark.parametrize("seed", range(5))
def test_a_coast_is_known_within_two_millimetres_a_second_at_every_sample(seed):
    errors = estimate(coast(), seed)
    assert errors.time[0] < 0.33
    assert len(errors.time) == round((10 - errors.time[0]) * 100 + 0.4)
    assert errors.linear.max() < 0.002
    assert errors.position.max() < 4e-4
    assert errors.angular[errors.time > 1].max() < 0.003


def test_twice_the_noise_that_was_set_does_not_pass_for_pushes():
    random = np.random.default_rng(1)

    def noisier(_, position, turn):
        extra = random.normal(0, np.sqrt(3), 6)
        return position + 2e-4 * extra[:3], turn * Rotation.from_rotvec(1e-3 * extra[3:])

    errors = estimate(coast(), spoil=noisier)
    assert errors.linear[errors.time > 1].max() < 0.002


@pytest.mark.parametrize("truth", [coast, swinging])
def test_it_rides_out_half_a_second_with_no_pose(truth):
    errors = estimate(truth(), hidden=(3.0, 3.5))
    np.testing.assert_allclose(np.diff(errors.time), 0.01)
    assert errors.linear.max() < 0.002
    assert errors.position.max() < 5e-4
    assert errors.angle.max() < 0.002


def test_the_model_takes_up_the_recoil_even_with_wrong_masses_and_late_poses():
    def peaks(link_mass):
        model = perseus().with_masses({f"link{index}": link_mass for index in (1, 2, 3)})
        errors = estimate(swinging(), model=System({"robot": model}), delay=5)
        return np.array([errors.linear, errors.angular])[:, errors.time > 1].max(axis=1)

    too_heavy, ignored = peaks(1.1 * 0.14), peaks(1e-4)
    assert too_heavy[0] < 0.002
    assert (too_heavy < ignored / 10).all()


def test_a_tumbling_servicer_is_followed_in_six_axes():
    robot = Robot.from_urdf(SERVICER, compiled=False)
    errors = estimate(simulate(robot, [0.05, 0.02, 0, 0.1, 0.2, -0.3], 3, 0.3), hidden=(2, 2.5))
    assert errors.linear.max() < 0.002
    assert errors.angle.max() < 0.004


def test_a_pivot_is_followed():
    errors = estimate(simulate(perseus("pivot"), [2.0], 3.0, swing=0.4))
    assert errors.angle.max() < 0.003
    assert errors.angular[errors.time > 1].max() < 0.005


def test_a_push_is_followed_and_the_speed_it_leaves_is_soon_known():
    def push(time):
        return np.array([1.53, 0, 0.05]) * np.sin(np.pi * (time - 1) / 0.76) * (1 < time < 1.76)

    errors = estimate(simulate(perseus(), [0, 0, 0], 3.0, thrust=push))  # To 0.07 m/s.
    assert errors.position.max() < 0.001
    assert errors.linear.max() < 0.015
    assert errors.linear[errors.time > 2].max() < 0.002


def test_a_bounce_is_not_taken_for_a_tracking_error():
    bounce = simulate(perseus(), [0.07, 0, 0], 2.0, thrust=lambda t: [-74 * (1 <= t < 1.02), 0, 0])
    errors = estimate(bounce)
    assert errors.position.max() < 0.004
    assert errors.linear[errors.time > 1.3].max() < 0.002


def flipped(start, end):
    half_turn = Rotation.from_rotvec([0, 0, np.pi])
    return lambda time, position, turn: (position, turn * half_turn if start < time < end else turn)


def test_poses_that_flip_for_a_moment_are_passed_over():
    errors = estimate(coast(), spoil=flipped(3.0, 3.2))
    assert errors.angle.max() < 0.002
    assert errors.linear.max() < 0.002


@pytest.mark.parametrize(
    ("trouble", "why"),
    [({"hidden": (3.0, 3.7)}, "it has had no pose"), ({"spoil": flipped(3, 9)}, "have jumped")],
)
def test_a_longer_loss_ends_it_and_says_why(trouble, why):
    with pytest.raises(TrackingLostError, match=f"robot was lost: .*{why} for more than 0.6 s"):
        estimate(coast(), **trouble)


def two_vehicles():
    passive = Robot.from_urdf(ROOT / "urdf/passive_vehicle.urdf", "planar")
    system = System({"robot": perseus(), "passive": passive})
    return StateEstimator(system, np.zeros(system.structure.state.size))


def feed(estimator, frames, bodies=(("robot", 0.05), ("passive", -0.02))):
    return [
        given
        for frame in frames
        for body, speed in bodies
        for given in estimator.add_pose(
            stamp(5 * frame), body, np.array([speed * frame / 100, 0, 0]), np.array([0, 0, 0, 1.0])
        )
    ]


def test_with_no_joint_states_it_answers_each_frame_and_starts_again_when_time_does():
    estimator = two_vehicles()
    for _ in range(2):
        given = feed(estimator, range(200))
        assert [estimate.stamp_ns for estimate in given] == [stamp(5 * n) for n in range(30, 200)]
        np.testing.assert_allclose(given[-1].state[[6, 15]], [0.05, -0.02], atol=1e-6)
    assert feed(estimator, [199, 150]) == []
    assert len(feed(estimator, range(200, 250), [("robot", 0.05)])) == 49
    with pytest.raises(TrackingLostError, match="passive"):
        feed(estimator, range(250, 270), [("robot", 0.05)])


def test_a_dropout_before_the_first_estimate_only_delays_it():
    estimator = two_vehicles()
    assert feed(estimator, [*range(20), *range(120, 151)])[0].stamp_ns == stamp(5 * 150)


@pytest.mark.parametrize("value", [np.nan, 1e200])
def test_an_absurd_value_is_refused_and_does_no_harm(value):
    estimator = two_vehicles()
    with pytest.raises(InputError, match="a pose of robot"):
        estimator.add_pose(stamp(0), "robot", np.array([value, 0, 0]), np.array([0, 0, 0, 1.0]))
    with pytest.raises(InputError, match="a joint state"):
        estimator.add_joints(stamp(0), np.zeros(3), np.array([0, value, 0]))
    assert np.isfinite(feed(estimator, range(40))[-1].state).all()


@pytest.mark.parametrize("truth", [coast, swinging])
def test_the_covariance_covers_the_true_error_and_grows_in_a_dropout(truth):
    errors = estimate(truth(), hidden=(3.0, 3.5))
    traces = np.einsum("nbii->nbi", errors.covariances).reshape(-1, 4, 3).sum(axis=2)
    ratios = np.sqrt((np.array(errors[1:5]).T ** 2 / traces)[errors.time > 1].mean(axis=0))
    assert ((ratios > 0.2) & (ratios < 1)).all(), ratios
    assert ratios[0] > 0.4
    assert traces[np.searchsorted(errors.time, 3.5), 0] > 4 * traces[250, 0]
    assert np.linalg.eigvalsh(errors.covariances).min() > -1e-20
    assert not errors.covariances[:, :, 2:5].any()  # A planar base cannot move that way.


@pytest.mark.parametrize("poll", [0.01, 0.04])
def test_poses_whose_stamps_come_in_bunches_give_the_true_velocity(poll):
    robot = perseus()
    estimator = StateEstimator(System({"robot": robot}), np.zeros(robot.nq + robot.nv))
    random = np.random.default_rng(0)
    speeds = []
    for taken in np.arange(0, 4, 1 / 120):
        held_up = max(taken, 2.1) if taken > 2 else taken
        passed_on = EPOCH + round(np.ceil(held_up / poll) * poll * 1e9)
        position = np.array([0.2 * taken, 0, 0]) + random.normal(0, 1e-4, 3)
        found = estimator.add_pose(passed_on, "robot", position, np.array([0.0, 0, 0, 1]))
        speeds += [given.state[robot.nq] for given in found if taken > 1]
    assert estimator.bunched == ["robot"]
    assert len(speeds) > 60
    assert speeds == pytest.approx([0.2] * len(speeds), abs=0.01)
