"""Other programs' bags: each quirk gives the right motion and one warning, or a refusal."""

import re

import numpy as np
import pytest

from freefloat.errors import InputError
from support import lab
from support.lab import (
    STILL,
    TIMES,
    angles,
    body,
    chain,
    chained,
    drift,
    edge,
    inverted,
    joints,
    mount,
    poses,
    stamp,
    twist,
    world_twist,
    wrapped,
    zeros,
)

IN_TF = {"base/odometry": "/tf"}


@pytest.fixture
def read(tmp_path):
    def written_and_read(*sources, topics=None, **assume):
        bag = tmp_path / "bag"
        return lab.read(lab.write_bag(bag, *sources) if sources else bag, topics, **assume)

    return written_and_read


def check(found, *told, rows=TIMES.size, within=(1e-4, 0.01), start=0.0):
    assert len(found.warnings) == len(told), found.warnings
    for warning, words in zip(found.warnings, told, strict=True):
        assert words in warning
    assert len(found.time) == pytest.approx(rows, abs=0)
    assert np.less(found.errors(start), within).all(), found.errors(start)


def noisy(function, sigma, seed=0):
    random = np.random.default_rng(seed)
    return lambda t: function(t) + random.normal(0, sigma, len(function(t)))


def later(times, seed=0, most=0.015):
    """As ``logged``: each a little late, by chance."""
    delays = dict(zip(times, np.random.default_rng(seed).uniform(0, most, len(times)), strict=True))
    return lambda t: stamp(t + delays[t])


SOME = TIMES[np.random.default_rng(1).random(len(TIMES)) > 0.1]
SOME = np.unique(np.r_[0.0, SOME, 6.0])
CLEAN = {
    "odometry": lambda: (joints(), poses(v=twist)),
    "no rates": lambda: (joints(v=None), poses()),
    "slow poses": lambda: (joints(), poses(TIMES[::10], v=twist)),
    "lost frames": lambda: (joints(v=None), poses(SOME)),
    "a slow recorder": lambda: (joints(logged=later(TIMES)), poses(logged=later(TIMES, 1))),
    "a recorder that stalls": lambda: (
        joints(logged=lambda t: stamp(max(t, 3.5) if t > 2 else t)),
        poses(logged=lambda t: stamp(max(t, 3.5) if t > 2 else t)),
    ),
    "a slow simulation": lambda: (
        source(at=lambda t: round(t * 1e9), logged=lambda t: stamp(3 * t + 9 * (t > 2)))
        for source in (joints, poses)
    ),
    "each message twice": lambda: (joints(), joints(), poses()),
    "poses that are logged late": lambda: (joints(), poses(logged=lambda t: stamp(t + 2))),
    "a change of pace": lambda: (joints(), poses(np.r_[TIMES[:150:2], np.linspace(3, 6, 901)])),
    "topic after topic": lambda: (joints(), poses(logged=lambda t: stamp(t + 60))),
    "a publisher for each joint": lambda: (
        joints(q=lambda t: angles(t)[:1], v=None, names=["pan"]),
        joints(q=lambda t: angles(t)[1:], v=None, names=["reach"]),
        poses(),
    ),
    "a driver that is replaced": lambda: (joints(TIMES[:99]), joints(TIMES[99:], v=None), poses()),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_bag_raises_no_alarm(read, name):
    check(read(*CLEAN[name]()), within=(5e-4, 0.02))


@pytest.mark.parametrize("sigma", [1e-4, 1e-3, 1e-2])
def test_nor_does_noise_or_a_filters_lag(read, sigma):
    found = read(
        joints(q=noisy(angles, sigma), v=noisy(lambda t: lab.joint_rates(t - 0.08), 10 * sigma)),
        poses(p=noisy(lab.place, sigma), v=noisy(lambda t: twist(t - 0.08), 3 * sigma)),
    )
    assert found.warnings == []


def test_nor_does_a_filter_whose_positions_are_corrected_now_and_then(read):
    corrections = np.random.default_rng(0).normal(0, 0.03, (31, 3))
    found = read(joints(), poses(p=lambda t: lab.place(t) + corrections[int(5 * t)], v=twist))
    assert found.warnings == []


def test_nor_does_a_noisy_tracker_that_changes_its_pace(read):
    times = np.r_[TIMES[:150:2], np.linspace(3, 6, 901)]
    assert read(joints(), poses(times, p=noisy(lab.place, 0.01))).warnings == []


def test_nor_a_robot_at_rest_whose_encoders_flicker(read):
    random = np.random.default_rng(0)
    found = read(
        joints(q=lambda t: 0.0015 * random.integers(0, 2, 2), v=zeros(2)),
        poses(p=noisy(zeros(3), 3e-4), r=lambda t: STILL, v=zeros(6)),
    )
    assert found.warnings == []


def test_nor_one_that_stops_dead_after_lost_frames(read):
    stopped = poses(SOME, lambda t: lab.place(min(t, 3)), lambda t: lab.attitude(min(t, 3)))
    assert read(joints(), stopped).warnings == []


def test_a_noisy_tracker_that_freezes_for_good_has_lost_the_body(read):
    seen = {t: noisy(lab.place, 2e-4, seed)(t) for seed, t in enumerate(TIMES)}
    found = read(joints(), poses(p=lambda t: seen[min(t, 3)], r=lambda t: lab.attitude(min(t, 3))))
    check(found, "repeat the last", "stops at 3 s", rows=151, within=(1e-3, 0.05))


def test_nor_one_that_starts_at_the_origin_and_moves_by_fits(read):
    def fits(t):
        return 0.2 * (np.clip(t, 1, 2) + np.clip(t, 4, 5) - 5)

    found = read(
        joints(q=lambda t: [5 * fits(t), 0.0], v=None),
        poses(p=lambda t: [fits(t), 0, 0], r=lambda t: STILL),
    )
    assert (found.warnings, len(found.time)) == ([], len(TIMES))


@pytest.mark.parametrize("step", [-1000, -2.5, -0.1, 30])
@pytest.mark.parametrize("stepped", ["joints", "poses", "both"])
def test_a_clock_that_is_set_loses_nothing(read, step, stepped):
    def set_at_two(t):
        return stamp(t + step * (t > 2))

    found = read(
        joints(v=None, at=stamp if stepped == "poses" else set_at_two),
        poses(at=stamp if stepped == "joints" else set_at_two),
    )
    check(found, *["go back" if step < 0 else "leap ahead"] * (1 + (stepped == "both")))


def test_no_rate_is_taken_across_a_simulations_reset(read):
    again = {"at": lambda t: round(t % 3.01 * 1e9)}
    found = read(
        joints(v=None, q=lambda t: angles(t % 3.01), **again),
        poses(p=lambda t: lab.place(t % 3.01), **again),
    )
    assert len(found.time) == len(TIMES)
    assert np.abs(found.states[:, 9:]).max() < 1.01


@pytest.mark.parametrize(
    "clock",
    [lambda t: round((12 + t) * 1e9), lambda t: stamp(t + 37), lambda t: round(t * 1e6) + 10**9],
    ids=["boot", "TAI", "microseconds"],
)
def test_a_topic_on_another_clock_is_placed_by_the_log(read, clock):
    check(read(joints(), poses(at=clock)), "another clock")
    with pytest.raises(InputError, match=r"no time in common.*--assume clock=log"):
        read(clock="stamps")


def test_a_small_offset_may_be_a_delay_so_a_flag_settles_it(read):
    found = read(joints(), poses(at=lambda t: stamp(t - 0.24)))
    assert "0.24 s behind" in found.warnings[0]
    assert "--assume clock=log" in found.warnings[0]
    check(read(clock="log"))


@pytest.mark.parametrize("pace", [0.9, 1.1])
def test_a_clock_that_starts_right_and_drifts_is_named(read, pace):
    found = read(joints(), poses(at=lambda t: stamp(pace * t)))
    assert "drift by over 0.48 s" in found.warnings[0]
    assert "--assume clock=log" in found.warnings[0]
    check(read(clock="log"))


@pytest.mark.parametrize("stuck", [0, stamp(0)])
def test_stamps_that_never_advance_give_way_to_the_log(read, stuck):
    check(read(joints(), poses(at=lambda t: stuck)), "do not advance")


def test_late_and_stray_messages(read):
    def stray(t):
        return stamp(t + 5000 * (t == 3))

    found = read(joints(logged=lambda t: stamp(t + 0.07 * (t == 1))), poses(at=stray))
    check(found, "1 came out of order", "1 stamped far")


@pytest.mark.parametrize(
    ("seen", "told", "rows", "start"),
    [
        (TIMES[:101], "stops at 2 s, while others go on to 6 s", 101, 0),
        (np.r_[TIMES[:101], TIMES[200:]], "nothing from 2 s to 4 s", 202, 0),
        (TIMES[100:], "starts 2 s after", 201, 2),
    ],
)
@pytest.mark.parametrize("silent", ["poses", "joints", "one joint"])
def test_where_a_topic_is_silent_there_are_no_samples(read, seen, told, rows, start, silent):
    sources = {
        "poses": [joints(), poses(seen)],
        "joints": [joints(seen), poses()],
        "one joint": [
            joints(q=lambda t: angles(t)[:1], v=None, names=["pan"]),
            joints(seen, q=lambda t: angles(t)[1:], v=None, names=["reach"]),
            poses(),
        ],
    }
    check(read(*sources[silent]), told, rows=rows, start=start)


def test_a_joint_that_is_reported_once_is_held_and_that_is_said(read):
    pan = joints(q=lambda t: angles(t)[:1], v=None, names=["pan"])
    found = read(pan, joints([0.0], q=lambda t: [0.3], v=None, names=["reach"]), poses())
    assert len(found.time) == len(TIMES)
    assert "(reach): it stops at 0 s" in found.warnings[0]
    assert "held still" in found.warnings[0]


@pytest.mark.parametrize(
    ("hidden", "told"), [("nan", "NaN"), ("origin", "leap to the origin"), ("last", "repeat")]
)
def test_what_a_bridge_sends_for_a_hidden_body_is_left_out(read, hidden, told):
    def seen(function, instead):
        return lambda t: instead if 2 < t < 4 else function(t)

    place = {"nan": np.full(3, np.nan), "origin": np.zeros(3), "last": lab.place(2)}[hidden]
    turn = lab.attitude(2) if hidden == "last" else STILL
    found = read(joints(), poses(p=seen(lab.place, place), r=seen(lab.attitude, turn)))
    check(found, told, "nothing from 2 s to 4 s", rows=202)


FRAMES = np.arange(721) / 120
PASSED_ON = {
    "polled": lambda t: stamp(np.ceil(t * 100 - 1e-6) / 100 + t * 1e-6),
    "equal stamps": lambda t: stamp(np.ceil(t * 30 - 1e-6) / 30),
    "held up": lambda t: stamp(t + max(0.1 - t % 1.003, 0) * 0.999 * (t > 1)),
    "jitter": later(FRAMES, most=0.004),
}


@pytest.mark.parametrize("how", PASSED_ON)
@pytest.mark.parametrize("lost", [[], [200, 401, 402, 650]])
def test_stamps_that_come_in_bunches_give_true_rates(read, how, lost):
    frames = np.delete(FRAMES, lost)
    found = read(joints(), poses(frames, at=PASSED_ON[how], logged=PASSED_ON[how]))
    assert len(found.warnings) == (how != "jitter")
    assert all(re.search("evened out to about (119|120) Hz", told) for told in found.warnings)
    errors = found.errors(TIMES[-1] - found.time[-1])
    assert np.less(errors, (0.004, 0.05 if lost else 0.03)).all(), errors


def test_poses_that_are_sent_again_with_new_stamps_give_true_rates(read):
    def taken(t):
        return np.floor(t * 40 + 1e-9) / 40

    held = poses(FRAMES, lambda t: lab.place(taken(t)), lambda t: lab.attitude(taken(t)))
    check(read(joints(), held), "each pose several times")


def test_one_stamp_that_is_late_gives_no_spike(read):
    found = read(joints(), poses(at=lambda t: stamp(t + 0.01999 * (t == 3))))
    assert found.errors()[1] < 0.02


def test_true_stamps_that_come_in_pairs_are_kept(read):
    check(read(joints(), poses(np.sort(np.r_[TIMES, TIMES + 0.001]))))


@pytest.mark.parametrize("rates", [None, zeros(2)])
@pytest.mark.parametrize("times", [TIMES + 0.007, TIMES, TIMES[::25] + 0.001, FRAMES])
@pytest.mark.parametrize("measured", [None, lab.joint_rates])
def test_a_second_publisher_of_zeros_is_not_believed(read, rates, times, measured):
    check(read(joints(v=measured), joints(times, zeros(2), rates), poses()), "2 publishers")


@pytest.mark.parametrize("rates", [None, lab.joint_rates])
def test_two_that_both_move_need_a_flag(read, rates):
    other = joints(TIMES + 0.007, lambda t: angles(t) - [1.5, 0.5], rates)
    with pytest.raises(InputError, match=r"1, .* at first 2; 2, .* at first 0.5.*publisher=N"):
        read(joints(), other, poses())
    check(read(publisher=1))
    assert read(publisher=2).states[0, 7] == pytest.approx(0.5, abs=0.02)
    with pytest.raises(InputError, match="no publisher 3"):
        read(publisher=3)


def test_a_relay_that_lags_is_not_mixed_in(read):
    relay = joints(TIMES[::5] + 0.003, lambda t: angles(t - 0.1), None)
    check(read(joints(), relay, poses()), "2 publishers")


def test_of_two_bodies_on_one_topic_the_one_with_the_robots_frame_is_taken(read):
    other = poses(p=lambda t: lab.place(t) + 2, v=twist, child="debris")
    check(read(joints(), other, poses(v=twist)), "2 publishers")


@pytest.mark.parametrize("span", [(-np.pi, 2 * np.pi), (4 - 4 * np.pi, 4 * np.pi)])
@pytest.mark.parametrize("rates", [None, lab.joint_rates])
def test_an_angle_that_wraps_goes_on(read, span, rates):
    check(read(joints(q=wrapped(*span), v=rates), poses()), "(pan): its angle wraps")


def test_a_rate_counts_the_turns_between_two_messages(read):
    found = read(joints(q=lambda t: [200 * t % (2 * np.pi), 0], v=lambda t: [200, 0]), poses())
    assert found.states[:, 7] == pytest.approx(200 * TIMES)
    assert found.states[:, 15] == pytest.approx(200)


def test_a_fast_joint_that_does_not_wrap_is_left_alone(read):
    found = read(joints(q=lambda t: [300 * t, 0], v=None), poses())
    assert found.warnings == []
    assert found.states[:, 15] == pytest.approx(300)


@pytest.mark.parametrize(
    ("reported", "told"),
    [
        (zeros(6), ["linear velocity is zero", "angular velocity is zero"]),
        (lambda t: twist(t) * [1, 1, 1, 0, 0, 0], ["angular velocity is zero"]),
        (lambda t: twist(t) * [1, 1, 0, 1, 1, 1], ["linear velocity is zero"]),
        (lambda t: twist(t) * (t < 4), ["is zero", "is zero"]),
        (world_twist, ["linear velocity is in world axes", "angular velocity is in world axes"]),
        (lambda t: np.r_[lab.velocity(t), lab.SPIN], ["linear velocity is in world axes"]),
        (lambda t: twist(t) * np.repeat([1, 180 / np.pi], 3), ["angular velocity is about 57 "]),
        (lambda t: twist(t) * np.repeat([-1, 1], 3), ["linear velocity is about -1 times"]),
    ],
)
def test_a_twist_is_checked_against_the_poses(read, reported, told):
    check(read(joints(), poses(v=reported)), *told)
    kept = read(rates="reported")
    assert kept.warnings == []
    np.testing.assert_allclose(kept.states[50, 9:15], reported(1.0))


def test_world_axes_are_seen_through_noise_and_can_be_assumed(read):
    found = read(joints(), poses(p=noisy(lab.place, 1e-3), v=noisy(world_twist, 2e-3)))
    check(found, "world axes", "world axes", within=(5e-3, 0.01))
    check(read(rates="world"), within=(5e-3, 0.01))


@pytest.mark.parametrize(("scale", "told"), [(0, "is zero"), (60 / (2 * np.pi), "about 9.5 times")])
def test_a_joints_rate_is_checked_against_its_positions(read, scale, told):
    check(read(joints(v=lambda t: lab.joint_rates(t) * [scale, 1]), poses()), told)


def test_a_chain_of_slow_fast_and_static_edges_is_composed(read):
    check(read(joints(), *chain(), topics=IN_TF))
    in_odom = read(topics=IN_TF, world="odom")
    assert in_odom.states[0, :3] == pytest.approx(chained(inverted(drift), body)(0)[0])


def test_an_edge_that_stops_ends_the_pose(read):
    found = read(joints(), *chain(TIMES[:101:20]), topics=IN_TF)
    check(found, "(map > odom): it stops at 2 s", rows=101)


def test_the_world_may_hang_from_the_body(read):
    seen = edge("camera", "world", inverted(chained(body, mount)))
    check(read(joints(), seen, edge("hull", "camera", mount, [0.0], "/tf_static"), topics=IN_TF))


def two_robots():
    return edge("world", "b/hull", drift), edge("world", "a/hull", body)


def test_of_two_robots_in_tf_the_joints_namespace_chooses(read):
    others = joints(q=zeros(2), v=None, topic="/b/joint_states")
    found = read(joints(topic="/a/joint_states"), others, *two_robots(), topics=IN_TF)
    check(found, "also has /b/joint_states. For another: --topic joint_states=NAME")
    second = read(topics=IN_TF | {"joint_states": "/b/joint_states"})
    assert (second.warnings, second.states[0, 0]) == ([], 0.5)


def test_or_else_a_flag_does(read):
    with pytest.raises(InputError, match=r"b/hull, a/hull. Choose one with --assume frame=FRAME"):
        read(joints(), *two_robots(), topics=IN_TF)
    check(read(topics=IN_TF, frame="a/hull"))
    with pytest.raises(InputError, match="Did you mean 'a/hull'"):
        read(topics=IN_TF, frame="a/hul")


def test_a_frame_with_two_parents_needs_a_flag(read):
    with pytest.raises(InputError, match=r"two parents.*--assume world=FRAME"):
        read(joints(), edge("odom", "hull", drift), edge("vicon", "hull", body), topics=IN_TF)
    check(read(topics=IN_TF, world="vicon"))


def test_a_chain_that_is_broken(read):
    found = read(joints(), edge("world", "x", drift), edge("odom", "hull", body), topics=IN_TF)
    check(found, "nothing joins odom to world")


def test_a_body_that_only_static_transforms_place_is_refused(read):
    fixed = edge("marker", "hull", mount, [0.0], "/tf_static")
    with pytest.raises(InputError, match="only static transforms"):
        read(joints(), edge("world", "Marker", body), fixed, topics=IN_TF)


def test_many_quirks_at_once(read):
    def booted(t):
        return round((12 + t - 7 * (t > 3)) * 1e9)

    found = read(
        joints(q=wrapped(-np.pi), v=None),
        joints(TIMES[::5] + 0.004, zeros(2), None),
        poses(TIMES[:251], v=world_twist, at=booted),
    )
    told = "2 publishers", "wraps", "go back", "another clock", "world", "world", "stops at 5 s"
    check(found, *told, rows=251)


@pytest.mark.parametrize("assume", [{"clok": "log"}, {"clock": "wall"}, {"publisher": "first"}])
def test_an_assumption_that_makes_no_sense_is_refused(read, assume):
    with pytest.raises(InputError, match="assume"):
        read(joints(TIMES[:2]), **assume)
