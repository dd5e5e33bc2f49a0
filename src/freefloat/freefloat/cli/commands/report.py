from pathlib import Path
from typing import Annotated

import typer


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Run folders.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="By default the run's report.html, or comparison.html for several."
        ),
    ] = None,
) -> None:
    """Write a run's report again, or one that compares several runs."""
    from freefloat.analysis.folder import REPORT, open_run, with_baselines
    from freefloat.analysis.report import write_report
    from freefloat.cli.display import progress

    with progress("Reading"):
        opened = [open_run(folder) for folder in folders]
        names = [results.setup.name for results in opened]
        labels = names if len(set(names)) == len(names) else map(str, folders)
        is_single = len(opened) == 1
        runs = with_baselines(opened[0]) if is_single else dict(zip(labels, opened, strict=True))
    out = out or (folders[0] / REPORT if is_single else Path("comparison.html"))
    write_report(runs, out)
    typer.echo(f"Report: {out}")
