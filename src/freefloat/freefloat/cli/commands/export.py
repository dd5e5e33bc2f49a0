import math
from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import Assignments, Overwrite, XacroArguments, load_setup
from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)
from freefloat.errors import InputError


def command(
    path: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A run folder, or a bag. For MJCF, a scenario too."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table (.csv, .mat), an animation (.gif) or a time-lapse (.png, .svg, .pdf). "
            "Or the plant as MuJoCo's MJCF (.xml). By default the run's samples.csv.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            help="Of an animation, where 1 is real time. By default it lasts 10 s at most."
        ),
    ] = None,
    camera: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="AZIMUTH ELEVATION", help="Where to look from, in degrees."),
    ] = None,
    span: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FROM TO", help="Show only what lies between these times, in s."),
    ] = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    xacro: XacroArguments = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
) -> None:
    """Write a run as CSV, a MAT-file, an animation or a picture, or a scenario as MJCF."""
    from freefloat.cli.display import progress
    from freefloat.recording.export import TABLES, check_target, export

    if out is not None and out.suffix.lower() == ".xml":
        if speed is not None or any((camera, span, xacro, urdf, base, topics, assume)):
            raise InputError(
                "MJCF is of a scenario, so it takes no option but --set and --overwrite"
            )
        _write_mjcf(path, assignments, out, overwrite)
        return
    if assignments:
        raise InputError("--set changes a scenario, so it is for MJCF (.xml) only")
    out = out or (path.with_suffix(".csv") if path.is_file() else path / "samples.csv")
    kind = check_target(out, overwrite)
    if speed is not None and not (kind == "gif" and 0 < speed < math.inf):
        raise InputError("--speed must be a positive number, and is for a .gif only")
    if camera is not None and (kind in TABLES or not all(map(math.isfinite, camera))):
        raise InputError("--camera must be two angles in degrees, and is for pictures only")
    if span is not None and (kind in TABLES or not span[0] < span[1]):
        raise InputError("--span must be a time and a later one, and is for pictures only")
    angles = camera and (math.radians(camera[0]), math.radians(camera[1]))
    with progress("Exporting", 1.0 if kind == "gif" else None) as advance:
        recording = open_recording(path, urdf, base, topics, xacro, assume)
        export(recording, out, overwrite, speed, angles, advance, span)
    typer.echo(f"Wrote {out}")


def _write_mjcf(path: Path, assignments: list[str] | None, out: Path, overwrite: bool) -> None:
    from freefloat.backends.mujoco.export import export_mjcf
    from freefloat.scenario.packing import SCENARIO

    setup = load_setup(str(path / SCENARIO if (path / SCENARIO).is_file() else path), assignments)
    for omission in export_mjcf(setup, out, overwrite):
        typer.echo(f"warning: {omission}", err=True)
    typer.echo(f"Wrote {out}")
