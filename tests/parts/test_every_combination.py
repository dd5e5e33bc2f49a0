"""Every kind of task, with every feature. The manual's table is what these runs give.

To write that table again: ``PYTHONPATH=tests python tests/parts/test_every_combination.py``.
"""

import itertools
import re
import tempfile
from pathlib import Path

import pytest

import freefloat
from freefloat.scenario.task import is_bundled, task_kinds
from support.combinations import FEATURES, KINDS, combined
from support.files import ROOT

PAGE = ROOT / "docs/how-it-works/combinations.md"
FLIES = "✓"
FOLLOWED = {
    "capture": ("peak_joint_error_rad", 0.01),
    "capture, guided": ("peak_joint_error_rad", 0.05),  # Its servo trims the planned joints.
    "cooperative": ("peak_position_error_m", 0.005),
    "excite": ("peak_joint_error_rad", 0.01),
    "grasp_and_place": ("peak_position_error_m", 0.005),
    "hop": ("peak_joint_error_rad", 0.01),
    "optimal": ("peak_joint_error_rad", 0.01),
    "rendezvous": ("peak_transfer_error_m", 0.02),
    "whole_body": ("peak_position_error_m", 0.005),
    "workspace": ("peak_position_error_m", 0.005),
}
PREDICTED = {
    "cooperative": "wheel_impulse_nms",
    "hop": "release_speed_mps",
    "optimal": "final_base_rotation_rad",
}


def outcome(kind, feature, folder):
    """``FLIES``, or the reason for which the run is refused before it starts."""
    try:
        run = freefloat.simulate(combined(kind, feature, folder))
    except freefloat.InputError as error:
        return str(error)
    assert run.outcome == "succeeded", run.reason
    metrics = run.metrics | {
        name.removeprefix("second/"): value
        for name, value in run.metrics.items()
        if name.startswith("second/")
    }
    if kind in FOLLOWED:
        metric, bound = FOLLOWED[kind]
        assert metrics[metric] < bound
    # The base's rotation counts from the run's start, and the plan's from the step's.
    if kind in PREDICTED and (kind, feature) != ("optimal", "Second step"):
        planned = metrics[f"planned_{PREDICTED[kind]}"]
        assert metrics[PREDICTED[kind]] == pytest.approx(planned, rel=0.03)
    return FLIES


def documented():
    rows = re.findall(r"^\| `(\w+)`(, guided)? \| (.*) \|$", PAGE.read_text("utf-8"), re.M)
    return {
        (kind + manner, feature): cell
        for kind, manner, cells in rows
        for feature, cell in zip(FEATURES, cells.split(" | "), strict=True)
    }


def cells():
    """CI has time for one diagonal of the table, which has each kind and each feature."""
    for (row, kind), (column, feature) in itertools.product(enumerate(KINDS), enumerate(FEATURES)):
        marks = [] if (row + 6) % len(FEATURES) == column else [pytest.mark.exhaustive]
        yield pytest.param(kind, feature, marks=marks)


def test_the_table_has_every_kind_of_task():
    kinds = set(filter(is_bundled, task_kinds())) - {"sequence", "mocap"}
    assert {kind.partition(",")[0] for kind in KINDS} == kinds
    assert set(documented()) == set(itertools.product(KINDS, FEATURES))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "feature"), list(cells()))
def test_a_combination_does_what_the_manual_says(kind, feature, tmp_path):
    assert outcome(kind, feature, tmp_path) == documented()[kind, feature]


def write_table():
    lines = [f"| Task | {' | '.join(FEATURES)} |", "|---" * (1 + len(FEATURES)) + "|"]
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            folders = [Path(tempfile.mkdtemp(dir=folder)) for _ in FEATURES]
            found = map(outcome, itertools.repeat(kind), FEATURES, folders)
            name, comma, manner = kind.partition(",")
            lines.append(f"| `{name}`{comma}{manner} | {' | '.join(found)} |")
    table = "\n".join(lines) + "\n"
    text = re.sub(r"^\| Task .*\n(\|.*\n)*", lambda _: table, PAGE.read_text("utf-8"), flags=re.M)
    PAGE.write_text(text, "utf-8")


if __name__ == "__main__":
    write_table()
