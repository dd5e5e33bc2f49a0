"""Locked joints, soft limits and the limits of mimics, from the file to a run."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import freefloat
from freefloat import InputError, Robot
from freefloat.model.urdf import read_urdf
from freefloat.scenario.setup import Setup
from support.files import joint, link, planar_arm, write_urdf

pytestmark = pytest.mark.filterwarnings("ignore::freefloat.FreefloatWarning")


def limit(lower, upper, effort=5, velocity=2):
    return f'<limit lower="{lower}" upper="{upper}" effort="{effort}" velocity="{velocity}"/>'


def arm(tmp_path, second, kind="revolute"):
    """Three links, of which the second has these tags."""
    parts = planar_arm(3)
    parts[4] = joint("joint2", "link1", "link2", kind, "0.5 0 0", extra=second)
    return write_urdf(tmp_path / f"{kind}.urdf", parts)


def robot(path):
    return Robot(read_urdf(path), compiled=False)


@pytest.mark.parametrize(
    ("tag", "ends", "warning"),
    [
        (limit(0.5, 0.5), (0.5, 0.5), "locked at 0.5"),
        (limit(0, "-0"), (0, 0), "locked at 0"),
        (limit(0, 0, 0, 0), (-math.inf, math.inf), "gives no range"),
        ('<limit effort="1" velocity="1"/>', (-math.inf, math.inf), "gives no range"),
        (limit(-1, 1, -1, -1), (-1, 1), "of -1 is taken as no limit"),
    ],
)
def test_equal_limits_lock_a_joint_unless_nobody_filled_them_in(tmp_path, tag, ends, warning):
    loaded = robot(arm(tmp_path, tag))
    assert (loaded.limits["joint2"].lower, loaded.limits["joint2"].upper) == ends
    assert warning in loaded.warnings[-1]


def test_a_locked_joint_moves_as_if_it_were_welded(tmp_path):
    path = arm(tmp_path, limit(0.5, 0.5))
    scenario = {"duration": 1, "robot": {"urdf": str(path), "base": "planar"}}
    sim = freefloat.Simulation(scenario | {"task": {"kind": "coast"}})
    sim.reset()
    for _ in range(100):
        seen = sim.step([0.2, 3.0, -0.05])
    assert seen.q[4] == pytest.approx(0.5, abs=1e-12)

    welded = arm(tmp_path, "", "fixed")
    origin = '<child link="link2"/><origin '
    welded.write_text(welded.read_text().replace(origin, f'{origin}rpy="0 0 0.5" '))

    peer = Robot(read_urdf(welded), "planar", compiled=False)

    def rate(_, state):
        q, v = np.split(state, 2)
        world = (v[0] + 1j * v[1]) * np.exp(1j * q[2])
        return np.r_[world.real, world.imag, v[2:], peer.forward_dynamics(q, v, [0.2, -0.05])]

    wanted = solve_ivp(rate, (0, seen.time), np.zeros(10), rtol=1e-9, atol=1e-9).y[:5, -1]
    np.testing.assert_allclose(np.delete(seen.q, 4), wanted, atol=1e-4)


def test_a_hand_reaches_its_goal_with_the_joints_that_are_not_locked(tmp_path):
    reference = {"kind": "quintic", "offset": [-0.1, 0.05, 0], "time": 2}
    scenario = {
        "duration": 3,
        "robot": {"urdf": str(arm(tmp_path, limit(0.5, 0.5))), "base": "planar"},
        "initial": {"joints": {"joint2": "28.65 deg", "joint3": 1.0}},
        "task": {"kind": "workspace", "frame": "tip", "reference": reference},
    }
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    np.testing.assert_allclose(run.q[:, 4], 0.5, atol=1e-12)
    with pytest.raises(InputError, match="the joint is locked"):
        Setup.load(scenario, {"initial.joint_rates.joint2": 0.1})


def test_inverse_kinematics_leaves_a_locked_joint_alone(tmp_path):
    loaded = robot(arm(tmp_path, limit(0.5, 0.5)))
    start = np.r_[loaded.neutral()[:7], 0, 0.5, 1]
    goal = loaded.pose(start, "tip")[:3, 3] + [-0.1, 0.05, 0]
    found = loaded.inverse_kinematics(start, "tip", goal)
    assert found[8] == 0.5
    np.testing.assert_allclose(loaded.pose(found, "tip")[:3, 3], goal, atol=1e-8)


def test_soft_limits_bind_plans_and_leave_the_stops(tmp_path):
    safety = '<safety_controller soft_lower_limit="-0.5" soft_upper_limit="3" k_velocity="9"/>'
    path = arm(tmp_path, limit(-1, 2) + safety)
    setup = Setup.load({"duration": 1, "robot": {"urdf": str(path)}, "task": {"kind": "coast"}})
    assert (setup.stage.limits[1].lower, setup.stage.limits[1].upper) == (-0.5, 2)
    assert setup.plant.system.robot.tree.stops[1].tolist() == [-1, 2]
    assert "<safety_controller> narrows its range" in setup.warnings[0]


@pytest.mark.parametrize(
    ("own", "multiplier", "ends"),
    [
        ((0, 0.6), -1, (0, 0.6)),
        ((0.1, 0.6), -1, (0, 0.6)),
        ((0, 0), 1, (0, 0.6)),
        ((-0.4, 0), -1, (0, 0.4)),
    ],
)
def test_a_mimic_never_takes_all_of_its_leaders_room(tmp_path, own, multiplier, ends):
    ball = '<collision><geometry><sphere radius="0.01"/></geometry></collision></link>'
    mimic = f'<mimic joint="jaw" multiplier="{multiplier}"/>'
    parts = [
        *(link(name).replace("</link>", ball) for name in ("palm", "left", "right")),
        joint("twin", "palm", "right", "revolute", "0 -1 0", extra=limit(*own) + mimic),
        joint("jaw", "palm", "left", "revolute", "0 1 0", extra=limit(0, 0.6)),
    ]
    pincer = robot(write_urdf(tmp_path / "pincer.urdf", parts))
    assert (pincer.limits["jaw"].lower, pincer.limits["jaw"].upper) == ends
    assert ("leave its leader 'jaw' no room" in "".join(pincer.warnings)) == (ends == (0, 0.6))
    assert pincer.clearance(pincer.neutral()) > 0


def test_the_mimic_of_a_fixed_joint_is_locked(tmp_path):
    loaded = robot(arm(tmp_path, limit(-1, 1) + '<mimic joint="mount" offset="0.2"/>'))
    assert loaded.limits["joint2"].lower == loaded.limits["joint2"].upper == 0.2


@pytest.mark.parametrize(
    ("tag", "cause"),
    [
        ('<dynamics damping="2"/>', "damping"),
        ('<freefloat role="passive" stiffness="1e3"/>', "stiffness"),
    ],
)
def test_a_joint_that_forces_short_steps_is_named(tmp_path, tag, cause):
    def warnings(mass):
        probe = joint("probe", "link2", "pin", "prismatic", axis="1 0 0", extra=limit(-1, 1) + tag)
        parts = [*planar_arm(2, '<dynamics damping="0.1"/>'), link("pin", mass), probe]
        path = write_urdf(tmp_path / f"{mass}.urdf", parts)
        scenario = {"duration": 1, "robot": {"urdf": str(path)}, "task": {"kind": "coast"}}
        return Setup.load(scenario).warnings

    (warning,) = warnings(1e-6)
    assert warning.startswith(f"joint 'probe': its {cause}")
    assert f"a step of {2.5e-7 if cause == 'damping' else 6.3e-6} s" in warning
    assert not warnings(1.0)
