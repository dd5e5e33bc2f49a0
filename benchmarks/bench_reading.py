"""Reading and checking another program's bag, beside only decoding its messages with rosbags.

``python -m benchmarks.bench_reading 3600 36000`` tries bags of that many seconds.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import Reader

from benchmarks.figures import Figure
from freefloat.recording.bag.messages import Template, deserialize, header
from freefloat.recording.bag.poses import POSE
from freefloat.recording.bag.writer import BagWriter
from freefloat.recording.recording import Recording
from freefloat.simulation.trace import Trace

_URDF = Path(__file__).parents[1] / "urdf/perseus.urdf"
_JOINTS = "sensor_msgs/msg/JointState"
_RATE = 100


def _write(bag: Path, seconds: int) -> None:
    """Joint states with no rates, and bare poses with noise, each at 100 Hz."""
    names = ["joint1", "joint2", "joint3"]
    joints = Template(_JOINTS, 3, name=names, position=Template.slots(3))
    x, y, z, w = Template.slots(4)
    pose = {"position": {"x": x, "y": y}, "orientation": {"z": z, "w": w}}
    poses = Template(POSE, 4, header=header(0, "world"), pose=pose)
    random = np.random.default_rng(0)
    with BagWriter(bag) as writer:
        for first in range(0, seconds * _RATE, 1000):
            ticks = first + np.arange(1000)
            stamps = 1_750_000_000 * 10**9 + ticks * (10**9 // _RATE)
            t = ticks[:, None] / _RATE
            values = np.hstack([np.sin(t / 9), np.cos(t / 7), np.sin(t / 20), np.cos(t / 20)])
            values += random.normal(0, 1e-4, values.shape)
            topics = {
                ("joint_states", _JOINTS): joints.fill_rows(stamps, np.sin(t * [0.3, 0.4, 0.5])),
                ("base/odometry", POSE): poses.fill_rows(stamps, values),
            }
            writer.write_rows(stamps, topics)


def _read(bag: Path) -> tuple[int, float, float]:
    """The samples, the processor's seconds, and by how many MB the peak of memory rose."""
    recording = Recording(bag, _URDF, "planar")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began = time.process_time()
    count = sum(len(event) for event in recording.events() if isinstance(event, Trace))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return count, time.process_time() - began, (peak - before) / 1000


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        _write(bag := Path(scratch, "bag"), 300)
        ours = _read(bag)[1]
        began = time.process_time()
        with Reader(bag) as reader:
            for connection, _, data in reader.messages():
                deserialize(bytes(data), connection.msgtype)
        theirs = time.process_time() - began
    detail = f"{ours:.2f} s and {theirs:.2f} s of processor time"
    yield Figure("reading a lab's bag of 300 s, over decoding it", ours / theirs, detail, at_most=4)


if __name__ == "__main__":
    for length in map(int, sys.argv[1:]):
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as folder, fresh:
            _write(Path(folder, "bag"), length)
            samples, taken, memory = fresh.submit(_read, Path(folder, "bag")).result()
        print(f"{length} s: {samples} samples in {taken:.1f} s and {memory:.0f} MB")
