"""Progress bars and tables. Progress goes to standard error, results to standard output."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from freefloat.studies.progress import progress as progress

if TYPE_CHECKING:
    from freefloat.metrics.table import Metric
    from freefloat.referee.checks import Check
    from freefloat.scenario.setup import Setup
    from freefloat.simulation.trace import Outcome

console = Console(markup=False, highlight=False, emoji=False)
if not console.is_terminal:
    console.width = 160  # So that rows do not wrap in a pipe or a log.


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], failures: int = 0) -> None:
    """Floats are shown to four significant digits. That many of the first rows are red."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for number, row in enumerate(rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        table.add_row(*cells, style="red" if number < failures else None)
    console.print(table)


class Finished(Protocol):
    """A run's results, or a plan's."""

    @property
    def setup(self) -> "Setup": ...

    @property
    def metric_rows(self) -> "list[Metric]": ...

    @property
    def checks(self) -> "list[Check]": ...

    @property
    def outcome(self) -> "Outcome": ...


def conclude(results: Finished, folder: Path, meant_for: Path | None = None) -> None:
    """Print a run's metrics, checks and outcome, and exit with 1 unless it succeeded.

    ``meant_for`` is the folder that it was to replace the run in, if that is not where it lies.
    """
    from freefloat.recording.folder import REPORT
    from freefloat.report.checks import checks_table, metrics_table

    if metrics := results.metric_rows:
        print_table(*metrics_table(metrics))
    if checks := results.checks:
        console.print()
        print_table(*checks_table(checks), failures=sum(not check.passed for check in checks))
    for fault in getattr(results, "faults", ()):  # A plan has none.
        console.print(f"\nFound at {fault.time:.1f} s: {fault}", style="yellow", soft_wrap=True)
    outcome, reason = results.outcome
    color = "green" if outcome == "succeeded" else "red"
    console.print(f"\n{results.setup.name} {outcome}: {reason}", style=color, soft_wrap=True)
    if meant_for not in (None, folder):
        console.print(kept_apart(folder), soft_wrap=True)
    console.print(f"Report: {folder / REPORT}", soft_wrap=True)
    if outcome != "succeeded":
        raise typer.Exit(1)


def kept_apart(folder: Path) -> str:
    """Of an interrupted run that was to replace the one in its folder's parent."""
    return f"The earlier run in {folder.parent} is unchanged. This one is in {folder}"
