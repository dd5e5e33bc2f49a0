"""The approach, against a linear programme of the test's own on the closed-form CW solution."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import freefloat
from support.noise import STANDARD_NOISE

RATE = math.sqrt(3.986004418e14 / (6378137 + 700e3) ** 3)


def least_fuel(start, goal, seconds, mass=221.0):
    """Impulses every 5 s in the orbit's plane, along the Hill axes, with nothing in the way."""

    def flow(t):
        s, c, n = math.sin(RATE * t), math.cos(RATE * t), RATE
        return np.array(
            [
                [4 - 3 * c, 0, s / n, 2 * (1 - c) / n],
                [6 * (s - n * t), 1, -2 * (1 - c) / n, 4 * s / n - 3 * t],
                [3 * n * s, 0, c, 2 * s],
                [-6 * n * (1 - c), 0, -2 * s, 4 * c - 3],
            ]
        )

    effects = np.hstack([flow(seconds - t)[:, 2:] for t in np.arange(0, seconds + 1, 5)])
    needed = np.r_[goal, 0, 0] - flow(seconds) @ np.r_[start, 0, 0]
    answer = linprog(np.ones(2 * effects.shape[1]), A_eq=np.c_[effects, -effects], b_eq=needed)
    return mass * answer.fun / (227.5 * 9.80665)


def in_hill_frame(run):
    relative = run.q[:, :2] - run.body("target")[0][:, :2]
    return (relative @ [1, 1j]) * np.exp(-1j * RATE * run.time)


@pytest.mark.slow
def test_it_arrives_round_the_keep_out_zone_on_little_fuel():
    run = freefloat.simulate("rendezvous")
    path = in_hill_frame(run)
    assert run.outcome == "succeeded", run.reason
    assert abs(path[-1] - 8j) < 0.05
    assert abs(path[-1] - path[-21]) < 0.005  # In the last second.
    assert np.abs(path).min() > 5
    assert 1 < run.metrics["fuel_kg"] / least_fuel([0, -30], [0, 8], 600) < 1.3


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"plant.failures": {"thruster_ny2": {"at": 0}}},
        {"robot.failed": ["thruster_py1"], "plant.failures": {"thruster_py1": {"at": 0}}},
        {"plant.mass_scale": {"base_link": 1.15}, "task.altitude": 720e3},
    ],
    ids=["unknown failure", "known failure", "wrong model"],
)
def test_it_arrives_under_noise_with(changes):
    run = freefloat.simulate("rendezvous", {"sensors": STANDARD_NOISE} | changes)
    assert run.outcome == "succeeded", run.reason


@pytest.mark.parametrize("sensors", [{}, STANDARD_NOISE], ids=["ideal", "noisy"])
def test_the_table_flyer_moves_a_metre_on_legal_pulses(sensors):
    run = freefloat.simulate("table_flyer", {"sensors": sensors})
    assert run.outcome == "succeeded", run.reason
    assert np.linalg.norm(run.q[-1, :2] - [1, 0]) < 0.05
    assert 10.5 < run.v[:, -1].min() <= run.v[:, -1].max() < 62.8  # 100 to 600 rpm
    period, pulses = run.scenario.period, 0
    for shares in run.signals["thrusters"].T / 10.36:
        edges = np.flatnonzero(np.diff(np.r_[0, shares > 1e-9, 0])).reshape(-1, 2)
        lengths = np.array([shares[a:b].sum() * period for a, b in edges if b < len(shares)])
        rests = np.diff(edges[:, 0]) * period - lengths[: max(len(edges) - 1, 0)]
        assert ((lengths > 0.1 - 1e-6) & (lengths < 0.3 + 1e-6)).all()
        assert (rests > 0.2 - 1e-6).all()
        pulses += len(lengths)
    assert pulses > 10


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"task.time": 3}, "cannot reach the hold point in 3 s"),
        ({"duration": 5}, "before the robot was due at the hold point"),
        ({"robot.fuel": 0.001}, "robot.fuel is 0.001 kg"),
        ({"task.keep_out": 0.5}, "inside task.keep_out"),
    ],
)
def test_what_cannot_be_done_fails_with_its_cause(changes, reason):
    run = freefloat.simulate("table_flyer", changes)
    assert run.outcome == "failed"
    assert reason in run.reason


def test_a_layout_that_lacks_an_axis_is_refused():
    with pytest.raises(freefloat.InputError, match=r"cannot give a force along \+x"):
        freefloat.Scenario.load("table_flyer", {"robot.failed": ["thruster_px1", "thruster_px2"]})
