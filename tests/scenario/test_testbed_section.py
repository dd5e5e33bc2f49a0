"""What ``testbed`` refuses before anything is opened, and the bus's timing."""

import os
from pathlib import Path

import pytest

from freefloat.errors import InputError
from freefloat.graph import nodes
from freefloat.scenario.setup import Setup
from freefloat.testbed.dynamixel import timing
from freefloat.testbed.rig import Rig
from support.testbed import bare_servos, perseus


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("baud", 250000, "the servos take 9600, 57600"),
        ("joints.joint2.id", 1, "two servos have the id 1"),
        ("joints.joint2.sign", 2, "should be 1 or -1"),
        ("joints.joint2.zero", 500, r"joints.joint2: its range, ticks -524 to 1524, .* seam"),
        ("joints.elbow", {"id": 9}, "unknown joint 'elbow'"),
        ("gripper.open", 4090, r"open \(4090\) to closed \(1025\) crosses the 0/4095 seam"),
        ("emulator.model", "XH430-W35", "Did you mean"),
        ("emulator.faults", [{"kind": "silent", "at": 1, "servo": 7}], "names servo 7"),
    ],
)
def test_bad_settings(key, value, problem):
    with pytest.raises(InputError, match=problem):
        perseus(**{key: value})


def test_a_scenario_needs_servos_and_a_gripper_for_its_grips():
    with pytest.raises(InputError, match=r"workspace_line.yaml.*testbed.dynamixel: is needed"):
        Rig(Setup.load("workspace_line"))
    with pytest.raises(InputError, match="since the scenario has a grip"):
        Rig(Setup.load("perseus_swing", {"testbed.dynamixel.gripper": None}))


def test_the_first_leg_decides_how_the_gripper_starts():
    rigs = [Rig(Setup.load(name)) for name in ("perseus_swing", "perseus_push_rail")]
    assert [rig.starts_gripping() for rig in rigs] == [True, False]


def test_a_cycle_is_136_bytes_and_one_health_read():
    assert timing.cycle_time(4, 1_000_000, return_delay=0) == pytest.approx((136 + 32) * 1e-5)


def test_a_rate_that_the_baud_cannot_carry_comes_with_remedies_that_work():
    remedy = "too slow for 100 Hz. Set each .*baud to 1000000, or lower control_rate to 31"
    with pytest.raises(InputError, match=remedy):
        perseus(baud=57600, reaction_time=0.1).check_rate()
    perseus({"control_rate": 31}, baud=57600, reaction_time=0.1).check_rate()
    with pytest.raises(InputError, match="Raise control_rate to 25"):
        perseus({"control_rate": 10}, reaction_time=0.1).check_rate()


def test_a_usb_adapters_latency_counts(tmp_path):
    with bare_servos() as line:  # Its name is no adapter's, as that of a port in a container.
        number = Path(line.path).stat().st_rdev
        device = tmp_path / f"{os.major(number)}:{os.minor(number)}/device"
        device.mkdir(parents=True)
        (device / "latency_timer").write_text("16\n")
        latency = timing.adapter_latency(line.path, tmp_path)
    assert "Write 1 to the adapter's latency_timer (now 16 ms)" in timing.rate_problem(
        perseus().servos, 100, latency=latency
    )
    assert timing.rate_problem(perseus().servos, 100, latency=0.001) is None


@pytest.mark.parametrize("rate", [25, 100, 400])
def test_every_deadline_lies_within_the_reaction_time(rate):
    hold, silence, watchdog = timing.Deadlines.of(0.1, 1 / rate)
    assert 1 / rate < hold <= silence < 0.1 - 1 / rate and 1 / rate < 0.02 * watchdog < 0.1


def test_hardware_differs_from_the_rehearsal_by_the_emulator_a_port_and_a_host(tmp_path):
    rig = perseus({"testbed.vicon.host": "127.0.0.1"})
    real, emulated = (
        {n.name: n.parameters for n in nodes.testbed_nodes(rig, tmp_path / "s.yaml", emulate=flag)}
        for flag in (False, True)
    )
    assert set(emulated) - set(real) == {"testbed_emulator"}
    changed = {key for name in real for key, _ in emulated[name].items() ^ real[name].items()}
    assert changed == {"port", "host", "patience", "protocol", "max_delay", "backend"}
    assert emulated["vicon_bridge"]["protocol"] == rig.vicon.protocol
    allowed = rig.vicon.max_delay + rig.vicon.emulator.latency
    assert emulated["state_estimator"]["max_delay"] == allowed
