"""On hardware the referee has only raw poses and encoders, which it smooths itself."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import freefloat
from freefloat.errors import FreefloatWarning
from freefloat.recording.bag.messages import typestore
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.writer import BagWriter
from freefloat.referee.smoothing import smoothed
from support.verdicts import check, failed_checks

EMULATED = Path(__file__).parents[1] / "release/f722261/valves"


def move(times):
    """A quintic of 0.5 m from 2 s to 4 s, and its rate."""
    share = np.clip((times - 2) / 2, 0, 1)
    return 0.5 * share**3 * (10 - 15 * share + 6 * share**2), 7.5 * share**2 * (1 - share) ** 2


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_averaged_away_and_a_move_is_not_blurred(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.uniform(0.005, 0.015, 800))
    noisy = move(times)[0] + random.normal(0, 1e-3, len(times))
    noisy[random.integers(len(times), size=3)] += 0.1  # A tracker swaps two markers.
    wanted = np.arange(0.1, 7.5, 0.02)
    values, rates = (part[:, 0] for part in smoothed(times, noisy[:, None], wanted))
    position, rate = move(wanted)
    assert np.abs(values - position).max() < 2e-3
    assert np.std(values - position) < 5e-4
    assert np.median(np.abs(rates[wanted > 6])) < 1e-3
    assert np.std(rates - rate) < 0.01


def test_a_parabola_is_kept_to_rounding_however_late_in_the_run():
    times = 1e4 + np.arange(0, 10, 0.01)
    values, rates = smoothed(times, (times[:, None] - 1e4) ** 2, times)
    assert values[:, 0] == pytest.approx((times - 1e4) ** 2, abs=1e-5)
    assert rates[:, 0] == pytest.approx(2 * (times - 1e4), abs=1e-3)


def as_on_hardware(folder, change=lambda topic, message: message):
    """The emulated run with no truth and no summary. ``change`` edits a message, or drops it."""
    shutil.copytree(EMULATED, folder, ignore=shutil.ignore_patterns("bag", "summary.json"))
    store = typestore()
    with BagSource(EMULATED / "bag") as source, BagWriter(folder / "bag") as bag:
        for topic, stamp, data in source.raw(set(source.topics) - {"/simulator/truth"}):
            msgtype = source.topics[topic].msgtype
            if topic in ("/base/odometry", "/vicon/base/pose"):
                message = change(topic, store.deserialize_cdr(data, msgtype))
                data = message and store.serialize_cdr(message, msgtype)
            if data and msgtype in store.types:
                bag.write(topic.lstrip("/"), msgtype, stamp, bytes(data))
    return freefloat.load(folder)


def test_the_smoothed_motion_agrees_with_the_emulators_truth(tmp_path):
    truth = freefloat.load(EMULATED)
    run = as_on_hardware(tmp_path / "run")
    assert (truth.backend, run.backend) == ("emulated", "hardware")
    assert run.outcome == "succeeded", run.reason
    for name, noise in (("final_hold_distance_m", 3e-4), ("final_hold_speed_mps", 2e-3)):
        assert check(run, name).value == pytest.approx(check(truth, name).value, abs=noise)


def test_the_estimator_has_no_part_in_the_verdict(tmp_path):
    def misled(topic, message):
        if topic == "/base/odometry":
            message.pose.pose.position.x += 1
            message.twist.twist.linear.y += 1
        return message

    run = as_on_hardware(tmp_path / "misled", misled)
    assert run.checks == as_on_hardware(tmp_path / "run").checks


def test_the_raw_poses_decide_it(tmp_path):
    def moved(topic, message):
        if topic == "/vicon/base/pose":
            message.pose.position.y += 0.1
        return message

    run = as_on_hardware(tmp_path / "run", moved)
    assert failed_checks(run) == ["final_hold_distance_m"]
    assert check(run, "final_hold_distance_m").value == pytest.approx(0.1, abs=2e-3)


def test_a_run_whose_end_no_tracker_saw_fails(tmp_path):
    seen = []

    def blinded(topic, message):
        seen.append(topic)
        return None if topic == "/vicon/base/pose" and seen.count(topic) > 400 else message

    with pytest.warns(FreefloatWarning, match="/vicon/base/pose: it stops at 1.4"):
        assert "longest_gap_s" in failed_checks(as_on_hardware(tmp_path / "run", blinded))
