"""With a force sensor the arm keeps within ``loads``: it yields, and backs out the way it came."""

import numpy as np
import pytest

import freefloat
from support.files import planar_arm, write_urdf
from support.noise import STANDARD_NOISE
from support.pressing import HAND, facing

pytestmark = pytest.mark.slow
BACKED_OUT = "so the arm yielded and backed out"


@pytest.fixture
def ramming(tmp_path):
    """A planar arm goes sideways, and then 60 mm into a wall that is 20 mm ahead."""
    wall = {"body": "world", "position": [0.5 + np.cos(0.8) + 0.02, 0, 0], "rpy": [0, 0, "180 deg"]}
    contact = {"kind": "contact", "a": {"link": "tip"}, "b": wall, "stiffness": 1e4, "damping": 200}
    points = [{"offset": [0, 0.01, 0], "time": 2}, {"offset": [0.08, 0.01, 0], "time": 14}]
    return {
        "duration": 15,
        "robot": {"urdf": str(write_urdf(tmp_path / "arm.urdf", planar_arm())), "base": "fixed"},
        "initial": {"joints": {"joint1": -0.8, "joint2": 1.6}},
        "constraints": {"wall": contact},
        "sensors": {"wrists": {"tip": {"force": 0.02}}, "joint_rate": 2e-4, "delay": 0.02},
        "loads": {"tip": {"force": 5}},
        "task": {"kind": "workspace", "reference": {"kind": "waypoints", "points": points}},
    }


def test_it_retraces_its_way(ramming):
    run = freefloat.simulate(ramming)
    assert run.outcome == "aborted"
    assert f"the load at tip would have passed loads.tip (5 N), {BACKED_OUT}" in run.reason
    assert 3.5 < run.metrics["peak_tip_force_n"] < 4.5
    path = run.signals["path"] - run.signals["path"][0]
    turn = np.flatnonzero(run.signals["load_force"][:, 0])[-1]
    gaps = np.linalg.norm(path[turn::10, None] - path[None, :turn], axis=2).min(axis=1)
    assert gaps.max() < 1.5e-3
    assert path[-1, 0] < 1e-3


def test_with_no_sensor_nothing_keeps_it(ramming):
    ramming["sensors"]["wrists"] = {}
    run = freefloat.simulate(ramming)
    assert run.metrics["peak_tip_force_n"] > 10
    assert "the force at tip passed loads.tip.force (5 N)" in run.reason


def test_a_load_within_the_bound_changes_nothing(ramming):
    ramming["task"]["controller"] = {"law": "impedance", "stiffness": {"position": 50}}
    guarded = freefloat.simulate(ramming)
    free = freefloat.simulate(ramming | {"loads": None})
    assert 2 < guarded.metrics["peak_tip_force_n"] < 3.5
    assert guarded.q == pytest.approx(free.q, abs=1e-9)


@pytest.mark.parametrize(
    "plant",
    [
        {"mass_scale": {"link2": 1.5}, "friction": {"joint1": 0.3, "joint2": 0.3}},
        {"mass_scale": {"link2": 0.7}, "failures": {"joint2": {"at": 8.5}}},
    ],
)
def test_it_holds_with_a_wrong_model_and_another_fault(ramming, plant):
    run = freefloat.simulate(ramming | {"plant": plant})
    assert run.outcome == "aborted"
    assert 2 < run.metrics["peak_tip_force_n"] < 5


def test_a_light_wrist_on_a_floating_base_stays_within_it():
    scenario = facing(1e4, gap=0.01) | {"duration": 30, "loads": {HAND: {"force": 10, "torque": 2}}}
    scenario["sensors"] |= STANDARD_NOISE
    reference = {"kind": "goal", "offset": [0, 0.2, 0], "time": 30}
    run = freefloat.simulate(scenario | {"task": {"kind": "workspace", "reference": reference}})
    assert BACKED_OUT in run.reason
    assert 5 < run.metrics[f"peak_{HAND}_force_n"] < 10
    assert np.abs(run.q[-1, 7:] - run.q[0, 7:]).max() < 0.05


@pytest.mark.parametrize(("force", "most"), [(30, 30), (17, 150)])
def test_a_held_body_is_braked_within_it_or_else_held_on_to(force, most):
    """To keep the spinning pair together takes over 17 N."""
    loads = {HAND: {"force": force, "torque": 3 * force}}
    changes = {"baselines": {}, "sensors.wrists": {HAND: {"force": 0.05}}, "loads": loads}
    run = freefloat.simulate("detumble_heavy", changes)
    assert BACKED_OUT in run.reason
    assert 0.7 * force < run.metrics[f"peak_{HAND}_force_n"] < most
    assert np.abs(run.signals["joint_rates"][:, :7]).max() < 0.5
