import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from freefloat.model import rotations
from freefloat.planning import profiles
from freefloat.planning.profiles import FrameState
from freefloat.planning.trajectory import Trajectory

START = FrameState(
    np.array([1.0, 2, 3]), rotations.from_rpy([0.3, -0.5, 2]), np.linspace(-0.3, 0.4, 6)
)


def body_rate(sample):
    return 2 * rotations.product(rotations.inverse(sample[0, 3:]), sample[1, 3:])[:3]


def test_the_trapezoid_travels_the_published_distance():
    reference = profiles.trapezoid(START, [0.2] * 3 + [0.09] * 3, 0.65, 0.1, 0.75)
    assert reference.end == pytest.approx(2.25)
    assert reference(9)[0, :3] - START.position == pytest.approx([0.2168] * 3, abs=1e-4)
    pushing, cruising, resting = reference.sample([0.3, 1.0, 2.25])
    assert pushing[2, :3] == pytest.approx([0.2] * 3)
    assert body_rate(cruising) == pytest.approx([0.09 * 0.7] * 3)
    assert not resting[1:].any()


def test_a_goal_starts_at_the_frames_velocity_and_ends_at_rest():
    goal = Rotation.from_rotvec([2, -1, 0.5])
    reference = profiles.goal(START, START.offset_to([0, 0, 1], goal.as_quat()), 2)
    first, last = reference.sample([0, 2 - 1e-8])
    assert np.r_[first[1, :3], body_rate(first)] == pytest.approx(START.rates, abs=1e-7)
    assert last[0, :3] == pytest.approx([0, 0, 1])
    assert (Rotation.from_quat(last[0, 3:]) * goal.inv()).magnitude() < 1e-9
    assert np.abs(last[1:]).max() < 1e-5


def test_the_circle_is_exact():
    times = np.linspace(0, 20, 101)
    samples = profiles.circle(START, [-0.2, 0, 0], [0, 0, 1], 1.0, 21).sample(times)
    radial = 0.2 * np.column_stack([np.cos(times), np.sin(times)])
    np.testing.assert_allclose(samples[:, 0, :2], radial + np.array([0.8, 2]), atol=1e-10)
    np.testing.assert_allclose(samples[:, 2, :2], -radial, atol=1e-7)


def test_waypoints_are_passed_without_stopping_or_a_step_in_acceleration():
    poses = [
        FrameState(START.position + k, rotations.from_rpy([0.3, -0.5, 2 + 2 * k]))
        for k in (1, 2, 3)
    ]
    reference = profiles.waypoints(START, [1, 2.5, 4], poses)
    for time, pose in zip([1, 2.5], poses, strict=False):
        before, after = reference.sample([time - 1e-7, time])
        assert after[0, :3] == pytest.approx(pose.position)
        assert abs(after[0, 3:] @ pose.quaternion) == pytest.approx(1)
        assert after[1, 0] > 0.3
        np.testing.assert_allclose(before, after, atol=1e-4)
    assert body_rate(reference.sample(0)[0]) == pytest.approx(START.rates[3:])


@given(st.lists(st.floats(-5, 5), min_size=6, max_size=6), st.floats(0.2, 5))
def test_a_quintic_meets_its_ends_and_joins_another(ends, length):
    ends = np.reshape(ends, (3, 2, 1))
    piece = Trajectory.hermite(["a"], [1, 1 + length], *ends)
    both = piece.then(Trajectory.constant(["a"], [7], 0, 1))
    np.testing.assert_allclose(
        both.sample([1, 1 + length - 1e-8]), ends.transpose(1, 0, 2), atol=1e-2
    )
    assert (both.end, both(both.end)[0, 0]) == (pytest.approx(2 + length), 7)
