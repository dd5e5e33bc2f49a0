from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)
from freefloat.errors import InputError

if TYPE_CHECKING:
    from freefloat.recording.recording import Recording


def command(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="DIR...", help="Run folders, or bags; and any NAME:=VALUE for --urdf."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="By default the run's report.html, or comparison.html for several."
        ),
    ] = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
) -> None:
    """Write a run's report again, or one that compares several runs."""
    from freefloat.cli.display import progress
    from freefloat.recording.folder import REPORT, SUMMARY, with_baselines, write_summary
    from freefloat.report.runs import write_report

    xacro = [word for word in words if urdf and ":=" in word]
    paths = [Path(word) for word in words if word not in xacro]
    if not paths:
        raise InputError("name a run folder or a bag")
    default = paths[0] / REPORT if paths[0].is_dir() else paths[0].with_suffix(".html")
    out = out or (default if len(paths) == 1 else Path("comparison.html"))
    with progress("Reading"):
        recordings = [open_recording(path, urdf, base, topics, xacro, assume) for path in paths]
        _check_replaceable(out, recordings)
        opened = [recording.results() for recording in recordings]
        for recording, results in zip(recordings, opened, strict=True):
            # A run that was cut off has no summary yet.
            if recording.folder and not (recording.folder / SUMMARY).exists():
                write_summary(results.summary, recording.folder)
        if len(paths) == 1:
            runs = with_baselines(opened[0])
        else:
            names = [results.setup.name for results in opened]
            labels = names if len(set(names)) == len(names) else map(str, paths)
            runs = dict(zip(labels, opened, strict=True))
    write_report(runs, out)
    typer.echo(f"Report: {out}")


def _check_replaceable(out: Path, recordings: "Sequence[Recording]") -> None:
    """Only a report is replaced, and that of a whole run only by another of whole runs."""
    from freefloat.report.page import read_page
    from freefloat.scenario.results import UNFINISHED

    if out.is_dir():
        raise InputError(f"{out}: is a folder. Name a file with --out")
    if not (out.is_file() and out.stat().st_size):
        return
    if (text := read_page(out)) is None:
        raise InputError(f"{out}: exists, and is not a report. Choose another file with --out")
    for recording in recordings:
        if recording.is_cut_short and UNFINISHED.reason not in text:
            raise InputError(
                f"{recording.bag}: is cut short, so {out} is left as it is. To see what remains "
                "of the run, name another file with --out"
            )
