from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import BaseOption, Overwrite, Urdf, XacroArguments, xacro_arguments
from freefloat.errors import InputError, PlanningError
from freefloat.outputs import write_file


def command(
    urdf: Urdf,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The YAML file to write.")],
    xacro: XacroArguments = None,
    base: BaseOption = None,
    frame: Annotated[
        str | None, typer.Option(help="The link to control. By default the longest arm's tip.")
    ] = None,
    capture: Annotated[
        Path | None, typer.Option(metavar="URDF", help="Write a capture of this target.")
    ] = None,
    fixture: Annotated[
        str | None, typer.Option(metavar="LINK", help="The target's link to grip.")
    ] = None,
    target_xacro: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:=VALUE", help="An argument of the target's xacro file."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a working, commented scenario for a robot: a first move, or a capture."""
    from freefloat.cli.display import progress
    from freefloat.graph.runs import has_ros
    from freefloat.inputs.text import require_utf8
    from freefloat.model.robot import Robot
    from freefloat.studies.starters.capture import TargetFile
    from freefloat.studies.starters.choice import first_capture, first_move
    from freefloat.studies.starters.outline import Outline

    for path in filter(None, (urdf, out, capture)):
        require_utf8(path)
    if (fixture is not None or target_xacro) and capture is None:
        flag = "--target-xacro" if fixture is None else "--fixture"
        raise InputError(f"{flag} describes the target, so it needs --capture TARGET.urdf")
    if out.exists() and not (overwrite and out.is_file()):
        raise InputError(f"{out}: already exists. Choose another name, or --overwrite")
    arguments = xacro_arguments(xacro)
    outline = Outline(
        Robot.from_urdf(urdf, base, compiled=False, xacro=arguments), urdf, out, arguments
    )
    with progress(f"Trying out {out.name}"):
        if capture is None:
            text, failure = first_move(outline, frame)
        else:
            target = TargetFile(capture, fixture, xacro_arguments(target_xacro))
            text, failure = first_capture(outline, frame, target)
    write_file(out, text)
    if failure and capture:
        raise PlanningError(f"no capture that was tried works. {out} has the first: {failure}")
    if failure:
        typer.echo(f"warning: no move that was tried works. This one fails: {failure}", err=True)
    typer.echo(f"Wrote {out}. Next: freefloat {'run' if has_ros() else 'simulate'} {out}")
