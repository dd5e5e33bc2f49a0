"""What a campaign file means, and what is concluded from results. No cluster is started here."""

import csv

import numpy as np
import pytest
from scipy import stats

from freefloat.errors import InputError
from freefloat.kernels import compiler
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.job import RunResult
from freefloat.studies.campaign.journal import belongs_to, open_journal
from freefloat.studies.campaign.table import RunTable
from support.files import write_scenario

KP = "task.controller.kp"


@pytest.fixture
def campaign(tmp_path):
    def build(vary, **keys):
        keys = {"scenario": "workspace_pose_uncertain", "vary": vary} | keys
        return Campaign(write_scenario(tmp_path / "study.yaml", **keys))

    return build


@pytest.mark.parametrize(
    ("variation", "wanted"),
    [
        ({"kind": "uniform", "low": 40, "high": 50}, stats.uniform(40, 10)),
        ({"kind": "uniform", "spread": 5}, stats.uniform(55, 10)),
        ({"kind": "log_uniform", "low": 1, "high": 100}, stats.loguniform(1, 100)),
        ({"kind": "normal", "sd": 2}, stats.norm(60, 2)),
        ({"kind": "normal", "mean": 9, "sd": 4, "low": 5}, stats.truncnorm(-1, np.inf, 9, 4)),
    ],
)
def test_draws_follow_their_distribution(campaign, variation, wanted):
    assert stats.kstest(campaign({KP: variation}, runs=3000).values[:, 0], wanted.cdf).pvalue > 0.01


def test_a_choice_draws_each_name_and_checks_them_all(campaign):
    key = "plant.failures.motor.actuator"
    given = {"runs": 300, "set": {"plant.failures.motor": {"actuator": "elbow", "at": 1}}}
    study = campaign({key: {"kind": "choice", "names": ["elbow", "wrist_x", "wrist_y"]}}, **given)
    drawn = [study.overrides(run)[key] for run in range(300)]
    assert all(70 < drawn.count(name) < 130 for name in ("elbow", "wrist_x", "wrist_y"))
    result = study.job.run(0, study.overrides(drawn.index("wrist_x")))
    assert "wrist_x's motor failed at 1 s" in result.reason
    with pytest.raises(InputError, match=r"unknown actuator 'toe'.*gives it toe"):
        campaign({key: {"kind": "choice", "names": ["elbow", "toe", "wrist_y"]}}, **given)


def test_a_column_depends_only_on_its_key_and_the_seed(campaign):
    normal = {"kind": "normal", "sd": 1}
    alone = campaign({KP: normal}, runs=50).values[:, 0]
    other, same = campaign({"task.controller.kd": normal, KP: normal}, runs=500).values.T
    assert (same[:50] == alone).all()
    assert abs(np.corrcoef(other, same)[0, 1]) < 0.15
    assert not np.isin(campaign({KP: normal}, runs=50, seed=1).values, alone).any()


def test_sweeps_make_a_grid_and_each_run_has_its_own_noise(campaign):
    vary = {
        KP: {"kind": "sweep", "low": 40, "high": 60, "count": 3},
        "initial.joints.elbow": {"kind": "sweep", "values": ["-90 deg", -1]},
    }
    found = campaign(vary, runs=2)
    grid = [[kp, elbow] for kp in (40, 50, 60) for elbow in (-np.pi / 2, -1)]
    assert found.values.tolist() == 2 * grid
    assert len({found.overrides(run)["sensors.seed"] for run in range(12)}) == 12


def test_a_star_stands_for_each_link_joint_or_entry(campaign):
    slight = {"kind": "uniform", "spread": 1e-6}
    vary = dict.fromkeys(["plant.masses.*", "initial.joints.*", "initial.position.*"], slight)
    found = campaign(vary | {"initial.position.1": {"kind": "sweep", "values": [4]}}).overrides(0)
    assert len(found) == 10 + 7 + 3 + 1
    wanted = {
        "plant.masses.base_link": 228.91,
        "initial.joints.elbow": -np.pi / 2,
        "initial.joints.wrist_x": 0,
        "initial.position.1": 4,
    }
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, abs=1e-6)


def test_nothing_is_compiled_or_loaded_after_the_rehearsal(monkeypatch):
    found = Campaign("pose_dispersions", {"runs": 4, "set.duration": 0.5})
    found.rehearse()
    found.job.run(0, found.overrides(0))
    monkeypatch.setattr(compiler, "_compiler", lambda: pytest.fail("a kernel was asked for"))
    rows = [found.job.run(run, found.overrides(run)) for run in range(found.count)]
    assert len({row.metrics["peak_position_error_m"] for row in rows}) == 8


@pytest.mark.parametrize(
    ("vary", "keys", "message"),
    [
        ({"task.controller.kpp": {"kind": "normal", "sd": 1}}, {}, r"yaml:3: .*Did you mean 'kp'"),
        ({"plant.mass_scale.forarm": {"kind": "uniform", "low": 1, "high": 2}}, {}, "'forearm'"),
        ({"plant.mass_scale.*": {"kind": "normal", "sd": 1}}, {"runs": 99}, r"than 0.*run \d+ gi"),
        ({"task.tolerance.position": {"kind": "normal", "sd": 1}}, {}, "no number here.*mean"),
        ({"task.*": {"kind": "normal", "sd": 1}}, {}, "stands for each"),
        ({KP: {"kind": "gauss"}}, {}, "unknown kind 'gauss'"),
        ({KP: {"kind": "uniform", "low": 2, "high": 1}}, {}, "must be below"),
        ({KP: {"kind": "uniform", "low": 2}}, {}, "give low and high"),
        ({KP: {"kind": "sweep", "values": [".nan"]}}, {}, "not a finite number"),
        ({KP: {"kind": "normal", "sd": 1, "low": 99}}, {}, "too far from the mean"),
        ({KP: {"kind": "sweep", "low": 1, "high": 2, "count": 9999}}, {"runs": 999}, "too many"),
        ({}, {"scenario": "workspace_pos"}, "yaml:1: scenario: unknown scenario"),
        ({}, {"set": {"duraton": 1}}, "set: .*Did you mean 'duration'"),
        ({}, {"require": {"peak_error": {"at_most": 1}}}, "unknown metric 'peak_error'"),
        ({}, {"format": 2}, "newer"),
    ],
)
def test_bad_campaigns_are_refused(campaign, vary, keys, message):
    with pytest.raises(InputError, match=message):
        campaign(vary, **keys).rehearse()


def test_a_dispersion_that_would_compile_for_each_run_is_refused(campaign):
    pin = {"kind": "joint", "a": {}, "b": {"body": "world"}, "axes": ["x"]}
    vary = {"constraints.pin.b.position.1": {"kind": "normal", "sd": 1}}
    with pytest.raises(InputError, match="every run would compile"):
        campaign(vary, runs=5, set={"constraints.pin": pin})


def test_requirements_decide_success_and_the_worst_cases(campaign, tmp_path):
    found = campaign({}, runs=6, require={"gap_m": {"at_least": 1}})
    table = RunTable(found, RunResult(-1, "succeeded", "", {}))
    gaps = [3.0, 0.5, 2.0, 9.0]
    table.add(RunResult(run, "succeeded", "", {"gap_m": gap}) for run, gap in enumerate(gaps))
    table.add(
        [
            RunResult(4, "aborted", "=cmd() slipped", {"gap_m": 5.0}),
            RunResult(5, "invalid", "no", {}),
        ]
    )
    summary = table.summary()
    assert summary["outcomes"] == {"succeeded": 3, "failed": 1, "aborted": 1, "invalid": 1}
    assert summary["success_rate"] == 0.5
    assert summary["worst_runs"] == [1, 4, 2, 0, 3]
    assert summary["percentiles"]["gap_m"]["p50"] == 3.0
    table.write_csv(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert rows[1]["reason"] == "gap_m was 0.5, below 1"
    assert (rows[4]["reason"], rows[5]["gap_m"]) == ("'=cmd() slipped", "")


def test_a_journal_drops_a_torn_line_and_admits_one_writer(tmp_path):
    path, rows = (
        tmp_path / "journal",
        [RunResult(n, "succeeded", "", {"x": n / 7}) for n in range(3)],
    )
    with open_journal(path) as journal:
        assert not list(journal.resume(["key"], 3))
        journal.add(rows)
        with pytest.raises(InputError, match="another campaign"), open_journal(path):
            pass
    path.write_bytes(path.read_bytes()[:-1])
    with open_journal(path) as journal:
        assert list(journal.resume(["key"], 3)) == rows[:2]
        journal.add(rows[2:])
        assert list(journal.resume(["key"], 3)) == rows
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert belongs_to(path, ["key"])
    with open_journal(path) as journal:
        assert list(journal.resume(["key"], 3)) == rows
