from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import Overwrite, load_setup
from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)
from freefloat.errors import InputError
from freefloat.outputs import replacing, write_file


def command(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="LOG...",
            help="Run folders, bags or CSV files, of one robot; and any NAME:=VALUE for --urdf.",
        ),
    ],
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT",
            help="inertia (the default), thrusters, friction, tilt, marker or zeros. "
            "Repeat it, or separate them with commas.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="URDF", help="The file to write. By default identified.urdf, by the first log."
        ),
    ] = None,
    total_mass: Annotated[
        float | None, typer.Option(metavar="KG", help="Of all the bodies, if it is known.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A link or a body to weigh. The rest are taken as known."
        ),
    ] = None,
    overwrite: Overwrite = False,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="For a bag or a CSV file, in place of --urdf: the robot and its testbed.",
        ),
    ] = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
) -> None:
    """Estimate masses and inertias from recordings, or calibrate a testbed."""
    from freefloat.cli.display import print_table, progress
    from freefloat.studies.identification.study import Identification, checked_fits

    fits = checked_fits(fit or ())
    xacro = [word for word in words if ":=" in word and not Path(word).exists()]
    paths = [Path(word) for word in words if word not in xacro]
    _check_logs(paths)
    if scenario and (urdf or base):
        raise InputError("--scenario names the robot and its base, so leave out --urdf and --base")
    setup = load_setup(scenario, None) if scenario else None
    out = out or (paths[0] if paths[0].is_dir() else paths[0].parent) / "identified.urdf"
    if out.suffix.lower() in (".yaml", ".yml") or not out.name:
        raise InputError(f"--out {out}: name the URDF. A scenario's keys are written beside it")
    with progress("Identifying"):
        recordings = [open_recording(x, urdf, base, topics, xacro, assume, setup) for x in paths]
        found = Identification(recordings, fits, only or (), total_mass)
        tables = list(found.tables())
    files = found.files(out)
    report = out.with_name(f"{out.stem}_report.html")
    for file in (*files, report):
        _check_replaceable(file, overwrite)
    with replacing(out.parent, [file.name for file in (*files, report)]) as draft:
        for file, text in files.items():
            write_file(draft.folder / file.name, text)
        found.write_report(draft.folder / report.name)
    for table in tables:
        print_table(*table)
        typer.echo()
    typer.echo("\n".join([*found.notes, *(f"Wrote {file}" for file in files), f"Report: {report}"]))


def _check_logs(paths: list[Path]) -> None:
    if not paths:
        raise InputError("name a run folder, a bag or a CSV file")
    resolved = [path.resolve() for path in paths]
    for path in paths:
        if resolved.count(path.resolve()) > 1:
            raise InputError(f"{path}: is named twice, and would count twice")


def _check_replaceable(file: Path, overwrite: bool) -> None:
    """The keys' file takes its name from the URDF, which a lab's own scenario may share."""
    from freefloat.studies.identification.calibrated import HEADER

    if file.exists() and not (overwrite and file.is_file()):
        raise InputError(f"{file}: already exists. Choose another --out, or --overwrite")
    if file.exists() and file.suffix == ".yaml" and HEADER.encode() not in file.read_bytes()[:200]:
        raise InputError(f"{file}: exists, and identify did not write it. Choose another --out")
