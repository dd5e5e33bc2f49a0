"""The browser viewer as commands start it: live beside a run, and as a player afterwards."""

import os
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from freefloat.graph.nodes import NodeSpec
    from freefloat.recording.recording import Recording

DEFAULT_PORT = 8080
PATIENCE = 15.0
"""The seconds for which a simulation waits for a browser."""


def viewer_node(scenario: Path, teleop: bool = False) -> "NodeSpec":
    """The node that shows a run live. Prints the address that it will serve.

    With ``teleop`` its page can move the robot.
    """
    from freefloat.graph.nodes import NodeSpec

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    typer.echo(f"Live view: http://127.0.0.1:{port}")
    parameters = {"scenario": str(scenario.resolve()), "port": port, "open": _has_desktop()}
    return NodeSpec("viewer", "viewer", parameters | {"teleop": teleop})


def play_on(viewer: "NodeSpec", folder: Path) -> None:
    """At a terminal, serve the finished run where it was shown live, until Ctrl-C."""
    from freefloat.cli.recordings import open_recording
    from freefloat.errors import InputError

    if sys.stdout.isatty():
        try:
            play(open_recording(folder), int(viewer.parameters["port"]), is_open=True)
        except InputError as error:  # The run's own outcome decides the exit code.
            typer.echo(f"warning: {error}", err=True)


def play(recording: "Recording", port: int, is_open: bool = False) -> None:
    """Serve the player until Ctrl-C. ``is_open`` says that a browser shows this address already."""
    import webbrowser

    from freefloat.cli.display import progress
    from freefloat.viewer.motion import SampledMotion
    from freefloat.viewer.player import Player

    with progress("Reading"):
        player = Player(SampledMotion(recording.setup, recording.events(), recording.origin), port)
    for warning in recording.setup.warnings if not is_open else ():
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(f"Playing {recording.setup.name} at {player.window.address} (Ctrl-C to end)")
    if _has_desktop() and not is_open:
        webbrowser.open(player.window.address)
    player.run()


def _has_desktop() -> bool:
    """Whether a person is at a screen. Without one, a text browser would take the terminal."""
    screen = (
        sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    return bool(screen) and sys.stdout.isatty()
