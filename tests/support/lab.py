"""A known motion, and the messages that a lab's drivers would make of it, quirks and all."""

import warnings
from typing import NamedTuple

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from scipy.spatial.transform import Rotation

from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.messages import header, serialize, typestore
from freefloat.recording.recording import Recording
from freefloat.simulation.trace import Trace
from support.bags import EPOCH, JOINTS

TF = "tf2_msgs/msg/TFMessage"
_MASS = '<inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'  # noqa: E501
URDF = f"""<robot name="probe">
  <link name="hull">{_MASS}</link> <link name="mast">{_MASS}</link> <link name="tip">{_MASS}</link>
  <joint name="pan" type="continuous">
    <parent link="hull"/><child link="mast"/><origin xyz="0.3 0 0"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="reach" type="prismatic">
    <parent link="mast"/><child link="tip"/><axis xyz="1 0 0"/>
    <limit lower="-1" upper="1" effort="9" velocity="9"/>
  </joint>
</robot>"""
TIMES = np.arange(301) / 50
STILL = Rotation.identity()
SPIN = np.array([0.1, -0.2, 0.3])
"""The body's rate, in its own axes."""


class Sent(NamedTuple):
    topic: str
    msgtype: str
    logged: int
    data: bytes


def stamp(time):
    return EPOCH + round(time * 1e9)


def angles(t):
    return np.array([2.0 + 0.6 * t + 0.2 * np.sin(2 * t), 0.3 + 0.1 * np.sin(t)])


def joint_rates(t):
    return np.array([0.6 + 0.4 * np.cos(2 * t), 0.1 * np.cos(t)])


def place(t):
    return np.array([1 + 0.08 * t, -0.5 + 0.1 * np.sin(0.7 * t), 0.2 - 0.03 * t])


def velocity(t):
    """In world axes."""
    return np.array([0.08, 0.07 * np.cos(0.7 * t), -0.03])


def attitude(t):
    return Rotation.from_rotvec([0.3, 0.2, 1.0]) * Rotation.from_rotvec(SPIN * t)


def twist(t):
    return np.r_[attitude(t).inv().apply(velocity(t)), SPIN]


def state(t):
    return np.r_[place(t), attitude(t).as_quat(), angles(t), twist(t), joint_rates(t)]


def _xyz(values):
    return dict(zip("xyzw", values, strict=False))


def joints(
    times=TIMES, q=angles, v=joint_rates, at=stamp, logged=stamp, names=("pan", "reach"), **named
):
    """``q``, ``v``, ``at`` and ``logged`` are functions of time. With no ``v`` there is no rate."""
    topic = named.get("topic", "/joint_states")
    for t in times:
        fields = {"name": names, "position": q(t), "velocity": v(t) if v else []}
        yield Sent(topic, JOINTS, logged(t), serialize(JOINTS, header=header(at(t)), **fields))


def poses(times=TIMES, p=place, r=attitude, v=None, at=stamp, logged=stamp, child="hull"):
    """Odometry if there is a twist ``v``, and else bare poses."""
    for t in times:
        pose = {"position": _xyz(p(t)), "orientation": _xyz(r(t).as_quat())}
        msgtype = "geometry_msgs/msg/PoseStamped"
        fields = {"pose": pose}
        if v:
            rates = v(t)
            halves = {"linear": _xyz(rates[:3]), "angular": _xyz(rates[3:])}
            msgtype = "nav_msgs/msg/Odometry"
            fields = {"pose": fields, "twist": {"twist": halves}, "child_frame_id": child}
        data = serialize(msgtype, header=header(at(t), "world"), **fields)
        yield Sent("/base/odometry", msgtype, logged(t), data)


def edge(parent, child, pose_at, times=TIMES, topic="/tf"):
    """``pose_at`` gives a position and a Rotation."""
    for t in times:
        position, turn = pose_at(t)
        transform = {"translation": _xyz(position), "rotation": _xyz(turn.as_quat())}
        one = {"header": header(stamp(t), parent), "child_frame_id": child, "transform": transform}
        yield Sent(topic, TF, stamp(t), serialize(TF, transforms=[one]))


def world_twist(t):
    return np.r_[velocity(t), attitude(t).apply(SPIN)]


def zeros(count):
    return lambda t: np.zeros(count)


def wrapped(low, span=2 * np.pi):
    return lambda t: np.array([(angles(t)[0] - low) % span + low, angles(t)[1]])


def body(t):
    return place(t), attitude(t)


def chained(*poses_at):
    def whole(t):
        position, turn = np.zeros(3), STILL
        for shift, rotation in (each(t) for each in poses_at):
            position, turn = position + turn.apply(shift), turn * rotation
        return position, turn

    return whole


def inverted(pose_at):
    return lambda t: (-pose_at(t)[1].inv().apply(pose_at(t)[0]), pose_at(t)[1].inv())


def drift(t):
    return np.array([0.5, 0.01 * t, 0]), Rotation.from_rotvec([0, 0, 0.4 + 0.01 * t])


def mount(t):
    return np.array([0.1, 0.2, 0.3]), Rotation.from_rotvec([0.5, 0, 0])


def chain(drifting=TIMES[::20], times=TIMES):
    return (
        edge("/map", "odom", drift, drifting),
        edge("odom", "marker", chained(inverted(drift), body, inverted(mount)), times),
        edge("marker", "/hull", mount, [-50.0], "/tf_static"),
        edge("hull", "mast", drift, times),
    )


def in_order(*sources):
    return sorted((sent for source in sources for sent in source), key=lambda sent: sent.logged)


def write_bag(path, *sources):
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as bag:
        connections = {}
        for topic, msgtype, logged, data in in_order(*sources):
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, msgtype, typestore=typestore())
            bag.write(connections[topic], logged, data)
    return path


class Read(NamedTuple):
    time: np.ndarray
    states: np.ndarray
    warnings: list[str]

    def errors(self, start=0.0):
        """The largest in any position and in any rate. ``start`` is the true time of time zero."""
        truth = np.array([state(start + t) for t in self.time])
        truth[:, 3:7] *= np.sign((truth[:, 3:7] * self.states[:, 3:7]).sum(axis=1))[:, None]
        errors = np.abs(self.states - truth)
        return errors[:, :9].max(), errors[:, 9:].max()


def read(bag, topics=None, base="floating", **assume):
    urdf = bag.parent / "probe.urdf"
    urdf.write_text(URDF)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = Recording(bag, urdf, base, topics, assumed=Assumptions.of(assume))
        traces = [event for event in recording.events() if isinstance(event, Trace)]
    time = np.concatenate([trace.time for trace in traces])
    told = [str(each.message).removeprefix(f"{bag}: ") for each in caught]
    return Read(time, np.vstack([trace.state for trace in traces]), told)
