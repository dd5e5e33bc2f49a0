"""``loads``: the true force and torque at a link, on both plants."""

import math

import pytest

import freefloat
from freefloat.errors import InputError

BLOCK = """<robot name="block"><link name="body"><inertial><mass value="4"/>
<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<link name="side"/><joint name="mount" type="fixed"><parent link="body"/><child link="side"/>
<origin xyz="0 0.5 0"/></joint><link name="nose"/><joint name="arm" type="fixed">
<parent link="side"/><child link="nose"/><origin xyz="0 -0.5 0"/></joint></robot>"""
SPEED = 0.1
PEAK = SPEED * math.sqrt(1e5 * 2)  # v √(k m), for the reduced mass. It lasts for 14 ms.


@pytest.fixture
def blow(tmp_path):
    """Two equal blocks meet head on. The face is away from the second one's origin."""
    (tmp_path / "block.urdf").write_text(BLOCK)
    urdf = str(tmp_path / "block.urdf")
    face = {"body": "other", "link": "side", "position": [0.2, -0.5, 0]}
    return {
        "duration": 0.4,
        "control_rate": 10,
        "robot": {"urdf": urdf},
        "initial": {"position": [0.212, 0, 0], "linear_velocity": [-SPEED, 0, 0]},
        "bodies": {"other": {"urdf": urdf}},
        "constraints": {
            "face": {"kind": "contact", "a": {"link": "nose"}, "b": face, "stiffness": 1e5}
        },
        "loads": {"side": {"force": 50, "torque": 20}, "other/body": {"force": 50}},
        "task": {"kind": "coast"},
    }


@pytest.mark.parametrize("backend", ["sim", pytest.param("mujoco", marks=pytest.mark.slow)])
def test_a_blow_between_two_samples_is_judged(blow, backend):
    if backend == "mujoco":
        pytest.importorskip("mujoco")
    run = freefloat.simulate(blow, backend=backend)
    assert run.metrics["peak_side_force_n"] == pytest.approx(PEAK, rel=0.005)
    assert run.metrics["peak_side_torque_nm"] == pytest.approx(0.5 * PEAK, rel=0.005)
    assert run.metrics["peak_other_body_force_n"] == pytest.approx(PEAK, rel=0.005)
    assert run.metrics["peak_other_body_torque_nm"] == pytest.approx(0, abs=1e-6)
    assert run.outcome == "failed"
    assert [check.name for check in run.checks if not check.passed] == ["peak_side_torque_nm"]
    assert "the torque at side passed loads.side.torque (20 N·m) at 0.20 s" in run.reason


def test_a_rigid_impact_counts_as_its_impulse_over_5_ms(blow):
    del blow["constraints"]["face"]["stiffness"]
    run = freefloat.simulate(blow)
    assert run.metrics["peak_side_force_n"] == pytest.approx(2 * SPEED / 0.005, rel=1e-6)


def test_a_saved_run_keeps_its_loads(blow, tmp_path):
    run = freefloat.simulate(blow)
    run.save(tmp_path / "run")
    loaded = freefloat.load(tmp_path / "run")
    assert loaded.signals["load_force"] == pytest.approx(run.signals["load_force"])


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ({"sid": {"force": 1}}, "loads.sid: unknown link 'sid'"),
        ({"side": {}}, "give force, torque or both"),
        ({"side": {"force": -1}}, "loads.side.force"),
    ],
)
def test_bad_loads_are_named(blow, loads, message):
    with pytest.raises(InputError, match=message):
        freefloat.Scenario.load(blow | {"loads": loads})
