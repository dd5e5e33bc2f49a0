"""The TF in a simulated run's bag, against the robot's own kinematics."""

import numpy as np
import pytest
from mcap.reader import make_reader

import freefloat
from freefloat import Robot
from freefloat.model import rotations
from freefloat.model.system import System
from freefloat.recording.bag.messages import deserialize, nanoseconds
from freefloat.recording.bag.streams import read_pose
from freefloat.recording.bag.transforms import LinkFrames
from support.lab import TF

KINDS = ("revolute", "prismatic", "fixed", "planar", "spherical", "helical", "continuous")
OWN = {"spherical": 'type="spherical"', "helical": 'type="helical" pitch="0.05"'}


def in_world(*messages):
    """Each frame's 4 × 4 pose."""
    edges = {
        each.child_frame_id: each for data in messages for each in deserialize(data, TF).transforms
    }

    def pose(frame):
        if frame == "world":
            return np.eye(4)
        own = rotations.to_pose(*read_pose("", edges[frame].transform))
        return pose(edges[frame].header.frame_id) @ own

    return {frame: pose(frame) for frame in edges}


@pytest.mark.parametrize("base", ["floating", "planar", "pivot", "fixed"])
def test_every_kind_of_joint_and_base(tmp_path, base):
    mass = '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'  # noqa: E501
    parts = [f'<link name="l{number}">{mass}</link>' for number in range(len(KINDS) + 1)]
    for number, kind in enumerate(KINDS):
        mimic = '<mimic joint="j0" multiplier="-2" offset="0.3"/>' * (kind == "continuous")
        extra = f"<freefloat {OWN[kind]}/>" if kind in OWN else mimic
        plain = "revolute" if kind in OWN else kind
        parts.append(
            f'<joint name="j{number}" type="{plain}"><parent link="l{number}"/>{extra}'
            f'<child link="l{number + 1}"/><origin xyz="0.1 0.2 0.3" rpy="0.4 {number} 0.6"/>'
            '<axis xyz="0 0.6 0.8"/><limit lower="-9" upper="9" effort="1" velocity="1"/></joint>'
        )
    (tmp_path / "all.urdf").write_text(f'<robot name="all">{"".join(parts)}</robot>')
    robot = Robot.from_urdf(tmp_path / "all.urdf", base).interpreted
    frames = LinkFrames(System({"robot": robot}), "left/")
    q = robot.generic_q()
    (row,) = frames.encode_rows(np.array([7]), np.r_[q, np.zeros(robot.nv)][None])
    found = in_world(frames.fixed, row.tobytes())
    for link, pose in zip(robot.frame_names, robot.link_poses(q), strict=True):
        np.testing.assert_allclose(found[f"left/{link}"], pose, atol=1e-12)


def test_a_simulated_runs_bag_shows_the_robot_to_its_last_sample(tmp_path):
    run = freefloat.simulate("workspace_pose", {"duration": 0.52})
    with (run.save(tmp_path) / "bag/bag.mcap").open("rb") as file:
        found = list(make_reader(file).iter_messages(["/tf", "/tf_static"]))
    moving = [message for _, channel, message in found if channel.topic == "/tf"]
    ((static, fixed),) = [(c, message) for _, c, message in found if c.topic == "/tf_static"]
    assert "transient_local" in static.metadata["offered_qos_profiles"]
    stamps = [nanoseconds(deserialize(m.data, TF).transforms[-1].header.stamp) for m in moving]
    assert stamps == [m.log_time for m in moving] == [*range(0, 51 * 10**7, 5 * 10**7), 52 * 10**7]
    poses = in_world(fixed.data, moving[-1].data)
    robot = run.robot.interpreted
    for link, pose in zip(robot.frame_names, robot.link_poses(run.q[-1]), strict=True):
        np.testing.assert_allclose(poses[link], pose, atol=1e-12)
