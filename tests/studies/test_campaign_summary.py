"""What a campaign concludes and shows, from results that follow a known rule."""

import json
import re

import numpy as np
import pytest
from scipy import stats

from freefloat.cli.commands.campaign import _print_summary
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.folder import _write_results
from freefloat.studies.campaign.job import RunResult
from freefloat.studies.campaign.table import RunTable
from support.files import write_scenario

SPIN = "initial.angular_velocity.length"
MASS = "plant.mass_scale.forearm"
KP = "task.controller.kp"
VARY = {
    MASS: {"kind": "uniform", "spread": 1e-4},
    KP: {"kind": "uniform", "low": 40, "high": 80},
    SPIN: {"kind": "uniform", "low": "0 deg/s", "high": "10 deg/s"},
    "initial.angular_velocity.direction": {"kind": "direction"},
}


def result(run, drawn):
    """It collides above 6°/s, and else misses with a gain under 50. Its error follows the spin."""
    spin = np.degrees(drawn[SPIN])
    checks = ("collisions", "missed") if spin > 6 else ("missed",) * (drawn[KP] < 50)
    metrics = {"error_m": spin, "noise_m": np.random.default_rng(run).random(), "idle_s": 0.0}
    reason = f"the reason of run {run}." * bool(checks)
    return RunResult(run, "failed" if checks else "succeeded", reason, metrics, checks)


@pytest.fixture
def written(tmp_path):
    def write(runs, vary=None, **keys):
        keys |= {"scenario": "workspace_pose", "runs": runs, "vary": VARY | (vary or {})}
        campaign = Campaign(write_scenario(tmp_path / "study.yaml", **keys))
        table = RunTable(campaign)
        table.add(result(run, campaign.drawn(run)) for run in range(campaign.count))
        _write_results(table, tmp_path)
        report = (tmp_path / "report.html").read_text("utf-8").partition("<script>")[0]
        return campaign, json.loads((tmp_path / "summary.json").read_text("utf-8")), report

    return write


def test_twelve_runs_list_every_failure_and_claim_only_what_they_show(written, tmp_path, capsys):
    campaign, summary, report = written(12, seed=1, rank_by="noise_m")
    failed = [run for run in range(12) if result(run, campaign.drawn(run)).failed_checks]
    _print_summary(summary)
    printed = capsys.readouterr().out
    assert len(failed) > 5 and [each["run"] for each in summary["failures"]] == failed
    for text in (report, printed):
        assert sorted(map(int, re.findall(r"the reason of run (\d+)", text))) == failed
        assert "cannot tell the effect of any varied key on noise_m from chance" in text
        assert not re.search(r"[ >](1|5|95|99)%(<|  )", text)
    assert all((tmp_path / f"worst/run_{run}.yaml").exists() for run in failed)
    percentiles = summary["percentiles"]["error_m"]
    assert summary["uncertain_percentiles"]["error_m"] == ["p1", "p5", "p95", "p99"]
    assert list(percentiles.values()) == sorted(percentiles.values())  # Numbers, as released.
    for metric, blamed in (("noise_m", []), ("error_m", [SPIN])):
        assert [each["key"] for each in summary["sensitivity"][metric] if each["share"]] == blamed


def test_a_constant_metric_is_said_to_be(written):
    assert "idle_s is the same in every run" in written(4, rank_by="idle_s", worst_cases=0)[2]


@pytest.mark.parametrize(("runs", "known"), [(58, 3), (59, 5), (298, 5), (299, 7)])
def test_a_percentile_needs_wilks_number_of_runs(written, runs, known):
    summary = written(runs, worst_cases=0)[1]
    uncertain = summary["uncertain_percentiles"]["error_m"]
    assert len(summary["percentiles"]["error_m"]) - len(uncertain) == known


def test_success_against_a_draw_is_counted_in_bins(written):
    campaign, summary, _ = written(300, worst_cases=0)
    assert summary["plot"] == [SPIN, KP]
    bins = summary["success_against"][SPIN]
    spins, gains = campaign.column(SPIN), campaign.column(KP)
    assert [each["runs"] for each in bins] == [30] * 10
    for each in bins:
        inside = (each["low"] <= spins) & (spins <= each["high"])
        successes = int((inside & (spins <= np.radians(6)) & (gains >= 50)).sum())
        wanted = stats.binomtest(successes, 30).proportion_ci(method="wilson")
        assert (each["successes"], each["success_rate"]) == (successes, successes / 30)
        assert each["success_interval"] == pytest.approx(wanted)


def test_the_map_names_the_check_that_failed_first_in_each_cell(written):
    sweeps = {
        KP: {"kind": "sweep", "values": [70, 45]},
        SPIN: {"kind": "sweep", "values": ["2 deg/s", "8 deg/s"]},
    }
    _, summary, report = written(3, sweeps, plot=[SPIN, KP])
    found = summary["success_map"]
    assert found["keys"] == [SPIN, KP] and found["y"] == [{"value": 45}, {"value": 70}]
    assert {(cell["x"], cell["y"]): cell["first_failed_checks"] for cell in found["cells"]} == {
        (0, 0): {"missed": 3},
        (0, 1): {},
        (1, 0): {"collisions": 3},
        (1, 1): {"collisions": 3},
    }
    assert f"Sweep of {SPIN} (°/s)" in report


@pytest.mark.slow
def test_a_browser_draws_the_summarys_figures(written, tmp_path):
    browser = pytest.importorskip("support.browser")
    _, summary, _ = written(100, worst_cases=0)
    with browser.open_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#chart-3 .legendtext")
        curve = page.evaluate("Array.from(document.getElementById('chart-0').data[0].y)")
        legend = page.locator("#chart-3 .legendtext").all_text_contents()
        points = page.locator("#chart-3 .scatterlayer .point").count()
    assert curve == [100 * each["success_rate"] for each in summary["success_against"][SPIN]]
    assert (legend, points) == (["succeeded", "collisions", "missed"], 100)


def test_a_long_list_of_failures_still_has_them_all(written):
    _, summary, report = written(2500, worst_cases=1)
    rest = re.findall(r"<td>([\d ]+ \d+)</td></tr>", report)
    listed = [*re.findall(r"the reason of run (\d+)", report), *" ".join(rest).split()]
    assert rest and sorted(map(int, listed)) == [each["run"] for each in summary["failures"]]
