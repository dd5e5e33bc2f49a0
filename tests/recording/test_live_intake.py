"""The quirks of test_intake.py, as a node hears them."""

import numpy as np
import pytest

from freefloat import Robot
from freefloat.errors import InputError
from freefloat.model.system import System
from freefloat.recording.bag.assembler import Assembler
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.streams import state_streams
from support import lab
from support.bags import EPOCH
from support.lab import angles, edge, joints, poses, stamp, twist, world_twist, wrapped, zeros

TIMES = lab.TIMES[:201]


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    urdf = tmp_path_factory.mktemp("lab") / "probe.urdf"
    urdf.write_text(lab.URDF)
    return state_streams(System({"robot": Robot.from_urdf(urdf)}))


def heard(streams, *sources, since=0.0, for_display=False, **assume):
    """The states from a time on, with all that the node was told."""
    assembler = Assembler(streams, lab.state(0), for_display, Assumptions.of(assume))
    found = {}
    for topic, msgtype, logged, data in lab.in_order(*sources):
        if topic == "/tf_static":
            assembler.add_static(data)
        elif assembler.add(streams[topic != "/joint_states"], data, msgtype, logged):
            found[(assembler.stamp_ns - EPOCH) / 1e9] = assembler.latest
    found = {time: state for time, state in found.items() if time >= since}
    states = np.array(list(found.values()))
    return lab.Read(np.array(list(found)), states, assembler.notes.warning_lines)


def check(found, *told, until=4.0, rates=0.02):
    assert len(found.warnings) == len(told), found.warnings
    for words in told:
        assert any(words in warning for warning in found.warnings), found.warnings
    assert found.time[-1] == pytest.approx(until, abs=0.03)
    assert np.diff(found.time).max() < 0.05
    assert np.less(found.errors(), (2e-3, rates)).all(), found.errors()


def test_clean_topics_pass_as_they_are(streams):
    found = heard(streams, joints(TIMES), poses(TIMES, v=twist))
    check(found, rates=1e-15)


def test_an_angle_that_wraps_never_jumps(streams):
    check(heard(streams, joints(TIMES, wrapped(-np.pi)), poses(TIMES, v=twist)), "wraps")


@pytest.mark.parametrize(("reported", "told"), [(zeros(6), "is zero"), (world_twist, "world axes")])
def test_a_twist_is_mended_within_half_a_second(streams, reported, told):
    check(heard(streams, joints(TIMES), poses(TIMES, v=reported), since=0.5), told, told)


@pytest.mark.parametrize(("rates", "since"), [(None, 0.0), (zeros(2), 0.1)])
@pytest.mark.parametrize("offset", [0.0, 0.007])
def test_zeros_from_a_second_publisher_are_not_taken_even_when_the_first_stops(
    streams, rates, since, offset
):
    second = joints(TIMES + offset, zeros(2), rates)
    found = heard(streams, joints(TIMES[:51]), second, poses(TIMES, v=twist), since=since)
    check(found, "2 publishers", "it stopped", until=1.0)


def test_two_that_both_move_are_refused_until_one_is_named(streams):
    def sources():
        other = joints(TIMES + 0.007, lambda t: angles(t) - 1, None)
        return joints(TIMES), other, poses(TIMES, v=twist)

    with pytest.raises(InputError, match="the parameter assume:=publisher=N"):
        heard(streams, *sources())
    check(heard(streams, *sources(), publisher=1))


def test_a_controller_is_told_of_another_clock_and_follows_it_only_if_asked(streams):
    def sources():
        return joints(TIMES), poses(TIMES, v=twist, at=lambda t: stamp(t - 37))

    found = heard(streams, *sources())
    assert not len(found.time)
    (told,) = found.warnings
    assert "37 s behind those of joint_states" in told
    assert "assume:=clock=log" in told
    check(heard(streams, *sources(), clock="log", since=0.6))
    check(heard(streams, *sources(), for_display=True, since=0.6), "another clock")


def test_it_is_told_when_stamps_go_back(streams):
    def back(t):
        return stamp(t - 100 * (t > 2))

    found = heard(streams, joints(TIMES, at=back), poses(TIMES, v=twist, at=back))
    assert found.time[-1] == 2
    assert "go back by 100 s" in found.warnings[0]
    assert "No state is given meanwhile" in found.warnings[-1]


def test_it_is_told_of_a_silence_for_as_long_as_that_lasts(streams):
    check(heard(streams, joints(TIMES), poses(TIMES[:51], v=twist)), "it stopped", until=1.0)
    resumed = poses(np.r_[TIMES[:51], TIMES[125:]], v=twist)
    check(heard(streams, joints(TIMES), resumed, since=2.6))


def test_a_chain_in_tf_is_composed(streams):
    other = edge("map", "other/hull", lab.drift, TIMES)
    check(heard(streams, joints(TIMES), other, *lab.chain(TIMES[::2], TIMES), since=1.1))


def test_a_backlog_at_the_start_is_no_burst_of_speed(streams):
    def emptied(t):
        return stamp(max(t, 0.08 + t * 1e-3))

    times = np.arange(61) / 120
    found = heard(streams, joints(0.08 + times * 1e-2), poses(times, at=emptied, logged=emptied))
    true = max(np.linalg.norm(lab.state(t)[9:12]) for t in times)
    assert 0 < np.linalg.norm(found.states[:, 9:12], axis=1).max() < 4 * true


def test_bunched_stamps_give_true_rates(streams):
    def polled(t):
        return stamp(np.ceil(t * 100 - 1e-6) / 100 + t * 1e-6)

    bunched = poses(np.arange(241) / 120, at=polled, logged=polled)
    found = heard(streams, joints(TIMES[:101]), bunched, since=0.2)
    check(found, "bunches", until=2.0, rates=0.04)
