from typing import Annotated

import typer

from freefloat.cli.options import Out, Overwrite, output_folder

_LISTED = 10


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A mission's YAML file, or a bundled name.")
    ],
    out: Out = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a value, as in horizon_days=90."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Design a servicing mission: the parking orbit, the transfers and the dispatch."""
    from freefloat.extras import require

    require("mission", "sgp4")

    from freefloat.cli.display import console, print_table, progress
    from freefloat.recording.folder import REPORT
    from freefloat.scenario.files import parse_overrides
    from freefloat.studies.mission.design import STEPS, design_mission
    from freefloat.studies.mission.folder import check_folder, write_folder
    from freefloat.studies.mission.parking import is_misplaced
    from freefloat.studies.mission.problem import Mission
    from freefloat.studies.mission.results import verdict

    mission = Mission(file, parse_overrides(assignments or []))
    for warning in mission.warnings:
        typer.echo(f"warning: {warning}", err=True)
    folder = output_folder(out, mission.name)
    check_folder(folder, overwrite)
    with progress(f"Designing {mission.name}", STEPS) as bar:
        design = design_mission(mission, bar)
    summary = write_folder(design, folder)

    if design.unserved:
        rows = [(target.name, reason) for target, reason in design.unserved]
        if len(rows) > _LISTED:
            rows[_LISTED:] = [(f"and {len(rows) - _LISTED} more", "see unserved.csv")]
        print_table(("Not served", "Reason"), rows)
        console.print()
    console.print("\n".join([*verdict(summary), f"Report: {folder / REPORT}"]), soft_wrap=True)
    if is_misplaced(mission, design.parking):
        hint = "most targets are far from Sun-synchronous, but the parking orbit is by default"
        typer.echo(f"warning: {hint}. Try --set parking.inclination=any", err=True)
    if not design.visits:
        raise typer.Exit(1)
