from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.cli.options import Assignments, ScenarioArgument, load_setup
from freefloat.errors import FreefloatError, InputError

if TYPE_CHECKING:
    from freefloat.scenario.testbed.vicon import ViconSettings
    from freefloat.testbed.rig import Rig

command = typer.Typer(
    help="Check, switch off or emulate the testbed's servos and Vicon.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@command.command()
def check(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="What to expect, and where.")
    ] = None,
    port: Annotated[str | None, typer.Option(help="The servos' serial port.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="HOST[:PORT]", help="The Vicon computer.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Say what is on the bus and in the Vicon stream, and what is wrong. Nothing moves."""
    from freefloat.testbed.rig import Rig

    if assignments and scenario is None:
        raise InputError("--set needs a scenario")
    rig = Rig(load_setup(scenario, assignments)) if scenario else None
    port = port or (rig.servos.port if rig else None)
    stream = _stream_settings(host, rig)
    if not (port or stream.is_named):
        raise InputError(
            "there is nothing to check. Give --port or --host, or a scenario that has "
            "testbed.dynamixel.port or testbed.vicon.host"
        )
    problems = []
    if port:
        problems += _check_servos(port, rig)
    else:
        typer.echo("Servos: not checked, since no port is given")
    if stream.is_named:
        from freefloat.cli.tracker_check import check_tracker

        lines, wrong = check_tracker(stream, rig.setup if rig else None)
        typer.echo("\n".join(lines))
        problems += wrong
    else:
        typer.echo("Vicon: not checked, since no host is given")
    typer.echo("\n" + ("\n".join(f"problem: {p}" for p in problems) or "No problems found"))
    raise typer.Exit(1 if problems else 0)


@command.command()
def off(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Which servos, and where.")
    ] = None,
    port: Annotated[str | None, typer.Option(help="The servos' serial port.")] = None,
    assignments: Assignments = None,
) -> None:
    """Take the servos' torque off, and read that back. With no scenario, every servo's."""
    from freefloat.testbed.dynamixel.torque_off import switch_off
    from freefloat.testbed.rig import Rig

    if assignments and scenario is None:
        raise InputError("--set needs a scenario")
    servos = Rig(load_setup(scenario, assignments)).servos if scenario else None
    port = port or (servos.port if servos else None)
    if not port:
        raise InputError("give --port, or a scenario that has testbed.dynamixel.port")
    try:
        confirmed = switch_off(port, servos if servos and servos.ids else None)
    except FreefloatError as error:
        raise FreefloatError(f"the torque may still be on: {error}") from error
    typer.echo(f"The torque is off: {', '.join(confirmed)}")


@command.command()
def emulate(
    scenario: ScenarioArgument,
    assignments: Assignments = None,
    domain: Annotated[
        int, typer.Option(min=0, max=232, envvar="ROS_DOMAIN_ID", help="Of the valves and wheels.")
    ] = 0,
) -> None:
    """Stand in for the scenario's devices until Ctrl-C, and print their port and host."""
    import contextlib
    import time

    from freefloat.recording.bag.drives import DriveStreams
    from freefloat.testbed.emulated import EmulatedTestbed
    from freefloat.testbed.rig import Rig

    rig = Rig(load_setup(scenario, assignments))
    if any(DriveStreams.of(rig.setup.stage.robot)):
        from freefloat.graph.runs import has_ros

        if has_ros():
            _emulate_with_drives(rig, domain)
            return
        typer.echo("warning: valves and wheels are left out, since they need ROS 2", err=True)
    with EmulatedTestbed(rig) as testbed, contextlib.suppress(KeyboardInterrupt):
        _print_settings(rig, testbed.port, testbed.vicon_port)
        typer.echo("Emulating until Ctrl-C", err=True)
        while not testbed.failure:
            time.sleep(0.2)
        raise FreefloatError(testbed.failure)


def _emulate_with_drives(rig: "Rig", domain: int) -> None:
    """Valves and wheels are topics, so a node stands in for all the devices."""
    import tempfile
    from pathlib import Path

    from freefloat.graph.nodes import EMULATOR, NodeSpec
    from freefloat.graph.supervisor import INTERRUPTED, supervise
    from freefloat.recording.folder import LOGS, start_folder
    from freefloat.testbed.vicon.emulator import free_port

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "emulated")
        link = folder / "servo_port"
        vicon_port = free_port()
        given: dict[str, str | bool | int] = {
            "scenario": str(start_folder(rig.setup, folder)),
            "port": str(link),
            "vicon_port": vicon_port,
            "as_hardware": True,
            "priority": "high",
        }

        def announce(_seconds: float) -> None:
            _print_settings(rig, str(link.resolve()), vicon_port)
            typer.echo(f"Emulating until Ctrl-C, with the drives in ROS domain {domain}", err=True)

        node = NodeSpec(EMULATOR, EMULATOR, given)
        trouble = supervise([node], "", domain, folder / LOGS, announce)
    if trouble not in (None, INTERRUPTED, "terminated"):
        raise FreefloatError(trouble)


def _print_settings(rig: "Rig", port: str, vicon_port: int) -> None:
    from freefloat.scenario.testbed.vicon import LOOPBACK

    if rig.servos.ids:
        typer.echo(f"testbed.dynamixel.port={port}")
    typer.echo(f"testbed.vicon.host={LOOPBACK}\ntestbed.vicon.port={vicon_port}")


def _stream_settings(host: str | None, rig: "Rig | None") -> "ViconSettings":
    from freefloat.inputs.documents import Document
    from freefloat.inputs.settings import validate
    from freefloat.scenario.testbed.vicon import ViconSettings

    settings = rig.vicon if rig else ViconSettings()
    if host is None:
        return settings
    given = dict(zip(("host", "port"), host.split(":"), strict=False))
    given = given if host.count(":") == 1 else {"host": host}  # An IPv6 address has more.
    checked = validate(ViconSettings, Document(given, "--host", {}))
    return settings.model_copy(update={key: getattr(checked, key) for key in given})


def _check_servos(port: str, rig: "Rig | None") -> list[str]:
    from freefloat.cli.display import print_table, progress
    from freefloat.testbed.dynamixel.survey import COLUMNS, survey_arm, survey_bus

    with progress("Looking for servos"):
        if rig is None:
            survey = survey_bus(port)
        else:
            survey = survey_arm(port, rig.servos, rig.envelope(), rig.setup.scenario.control_rate)
    typer.echo(f"Servos on {port}: {len(survey.found) or 'none'}")
    if survey.found:
        print_table(COLUMNS, survey.rows())
    return survey.problems
