"""Runs a campaign into its folder, going on from where an earlier attempt stopped."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.documents import dump_document
from freefloat.outputs import replacing, write_file, writing
from freefloat.recording.folder import REPORT, SUMMARY, write_summary
from freefloat.scenario.packing import SCENARIO
from freefloat.studies.campaign.cluster import connect, run_batches, usable_cores
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.journal import belongs_to, open_journal
from freefloat.studies.campaign.report import case_file, write_report
from freefloat.studies.campaign.table import RunTable

TABLE, JOURNAL, NOMINAL, WORST = "runs.csv", "unfinished.jsonl", "nominal", "worst"
_PARTS = (TABLE, SUMMARY, REPORT, NOMINAL, WORST)
_BATCH_SECONDS = 2.0  # Long beside Dask's cost for a task, and little to lose.


def check_folder(campaign: Campaign, folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which something would be lost, before any work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    taken, advice = [p for p in _PARTS if (folder / p).exists()], "Choose another folder"
    if (folder / JOURNAL).exists():
        if not (overwrite or belongs_to(folder / JOURNAL, campaign.fingerprints)):
            problem = (
                "holds an unfinished campaign with other runs, or of another scenario. To resume "
                "it, its backend, seed, runs, vary, set and the scenario's files must be as they "
                "were"
            )
            raise InputError(f"{folder}: {problem}. {advice}, or --overwrite")
    elif {TABLE, NOMINAL} <= set(taken):
        if not overwrite:
            raise InputError(f"{folder}: already holds a campaign. {advice}, or --overwrite")
    elif taken:
        raise InputError(f"{folder}: holds a {taken[0]} that is not from a campaign. {advice}")


def run_campaign(
    campaign: Campaign,
    folder: Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int], None] = lambda done: None,
    say: Callable[[str], None] = lambda text: None,
) -> dict[str, Any]:
    """Run what is still to do, write the folder, and return the summary."""
    check_folder(campaign, folder, overwrite)
    nominal, seconds = campaign.rehearse()
    table = RunTable(campaign, nominal)
    with connect(scheduler, min(workers or usable_cores(), campaign.count)) as client:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with open_journal(folder / JOURNAL) as journal:
            if overwrite:
                journal.clear()
            table.add(journal.resume(campaign.fingerprints, campaign.count))
            missing, present = table.missing, len(client.nthreads())
            done = campaign.count - len(missing)
            if done:
                say(f"Resuming: {done} of {campaign.count} runs are done")
            if not present:
                say("Waiting for the scheduler to have a worker")
            even_share = len(missing) / (8 * max(1, present))
            size = math.ceil(max(1, min(_BATCH_SECONDS / max(seconds, 1e-3), even_share)))
            batches = (missing[i : i + size].tolist() for i in range(0, len(missing), size))
            for rows in run_batches(client, campaign, batches):
                journal.add(rows)
                table.add(rows)
                on_progress(done := done + len(rows))
            with replacing(folder, _PARTS) as draft:
                summary = _write_results(table, draft.folder)
            (folder / JOURNAL).unlink()
    return summary


def _write_results(table: RunTable, folder: Path) -> dict[str, Any]:
    campaign, summary = table.campaign, table.summary()
    campaign.job.write(folder / NOMINAL)
    table.write_csv(folder / TABLE)
    for run in summary["worst_runs"]:
        write_file(folder / WORST / case_file(run), dump_document(_case(campaign, run)))
    write_summary(summary, folder)
    write_report(table, summary, folder / REPORT)
    return summary


def _case(campaign: Campaign, run: int) -> dict[str, Any]:
    """One run as a scenario: its differences from the nominal, and the campaign's ``require``.

    A list is given whole.
    """
    overrides = campaign.overrides(run)
    case: dict[str, Any] = {
        "extends": f"../{NOMINAL}/{SCENARIO}",
        "description": f"Run {run} of the campaign {campaign.name}",
    }
    if campaign.settings.require:
        bounds = campaign.settings.require.items()
        case["require"] = {name: each.model_dump(exclude_none=True) for name, each in bounds}
    setup = campaign.job.setup.varied(overrides)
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
