"""``freefloat.benchmark``."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from freefloat import __version__
from freefloat.errors import InputError
from freefloat.extras import require
from freefloat.inputs.arguments import checked_path
from freefloat.model.triangles import has_coal
from freefloat.recording.folder import REPORT, SUMMARY, write_summary
from freefloat.studies.benchmark.report import write_report
from freefloat.studies.benchmark.scores import read_runs, scores
from freefloat.studies.benchmark.suite import PROBLEMS, RUNS, VERSION, campaign_of, chosen_problems
from freefloat.studies.campaign.own_parts import Maker, OwnParts

SUMMARY_FORMAT = 1


def benchmark(
    out: str | os.PathLike[str],
    controller: Maker | None = None,
    estimator: Maker | None = None,
    *,
    problems: str | Sequence[str] | None = None,
    runs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Score a controller or an estimator on the servicing benchmark, and return the summary.

    It writes ``summary.json``, ``report.html`` and a campaign's folder for each problem. The same
    call resumes after an interruption, and keeps each problem that is already done.

    Args:
        out: The folder to write.
        controller: Makes one for a run's Scenario, as for ``campaign``. By default the built-in.
        estimator: Makes an estimator in the same way.
        problems: Names, or patterns such as ``small_*``. By default all.
        runs: Of each problem, in place of the suite's. More runs keep the earlier draws.
        seed: 0 gives the suite's own draws. Develop and tune on any other.
        workers: How many local processes to start. By default one a core.
        scheduler: The address of a Dask cluster to use instead, as ``tcp://127.0.0.1:8786``.
        overwrite: Whether to run these problems anew, whatever their folders hold.
    """
    require("campaign", "dask", "distributed")
    from freefloat.studies.campaign.folder import TABLE, run_campaigns

    folder = checked_path("out", out)
    names = chosen_problems(problems)
    runs = RUNS if runs is None else _checked_count("runs", runs, 1)
    seed = _checked_count("seed", seed, 0)
    _check_folder(folder)
    if "insertion" in names:
        _check_insertion_can_run()
    own = OwnParts.of(controller, estimator)
    campaigns = {name: campaign_of(name, runs, seed, own) for name in names}
    run_campaigns(
        {folder / name: campaign for name, campaign in campaigns.items()},
        label=f"{len(names) * runs} runs of the benchmark",
        scheduler=scheduler,
        workers=workers,
        overwrite=overwrite,
        keep_finished=True,
        rehearse=False,
    )
    summary = {
        "format": SUMMARY_FORMAT,
        "suite": VERSION,
        "freefloat": __version__,
        "controller": own.names.get("controller"),
        "estimator": own.names.get("estimator"),
        "seed": seed,
        "differences": _differences(len(names), runs, seed),
        **scores({name: read_runs(folder / name / TABLE, runs) for name in names}),
    }
    write_summary(summary, folder)
    descriptions = {name: campaign.settings.description for name, campaign in campaigns.items()}
    write_report(summary, descriptions, folder / REPORT)
    return summary


def _checked_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r:.60}")
    return int(value)


def _check_insertion_can_run() -> None:
    require("mujoco", "mujoco")
    if not has_coal():
        raise InputError(
            "the problem insertion needs coal, without which a box stands in for its port. "
            "Install it with: pip install coal"
        )


def _differences(problems: int, runs: int, seed: int) -> list[str]:
    """What sets a score apart from the suite's own. More runs only narrow its interval."""
    found = {
        f"it has {problems} of the {len(PROBLEMS)} problems": problems < len(PROBLEMS),
        f"it has {runs} of each problem's {RUNS} runs": runs < RUNS,
        f"its seed is {seed}": seed != 0,
    }
    return [text for text, holds in found.items() if holds]


def _check_folder(folder: Path) -> None:
    """A benchmark's summary can be made again from its problems' folders. No other is replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    taken = [name for name in (SUMMARY, REPORT) if (folder / name).exists()]
    if taken and not _is_benchmarks(folder / SUMMARY):
        problem = f"holds a {taken[0]} that is not from the benchmark"
        raise InputError(f"{folder}: {problem}. Choose another folder")


def _is_benchmarks(summary: Path) -> bool:
    try:
        stored = json.loads(summary.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(stored, Mapping) and stored.keys() >= {"suite", "problems"}
