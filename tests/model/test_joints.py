"""The joints that plain URDF lacks, mimic joints, and joint losses."""

import numpy as np
import pinocchio as pin
import pytest

from freefloat import Robot
from support.files import joint, link, write_urdf
from support.peers import assert_close, pinocchio_model

pytestmark = pytest.mark.filterwarnings("ignore::freefloat.FreefloatWarning")
BODIES = [link("base", 10, (1, 2, 2.5)), link("arm", 2, (0.1, 0.2, 0.25), "0.3 0.1 -0.2")]


def composite(*joints):
    whole = pin.JointModelComposite(len(joints))
    for part in joints:
        whole.addJoint(part)
    return whole


@pytest.mark.parametrize(
    ("kind", "tag", "peer", "suffixes"),
    [
        (
            "continuous",
            '<freefloat type="helical" pitch="0.05"/>',
            lambda: pin.JointModelHZ(0.05),
            [""],
        ),
        (
            "continuous",
            '<freefloat type="cylindrical"/>',
            lambda: composite(pin.JointModelPZ(), pin.JointModelRZ()),
            ["_slide", "_turn"],
        ),
        (
            "planar",
            "",
            lambda: composite(pin.JointModelPX(), pin.JointModelPY(), pin.JointModelRZ()),
            ["_x", "_y", "_turn"],
        ),
        ("fixed", '<freefloat type="spherical"/>', pin.JointModelSphericalZYX, ["_z", "_y", "_x"]),
    ],
)
def test_lower_pairs_match_pinocchio(tmp_path, kind, tag, peer, suffixes):
    parts = [*BODIES, joint("j", "base", "arm", kind, "0.5 0 0.1", extra=tag)]
    robot = Robot.from_urdf(write_urdf(tmp_path / "r.urdf", parts), compiled=False)
    assert robot.joint_names == [f"j{suffix}" for suffix in suffixes]

    model = pin.Model()
    model.gravity.setZero()
    base = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "base")
    arm = model.addJoint(base, peer(), pin.SE3(np.eye(3), np.array([0.5, 0, 0.1])), "j")
    for index, name in ((base, "base"), (arm, "arm")):
        body = robot.description.links[name]
        model.appendBodyToJoint(
            index, pin.Inertia(body.mass, body.center, body.inertia), pin.SE3.Identity()
        )
    data, random = model.createData(), np.random.default_rng(1)
    q, v, tau = (random.normal(size=size) for size in (robot.nq, robot.nv, len(suffixes)))
    q[3:7] /= np.linalg.norm(q[3:7])
    assert_close(
        robot.forward_dynamics(q, v, tau), pin.aba(model, data, q, v, np.r_[np.zeros(6), tau])
    )
    pin.forwardKinematics(model, data, q)
    assert_close(robot.pose(q, "arm"), data.oMi[arm].homogeneous)


def test_a_mimic_joint_is_the_free_joint_projected(tmp_path):
    def parts(mimic):
        second = joint("b", "arm", "hand", xyz="0.6 0 0", axis="0 1 0", extra=mimic)
        return [*BODIES, link("hand", 1, xyz="0.2 0 0"), joint("a", "base", "arm"), second]

    mimic = '<mimic joint="a" multiplier="-2" offset="0.3"/>'
    robot = Robot.from_urdf(write_urdf(tmp_path / "m.urdf", parts(mimic)), compiled=False)
    model, data = pinocchio_model(write_urdf(tmp_path / "f.urdf", parts("")).read_text())
    assert robot.joint_names == ["a"]
    q, v = np.r_[robot.neutral()[:7], 0.4], np.linspace(-1, 1.4, 7)
    spread = np.vstack([np.eye(7), -2 * np.eye(7)[6]])
    free_q = np.r_[q, 0.3 - 2 * 0.4]
    mass = spread.T @ pin.crba(model, data, free_q) @ spread
    bias = spread.T @ pin.nonLinearEffects(model, data, free_q, spread @ v)
    assert_close(robot.mass_matrix(q), mass)
    assert_close(robot.coriolis_matrix(q, v) @ v, bias)
    assert_close(
        robot.forward_dynamics(q, v, [0.7]), np.linalg.solve(mass, np.eye(7)[6] * 0.7 - bias)
    )


def test_damping_and_friction_oppose_the_rate(tmp_path):
    losses = '<dynamics damping="0.2" friction="0.5"/>'
    parts = [
        link("base"),
        link("disc", inertia=(1, 1, 2)),
        joint("hub", "base", "disc", extra=losses),
    ]
    robot = Robot.from_urdf(write_urdf(tmp_path / "r.urdf", parts), "fixed", compiled=False)
    assert robot.forward_dynamics([0], [3], [2]) == pytest.approx([(2 - 0.6 - 0.5) / 2])
    assert robot.inverse_dynamics([0], [-3], [1]) == pytest.approx([2 - 0.6 - 0.5])
