"""Runs campaigns into their folders, going on from where an earlier attempt stopped."""

import contextlib
import json
import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.documents import dump_document
from freefloat.outputs import replacing, write_file, writing
from freefloat.recording.folder import REPORT, SUMMARY, write_summary
from freefloat.scenario.packing import SCENARIO
from freefloat.studies.campaign.cluster import connect, run_batches, usable_cores
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.job import RunResult
from freefloat.studies.campaign.journal import belongs_to, open_journal
from freefloat.studies.campaign.own_parts import CONTROLLER, ESTIMATOR
from freefloat.studies.campaign.report import case_file, write_report
from freefloat.studies.campaign.run_errors import INTERNAL
from freefloat.studies.campaign.table import RunTable
from freefloat.studies.progress import progress

TABLE = "runs.csv"
JOURNAL = "unfinished.jsonl"
NOMINAL = "nominal"
WORST = "worst"
_PARTS = (TABLE, SUMMARY, REPORT, NOMINAL, WORST)
_BATCH_SECONDS = 2.0  # Long beside Dask's cost for a task, and little to lose.


def run_campaigns(
    campaigns: Mapping[Path, Campaign],
    *,
    label: str,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    keep_finished: bool = False,
    rehearse: bool = True,
) -> dict[Path, dict[str, Any]]:
    """Run what is still to do on one pool of workers, and return each folder's summary.

    Args:
        campaigns: By folder, in the order in which to run them. Each is written when it is done.
        label: Of the progress bar.
        scheduler: The address of a Dask cluster. By default local workers are started.
        workers: How many of those. By default one a core.
        overwrite: Whether to replace what the folders hold.
        keep_finished: Whether a folder that holds this very campaign, finished, is read back.
        rehearse: Whether each scenario is first played here as it is. That finds an unknown metric
            early, compiles once, and shows how many runs make a batch. If not, one does.
    """
    _check_workers(scheduler, workers)
    total = sum(campaign.count for campaign in campaigns.values())
    summaries = {}
    with progress(label, total) as show, contextlib.ExitStack() as stack:
        for folder, campaign in campaigns.items():
            if keep_finished and not overwrite and (summary := _finished(campaign, folder)):
                summaries[folder] = summary
            else:
                _check_folder(campaign, folder, overwrite, keep_finished)
        studies = {c: _Study(c, f, rehearse) for f, c in campaigns.items() if f not in summaries}
        if not studies:
            return summaries
        most = sum(campaign.count for campaign in studies)
        client = stack.enter_context(connect(scheduler, min(workers or usable_cores(), most)))
        for study in studies.values():
            study.resume(stack, overwrite)
        done = total - sum(study.left for study in studies.values())
        show(done)
        if done:
            _say(f"Resuming: {done} of {total} runs are done")
        if not (present := len(client.nthreads())):
            _say("Waiting for the scheduler to have a worker")
        batches = (batch for study in studies.values() for batch in study.batches(present))
        summaries |= {study.folder: study.finish() for study in studies.values() if not study.left}
        is_warned = False
        for campaign, rows in run_batches(client, batches):
            study = studies[campaign]
            is_warned = is_warned or _warn_of_error(campaign, rows)
            study.add(rows)
            show(done := done + len(rows))
            if not study.left:
                summaries[study.folder] = study.finish()
    return {folder: summaries[folder] for folder in campaigns}


class _Study:
    """One campaign on its way into its folder. ``left`` counts the runs that are still to do."""

    def __init__(self, campaign: Campaign, folder: Path, rehearse: bool) -> None:
        self.folder = folder
        self.left = campaign.count
        self._campaign = campaign
        nominal, self._seconds = campaign.rehearse() if rehearse else (None, _BATCH_SECONDS)
        if nominal and not nominal.metrics:
            _say(f"warning: with nothing varied, {nominal.reason}")
        self._table = RunTable(campaign, nominal)

    def resume(self, stack: contextlib.ExitStack, overwrite: bool) -> None:
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        self._journal = stack.enter_context(open_journal(self.folder / JOURNAL))
        if overwrite:
            self._journal.clear()
        self._table.add(self._journal.resume(self._campaign.fingerprints, self._campaign.count))
        self.left = len(self._table.missing)

    def batches(self, workers: int) -> Iterator[tuple[Campaign, list[int]]]:
        missing = self._table.missing
        even_share = len(missing) / (8 * max(1, workers))
        size = math.ceil(max(1, min(_BATCH_SECONDS / max(self._seconds, 1e-3), even_share)))
        for first in range(0, len(missing), size):
            yield self._campaign, missing[first : first + size].tolist()

    def add(self, rows: list[RunResult]) -> None:
        self._journal.add(rows)
        self._table.add(rows)
        self.left -= len(rows)

    def finish(self) -> dict[str, Any]:
        with replacing(self.folder, _PARTS) as draft:
            _write_results(self._table, draft.folder)
        (self.folder / JOURNAL).unlink()
        return _stored_summary(self.folder)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _warn_of_error(campaign: Campaign, rows: list[RunResult]) -> bool:
    """Whether an exception ended one of them. A score alone would pass for a poor controller's."""
    ended = [row for row in rows if {INTERNAL, CONTROLLER, ESTIMATOR} & set(row.failed_checks)]
    if ended:
        first = f"run {ended[0].run} of {campaign.name} has failed: {ended[0].reason}"
        _say(f"warning: {first}. Its report will list any others")
    return bool(ended)


def _check_workers(scheduler: object, workers: object) -> None:
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r:.60}")
    if not isinstance(scheduler, str | None):
        raise InputError(f"scheduler must be an address, not {scheduler!r:.60}")
    if scheduler is not None and workers is not None:
        raise InputError("--workers starts local processes, so it cannot go with --scheduler")


def _stored_summary(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / SUMMARY).read_bytes()))


def _finished(campaign: Campaign, folder: Path) -> dict[str, Any] | None:
    """The summary, if the folder holds the results of this campaign and nothing unfinished."""
    if (folder / JOURNAL).exists() or not (folder / TABLE).exists():
        return None
    try:
        summary = _stored_summary(folder)
    except (OSError, ValueError, TypeError):
        return None
    return summary if summary.get("fingerprint") == campaign.results_fingerprint else None


def _check_folder(campaign: Campaign, folder: Path, overwrite: bool, keep_finished: bool) -> None:
    """Refuse a folder in which something would be lost, before any work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    fingerprints = campaign.fingerprints  # It also finds what is wrong with a user's parts.
    taken = [part for part in _PARTS if (folder / part).exists()]
    advice = "Choose another folder"
    or_replace = f"{advice}, or --overwrite (overwrite=True in Python)"
    if (folder / JOURNAL).exists():
        if not (overwrite or belongs_to(folder / JOURNAL, fingerprints)):
            problem = (
                "holds an unfinished campaign with other runs, or of another scenario, controller "
                "or estimator. To resume it, its backend, seed, runs, vary, set, the scenario's "
                "files and the code and data of your own parts must be as they were"
            )
            raise InputError(f"{folder}: {problem}. {or_replace}")
    elif {TABLE, NOMINAL} <= set(taken):
        if not overwrite:
            other = ", with other runs, parts or version, or with a file missing" * keep_finished
            raise InputError(f"{folder}: already holds a campaign{other}. {or_replace}")
    elif taken:
        raise InputError(f"{folder}: holds a {taken[0]} that is not from a campaign. {advice}")


def _write_results(table: RunTable, folder: Path) -> None:
    campaign = table.campaign
    summary = table.summary()
    campaign.job.write(folder / NOMINAL)
    table.write_csv(folder / TABLE)
    for run in summary["worst_runs"]:
        if (job := campaign.job_of(run)) is not campaign.job:
            job.write(folder / WORST / Path(case_file(run)).stem)
        write_file(folder / WORST / case_file(run), dump_document(_case(campaign, run)))
    write_summary(summary, folder)
    write_report(table, summary, folder / REPORT)


def _case(campaign: Campaign, run: int) -> dict[str, Any]:
    """One run as a scenario: its differences from the nominal, and the campaign's ``require``.

    A list is given whole. With other xacro arguments it extends a folder of its own instead.
    """
    job = campaign.job_of(run)
    base = f"../{NOMINAL}" if job is campaign.job else Path(case_file(run)).stem
    case: dict[str, Any] = {
        "extends": f"{base}/{SCENARIO}",
        "description": f"Run {run} of the campaign {campaign.name}",
    }
    if campaign.settings.require:
        bounds = campaign.settings.require.items()
        case["require"] = {name: each.model_dump(exclude_none=True) for name, each in bounds}
    overrides = campaign.overrides(run)
    setup = job.setup.varied(overrides)
    for key in overrides:
        source = setup.document.data
        copy = case
        for part in map(str, setup.key_path(key)):
            source = source[part]
            if not isinstance(source, dict):
                copy[part] = source
                break
            copy = copy.setdefault(part, {})
    return case
