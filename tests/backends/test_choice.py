"""The choice of a backend by name, on the command line."""

import pytest

from freefloat.backends.choice import BACKENDS
from freefloat.studies.campaign.design import Campaign
from support.commands import freefloat


@pytest.mark.parametrize(
    ("command", "backend", "problem"),
    [
        (["simulate", "workspace_line"], "simm", "unknown backend 'simm'"),
        (["campaign", "pose_dispersions"], "hardware", "freefloat run --backend hardware"),
    ],
)
def test_another_name_is_refused_before_anything_is_written(tmp_path, command, backend, problem):
    if command[0] == "campaign":
        pytest.importorskip("distributed")
    shown = freefloat(*command, "--backend", backend, "--out", tmp_path / "out", code=2)
    assert problem in shown.stderr
    assert not (tmp_path / "out").exists()


def test_a_campaign_does_not_resume_on_another_backend():
    campaign = {"runs": 2, "vary": {}}
    prints = [Campaign("pose_dispersions", campaign, name).fingerprints for name in BACKENDS]
    assert len({each for both in prints for each in set(both)}) == sum(len(set(x)) for x in prints)
