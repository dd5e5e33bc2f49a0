"""What comes before and after a run on the graph, for ``freefloat run`` and the launch files."""

import contextlib
import importlib.util
import os
import re
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from freefloat.backends.rehearsal import check_plan
from freefloat.errors import FreefloatError, InputError
from freefloat.graph.nodes import RECORDER, VERDICT, NodeSpec, node_environment
from freefloat.inputs.text import require_utf8
from freefloat.kernels.kernel import compile_together
from freefloat.outputs import Draft, write_file
from freefloat.recording.bag.drives import DriveStreams
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.reader import noted, read_events, recorded_origin
from freefloat.recording.bag.repair import repair
from freefloat.recording.bag.sensors import has_real_devices
from freefloat.recording.bag.source import BagSource
from freefloat.recording.folder import BAG, LOGS, check_folder, finish_folder, new_folder
from freefloat.recording.gain_changes import keep_gain_changes
from freefloat.referee.rules import Backend
from freefloat.referee.truth import mismatch_kernel
from freefloat.scenario.packing import SCENARIO
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Outcome
from freefloat.testbed.emulated import build_mechanics
from freefloat.testbed.loop import warm_up
from freefloat.testbed.rig import Rig

_TROUBLE = f"{LOGS}/stopped.txt"
_TOLD = f"{LOGS}/verdict_told"
_CONTROLLER_NODE = "the user's controller node"
_TELLING = 30.0  # The seconds that the node of a stored verdict may take.
_LAST_DOMAIN = 232
_NEEDED = ("rclpy", "freefloat_msgs.msg", "freefloat_nodes", "tf2_msgs.msg", "nav_msgs.msg")


def has_ros() -> bool:
    """Whether the nodes could start."""
    return all(map(_is_installed, _NEEDED))


def require_ros() -> None:
    """Explain what is missing, if the nodes could not start."""
    missing = [name.partition(".")[0] for name in _NEEDED if not _is_installed(name)]
    if missing:
        raise FreefloatError(
            f"this needs ROS 2, and {', '.join(missing)} cannot be imported. The full install has "
            "it on Linux x86-64; elsewhere, build with colcon on a system ROS 2 and source it. "
            "`freefloat simulate` runs the same scenario with no ROS"
        )


def check_namespace(namespace: str) -> None:
    if not re.fullmatch(r"/?([A-Za-z]\w*(/[A-Za-z]\w*)*)?", namespace, re.ASCII):
        raise InputError(f"the namespace {namespace!r} must be letters, digits and _, like robot_1")


def lab_domain(setup: Setup, asked: int | None = None) -> int | None:
    """The ROS domain for hardware: the one asked for, or that of ``ROS_DOMAIN_ID``.

    Otherwise it is 0 if the run needs any node of the lab's own, and None if any free one will do.
    """
    if asked is not None:
        return asked
    if given := os.environ.get("ROS_DOMAIN_ID"):
        if not (given.isdecimal() and int(given) <= _LAST_DOMAIN):
            raise InputError(f"ROS_DOMAIN_ID must be from 0 to {_LAST_DOMAIN}, not {given!r:.40}")
        return int(given)
    testbed = setup.scenario.testbed
    has_drivers = any(DriveStreams.of(setup.stage.robot))
    has_sources = setup.vicon.protocol == "ros" or has_real_devices(setup)
    return 0 if has_drivers or has_sources or (testbed and testbed.heartbeat) else None


@contextlib.contextmanager
def prepared(setup: Setup, folder: Path, overwrite: bool) -> Iterator[Draft]:
    """Compile what the nodes will load, and start the folder.

    A run that was in the folder is given up only once the block has ended well.
    """
    require_utf8(folder.resolve())
    check_folder(folder, overwrite)
    judging = setup.observer.kernel, mismatch_kernel(setup.plant.system.structure)
    compile_together([setup.law.kernel, *setup.simulator().kernels, *judging])
    with new_folder(setup, folder, overwrite, precious=BAG) as draft:
        yield draft


def prepare(setup: Setup, folder: Path, overwrite: bool) -> Path:
    """The same, where the run outlives the caller. Returns the scenario file."""
    with prepared(setup, folder, overwrite):
        return folder / SCENARIO


def blank_results(setup: Setup, external_controller: bool, origin: Origin) -> Results:
    controller = _CONTROLLER_NODE if external_controller else None
    return Results(setup, controller=controller, origin=origin)


def collect(
    setup: Setup,
    folder: Path,
    trouble: str | None,
    external_controller: bool = False,
    backend: Backend | None = None,
) -> Results:
    """Finish the folder from its bag. ``trouble`` is why the graph was stopped early, if it was.

    With no ``backend`` the bag's topics tell it.
    """
    results = judged(setup, folder, trouble, external_controller, backend)
    with contextlib.suppress(*([InputError] if trouble else [])):
        keep_gain_changes(folder)
    finish_folder(results, folder)
    return results


def judged(
    setup: Setup,
    folder: Path,
    trouble: str | None,
    external_controller: bool,
    backend: Backend | None,
) -> Results:
    """The results of ``collect``, with no summary or report written."""
    controller = _CONTROLLER_NODE if external_controller else None
    results = Results(setup, controller=controller, origin=Origin(backend or "sim"))
    try:
        results = Results(setup, controller=controller, origin=_origin(setup, folder, backend))
        notes = Notes()
        for event in read_events(folder / BAG, setup, backend=results.origin.backend, notes=notes):
            results.add(event)
        results.origin = noted(results.origin, notes)
    except InputError:
        if trouble is None:
            raise
    if trouble is not None:
        results.add(Outcome("aborted", trouble))
    return results


def recorded_events(
    setup: Setup, folder: Path, trouble: str | None, origin: Origin
) -> tuple[Origin, list[Event]]:
    """All that ``judged`` goes by, in memory. A run that never began may have no samples."""
    events: list[Event] = []
    notes = Notes()
    try:
        origin = replace(origin, is_redirected=_origin(setup, folder, origin.backend).is_redirected)
        events.extend(read_events(folder / BAG, setup, backend=origin.backend, notes=notes))
    except InputError as error:
        trouble = trouble or (str(error) if events else None)
    if trouble is not None:
        events.append(Outcome("aborted", trouble))
    return noted(origin, notes), events


def _origin(setup: Setup, folder: Path, backend: Backend | None) -> Origin:
    repair(folder / BAG)
    with BagSource(folder / BAG) as source:
        return recorded_origin(source, setup, backend)


def note_verdict(folder: Path) -> None:
    """The recorder has told ``verdict`` to whoever listened."""
    with contextlib.suppress(FreefloatError):
        write_file(folder / _TOLD, "")


def tell_verdict(folder: Path, namespace: str, domain: int | None = None) -> None:
    """Publish a finished folder's ``verdict``, unless its recorder lived to do that."""
    if (folder / _TOLD).is_file():
        (folder / _TOLD).unlink()
        return
    node = NodeSpec(VERDICT, "support.verdicts", {"folder": str(folder.resolve())})
    own = {"ROS_LOG_DIR": str(folder / LOGS)}
    own |= {} if domain is None else {"ROS_DOMAIN_ID": str(domain)}
    with contextlib.suppress(subprocess.TimeoutExpired):
        subprocess.run(
            [*node.command(namespace), "--disable-external-lib-logs"],
            env=os.environ | node_environment() | own,
            capture_output=True,
            timeout=_TELLING,
            check=False,
        )


def note_trouble(folder: Path, reason: str) -> None:
    """Tell the recorder why it is about to be stopped, which a signal cannot."""
    with contextlib.suppress(FreefloatError):
        write_file(folder / _TROUBLE, reason)


def noted_trouble(folder: Path, otherwise: str = "interrupted by the user") -> str:
    path = folder / _TROUBLE
    return path.read_text("utf-8") if path.is_file() else otherwise


def node_warnings(folder: Path) -> list[str]:
    """From the logs: the topics that the recorder left out, and what held teleoperation back."""
    found = []
    for node, pattern in (
        (RECORDER, r"/\S+ is not recorded: .*"),
        ("trajectory_planner", r"teleoperation is held back: .*"),
    ):
        log = folder / LOGS / f"{node}.log"
        found += re.findall(pattern, log.read_text(errors="replace") if log.is_file() else "")
    return list(dict.fromkeys(found))


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ImportError:
        return False


def check_testbed(setup: Setup, emulate: bool) -> Rig:
    """Refuse what would fail, and compile what the nodes will load, before anything is written.

    On hardware that includes finding the servos, which takes their torque off.
    """
    rig = Rig(setup)
    if emulate:
        rig.check_rate()
        check_plan(rig)
        build_mechanics(rig)
        rig.envelope().warm_up()
        warm_up(rig)
        return rig
    port = rig.port() if rig.servos.ids else None
    if rig.vicon.objects:
        rig.vicon.nodes(Path())  # It insists on a host.
    rig.check_rate(return_delay=0.0)
    check_plan(rig)
    if port and (problem := rig.driver(port).close()):
        raise FreefloatError(problem)
    warm_up(rig)
    return rig
