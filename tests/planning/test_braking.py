import numpy as np
import pytest

from freefloat.planning import profiles
from freefloat.planning.braking import MAX_STOP, braked
from freefloat.planning.trajectory import Trajectory

LINE = Trajectory.hermite("xy", [2, 12], [[0, 0], [3, -1]])


@pytest.mark.parametrize("time", [2.01, 4, 7, 11, 11.999])
def test_a_stop_is_smooth_and_stays_on_the_path(time):
    stop = braked(LINE, time)
    assert stop.sample(time) == pytest.approx(LINE.sample(time), abs=1e-9)
    value, rate, acceleration = stop.sample(np.linspace(time, stop.end - 1e-8, 500)).swapaxes(0, 1)
    assert value[:, 0] == pytest.approx(-3 * value[:, 1], abs=1e-9)
    assert rate[:, 0].min() > -1e-8 and value[-1, 0] <= 3 + 1e-12
    assert rate[-1] == pytest.approx(0, abs=1e-8)
    assert np.abs(acceleration[:, 0]).max() < 1.5 * 5.78 * 3 / 10**2


def test_a_stop_midway_ends_well_short_of_the_goal():
    assert braked(LINE, 5)(100)[0, 0] < 2


def test_a_circle_is_left_on_the_circle_with_unit_quaternions():
    start = profiles.FrameState(np.zeros(3), np.array([0, 0.6, 0, 0.8]))
    stop = braked(profiles.circle(start, [1, 0, 0], [0, 0, 1], 0.5, 60), 3.0)
    poses = stop(np.linspace(3, stop.end, 200))
    assert stop.end <= 3 + MAX_STOP
    assert np.hypot(poses[:, 0] - 1, poses[:, 1]) == pytest.approx(1, abs=1e-8)
    assert np.linalg.norm(poses[:, 3:], axis=1) == pytest.approx(1)


@pytest.mark.parametrize("reference", [LINE, Trajectory.constant((), [])])
def test_a_reference_at_rest_is_held(reference):
    stop = braked(reference, 20.0)
    assert stop.end == 20 and np.array_equal(stop.sample(25), reference.sample(25))
