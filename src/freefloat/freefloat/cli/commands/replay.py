import enum
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.cli.options import Assignments, Out, XacroArguments, load_setup, output_folder
from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)
from freefloat.errors import FreefloatError, InputError

if TYPE_CHECKING:
    from freefloat.recording.recording import Recording
    from freefloat.scenario.setup import Setup


class Feed(enum.StrEnum):
    CONTROLLER = "controller"
    ESTIMATOR = "estimator"


def command(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a bag.")],
    rate: Annotated[float, typer.Option(help="Recorded seconds for each second.")] = 1.0,
    feed: Annotated[
        Feed | None, typer.Option(help="Run this on the old data, and record a new run.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="With --feed: the settings. By default the run's own.")
    ] = None,
    assignments: Assignments = None,
    out: Out = None,
    domain: Annotated[
        int | None,
        typer.Option(
            min=0, max=232, envvar="ROS_DOMAIN_ID", help="The ROS domain. By default a free one."
        ),
    ] = None,
    xacro: XacroArguments = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
    wait_for: Annotated[
        list[str] | None,
        typer.Option(metavar="TOPIC", help="Start only once a node listens to this topic."),
    ] = None,
) -> None:
    """Publish a recording again, with /clock."""
    from freefloat.graph.runs import require_ros
    from freefloat.graph.supervisor import ros_domain

    recording = open_recording(path, urdf, base, topics, xacro, assume)
    if feed is None and (scenario or assignments or out):
        raise InputError("--scenario, --set and --out need --feed: a plain replay changes nothing")
    if feed and wait_for:
        raise InputError(
            "--wait-for is for a plain replay: --feed waits for the nodes that it starts"
        )
    if feed and not (scenario or recording.folder):
        raise InputError(f"{path}: a bare bag has no settings to feed it to. Give --scenario")
    setup = load_setup(scenario or str(path), assignments) if feed else recording.setup
    require_ros()
    recording.check(setup if feed else None)
    with ros_domain(domain) as chosen:
        typer.echo(f"Replaying on ROS_DOMAIN_ID={chosen}", err=True)
        if feed is None:
            _play(recording, rate, chosen, wait_for or [])
        else:
            _feed(recording, feed, setup, output_folder(out, f"{setup.name}-{feed}"), rate, chosen)


def _play(recording: "Recording", rate: float, domain: int, wait_for: list[str]) -> None:
    from freefloat.graph.replay import namespace_of, playback_nodes
    from freefloat.graph.supervisor import supervise

    with tempfile.TemporaryDirectory() as scratch:
        nodes = playback_nodes(recording, rate, Path(scratch), wait_for=wait_for)
        trouble = supervise(nodes, namespace_of(recording), domain, Path(scratch, "logs"), print)
        typer.echo(Path(scratch, "logs/replay.log").read_text(errors="replace"), err=True, nl=False)
    if trouble is not None:
        raise FreefloatError(f"the replay was cut short: {trouble}")


def _feed(
    recording: "Recording", feed: str, setup: "Setup", folder: Path, rate: float, domain: int
) -> None:
    from freefloat.cli.display import conclude, progress
    from freefloat.graph.replay import check_feed, feeding_nodes, namespace_of
    from freefloat.graph.runs import collect, prepare
    from freefloat.graph.supervisor import supervise
    from freefloat.recording.folder import LOGS
    from freefloat.scenario.packing import SCENARIO

    check_feed(recording, feed)
    nodes = feeding_nodes(recording, feed, setup, folder / SCENARIO, rate)
    with progress(f"Feeding the {feed}", setup.scenario.duration) as advance:
        prepare(setup, folder, overwrite=False)
        trouble = supervise(nodes, namespace_of(recording), domain, folder / LOGS, advance)
        results = collect(setup, folder, trouble, backend="recording")
    conclude(results, folder)
