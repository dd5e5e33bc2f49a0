import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import freefloat
from freefloat.recording.bag.messages import restamped
from freefloat.recording.bag.writer import BagWriter
from freefloat.recording.recording import Recording
from support import commands
from support.bags import EPOCH, TOPICS, lab_messages, write_foreign_bag
from support.checks import bag_counts, recorded_states
from support.files import SERVICER

RENAMES = {"joint_states": "/arm/joints", "base/odometry": "/mocap/pose"}


@pytest.fixture(scope="module")
def run():
    return freefloat.simulate("servicer_goal", {"duration": 4, "control_rate": 1000})


def test_a_bag_can_be_decoded_from_its_own_definitions_alone(tmp_path):
    run = freefloat.simulate("workspace_pose", {"duration": 0.5})
    assert bag_counts(run.save(tmp_path))["/joint_states"] == 51
    last = {}
    with (tmp_path / "bag/bag.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages():
            last[channel.topic] = (schema, message.data)
    decoded = {}
    for topic, (schema, data) in last.items():
        store = get_typestore(Stores.EMPTY)
        store.register(get_types_from_msg(schema.data.decode(), schema.name))
        decoded[topic] = store.deserialize_cdr(data, schema.name)
    np.testing.assert_array_equal(decoded["/joint_states"].position, run.q[-1, 7:])
    assert decoded["/base/odometry"].twist.twist.angular.z == run.v[-1, 5]
    assert decoded["/outcome"].outcome == "succeeded"


def check_foreign(path, run):
    results = Recording(path, SERVICER, renames=RENAMES).results()
    time, states = results.motion()
    assert results.rows == 2000
    assert results.outcome.outcome == "succeeded"
    truth = np.hstack([run.q, run.v])[np.rint(time * 1000).astype(int) + 1]
    np.testing.assert_allclose(np.abs(states[:-1, :14]), np.abs(truth[:-1, :14]), atol=1e-6)
    np.testing.assert_allclose(states[:, 14:], truth[:, 14:], atol=1e-3)
    assert results.metrics["peak_joint_torque_nm"] == pytest.approx(
        run.metrics["peak_joint_torque_nm"], rel=0.01
    )


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("mcap", "none"),
        ("mcap", "storage"),
        ("mcap", "file"),
        ("sqlite3", "none"),
        ("sqlite3", "message"),
    ],
)
def test_another_programs_bag_is_read_with_a_urdf_and_topic_names(
    tmp_path, run, storage, compression
):
    check_foreign(write_foreign_bag(tmp_path / "bag", run, None, storage, compression), run)


def test_a_split_bag_is_read_whole_even_with_no_metadata(tmp_path, run):
    whole = tmp_path / "split"
    whole.mkdir()
    for index, rows in enumerate((range(1500), range(1500, 4001))):
        part = write_foreign_bag(tmp_path / f"split_{index}", run, rows)
        shutil.move(part / f"split_{index}.mcap", whole)
    check_foreign(whole, run)
    metadata = yaml.safe_load((part / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["relative_file_paths"] = [
        "split_0.mcap",
        "split_1.mcap",
    ]
    (whole / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    check_foreign(whole, run)


@pytest.mark.slow
def test_report_on_a_bare_bag_says_what_it_needs(tmp_path, run):
    bag = write_foreign_bag(tmp_path / "bag", run)

    def refusal(*arguments):
        return commands.freefloat("report", bag, *arguments, code=2).stderr

    assert "--urdf" in refusal()
    assert "The bag has /arm/joints, /mocap/pose" in refusal("--urdf", SERVICER)
    assert "--topic base/odometry=NAME" in refusal("--urdf", SERVICER, *TOPICS[:2])
    assert "Did you mean '/mocap/pose'" in refusal(
        "--urdf", SERVICER, "--topic", "base/odometry=/mocap/pos"
    )
    commands.freefloat("report", bag, "--urdf", SERVICER, *TOPICS)
    assert "Base rotation" in (bag / "report.html").read_text("utf-8")
    (bag / "bag.mcap").write_bytes(b"not a bag at all")
    assert "not a readable bag" in refusal("--urdf", SERVICER, *TOPICS)


def test_a_full_disk_ends_the_run_clearly_and_what_was_written_is_kept(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))

    alone = freefloat.simulate("workspace_circle", {"duration": 60})
    arguments = ("simulate", "workspace_circle", "--set", "duration=60", "--out", tmp_path)
    assert "too large" in commands.freefloat(*arguments, preexec_fn=limit_file_size, code=1).stderr
    commands.freefloat("report", tmp_path)
    states = recorded_states(tmp_path)
    assert len(states) > 1000
    np.testing.assert_array_equal(states[:, :14], alone.q[: len(states)])
    assert commands.summary(tmp_path)["outcome"] == "aborted"


def test_ctrl_c_of_simulate_leaves_a_whole_aborted_run(tmp_path, request):
    command = [sys.executable, "-m", "freefloat", "simulate", "workspace_pose", "--out", tmp_path]
    process = subprocess.Popen(
        [*command, "--set", "duration=100000"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `pytest &` ignores it.
    )
    request.addfinalizer(process.kill)
    bag = tmp_path / "bag/bag.mcap"
    while process.poll() is None and not (bag.exists() and bag.stat().st_size > 100_000):
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.05)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 1
    assert commands.summary(tmp_path)["reason"] == "interrupted by the user"
    assert bag_counts(tmp_path)["/joint_states"] > 100


def test_a_report_opens_with_what_was_found_and_a_flag_settles_it(tmp_path, run):
    sent = [each for each in lab_messages(run, ["pose"]) if each[2] < EPOCH + 10**9]
    with BagWriter(tmp_path / "bag") as bag:
        for topic, msgtype, logged, data in sent:
            booted = restamped(data, logged - EPOCH + 10**9) if "odometry" in topic else data
            bag.write(topic, msgtype, logged, booted)
    arguments = ("report", tmp_path / "bag", "--urdf", SERVICER)
    assert "warning: " in commands.freefloat(*arguments).stderr
    page = (tmp_path / "bag/report.html").read_text("utf-8")
    places = [page.index(x) for x in ("Found in the data: 1 warning", "another clock", "Succeeded")]
    assert places == sorted(places)
    assert "warning" not in commands.freefloat(*arguments, "--assume", "clock=log").stderr
    assert "nothing amiss" in (tmp_path / "bag/report.html").read_text("utf-8")
