"""What a run is played on. A backend takes commands, and gives readings and the truth."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array, Layout
from freefloat.control.law import Decision, RunningLaw
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.diagnosis.monitor import FaultMonitor, monitored_state
from freefloat.estimation.estimator import EstimatorStage
from freefloat.kernels.kernel import Kernel
from freefloat.model.faults import Faults
from freefloat.model.system import Structure
from freefloat.planning.sequencer import Legs, Measurement, Sequencer
from freefloat.planning.trajectory import Leg
from freefloat.simulation.trace import Outcome, Trace


class Backend(ABC):
    """A robot with its sensors, stepped one control period at a time, and the estimator after them.

    A subclass provides ``_measure`` and ``_act``. Its arrays stay the same objects, and are written
    to at each step.

    Args:
        structure: The system's.
        period: The control period, in s.
        state: Where the true state is kept.
        sample_names: The layout of the samples of its sensors that report now and then.
        estimator: None passes on what the sensors give.

    Attributes:
        state: The true one, for the referee alone.
        contacts: The last period's, as ``model.contacts`` lays them out, for the referee too. It is
            empty where shapes pass through each other.
        biases: The sensors' true ones, where they are simulated, for the report alone.
        flexure: That of ``Unmodelled``, for the referee. It is empty if the model has every joint.
        steps: How many periods have passed.
    """

    is_exact = False
    """Whether the state that is estimated is the true one."""
    is_own_law = True
    """Whether the commands are those of the scenario's own law. Its caller says so."""
    notes: tuple[str, ...] = ()
    """What a command prints before the run."""
    ending: Outcome | None = None
    """Set if the backend has ended the run itself, as the testbed does after a fault."""
    is_live = False
    """Whether it keeps to the wall clock. Its stretches are then of one step each."""
    is_table = False
    """Whether its state comes from a tracker and from servos."""
    monitor: FaultMonitor | None = None
    """The estimator's part that finds faults, once ``watch`` has been called."""
    skipped = 0
    """How many control steps went by unseen in the last one, since their caller was late."""

    def __init__(
        self,
        structure: Structure,
        period: float,
        state: Array,
        sample_names: Layout,
        estimator: EstimatorStage | None,
    ) -> None:
        self.structure = structure
        self.state = state
        self.sample_names = sample_names
        self.estimator = estimator
        self.contacts = np.zeros(0)
        self.biases = np.zeros(0)
        self.flexure = np.zeros(0)
        self.steps = 0
        self._period_ns = round(period * 1e9)
        self._raw = np.zeros(structure.state.size + structure.readings.size)
        self._samples = np.zeros(sample_names.size)
        self._command = np.zeros(structure.command.size)
        self._has_measured = False
        self._counted: Faults = ()

    @abstractmethod
    def _measure(self) -> None:
        """Write what the sensors give now into ``_raw`` and ``_samples``."""

    @abstractmethod
    def _act(self, command: Array, grips: Array) -> Array:
        """Hold a command for one period. Returns the one that acted, then the constraint forces."""

    @property
    def kernels(self) -> list[Kernel]:
        """Those that it will call, so that they can be compiled side by side."""
        native = self.estimator and self.estimator.native
        return [native.kernel] if native else []

    @property
    def time(self) -> float:
        """In s."""
        return self.steps * self._period_ns / 1e9

    @property
    def raw(self) -> Array:
        """The state as the sensors give it now, followed by the ``Structure.readings``."""
        self._catch_up()
        return self._raw

    @property
    def samples(self) -> Mapping[str, Array]:
        """This step's from each sensor that reports now and then, laid out by ``sample_layout``."""
        self._catch_up()
        return self.sample_names.split(self._samples)

    @property
    def sensed(self) -> Array:
        """What a controller is given now: the estimated state, then the ``Structure.readings``."""
        self._catch_up()
        return self.estimator.sensed if self.estimator else self._raw

    @property
    def measured(self) -> Array:
        """The estimated state."""
        return self.sensed[: len(self.state)]

    @property
    def readings(self) -> Array:
        """Laid out as ``Structure.readings``."""
        return self.raw[len(self.state) :]

    @property
    def command(self) -> Array:
        """The last step's, as it was given."""
        return self._command

    @property
    def estimates(self) -> Mapping[str, Array]:
        """The ``ESTIMATE`` of each body that has one."""
        self._catch_up()
        return self.estimator.estimates if self.estimator else {}

    @property
    def faults(self) -> Faults:
        """The actuators', as the estimator has them now."""
        if self.estimator is None or self.estimator.faults is None:
            return self.monitor.faults if self.monitor else ()
        if np.isfinite(self.state).all():
            self._catch_up()
        return self.estimator.faults

    def watch(self, design: MonitorDesign | None) -> None:
        """Look for the actuators' faults from now on, unless the estimator does that itself."""
        if design and (self.estimator is None or self.estimator.faults is None):
            self.monitor = FaultMonitor(
                design.on_table() if self.is_table else design, self.is_live
            )

    def start(self) -> None:  # noqa: B027 (most have nothing to do)
        """The run is about to begin, with its kernels compiled. This may set ``ending``."""

    def planner(self, legs: Callable[[Measurement], Legs]) -> Callable[[Measurement], Leg | None]:
        """What is asked for each leg. It gives None while that is still being planned."""
        return Sequencer(legs).next

    def end(self, outcome: Outcome) -> None:  # noqa: B027 (most have nothing to do)
        """The run is over."""

    def begin(self, leg: Leg) -> None:  # noqa: B027 (most have nothing to do)
        """A leg starts. Servos that follow a plan by themselves need to know."""

    def wind_down(self, leg: Leg) -> Iterator[Trace]:
        """What happens after its own ``ending`` in this leg, such as the vehicle's braking."""
        return iter(())

    def advance(self, command: Array, grips: Array) -> Array:
        """Step one control period. Returns the command that acted, then the constraint forces."""
        self._catch_up()
        applied = self._act(command, grips)
        self._command = command
        self.steps += 1 + self.skipped
        self._has_measured = False
        return applied

    def stretch(self, times: Array, references: Array, grips: Array) -> "Stretch":
        """The next control steps, at these times in s, with a reference for each."""
        return Stretch(self, times, references, grips)

    def run(
        self, law: RunningLaw, times: Array, references: Array, grips: Array
    ) -> tuple[Trace, Decision]:
        """Close the loop for one step at each time. See ``Stretch.run``."""
        stretch = self.stretch(times, references, grips)
        stretch.run(law)
        return stretch.trace, stretch.decision

    def blank_trace(
        self, times: Array, references: Array
    ) -> tuple[Trace, list[tuple[Array, Array]]]:
        """Room for these steps, and for each column that it fills itself, where that comes from."""
        self._catch_up()
        structure = self.structure
        sources: list[tuple[Array, Array]] = []

        def column(source: Array) -> Array:
            sources.append((source, np.empty((len(times), len(source)))))
            return sources[-1][1]

        states = column(self.state)
        estimator = self.estimator
        tracked = [] if estimator is None else [estimator.estimates[x] for x in estimator.tracked]
        calibration = dict(estimator.calibration) if estimator else {}
        if calibration and self.biases.size:
            calibration["true"] = self.biases
        trace = Trace(
            np.ascontiguousarray(times, dtype=float),
            states,
            states if self.is_exact else column(self.measured),
            np.empty((len(times), structure.command.size)),
            np.empty((len(times), structure.command.size + len(structure.force_names))),
            np.ascontiguousarray(references, dtype=float),
            np.empty((len(times), len(structure.grip_names))),
            column(tracked[0]) if tracked else np.empty((len(times), 0)),
            column(self.readings),
            column(self._raw[: len(self.state)]) if estimator else np.empty((len(times), 0)),
            {
                name: column(x[: -structure.robot.nq - structure.robot.nv])
                for name, x in self.samples.items()
            },
            {name: column(x) for name, x in (estimator.covariances.items() if estimator else ())},
            column(self.contacts),
            {str(index): column(x) for index, x in enumerate(tracked[1:], 1)},
            {name: column(x) for name, x in calibration.items()},
            column(self.flexure),
        )
        return trace, sources

    def _catch_up(self) -> None:
        """Measure and estimate once a step, and no sooner than something asks."""
        if not self._has_measured:
            self._has_measured = True
            self._measure()
            self._estimate()

    def _estimate(self) -> None:
        if self.estimator is not None:
            self.estimator.update(self.time, self._raw, self._samples, self._command)


class Stretch:
    """Consecutive control steps, taken all at once under a law or one by one.

    Attributes:
        rows: Room for them all.
        references: Theirs.
        row: How many have been taken.
        decision: The law's latest.
        grips: Those to close. They may be written to between steps.
    """

    def __init__(self, backend: Backend, times: Array, references: Array, grips: Array) -> None:
        self._backend = backend
        self.rows, self._sources = backend.blank_trace(times, references)
        self.references = np.asarray(self.rows.reference)
        self.grips = np.array(grips, dtype=float)
        self.row = 0
        self._faults = backend.faults
        self._shown = 0
        self._look_at = backend.monitor.due if backend.monitor else len(times) + 1
        self.decision = Decision(np.zeros(backend.structure.command.size))

    @property
    def trace(self) -> Trace:
        """The steps that were taken."""
        trace = self.rows if self.row == len(self.rows) else self.rows[: self.row]
        return (
            replace(trace, faults=self._backend.faults) if self.has_news or self._faults else trace
        )

    @property
    def has_news(self) -> bool:
        """Whether the estimator's faults have changed, which ends the stretch."""
        return self._backend.faults != self._faults

    def run(self, law: RunningLaw) -> None:
        """Take every step, unless the law stops, a fault is found or something is not finite."""
        for time, reference in zip(self.rows.time.tolist(), self.references, strict=True):
            self.decision = law(time, self._backend.sensed, reference, self.grips)
            has_stepped = self.step(self.decision.command)
            if not has_stepped or self.decision.stopped or self._backend.ending or self.has_news:
                return

    def step(self, command: ArrayLike) -> bool:
        """Take one step. False, and not counted, if the command or its result is not finite."""
        backend = self._backend
        rows = self.rows
        row = self.row
        rows.command[row] = command
        if not np.isfinite(rows.command[row]).all():
            return False
        backend.sensed  # noqa: B018 (it brings the sources up to date)
        for source, column in self._sources:
            column[row] = source
        rows.grips[row] = self.grips
        rows.applied[row] = backend.advance(rows.command[row], self.grips)
        self.row += bool(np.isfinite(backend.state).all())
        if self.row == self._look_at:
            self.show_monitor()
        return self.row > row

    def rewind(self) -> None:
        """Take the next steps in the same room, at the times and references that it then has.

        That is far quicker than making a new stretch, where each has few steps.
        """
        self.show_monitor()
        self._backend.sensed  # noqa: B018 (it brings the sources up to date)
        self._look_at -= self.row if self._backend.monitor else 0
        self._faults = self._backend.faults
        self.row = self._shown = 0

    def close(self) -> None:
        """No more steps will be taken, though there may be room for them."""

    def show_monitor(self, is_last: bool = False) -> None:
        """Give it the steps that it has not had. With ``is_last`` it looks at once."""
        backend = self._backend
        if (monitor := backend.monitor) is None:
            return
        rows = self.rows
        new = slice(self._shown, self.row)
        if self.row > self._shown and not backend.ending:  # After that, commands are not obeyed.
            states = monitored_state(monitor.design, rows.measured[new], rows.raw[new])
            grips = rows.readings[new, backend.structure.readings.slices["grips"]]
            seen = self._shown + monitor.add(rows.time[new], states, grips, rows.command[new])
            if seen < self.row:
                self._go_back(seen)
        if is_last:
            monitor.finish()
        self._shown = self.row
        self._look_at = self.row + monitor.due
        if backend.estimator and monitor.faults != backend._counted:
            backend._counted = monitor.faults
            backend.estimator.receive(monitor.known)

    def _go_back(self, row: int) -> None:
        """Undo the steps from a row on. Only a stretch that runs ahead of the monitor is asked."""
        raise NotImplementedError
