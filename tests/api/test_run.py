"""freefloat.simulate, as a script uses it."""

import numpy as np
import pytest

import freefloat
from freefloat.recording.recording import Recording
from support.commands import summary


def test_nothing_is_written_until_save_and_a_run_is_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = freefloat.simulate("workspace_pose", overrides={"duration": 3})
    assert not list(tmp_path.iterdir())
    run.save("out")
    names = {"scenario.yaml", "robot.urdf", "bag", "report.html", "summary.json"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == names
    expected = {"format": 1, "outcome": "succeeded", "reason": run.reason, "metrics": run.metrics}
    expected |= {"backend": "sim", "faults": [], "checks": [vars(check) for check in run.checks]}
    assert summary(tmp_path / "out") == expected
    with pytest.raises(freefloat.InputError, match="already holds a run"):
        run.save("out")
    (tmp_path / "out/notes.txt").write_text("mine")
    run.save("out", overwrite=True)
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_a_moved_run_folder_runs_again_and_reads_back_the_same(tmp_path):
    run = freefloat.simulate("workspace_pose_uncertain", {"sensors.joint_rate": 1e-4})
    folder = run.save(tmp_path / "a").rename(tmp_path / "b é")
    assert freefloat.Robot.from_urdf(folder / "robot.urdf").total_mass == pytest.approx(235.6662)
    np.testing.assert_array_equal(freefloat.simulate(folder / "scenario.yaml").q, run.q)
    assert Recording(folder).results().metrics == pytest.approx(run.metrics, abs=1e-12)


def test_a_controller_of_the_users_own_follows_the_reference():
    robot = freefloat.simulate("workspace_line", {"duration": 0.01}).robot

    def transpose_jacobian(t, q, v, reference):
        pose = robot.pose(q, "end_effector")
        turn = pose[:3, :3]
        slip = reference.rate[:3] - turn @ robot.twist(q, v, "end_effector")[:3]
        force = 100 * (reference.value[:3] - pose[:3, 3]) + 20 * slip
        return (turn @ robot.generalized_jacobian(q, "end_effector")[:3]).T @ force - 0.01 * v[6:]

    # This law leaves the wrist to swing, and the hand grazes the forearm.
    overrides = {"control_rate": 500, "collisions": "warn", "rest_rate": 0.1}
    run = freefloat.simulate("workspace_line", overrides, transpose_jacobian)
    assert run.outcome == "succeeded"
    assert 1e-3 < run.metrics["peak_position_error_m"] < 0.02


def test_a_users_controller_that_goes_wrong_is_named():
    with pytest.raises(freefloat.InputError, match="must return 7 efforts"):
        freefloat.simulate("workspace_line", controller=lambda t, q, v: [0, 0])
    run = freefloat.simulate(
        "workspace_line", controller=lambda t, q, v: np.full(7, np.nan if t > 1 else 0)
    )
    assert (run.outcome, run.time[-1]) == ("aborted", 1)
    assert "command was not finite at 1.010 s" in run.reason
