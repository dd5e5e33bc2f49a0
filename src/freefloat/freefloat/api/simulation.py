"""``freefloat.Simulation``, which is stepped from Python, and ``freefloat.simulate``."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.observation import NOTHING_MORE, Knowledge, Observation
from freefloat.api.own_controller import closed_grips, fits, taking_observations
from freefloat.api.own_estimator import Estimator, OwnEstimator, name_of
from freefloat.api.run import Run
from freefloat.api.scenario import Scenario, ScenarioSource
from freefloat.arrays import Array
from freefloat.backends.choice import backend_named
from freefloat.backends.loop import play, schedule
from freefloat.control.law import Decision
from freefloat.errors import FreefloatError, InputError
from freefloat.estimation.estimator import EstimatorStage
from freefloat.inputs.arguments import checked_numbers
from freefloat.model.robot import Robot
from freefloat.planning.trajectory import Leg
from freefloat.referee.rules import Backend as BackendName
from freefloat.scenario.gains import TunedLaw
from freefloat.scenario.own_guidance import OwnGuidance
from freefloat.scenario.setup import Setup
from freefloat.scenario.task import Task
from freefloat.scenario.verdict import Origin
from freefloat.simulation.backend import Backend, Stretch
from freefloat.simulation.trace import Event, Outcome

if TYPE_CHECKING:
    from freefloat.graph.hardware import HardwareBackend


class Simulation:
    """A scenario's plant, sensors and planner, stepped one control period at a time.

    Args:
        scenario: A bundled name, a path, a dict or a Scenario.
        overrides: Values by dotted key, as in ``{"duration": 3}``, in SI units.
        seed: Of the sensors' noise. By default the scenario's ``sensors.seed``.
        backend: What it is played on: ``sim``, ``mujoco``, ``emulated`` or ``hardware``.
        estimator: Replaces the built-in one. It is called at each step as ``estimator(seen)``, with
            what the sensors gave, and returns ``seen.replace(...)``. If it has a ``reset``, that is
            called at each of the simulation's.
        task: A class in place of the scenario's kind of task, as for ``Scenario.load``.
        arm: ``hardware`` is refused without it. With it, each ``reset`` arms the real table. Use
            the simulation in a ``with`` block there, which ends the run however the block ends.

    Attributes:
        scenario: The Scenario, with that seed.
        done: Whether the run has ended: by its duration, a stop or a failure.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        overrides: Mapping[str, Any] | None = None,
        seed: int | None = None,
        backend: BackendName = "sim",
        estimator: Estimator | None = None,
        task: type[Task[Any]] | None = None,
        arm: bool = False,
    ) -> None:
        if backend == "hardware" and arm is not True:
            raise InputError("backend: hardware moves the real table, so it needs arm=True")
        self._open = self._open_table if backend == "hardware" else backend_named(backend)
        self._table: HardwareBackend | None = None
        self._recorded: Run | None = None
        self._backend_name = backend
        self._estimator = estimator
        self._stage: OwnEstimator | None = None
        self.scenario = Scenario.load(scenario, overrides, task)
        if seed is not None:
            if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
                raise InputError(f"seed must be a whole number from 0 up, not {seed!r:.60}")
            self.scenario = Scenario.load(self.scenario, {"sensors.seed": int(seed)})
        self._setup = self.scenario._setup
        self.done = False
        self._shape = (len(self._setup.structure.command_names),)
        self._stretch: Stretch | None = None
        self._seen: Observation | None = None
        self._pilot = "the user's controller"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if error is None:
            self.close()
        elif isinstance(error, KeyboardInterrupt):
            self._leave_table("interrupted by the user")
        else:
            self._leave_table(f"the program raised {error!r:.200}")

    @property
    def robot(self) -> Robot:
        """The model that a controller may use. The plant may differ."""
        return self.scenario.robot

    @property
    def command_names(self) -> list[str]:
        """What ``step`` takes: the joints, then the thrusters if there are any."""
        return list(self._setup.structure.command_names)

    @property
    def force_names(self) -> list[str]:
        """The entries of ``Observation.forces``, as ``constraint/axis``."""
        return list(self._setup.structure.force_names)

    def reset(self) -> Observation:
        """Go to time zero and plan the first leg. Each reset gives the same noise again."""
        setup = self._setup
        structure = self._setup.structure
        self.close()
        self._backend = self._opened()
        self._backend.is_own_law = False  # Until a step shows otherwise.
        self._schedule: Iterator[Event | Stretch] = schedule(setup, self._backend)
        self._law: TunedLaw | None = None
        self._new_legs: list[Leg] = []
        self._decision: Decision | None = None
        self._has_own_grips = False
        self.done = False
        unplanned = np.full((3, len(setup.task.channels)), np.nan)
        idle = np.zeros(len(structure.command_names) + len(structure.force_names))
        self._next_stretch()
        return self._observe(0.0, unplanned, idle, None)

    def controller(self, seen: Observation) -> Array:
        """The scenario's own law: the command for ``step``, in N·m and N.

        It has memory, which advances once a step however often it is asked. If it stops the robot
        after a fault, the run ends as it does in ``simulate``.

        Args:
            seen: What ``reset`` or ``step`` last returned, or a ``replace`` of that.
        """
        stretch = self._running()
        if seen is not self._seen:
            if not (
                isinstance(seen, Observation)
                and self._seen
                and seen._applied is self._seen._applied
            ):
                raise InputError("seen must be the Observation that reset or step last returned")
            self._is_own_law = False
        if self._decision is None:
            self._law = self._law or self._setup.running_law()
            for leg in self._new_legs:
                self._law.begin(leg)
            self._new_legs.clear()
            self._law.catch_up(seen.time)
            self._law.receive(seen.faults, seen._state)
            self._decision = self._law(seen.time, seen._state, seen._reference, stretch.grips)
        return self._decision.command.copy()

    def step(
        self,
        efforts: ArrayLike,
        grips: Sequence[str] | Sequence[bool] | None = None,
        thrusters: ArrayLike | None = None,
    ) -> Observation:
        """Hold a command for one control period, and return what is then measured.

        The plant clips efforts to the URDF's limits. A command that is not finite aborts the run.

        Args:
            efforts: One for each joint, in N·m or N; or one for each of ``command_names``.
            grips: The names of the grips to keep closed, or a boolean for each. By default the
                planner decides.
            thrusters: The rest of ``command_names``. For each thruster, the share of this period
                for which to open its valve, from 0 to 1. Before those, for ideal thrust, a wrench
                in the base frame, in N and N·m.
        """
        stretch = self._stretch or self._running()
        row = stretch.row
        is_ready = type(efforts) is np.ndarray and efforts.shape == self._shape
        if not (is_ready and thrusters is None and efforts.dtype.kind == "f"):  # type: ignore[union-attr]
            efforts = self._command(efforts, thrusters)
        if grips is not None or self._has_own_grips:
            self._set_grips(stretch, grips)
        if (decision := self._decision) is None:
            self._is_own_law = False
            is_stopped = False
            if stretch.decision.fault:  # The law is no longer asked, so it has no stop to finish.
                stretch.decision = Decision(stretch.decision.command)
        else:
            if efforts.tobytes() != decision.command.tobytes():  # type: ignore[union-attr]
                self._is_own_law &= np.array_equal(efforts, decision.command, equal_nan=True)
            self._decision = None
            stretch.decision = decision
            is_stopped = decision.stopped
        self._backend.is_own_law = self._is_own_law
        has_stepped = stretch.step(efforts)
        rows = stretch.rows
        is_over = stretch.row == len(rows.time) or stretch.has_news
        if is_stopped or self._backend.ending or not has_stepped or is_over:
            self._next_stretch()
        applied = rows.applied[row] if has_stepped else np.full(rows.applied.shape[1], np.nan)
        ended = rows.time[row] + self._setup.stage.period if self.done else 0.0
        return self._observe(ended, stretch.references[row], applied, rows.command[row])

    def result(self) -> Run:
        """The run so far, judged. Before ``done`` it is ``aborted``, and ``hardware`` stops."""
        self.close()
        if self._recorded is not None:
            return self._recorded
        if self._seen is None:
            raise FreefloatError("call reset before result")
        events = list(self._events)
        if self._stretch is not None:
            if self._stretch.row:
                events.append(self._stretch.trace)
            events.append(Outcome("aborted", f"stopped at {self._seen.time:g} s, before its end"))
        return Run(self.scenario, events, self._controller_name, self._origin())

    def close(self) -> None:
        """End any run on ``hardware``, and wait until the table has stopped."""
        self._leave_table(f"stopped at {self._seen.time if self._seen else 0:g} s, before its end")

    @property
    def _controller_name(self) -> str | None:
        return None if self._is_own_law else self._pilot

    def _play(self) -> Run:
        """A whole run under the scenario's own law."""
        backend = self._opened()
        self._events.extend(play(self._setup, backend))
        self.close()
        return self._recorded or Run(self.scenario, self._events, None, self._origin())

    def _open_table(self, setup: Setup, estimator: EstimatorStage | None) -> Backend:
        from freefloat.graph.hardware import HardwareBackend

        self._table = HardwareBackend(setup, estimator)
        return self._table

    def _leave_table(self, reason: str) -> None:
        """``reason`` is that of a run which has not ended yet."""
        table = self._table
        self._table = None
        if table is None or not table.has_started:
            return
        self._stretch = None
        self.done = True
        if not any(isinstance(event, Outcome) for event in self._events):
            self._events.append(ending := Outcome("aborted", reason))
            table.end(ending)
        events, origin = table.recorded(self._events, self._controller_name, self._origin())
        self._recorded = Run(self.scenario, events, self._controller_name, origin)

    def _opened(self) -> Backend:
        """A new backend at time zero."""
        self._events: list[Event] = []
        self._is_own_law = True
        self._recorded = None
        if self._estimator is not None:
            self._stage = OwnEstimator(self._setup, self._estimator)
            getattr(self._estimator, "reset", lambda: None)()
        return self._open(self._setup, self._stage)

    def _origin(self) -> Origin:
        task = self._setup.own_task.__name__ if self._setup.own_task else None
        if self._stage is None:
            return Origin(self._backend_name, task=task)
        estimator = f"the user's estimator {name_of(self._estimator)}"
        faults = tuple(self._stage.history.values())
        return Origin(self._backend_name, estimator=estimator, task=task, faults=faults)

    def _running(self) -> Stretch:
        if self._stretch is None:
            raise FreefloatError("the run has ended: reset it" if self.done else "call reset first")
        return self._stretch

    def _next_stretch(self) -> None:
        for item in self._schedule:
            if isinstance(item, Stretch):
                self._stretch = item
                self._planned_grips = item.grips.copy()
                return
            self._events.append(item)
            if isinstance(item, Leg):
                self._new_legs.append(item)
        self._stretch = None
        self.done = True
        self.close()

    def _observe(
        self, time: float, reference: Array, applied: Array, command: Array | None
    ) -> Observation:
        """``time`` and ``reference`` serve once the run has ended."""
        if (stretch := self._stretch) is not None:
            time = stretch.rows.time[stretch.row]
            reference = stretch.references[stretch.row]
        backend = self._backend
        state = backend.sensed.copy()
        known = NOTHING_MORE
        if self._stage is not None:
            known = self._stage.known
        elif backend.estimator is not None:
            known = Knowledge(
                raw=backend.raw[: len(backend.state)].copy(),
                samples=_copied(backend.samples),
                estimates=_copied(backend.estimates),
                covariances=_copied(backend.estimator.covariances),
                from_tracker=backend.estimator.from_tracker,
            )
        if self._stage is None and (faults := backend.faults):
            known = replace(known, faults=faults)
        self._seen = Observation(
            self._setup, float(time), state, reference, applied, command, known
        )
        return self._seen

    def _command(self, efforts: Any, thrusters: Any) -> Array:
        names = self._setup.structure.command_names
        joints = self.robot.tree.nj
        command = np.zeros(len(names))
        if efforts is None or isinstance(efforts, str) or not fits(efforts, joints, len(names)):
            raise InputError(
                f"efforts must be {len(names)} numbers, for {', '.join(names)}, not {efforts!r:.80}"
            )
        command[: len(efforts)] = efforts
        if thrusters is not None:
            if len(names) == joints:
                raise InputError("thrusters: this scenario has none")
            command[joints:] = checked_numbers("thrusters", thrusters, (len(names) - joints,))
        return command

    def _set_grips(self, stretch: Stretch, grips: Any) -> None:
        structure = self._setup.structure
        self._has_own_grips = grips is not None
        if grips is None:
            closed = self._planned_grips
        else:
            closed = structure.grip_vector(closed_grips(grips, structure.grip_names))
        self._is_own_law &= np.array_equal(closed, self._planned_grips)
        stretch.grips[:] = closed


def simulate(
    scenario: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    controller: Callable[..., Any] | None = None,
    backend: BackendName = "sim",
    estimator: Estimator | None = None,
    task: type[Task[Any]] | None = None,
    arm: bool = False,
) -> Run:
    """Run a scenario in this process. Nothing is written until the run's ``save``.

    A run on ``hardware`` is also recorded as it goes, to a new folder under ``runs/``.

    Args:
        scenario: A bundled name, a path, a dict or a Scenario.
        overrides: Values by dotted key, as in ``{"task.controller.kp": 80}``, in SI units.
        controller: Replaces the scenario's law. It is called at each step as ``controller(seen)``
            with an Observation, as ``controller(t, q, v)`` or as
            ``controller(t, q, v, reference)``. It returns the joint efforts in N·m or N, followed
            by any thrusters' command. If it has an attribute ``commanded_grips``, it guides itself:
            no planner runs, and after each call that attribute names the grips to keep closed.
        backend: As for ``Simulation``.
        estimator: As for ``Simulation``.
        task: As for ``Simulation``.
        arm: As for ``Simulation``.
    """
    guides = hasattr(controller, "commanded_grips")
    if guides and task is None:
        scenario = Scenario.load(scenario, overrides)
        overrides = None
        task = None if scenario._setup.own_task else OwnGuidance
    with Simulation(scenario, overrides, None, backend, estimator, task, arm) as simulation:
        if controller is None:
            return simulation._play()
        control = taking_observations(controller)
        simulation._pilot += f" {name_of(controller)}"
        names = simulation.command_names
        seen = simulation.reset()
        while not simulation.done:
            if not fits(command := control(seen), len(names)):
                raise InputError(
                    f"the controller must return {len(names)} efforts, for {', '.join(names)}; "
                    f"it returned {command!r:.80}"
                )
            grips = getattr(controller, "commanded_grips", None) if guides else None
            seen = simulation.step(command, grips)
        return simulation.result()


def _copied(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name: array.copy() for name, array in arrays.items()}
