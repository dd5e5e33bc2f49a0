"""The run folder: scenario.yaml, robot.urdf, bag/, summary.json and report.html."""

import contextlib
import importlib.util
import json
import signal
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from freefloat.backends.choice import backend_named
from freefloat.backends.loop import play
from freefloat.errors import InputError
from freefloat.outputs import Draft, deferring, replacing, write_file, writing
from freefloat.recording.bag.writer import BagWriter, RunRecorder
from freefloat.report.runs import write_report
from freefloat.scenario.packing import INPUTS, SCENARIO, scenario_files, write_files, xacro_record
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Outcome

BAG = "bag"
SUMMARY = "summary.json"
REPORT = "report.html"
LOGS = "logs"
TRAJECTORY = "trajectory.csv"
_PARTS = (SCENARIO, "robot.urdf", INPUTS, BAG, SUMMARY, REPORT, LOGS, TRAJECTORY)


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which something would be lost, before any work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    taken = [part for part in _PARTS if (folder / part).exists()]
    is_run = any(part in taken for part in (BAG, SUMMARY)) or {SCENARIO, LOGS} <= set(taken)
    if is_run and not overwrite:
        raise InputError(f"{folder}: already holds a run. Choose another folder, or --overwrite")
    if taken and not is_run:
        raise InputError(
            f"{folder}: holds a {taken[0]} that is not from a run. Choose another folder"
        )


@contextlib.contextmanager
def new_folder(
    setup: Setup,
    folder: Path,
    overwrite: bool,
    other_parts: Sequence[str] = (),
    precious: str | None = None,
) -> Iterator[Draft]:
    """Write the scenario and all that it reads. The block writes the rest, in the draft's folder.

    A run that was there stays until the block has ended well: see ``outputs.replacing``.
    """
    check_folder(folder, overwrite)
    files = scenario_files(setup) | xacro_record(setup)
    with replacing(folder, (*_PARTS, *other_parts), precious) as draft:
        write_files(files, draft.folder)
        yield draft


def start_folder(setup: Setup, folder: Path) -> Path:
    """Begin a folder that other processes will fill. Returns the path of its scenario."""
    with new_folder(setup, folder, overwrite=False):
        return folder / SCENARIO


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """JSON has no NaN or infinity, so those become null."""
    plain = json.loads(json.dumps(summary), parse_constant=lambda _: None)
    text = json.dumps(plain, indent=2, ensure_ascii=False)
    write_file(folder / SUMMARY, text + "\n")


def finish_folder(results: Results, folder: Path, table: Results | None = None) -> None:
    """Write the summary and the report. That shows a ``table``'s run in place of baselines."""
    write_summary(results.summary, folder)
    runs = {"simulation": results, "table": table} if table else with_baselines(results)
    write_report(runs, folder / REPORT)


def save_run(
    setup: Setup,
    events: Iterable[Event],
    folder: Path,
    overwrite: bool,
    controller: str | None = None,
    origin: Origin | None = None,
    table: Results | None = None,
) -> tuple[Results, Path]:
    """Write a whole folder, streaming the events to its bag. Returns the results, and where it is.

    Ctrl-C leaves an aborted run, which does not take the place of an earlier one. ``table``
    is a run on the testbed that this one simulates.
    """
    results = Results(setup, controller=controller, origin=origin)
    # On a full disk what was recorded is kept, unless there is an earlier run to keep instead.
    is_first = not any((folder / part).exists() for part in _PARTS)
    with new_folder(setup, folder, overwrite, precious=BAG if is_first else None) as draft:
        with writing(draft.folder / BAG), BagWriter(draft.folder / BAG) as bag:
            recorder = RunRecorder(bag, setup)
            try:
                for event in events:
                    with deferring(signal.SIGINT):  # It would leave the bag's index wrong.
                        recorder.add(event)
                        bag.flush()
                        results.add(event)
            except KeyboardInterrupt:
                results.add(interrupted := Outcome("aborted", "interrupted by the user"))
                recorder.add(interrupted)
                draft.is_abandoned = True
        finish_folder(results, draft.folder, table)
    return results, draft.folder


def with_baselines(results: Results) -> dict[str, Results]:
    """The run under its name, then its baselines, which are simulated now if it ran its course.

    Those of a run on MuJoCo are on MuJoCo too, and are left out where it is not installed.
    """
    runs = {results.setup.name: results}
    origin = Origin("mujoco" if results.origin.backend == "mujoco" else "sim")
    can_play = origin.backend == "sim" or importlib.util.find_spec("mujoco")
    if results.outcome.outcome != "aborted" and results.rows and can_play:
        for name, other in results.setup.baselines.items():
            events = play(other, backend_named(origin.backend)(other, None))
            runs[name] = Results(other, events, origin=origin)
    return runs
