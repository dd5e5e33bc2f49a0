"""``freefloat.Run``, and ``freefloat.load``."""

import os
import threading
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from freefloat.api.history import EstimateHistory, run_readings
from freefloat.api.readings import Readings
from freefloat.api.scenario import Scenario
from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.arguments import checked_name, checked_path
from freefloat.metrics.curves import SampledLine
from freefloat.model.constraints import ROBOT
from freefloat.model.robot import Robot
from freefloat.referee.checks import Check
from freefloat.scenario.results import Results
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Trace

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from freefloat.viewer.events import RunEvent
    from freefloat.viewer.player import Player

_FIGURE_WIDTH = 600  # Of the plot in Plotly's default figure, in pixels.


class Run:
    """A finished run, held in memory. Arrays have one row for each control step.

    The motion is the true one where that is known, and else the measured one. A Run can be
    pickled, and two are equal if their outcome, motion and efforts are.

    Attributes:
        scenario: The Scenario that was run.
        outcome: ``succeeded``, ``failed`` or ``aborted``.
        reason: Why, in words.
        checks: What the outcome rests on. Each has a ``name``, a ``step`` (None for the whole run),
            a ``value`` (None if unknown), a ``limit``, a ``unit``, and whether it ``passed``.
        backend: ``sim``, ``mujoco``, ``emulated`` or ``hardware``; or ``recording`` for another
            program's bag, an import or a replay.
        metrics: Figures of the whole run, by name. A name ends in its unit.
        controller: The user's controller that flew it, or None for the scenario's own law.
        estimator: The user's estimator, or None for the built-in one.
        faults: Those that the estimator found. Each has an ``actuator``, a ``mode``, and the
            ``time`` in s when it was found.
    """

    def __init__(
        self,
        scenario: Scenario,
        events: list[Event],
        controller: str | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.scenario = scenario
        self._setup = scenario._setup
        self._events = events
        self._results = results = Results(self._setup, events, curves=False, origin=origin)
        self._origin = results.origin
        self.checks: list[Check] = results.checks
        self.backend: str = results.origin.backend
        self.metrics: dict[str, float] = results.metrics
        self.outcome, self.reason = results.outcome
        self.controller = controller
        self.estimator = results.origin.estimator
        self.faults = list(results.faults)
        for warning in results.warnings:
            warnings.warn(warning, FreefloatWarning, stacklevel=3)

    def __repr__(self) -> str:
        return f"<Run {self._setup.name!r}: {self.outcome}, {self.reason}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.scenario, self._events, self.controller, self._origin)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        if any(getattr(self, x) != getattr(other, x) for x in ("outcome", "reason", "controller")):
            return False
        pairs = ((getattr(self, x), getattr(other, x)) for x in ("time", "_states", "tau"))
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def __hash__(self) -> int:
        return hash((self.outcome, self.reason))

    @property
    def robot(self) -> Robot:
        """The robot that was simulated, with the plant's masses. Any joints that the model lacks
        come last."""
        return self._setup.plant.system.robot

    @cached_property
    def time(self) -> Array:
        """Seconds from the start."""
        return self._joined("time")

    @property
    def q(self) -> Array:
        """The base's pose in the world, then the joint positions, in m and rad."""
        return self.body(ROBOT)[0]

    @property
    def v(self) -> Array:
        """The base's velocity in its own frame, then the joint rates, in m/s and rad/s."""
        return self.body(ROBOT)[1]

    @cached_property
    def tau(self) -> Array:
        """The joint efforts that acted, in N·m or N, each until the next step."""
        tree = self.robot.tree
        efforts = self._joined("applied", tree.modelled)[:, : tree.modelled]
        return self._setup.unmodelled.whole_command(efforts)

    def body(self, name: str) -> tuple[Array, Array]:
        """A free body's q and v, laid out like the robot's.

        Args:
            name: One of the scenario's ``bodies``.
        """
        states = self._setup.plant.system.structure.split(self._states)
        return states[checked_name("name", name, "body", states)]

    @cached_property
    def readings(self) -> Mapping[str, Readings]:
        """What each sensor measured, by the names of ``Observation.readings``."""
        return run_readings(self._setup.stage, self._traces, self.time)

    @cached_property
    def estimate(self) -> EstimateHistory:
        """What the estimator made of that, with its covariances."""
        return EstimateHistory(self._setup.stage, self._traces, self.time)

    @cached_property
    def signals(self) -> dict[str, Array]:
        """What the report plots, by name, at every step, in SI units."""
        parts = [self._setup.signal_values(trace, self._states[0]) for trace in self._traces]
        return {
            name: np.vstack([part[name] for part in parts] or [np.empty((0, len(signal.labels)))])
            for name, signal in self._setup.signals.items()
        }

    def figure(self, signal: str) -> "Figure":
        """A Plotly figure of one signal against time, with every sample and the run's events.

        Args:
            signal: A key of ``signals``, or a chart's title in the report, in any case.
        """
        from plotly.graph_objects import Figure

        from freefloat.report.page import TIME, chart_layout
        from freefloat.report.signals import signal_lines
        from freefloat.report.time_marks import time_marks, with_marks

        signals = self._setup.signals
        names = {s.title: name for name, s in signals.items() if s.title}
        names |= {name: name for name in signals}
        spelled = {_words(text): name for text, name in names.items()}
        spelled = {f"joint {text}": name for text, name in spelled.items()} | spelled
        name = spelled.get(_words(str(signal))) or checked_name("signal", signal, "signal", names)
        found = signals[name]
        columns = [SampledLine(self.time, values, len(values)) for values in self.signals[name].T]
        lines = signal_lines(columns, found.labels)
        title = {"text": found.title or _words(name).capitalize(), "y": 0.97}
        own = {"title": title, "height": 420, "margin": {"t": 100}, "template": "plotly_white"}
        layout = chart_layout(lines, TIME, found.unit, own)
        if len(self.time):
            marks = time_marks({"": self._run_events}, ())
            layout = with_marks(layout, marks, (self.time[0], self.time[-1]), _FIGURE_WIDTH)
        return Figure(lines, layout)

    def view(self, port: int = 8080, wait: bool = True) -> "Player":
        """Play the run in 3-D in a browser, served on loopback. The address is printed.

        Args:
            port: If it is taken, the next free one is used. 0 is any.
            wait: Whether to serve until Ctrl-C. If not, it is served in the background until the
                result's ``close()``.
        """
        from freefloat.viewer.motion import SampledMotion
        from freefloat.viewer.player import Player

        if not isinstance(port, int) or not 0 <= port <= 65000:
            raise InputError(f"port must be a whole number from 0 to 65000, not {port!r:.60}")
        player = Player(SampledMotion(self._setup, self._events, self._origin), port)
        print(f"Playing {self._setup.name} at {player.address}", flush=True)
        if wait:
            player.run()
        else:
            threading.Thread(target=player.run, daemon=True).start()
        return player

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the run folder, and return its path.

        Args:
            folder: Where to write.
            overwrite: Whether to replace a run that is there.
        """
        from freefloat.recording.folder import save_run

        path = checked_path("folder", folder)
        _, saved = save_run(
            self._setup, self._events, path, overwrite, self.controller, self._origin
        )
        return saved

    @property
    def _traces(self) -> list[Trace]:
        return [event for event in self._events if isinstance(event, Trace)]

    @cached_property
    def _run_events(self) -> "list[RunEvent]":
        from freefloat.viewer.events import run_events

        return run_events(Results(self._setup, self._events, origin=self._origin))

    @cached_property
    def _states(self) -> Array:
        parts = [trace.whole(self._setup.unmodelled).state for trace in self._traces]
        return np.concatenate(parts or [np.empty((0, self._setup.unmodelled.plant.state.size))])

    def _joined(self, field: str, *columns: int) -> Array:
        parts = [getattr(trace, field) for trace in self._traces]
        return np.concatenate(parts) if parts else np.empty((0, *columns))


def load(
    folder: str | os.PathLike[str],
    *,
    urdf: str | os.PathLike[str] | None = None,
    base: str | None = None,
    topics: Mapping[str, str] | None = None,
    xacro: Mapping[str, Any] | None = None,
    assume: Mapping[str, str | int] | None = None,
) -> Run:
    """Read a run from the simulation, the graph or the table, or another program's bag.

    A run keeps the verdict and the metrics that it was stored with. What is wrong or doubtful in
    a bag's data is given as a FreefloatWarning.

    Args:
        folder: A run folder, or a bag of ROS 2 or ROS 1.
        urdf: For a bare bag with no ``robot_description``: its robot.
        base: For a bare bag: ``floating``, ``planar``, ``pivot`` or ``fixed``.
        topics: A bare bag's names for ours, as in ``{"joint_states": "/arm/joints"}``.
        xacro: The arguments of ``urdf``, by name.
        assume: How to read a bag that could be read in two ways, as in ``{"clock": "log"}``. The
            keys are ``clock``, ``rates``, ``publisher``, ``frame`` and ``world``.
    """
    from freefloat.recording.bag.intake.assumptions import Assumptions
    from freefloat.recording.recording import Recording

    if not isinstance(topics or {}, Mapping):
        raise InputError(f"topics must be a dict from our names to the bag's, not {topics!r:.60}")
    if not isinstance(assume or {}, Mapping):
        raise InputError(f"assume must be a dict like {{'clock': 'log'}}, not {assume!r:.60}")
    assumed = Assumptions.of(assume or {})
    robot = None if urdf is None else checked_path("urdf", urdf)
    recording = Recording(checked_path("folder", folder), robot, base, topics, xacro, assumed)
    events = [x.compacted() if isinstance(x, Trace) else x for x in recording.events()]
    return Run(Scenario(recording.setup), events, recording.controller, recording.origin)


def _words(text: str) -> str:
    return text.lower().replace("_", " ")
