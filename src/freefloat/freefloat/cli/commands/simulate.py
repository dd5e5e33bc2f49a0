from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from freefloat.cli.options import (
    Assignments,
    BackendOption,
    Out,
    Overwrite,
    ScenarioArgument,
    load_setup,
    output_folder,
)
from freefloat.errors import InputError

if TYPE_CHECKING:
    from freefloat.scenario.results import Results


def command(
    scenario: ScenarioArgument,
    out: Out = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    backend: BackendOption = "sim",
    layers: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="Keys to lay over it, such as a calibration."),
    ] = None,
) -> None:
    """Run a scenario in one process, with no ROS.

    Given a run from the table, it starts where that run was measured to, and compares the two.
    """
    from freefloat.backends.choice import backend_named, checked_backend
    from freefloat.backends.loop import play
    from freefloat.cli.display import conclude, progress
    from freefloat.recording.folder import save_run
    from freefloat.report.gap import parting
    from freefloat.scenario.verdict import Origin
    from freefloat.simulation.trace import Event, Trace

    origin = Origin(checked_backend(backend))
    table, start = _table_run(scenario, backend)
    setup = load_setup(scenario, assignments, layers or (), start)
    if table and table.setup.structure.state_names != setup.structure.state_names:
        table = None
    opened = backend_named(backend)(setup, None)
    for note in opened.notes:
        typer.echo(note, err=True)
    folder = output_folder(out, setup.name)
    with progress(f"Simulating {setup.name}", setup.scenario.duration) as advance:

        def events() -> Iterator[Event]:
            for event in play(setup, opened):
                yield event
                if isinstance(event, Trace):
                    advance(event.time[-1])

        results, saved = save_run(setup, events(), folder, overwrite, origin=origin, table=table)
    if table:
        typer.echo(f"{parting(table, results)}\n")
    conclude(results, saved, folder)


def _table_run(scenario: str, backend: str) -> "tuple[Results | None, dict[str, Any]]":
    """The run and its measured start, if the scenario is a run's from a testbed.

    One that is played again on its own backend starts as it was written, and so is repeated.
    """
    from freefloat.recording.folder import BAG
    from freefloat.recording.recording import Recording
    from freefloat.scenario.files import find_scenario

    folder = Path(scenario).expanduser()
    if find_scenario(scenario).parent != folder or not (folder / BAG).is_dir():
        return None, {}
    try:
        recording = Recording(folder)
        if recording.origin.backend in {"emulated", "hardware"} - {backend}:
            return recording.results(), recording.measured_start()
    except InputError as error:
        typer.echo(f"warning: {error}. The scenario starts as it was written", err=True)
    return None, {}
