"""A campaign that any release left unfinished resumes."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from freefloat.studies.campaign.design import Campaign
from support.commands import freefloat, summary
from support.files import write_scenario

RELEASES = [Path(__file__).with_name(commit) for commit in ("5746a99", "f722261")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.mark.slow
@each_release
def test_it_resumes_and_keeps_the_rows_that_were_done(release, tmp_path):
    pytest.importorskip("distributed")
    folder = shutil.copytree(release / "unfinished", tmp_path / "campaign")
    _, *lines = (folder / "unfinished.jsonl").read_text().splitlines()
    shown = freefloat("campaign", release / "unfinished.yaml", "--out", folder, "--workers", 1)
    assert f"Resuming: {len(lines)} of 60 runs are done" in shown.stdout + shown.stderr
    rows = list(csv.DictReader((folder / "runs.csv").read_text("utf-8").splitlines()))
    assert len(rows) == summary(folder)["runs"] == 60
    for run, outcome, _, metrics, *_ in map(json.loads, lines):
        assert rows[run]["outcome"] == outcome
        assert {name: float(rows[run][name]) for name in metrics} == metrics


@each_release
def test_a_campaign_on_any_bundled_scenario_is_recognised(release, tmp_path):
    unknown = []
    for name, fingerprint in json.loads((release / "fingerprints.json").read_text()).items():
        campaign = Campaign(write_scenario(tmp_path / "campaign.yaml", scenario=name, runs=2))
        unknown += [name] * (fingerprint not in campaign.fingerprints)
    assert not unknown
