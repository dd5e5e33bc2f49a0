from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.live_view import DEFAULT_PORT, play
from freefloat.cli.options import XacroArguments
from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)


def command(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a bag.")],
    port: Annotated[
        int, typer.Option(min=0, max=65000, help="If it is taken, the next free one. 0 is any.")
    ] = DEFAULT_PORT,
    xacro: XacroArguments = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
) -> None:
    """Play a run in 3-D in a browser."""
    play(open_recording(path, urdf, base, topics, xacro, assume), port)
