"""The processes of one robot, within a launch that may have others."""

import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from launch.action import Action
from launch.actions import EmitEvent, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch.launch_context import LaunchContext

from freefloat.errors import FreefloatError
from freefloat.graph.nodes import RECORDER, NodeSpec, node_environment
from freefloat.graph.runs import collect, note_trouble, tell_verdict
from freefloat.recording.folder import REPORT, SUMMARY
from freefloat.recording.summary import read_summary
from freefloat.scenario.setup import Setup

_WINDOW = "rviz2"
_REPORT_TIME = "600"  # Seconds. The bag and the summary are safe long before the report is.


class NodeGroup:
    """When one of its processes ends, so do the rest. The last group to end ends the launch,
    with an error unless every run succeeded.

    ``window`` is RViz's command, or empty. While it is open, the nodes outlast one that has ended
    well. ``run`` is the setup and the folder that a recorder among the nodes writes to.
    """

    def __init__(
        self,
        nodes: Sequence[NodeSpec],
        namespace: str,
        window: Sequence[str] = (),
        run: tuple[Setup, Path] | None = None,
    ) -> None:
        self._run, self._has_window, self._is_ending = run, bool(window), False
        self._namespace = namespace
        self._label = f"{namespace}: " if namespace else ""
        self._make_safe = {node.name: node.make_safe for node in nodes}
        self._backend: Any = next(
            (n.parameters["backend"] for n in nodes if n.name == RECORDER), None
        )
        commands = {node.name: node.command(namespace) for node in nodes}
        if window:
            commands[_WINDOW] = list(window)
        self._running = {
            ExecuteProcess(
                cmd=command,
                name=f"{namespace}/{name}".lstrip("/").replace("/", "."),
                output="log" if name == _WINDOW else "screen",
                additional_env=node_environment(),
                on_exit=self._on_exit,
                **({"sigterm_timeout": _REPORT_TIME} if name == RECORDER else {}),
            ): name
            for name, command in commands.items()
        }
        self.processes = list(self._running)
        _unfinished.add(self)

    def _on_exit(self, event: ProcessExited, context: LaunchContext) -> list[Action]:
        name, actions = self._running.pop(event.action), list[Action]()
        if event.returncode != 0 and (make_safe := self._make_safe.get(name)):
            try:
                actions.append(LogInfo(msg=make_safe()))
            except FreefloatError as error:
                actions.append(LogInfo(msg=f"error: {error}"))
        stays = self._has_window and name != _WINDOW and event.returncode == 0
        if not (self._is_ending or stays or context.is_shutdown):
            self._is_ending = True
            if self._run and RECORDER in self._running.values():
                note_trouble(self._run[1], _obituary(name, event.returncode))
            stops = (ShutdownProcess(process_matcher=matches_action(p)) for p in self._running)
            actions += [EmitEvent(event=stop) for stop in stops]
        if name == RECORDER:
            self._recorder_ending = _obituary(name, event.returncode)
        # Its last words come after the others', unless a window keeps those running.
        if self._run and RECORDER not in self._running.values() and (stays or not self._running):
            actions += self._conclude(*self._run)
            self._run = None
        if not self._running:
            _unfinished.discard(self)
            if _failures and not _unfinished:
                actions.append(OpaqueFunction(function=_fail))
            elif not (_unfinished or context.is_shutdown):
                actions.append(Shutdown(reason="every run has ended"))
        return actions

    def _conclude(self, setup: Setup, folder: Path) -> list[Action]:
        if not (folder / REPORT).is_file():
            collect(setup, folder, self._recorder_ending, backend=self._backend)
        outcome, reason = read_summary(folder / SUMMARY).verdict.outcome
        tell_verdict(folder, self._namespace)
        if outcome != "succeeded":
            _failures.append(f"{self._label}{setup.name} {outcome}")
        return [
            LogInfo(msg=f"{self._label}{setup.name} {outcome}: {reason}"),
            LogInfo(msg=f"{self._label}Report: {folder / REPORT}"),
        ]


_unfinished: set[NodeGroup] = set()
_failures: list[str] = []


def _fail(_: LaunchContext) -> None:
    """An exception is the only way to give a launch an exit code."""
    failures = "; ".join(_failures)
    _failures.clear()
    raise FreefloatError(failures)


def _obituary(name: str, code: int) -> str:
    if name == _WINDOW:
        return "RViz was closed"
    if code < 0:
        return f"the node {name} was killed by {signal.Signals(-code).name}"
    return f"the node {name} ended with exit code {code}"
