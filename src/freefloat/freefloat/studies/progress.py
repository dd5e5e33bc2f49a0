"""The progress bar of commands and studies. It goes to standard error, or to a notebook's cell."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_QUIET = 5.0  # Seconds between the lines of a log that say what a planner is doing.


@contextlib.contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar, and another for each kernel that compiles. Yields a way to set how much is done.

    A planner at work has one too. Away from a terminal it prints a line for each kernel instead,
    and one every few seconds of a long search for a plan.
    """
    from freefloat.kernels import compiler
    from freefloat.planning import planner

    errors = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bars = Progress(
        *columns,
        TimeElapsedColumn(),
        console=errors,
        transient=True,
        disable=not (errors.is_terminal or errors.is_jupyter),
    )

    @contextlib.contextmanager
    def compiling(name: str) -> Iterator[None]:
        text = f"Compiling {name.replace('_', ' ')} (once; it is then cached)"
        if not errors.is_terminal:
            typer.echo(text, err=True)
        bar = bars.add_task(text, total=None)
        try:
            yield
        finally:
            bars.remove_task(bar)

    due = math.inf

    def planning(doing: str) -> None:
        nonlocal due
        bars.update(search, description=f"Planner: {doing}", visible=bool(doing))
        now = time.monotonic()
        due = min(due, now + _QUIET) if doing else math.inf
        if now > due and not errors.is_terminal:
            typer.echo(f"Planner: {doing}", err=True)
            due = math.inf

    previous = compiler.announce, planner.announce
    compiler.announce = compiling
    planner.announce = planning
    try:
        with bars:
            main = bars.add_task(label, total=total)
            search = bars.add_task("", total=None, visible=False)
            yield lambda done: bars.update(main, completed=done)
    finally:
        compiler.announce, planner.announce = previous
