"""The options by which commands take a bag that another program recorded."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.cli.options import xacro_arguments
from freefloat.errors import InputError

if TYPE_CHECKING:
    from freefloat.recording.recording import Recording
    from freefloat.scenario.setup import Setup

UrdfOption = Annotated[
    Path | None, typer.Option("--urdf", metavar="URDF", help="For a bag or a CSV file: its robot.")
]
BaseOption = Annotated[
    str | None, typer.Option("--base", help="With --urdf: floating, planar, pivot or fixed.")
]
TopicOption = Annotated[
    list[str] | None,
    typer.Option(
        "--topic",
        metavar="OURS=THEIRS",
        help="A bag's name for a topic: base/odometry=/mocap/pose.",
    ),
]
AssumeOption = Annotated[
    list[str] | None,
    typer.Option(
        "--assume",
        metavar="KEY=VALUE",
        help="How to read a bag, where that is in doubt: clock=stamps|log, "
        "rates=reported|world|positions, publisher=N, frame=FRAME or world=FRAME.",
    ),
]


def open_recording(
    path: Path,
    urdf: Path | None = None,
    base: str | None = None,
    topics: list[str] | None = None,
    xacro: list[str] | None = None,
    assume: list[str] | None = None,
    scenario: "Setup | None" = None,
) -> "Recording":
    from freefloat.recording.bag.intake.assumptions import Assumptions
    from freefloat.recording.recording import Recording

    renames = {}
    for text in topics or []:
        ours, _, theirs = text.replace(":=", "=").partition("=")
        if not (ours and theirs):
            raise InputError(f"--topic {text}: write it like joint_states=/arm/joint_states")
        renames[ours] = theirs
    assumed = Assumptions.parse(assume or [])
    return Recording(path, urdf, base, renames, xacro_arguments(xacro), assumed, scenario)
