"""The files that bags come in: compressed, from ROS 1, damaged, or no bags at all."""

import gzip
import shutil

import numpy as np
import pytest
import zstandard
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import freefloat
from freefloat.errors import FreefloatWarning, InputError
from freefloat.recording.bag.messages import typestore
from freefloat.recording.bag.source import BagSource
from freefloat.recording.mocap.importing import import_export
from support import lab
from support.files import ROOT

TIMES = lab.TIMES[:51]


def messages():
    return lab.in_order(lab.joints(TIMES), lab.poses(TIMES, v=lab.twist))


def check(found, *told):
    assert len(found.time) == len(TIMES)
    assert np.less(found.errors(), 1e-3).all()
    assert len(found.warnings) == len(told)
    assert all(words in warning for words, warning in zip(told, found.warnings, strict=True))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_file_needs_no_metadata(tmp_path, storage, mode):
    bag = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    bag.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with bag:
        kinds = {sent[:2] for sent in messages()}
        connections = {kind: bag.add_connection(*kind, typestore=typestore()) for kind in kinds}
        for sent in messages():
            bag.write(connections[sent[:2]], sent.logged, sent.data)
    (tmp_path / "bag/metadata.yaml").unlink()
    check(lab.read(tmp_path / "bag"))
    (file,) = (tmp_path / "bag").iterdir()
    check(lab.read(file.rename(tmp_path / "any name")))


@pytest.fixture
def bag(tmp_path):
    return lab.write_bag(tmp_path / "bag", messages())


def test_of_a_file_and_its_half_compressed_copy_the_file_is_read(bag):
    (bag / "bag.mcap.zstd").write_bytes(zstandard.compress((bag / "bag.mcap").read_bytes())[:99])
    check(lab.read(bag))


@pytest.mark.parametrize("name", ["Table Run.MCAP", "run.mcap.zst"])
def test_a_file_that_was_renamed_is_found(bag, name):
    data = (bag / "bag.mcap").read_bytes()
    (bag / "bag.mcap").unlink()
    (bag / name).write_bytes(zstandard.compress(data) if name.endswith("zst") else data)
    check(lab.read(bag))
    check(lab.read(bag / name))


def test_damaged_metadata_is_done_without(bag):
    (bag / "metadata.yaml").write_text("")
    check(lab.read(bag), "metadata.yaml: it is damaged")


def test_a_part_that_is_missing_is_named(bag):
    text = (bag / "metadata.yaml").read_text().replace("  - bag.mcap", "  - bag.mcap\n  - b_1.mcap")
    (bag / "metadata.yaml").write_text(text)
    check(lab.read(bag), "it lists b_1.mcap, which the folder lacks")


def test_a_run_whose_bag_has_lost_only_its_index_says_so(tmp_path):
    folder = shutil.copytree(ROOT / "tests/release/5746a99/simulated", tmp_path / "run")
    whole = freefloat.load(folder)
    (file,) = (folder / "bag").glob("*.mcap")
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.warns(FreefloatWarning, match=r"has lost its index. All its \d+ messages"):
        np.testing.assert_array_equal(freefloat.load(folder).q, whole.q)


def noetic(name):
    """ROS 1's types, with TF's message under this name."""
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
    return store


def as_ros1(tf="tf2_msgs/msg/TFMessage"):
    chain = lab.chain(TIMES, TIMES)
    for topic, msgtype, logged, data in lab.in_order(lab.joints(TIMES), *chain):
        converted = bytes(typestore().cdr_to_ros1(data, msgtype))
        yield topic, tf if msgtype == lab.TF else msgtype, logged, converted


def write_ros1(path, compression=None, tf="tf2_msgs/msg/TFMessage"):
    store = noetic(tf)
    bag = rosbag1.Writer(path)
    if compression:
        bag.set_compression(bag.CompressionFormat[compression])
    with bag:
        connections = {}
        for topic, msgtype, logged, data in as_ros1(tf):
            store.deserialize_ros1(data, msgtype)  # ROS 1's own definitions read it.
            if topic not in connections:
                connections[topic] = bag.add_connection(topic[1:], msgtype, typestore=store)
            bag.write(connections[topic], logged, data)
        bag.add_connection("/marker", "visualization_msgs/msg/Marker", typestore=store)
    return path


@pytest.mark.parametrize(
    ("compression", "tf"), [(None, lab.TF), ("BZ2", lab.TF), ("LZ4", "tf/msg/tfMessage")]
)
def test_a_ros_1_bag_is_read(tmp_path, compression, tf):
    path = write_ros1(tmp_path / "old.bag", compression, tf)
    check(lab.read(path, {"base/odometry": "/tf"}))
    with BagSource(tmp_path) as source:  # Its Marker has other fields than that of ROS 2.
        assert source.topics["/marker"].msgtype == "visualization_msgs/msg/Marker of ROS 1"


def test_so_is_one_that_was_converted_to_mcap(tmp_path):
    store = noetic(lab.TF)
    with (tmp_path / "old.mcap").open("wb") as file:
        bag = McapWriter(file)
        bag.start("ros1")
        channels = {}
        for topic, msgtype, logged, data in as_ros1():
            if topic not in channels:
                definition = store.generate_msgdef(msgtype)[0].encode()
                schema = bag.register_schema(msgtype.replace("/msg", ""), "ros1msg", definition)
                channels[topic] = bag.register_channel(topic, "ros1", schema)
            bag.add_message(channels[topic], logged, data, logged)
        bag.finish()
    check(lab.read(tmp_path / "old.mcap", {"base/odometry": "/tf"}))


def test_a_ros_1_bag_with_no_index_is_refused_with_the_remedy(tmp_path):
    path = write_ros1(tmp_path / "old.bag")
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="rosbag reindex"):
        lab.read(path)


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("log_7.ulg", b"ULog\x01\x12\x35\x01" + bytes(8), "is a PX4 ULog"),
        ("flight.bag", b"ULog\x01\x12\x35\x01" + bytes(8), "is a PX4 ULog"),
        ("log.ulg.zst", zstandard.compress(b"ULog\x01\x12\x35\x01"), "is a PX4 ULog"),
        ("run.mcap", gzip.compress(b"", mtime=0), "is a gzip archive"),
    ],
    ids=range(4),
)
def test_another_kind_of_file_is_named(tmp_path, name, content, told):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / name).write_bytes(content)
    for path in (tmp_path / "logs", tmp_path / "logs" / name):
        with pytest.raises(InputError, match=told):
            lab.read(path)


def test_a_flight_log_or_a_bag_that_is_imported_is_named(tmp_path):
    log = tmp_path / "log_7.ulg"
    log.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8))
    bag = lab.write_bag(tmp_path / "bag", lab.joints(lab.TIMES[:3]))
    for path, told in ((log, "PX4 ULog"), (bag, "ROS bag"), (next(bag.glob("*.mcap")), "ROS bag")):
        with pytest.raises(InputError, match=f"is a {told}"):
            import_export(path, tmp_path / "run", {})
