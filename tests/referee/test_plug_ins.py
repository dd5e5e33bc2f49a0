"""Another package's task can add checks. It can neither supply a checked value nor loosen one."""

import numpy as np
import pytest

import freefloat
from support import plugins
from support.files import write_urdf
from support.shapes import block, boom
from support.verdicts import check, failed_checks

pytestmark = pytest.mark.filterwarnings("ignore::freefloat.errors.FreefloatWarning")


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    plugins.install(monkeypatch, tmp_path, lenient="support.lenient_task:Lenient")
    return {
        "duration": 4,
        "robot": {"urdf": write_urdf(tmp_path / "boom.urdf", boom()), "base": "planar"},
        "initial": {"joints": {"upper_joint": 0.3, "fore_joint": 1.2, "hand_joint": 0.9}},
        "task": {"kind": "lenient", "offset": [0.1, 0, 0], "controller": {"law": "position"}},
    }


def test_its_requirements_are_checks(scenario):
    run = freefloat.simulate(scenario, {"task.bounds": {"peak_joint_torque_nm": 10}})
    assert run.outcome == "succeeded"
    torque = check(run, "peak_joint_torque_nm")
    assert (torque.value, torque.limit) == (np.abs(run.tau).max(), 10)
    run = freefloat.simulate(scenario, {"task.bounds": {"peak_joint_torque_nm": 1e-3}})
    assert failed_checks(run) == ["peak_joint_torque_nm"]


def test_a_legs_metric_does_not_replace_the_true_one(scenario):
    claims = {"peak_joint_torque_nm": 0}
    changes = {"task.claims": claims, "task.bounds": {"peak_joint_torque_nm": 1e-3}}
    run = freefloat.simulate(scenario, changes)
    assert failed_checks(run) == ["peak_joint_torque_nm"]
    assert run.metrics["peak_joint_torque_nm"] == np.abs(run.tau).max()


def test_what_only_a_leg_states_is_not_measured(scenario):
    run = freefloat.simulate(scenario, {"task.claims": {"miss_m": 0}, "task.bounds": {"miss_m": 1}})
    assert check(run, "miss_m").value is None
    assert run.outcome == "failed"
    assert "only its planner states it" in run.reason


def test_it_cannot_excuse_a_collision(scenario):
    with pytest.warns(freefloat.errors.FreefloatWarning, match="may_collide"):
        run = freefloat.simulate(scenario, {"task.offset": [-0.65, -0.6, 0]})
    assert "min_clearance_m" in failed_checks(run)
    assert "bus and hand came into collision" in run.reason


def test_it_cannot_excuse_motion_at_a_reference_that_is_at_rest(scenario):
    sim = freefloat.Simulation(scenario)
    seen = sim.reset()
    while not sim.done:
        seen = sim.step(sim.controller(seen) + np.array([0, 0, 0.2 * (seen.time > 3.97)]))
    assert failed_checks(sim.result()) == ["final_joint_rate_radps"]


def test_it_cannot_hide_that_it_was_cut_short(scenario):
    assert failed_checks(freefloat.simulate(scenario, {"duration": 2.9})) == ["duration_s"]


def test_it_cannot_widen_a_grips_envelope(scenario, tmp_path):
    urdf = write_urdf(tmp_path / "crate.urdf", [block("crate", 5, (0.2, 0.2, 0.2))])
    crate = {"urdf": urdf, "base": "planar", "initial": {"position": [3, 0, 0]}}
    grip = {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "crate"}}
    sim = freefloat.Simulation(scenario, {"bodies.crate": crate, "constraints.hold": grip})
    seen = sim.reset()
    while not sim.done:
        seen = sim.step(sim.controller(seen), grips=["hold"])
    run = sim.result()
    assert failed_checks(run) == ["missed_grips"]
    assert np.ptp(run.body("crate")[0], axis=0).max() == 0
