from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from freefloat.cli.options import (
    Assignments,
    Out,
    Overwrite,
    ScenarioArgument,
    load_setup,
    output_folder,
)
from freefloat.errors import InputError


class BackendChoice(StrEnum):
    SIM = "sim"
    MUJOCO = "mujoco"
    EMULATED = "emulated"
    HARDWARE = "hardware"


def command(
    scenario: ScenarioArgument,
    out: Out = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    backend: Annotated[
        BackendChoice,
        typer.Option(
            help="Our simulator, MuJoCo, the emulated servos and Vicon, or the real ones."
        ),
    ] = BackendChoice.SIM,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Keep to the wall clock, not to lock-step.")
    ] = False,
    namespace: Annotated[str, typer.Option(help="The ROS namespace of the nodes.")] = "",
    domain: Annotated[
        int | None,
        typer.Option(
            min=0, max=232, envvar="ROS_DOMAIN_ID", help="The ROS domain. By default a free one."
        ),
    ] = None,
    external_controller: Annotated[
        bool, typer.Option("--external-controller", help="Wait for a controller node of your own.")
    ] = False,
    view: Annotated[bool, typer.Option("--view", help="Show it live in a browser.")] = False,
    teleop: Annotated[
        bool,
        typer.Option(
            "--teleop", help="As --view, and let the page move the hand even on hardware."
        ),
    ] = False,
) -> None:
    """Run a scenario on the ROS 2 graph."""
    from freefloat.backends.choice import backend_named, checked_backend
    from freefloat.cli.display import conclude, progress
    from freefloat.cli.live_view import play_on, viewer_node
    from freefloat.graph.nodes import simulation_nodes, testbed_nodes
    from freefloat.graph.runs import (
        check_namespace,
        collect,
        lab_domain,
        node_warnings,
        note_trouble,
        prepared,
        require_ros,
        tell_verdict,
    )
    from freefloat.graph.supervisor import ros_domain, supervise
    from freefloat.recording.folder import LOGS
    from freefloat.scenario.frame_task import FrameTask, takes_live_goals
    from freefloat.scenario.packing import SCENARIO

    check_namespace(namespace)
    setup = load_setup(scenario, assignments)
    if teleop and not takes_live_goals(setup.task):
        raise InputError(
            f"--teleop needs the workspace controller, which {setup.name} does not use"
            + " in the world's frame" * isinstance(setup.task, FrameTask)
        )
    view |= teleop
    if backend is BackendChoice.HARDWARE:
        domain = lab_domain(setup, domain)
    require_ros()
    folder = output_folder(out, setup.name)
    label = f"Running {setup.name}"
    duration = setup.scenario.duration
    with ros_domain(domain) as chosen, progress(label, duration) as advance, ExitStack() as stack:
        if backend in (BackendChoice.SIM, BackendChoice.MUJOCO):
            plant = checked_backend(backend.value)
            backend_named(plant)(setup, None)  # What it cannot play is refused here.
            draft = stack.enter_context(prepared(setup, folder, overwrite))
            resolved = draft.folder / SCENARIO
            nodes = simulation_nodes(
                setup,
                resolved,
                realtime=realtime,
                watched=view,
                plant=plant,
                external_controller=external_controller,
            )
        else:
            from freefloat.graph.runs import check_testbed

            emulate = backend is BackendChoice.EMULATED
            rig = check_testbed(setup, emulate)
            typer.echo(f"Vehicle limits: {rig.limits}", err=True)
            draft = stack.enter_context(prepared(setup, folder, overwrite))
            resolved = draft.folder / SCENARIO
            nodes = testbed_nodes(
                rig, resolved, emulate=emulate, external_controller=external_controller
            )
        if view:
            nodes.append(viewer_node(resolved, teleop or backend is not BackendChoice.HARDWARE))
        names = ", ".join(node.name for node in nodes)
        typer.echo(f"Starting on ROS_DOMAIN_ID={chosen}: {names}", err=True)
        on_trouble = partial(note_trouble, draft.folder)
        trouble = supervise(nodes, namespace, chosen, draft.folder / LOGS, advance, on_trouble)
        results = collect(setup, draft.folder, trouble, external_controller, backend.value)
        tell_verdict(draft.folder, namespace, chosen)
        draft.is_abandoned = trouble is not None
    if trouble and trouble != results.outcome.reason:  # It came after the outcome.
        typer.echo(f"warning: {trouble}", err=True)
    for warning in node_warnings(draft.folder):
        typer.echo(f"warning: {warning}", err=True)
    try:
        conclude(results, draft.folder, folder)
    finally:
        if view and trouble is None:
            play_on(nodes[-1], draft.folder)
