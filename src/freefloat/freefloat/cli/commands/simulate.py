from collections.abc import Iterator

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


def command(
    scenario: ScenarioArgument,
    out: Out = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    backend: BackendOption = "sim",
) -> None:
    """Run a scenario in one process, with no ROS."""
    from freefloat.backends.choice import backend_named, checked_backend
    from freefloat.backends.loop import play
    from freefloat.cli.display import conclude, progress
    from freefloat.recording.folder import save_run
    from freefloat.scenario.verdict import Origin
    from freefloat.simulation.trace import Event, Trace

    origin = Origin(checked_backend(backend))
    setup = load_setup(scenario, assignments)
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

        results, saved = save_run(setup, events(), folder, overwrite, origin=origin)
    conclude(results, saved, folder)
