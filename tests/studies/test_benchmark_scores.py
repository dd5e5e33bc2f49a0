"""``freefloat benchmark`` and ``freefloat.benchmark``: their scores, folder and table."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import freefloat
from freefloat.studies.benchmark import scores, suite
from freefloat.studies.benchmark.scores import ScoredRun
from support import commands
from support.files import ROOT
from support.manual import tool

pytest.importorskip("distributed")

TABLE = """run,outcome,fuel_kg,grasp_time_s,berth/mate_time_s,peak_hand_force_n,failed_checks
0,succeeded,0.2,30,,4,
1,succeeded,0.4,,50,6,
2,failed,9,10,,70,berth/min_clearance_m collision_force_n min_clearance_m
3,failed,,,,,controller
4,aborted,0,,,inf,ran_to_its_end
"""


def summary_of(runs, **more):
    return {"suite": suite.VERSION, "differences": [], "controller": None, "estimator": None} | (
        scores.scores(runs) | more
    )


def test_a_score_counts_every_run_but_only_the_fuel_and_time_of_successes(tmp_path):
    (tmp_path / "runs.csv").write_text(TABLE)
    found = scores.score(scores.read_runs(tmp_path / "runs.csv", 5))
    assert (found["runs"], found["succeeded"], found["collided"]) == (5, 2, 1)
    assert found["success_interval"] == pytest.approx([0.1176, 0.7693], abs=1e-4)  # Wilson's.
    assert found["fuel_kg"] == pytest.approx({"median": 0.3, "max": 0.4})
    assert found["time_s"] == {"median": 40, "max": 50}
    assert found["peak_force_n"] == {"median": 6, "max": 70}
    assert found["failed_checks"]["min_clearance_m"] == 1
    assert scores.cells(found) == ["2 of 5", "12 to 77%", "1", "0.3", "40", "70"]
    verdict = scores.verdict({"all": found, "differences": []})
    assert verdict == "2 of 5 runs succeeded: 40% (95% interval 12% to 77%), and 1 collided"


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";"),
        TABLE[:-25],
        TABLE[: TABLE.index("4,ab")],
        TABLE.replace("1,succ", "1,Succ"),
    ],
)
def test_a_table_that_was_saved_anew_or_cut_short_is_refused(text, tmp_path):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(freefloat.InputError, match=r"runs\.csv: is not as the benchmark wrote it"):
        scores.read_runs(tmp_path / "runs.csv", 5)


def test_a_group_is_scored_only_if_it_is_whole():
    chosen = suite.chosen_problems(["small_*", "large_light_hard"])
    found = scores.scores({name: [ScoredRun("hard" in name, (), {})] for name in chosen})
    assert list(found["groups"]) == ["servicer: small"]
    assert (found["groups"]["servicer: small"]["succeeded"], found["all"]["succeeded"]) == (4, 5)
    assert scores.cells(found["all"])[3:] == ["–"] * 3


def test_the_manuals_table_has_both_stacks_and_takes_only_whole_scores():
    table = tool("benchmark_table").table
    won = summary_of({name: [ScoredRun(True, (), {"time_s": 20})] for name in suite.PROBLEMS})
    lost = summary_of({name: [ScoredRun(False, (), {})] for name in suite.PROBLEMS})
    lines = table(won, lost).splitlines()
    assert lines[2] == (
        "| **All** | 29 of 29 (88 to 100%) | 0 of 29 (0 to 12%) | 0 / 0 | – / – | 20 / – | – / – |"
    )
    page = (ROOT / "docs/guides/benchmark.md").read_text("utf-8")
    assert all(line[: line.index("|", 1)] in page for line in lines)
    with pytest.raises(ValueError, match="whole suite"):
        table(won, lost | {"differences": ["its seed is 1"]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": ["berthing", "tiny_*"]}, r"unknown problem 'tiny_\*'"),
        ({"problems": []}, "problems must be a list of names"),
        ({"runs": 0}, "runs must be a whole number from 1 up, not 0"),
        ({"seed": 1.5}, "seed must be a whole number from 0 up, not 1.5"),
        ({"controller": 3}, "controller must be a function that makes one"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.benchmark(tmp_path / "out", **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["summary.json", "report.html"])
def test_another_commands_results_are_not_replaced(name, tmp_path):
    (tmp_path / name).write_text('{"format": 1}')
    with pytest.raises(freefloat.InputError, match=f"holds a {name} that is not from the bench"):
        freefloat.benchmark(tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"format": 1}']


@pytest.mark.slow
def test_without_coal_the_insertion_is_refused_and_not_scored_on_a_box(tmp_path):
    pytest.importorskip("mujoco")
    script = "import sys; sys.modules['coal'] = None; from freefloat.cli.main import main; main()"
    command = [sys.executable, "-c", script, "benchmark", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "insertion needs coal" in done.stderr


def test_the_command_lists_the_problems():
    printed = commands.freefloat("benchmark", "--list", "large_derelict_*").stdout
    assert printed.count("captures Envisat") == len(printed.splitlines()) - 2 == 4


@pytest.mark.slow
def test_the_baseline_berths_and_its_score_is_kept_apart_from_anothers(tmp_path):
    sys.path.insert(0, str(ROOT / "examples/benchmark"))
    try:
        from baseline import baseline
    finally:
        sys.path.pop(0)
    options = {"problems": "berthing", "runs": 1, "seed": 1, "workers": 1}
    found = freefloat.benchmark(tmp_path, baseline, **options)
    assert found == json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert (found["format"], found["controller"], found["all"]["succeeded"]) == (1, "baseline", 1)
    assert len(found["differences"]) == 3
    table = tmp_path / "berthing/runs.csv"
    (row,) = csv.DictReader(table.read_text("utf-8").splitlines())
    assert found["all"]["peak_force_n"]["max"] == float(row["peak_hand_force_n"])
    assert found["all"]["time_s"]["median"] == pytest.approx(72, abs=0.2)
    assert "1 of 1 runs succeeded" in (tmp_path / "report.html").read_text("utf-8")

    written = table.stat().st_mtime_ns
    assert freefloat.benchmark(tmp_path, baseline, **options) == found
    with pytest.raises(freefloat.InputError, match="already holds a campaign"):
        freefloat.benchmark(tmp_path, **options)
    assert table.stat().st_mtime_ns == written


@pytest.mark.exhaustive
@pytest.mark.slow
def test_an_estimator_that_loses_the_target_fails_the_capture(tmp_path):
    def blind(scenario):
        far = np.r_[0, 40, 0, 0, 0, 0, 1.0], np.zeros(6)
        return lambda seen: seen.replace(bodies={"target": far})

    options = {"problems": "medium_light_standard", "runs": 1, "seed": 1, "workers": 1}
    found = freefloat.benchmark(tmp_path, estimator=blind, **options)
    assert found["estimator"].endswith("blind")
    assert found["all"]["failed_checks"]["grasp_closed"] == 1


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_baseline_runs_as_a_program(tmp_path):
    pytest.importorskip("mujoco")
    command = [sys.executable, ROOT / "examples/benchmark/baseline.py", tmp_path, "insertion"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "4 of 4 runs succeeded\n", done.stderr
