import json
from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import BaseOption, Urdf, XacroArguments, xacro_arguments


def command(
    urdf: Urdf,
    xacro: XacroArguments = None,
    base: BaseOption = None,
    frame: Annotated[
        str | None, typer.Option(metavar="LINK", help="By default the tip of the longest arm.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The page to write. By default the URDF's name-map.html."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Draw where an arm can reach and move, postures to start from, and its singularities."""
    from freefloat.cli.display import print_table, progress
    from freefloat.errors import InputError
    from freefloat.model.dexterity import tool_frame
    from freefloat.model.robot import Robot
    from freefloat.model.urdf import read_urdf
    from freefloat.studies.workspace.mapping import map_workspace
    from freefloat.studies.workspace.report import HEADER, starting_joints, table_rows, write_map

    robot = Robot(read_urdf(urdf, xacro_arguments(xacro)), base)
    page = out or Path(f"{urdf.stem}-map.html")
    if page.is_dir() or not page.suffix:
        page /= "map.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {page}: the map is a web page, so its name must end in .html")
    with progress("Mapping"):
        found = map_workspace(robot, frame or tool_frame(robot))
    page.parent.mkdir(parents=True, exist_ok=True)
    write_map(robot, found, page)
    if as_json:
        facts = {
            "frame": found.frame,
            "reachable_m": found.reachable,
            "singular_m": found.singular,
            "path_independent_m": found.path_independent,
            "movable_m": found.moves.bands if found.moves else [],
            "postures": [
                {
                    "radius_m": posture.radius,
                    "joints": dict(zip(found.joints, posture.joints.tolist(), strict=True)),
                    "dexterity": posture.dexterity,
                    "shortest_move_m": min(posture.lengths),
                    "shortest_held_move_m": min(posture.held_lengths, default=None),
                }
                for posture in (found.moves.postures if found.moves else ())
            ],
            "page": str(page),
        }
        typer.echo(json.dumps(facts, indent=2))
        return
    typer.echo(f"The distance of {found.frame} from {found.center}\n")
    print_table(HEADER, table_rows(found))
    if found.moves:
        best = found.moves.best
        shortest = f"{best.lengths.min():.3g} m"
        if len(best.held_lengths):
            shortest += f", or {best.held_lengths.min():.3g} m with its attitude held"
        typer.echo(
            f"\nFrom this posture each of {len(best.lengths)} straight moves goes {shortest}:"
        )
        typer.echo(f"initial: {{joints: {starting_joints(robot, found, best)}}}")
    else:
        typer.echo(f"\n{found.why_no_moves}")
    typer.echo(f"\nMap: {page}")
