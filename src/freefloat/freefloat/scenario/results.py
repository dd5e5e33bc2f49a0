"""A run's verdict, metrics and curves, gathered from its events in constant memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.metrics.collisions import clearance_metrics
from freefloat.metrics.curves import Curves, Peaks, SampledLine
from freefloat.metrics.estimation import EstimationErrors, compared_part
from freefloat.metrics.faults import fault_metrics
from freefloat.metrics.grips import GripChange, GripChanges
from freefloat.metrics.reductions import Reducer
from freefloat.metrics.table import Metric, MetricTable
from freefloat.model.faults import Faults, newly_found
from freefloat.model.sweep import Collision
from freefloat.planning.trajectory import Leg
from freefloat.referee.checks import Check, Finding, required
from freefloat.referee.collisions import Encounters, Nearest
from freefloat.referee.goals import Weight
from freefloat.referee.referee import Referee
from freefloat.referee.steps import named
from freefloat.scenario import added_checks
from freefloat.scenario.fuel import FuelLedger
from freefloat.scenario.setup import Setup
from freefloat.scenario.task import WEIGHTS
from freefloat.scenario.verdict import Origin, Verdict, decide
from freefloat.simulation.trace import Event, Outcome, Trace, joined

SUMMARY_FORMAT = 1
UNFINISHED = Outcome("aborted", "the recording ends before the run did")
_ESTIMATED_AT_ONCE = 2048  # Rows. A short leg takes as long as three hundred of them.
_CLEARANCE_SAMPLES = 400
_REDIRECTED = "a client replaced the scenario's goals with its own"


class _Judged(NamedTuple):
    verdict: Verdict
    table: MetricTable
    encounters: Encounters
    breaches: list[Finding]


class Results:
    """Feed it events with ``add``. ``curves=False`` keeps the metrics alone, which is faster.

    ``controller`` names the user's controller, if one flew the run in place of the scenario's.
    """

    def __init__(
        self,
        setup: Setup,
        events: Iterable[Event] = (),
        curves: bool = True,
        controller: str | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.setup = setup
        self.observer = setup.observer
        self.controller = controller
        self.origin = origin or Origin()
        self.legs: list[Leg] = []
        self.ending: Outcome | None = None
        self.rows = 0
        self._found: Faults = ()
        self.measure: Callable[[], tuple[Array, Array]] | None = None
        """Gives the motion as a table's devices saw it, where ``motion`` is an emulator's truth."""
        self._referee = Referee(setup.rules, self.origin.backend)
        self._steps = [step.name for step in setup.rules.steps if step.name]
        signals = self.observer.signals.items()
        self._reducer = Reducer({n: s for n, s in signals if self._split(n)[0] is None})
        self._fuel = FuelLedger()
        self._tallies = setup.task.tallies()
        self._layout = Layout(
            time=1, state=setup.plant.system.structure.state.size, signals=self.observer.layout.size
        )
        self._curves = Curves(self._layout.size) if curves else None
        self._peaks = {name: Peaks(len(s.labels)) for name, s in signals if curves and s.title}
        self._grips = GripChanges(setup.rules)
        self._has_gaps = False
        self._judged: _Judged | None = None
        self._estimation = None
        self._waiting: list[Trace] = []
        self._estimated_rows = 0
        if (design := setup.stage.estimator) and design.navigation:
            self._estimation = EstimationErrors(setup.plant.system, design.navigation, curves)
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        self._judged = None
        if isinstance(event, Leg):
            self._add_leg(event)
        elif isinstance(event, Outcome):
            self.ending = self.ending or event
        elif len(event):
            self.add_faults(event.faults)
            self._add_trace(event)

    def add_faults(self, faults: Faults) -> None:
        """Those that the estimator holds to be there at some time."""
        self._judged = None
        self._found += newly_found(faults, self._found)

    @property
    def estimation(self) -> EstimationErrors | None:
        """None for a run with no navigation filter."""
        self._add_estimates()
        return self._estimation

    @property
    def verdict(self) -> Verdict:
        """By today's rules, whatever was stored."""
        return self._judge().verdict

    @property
    def outcome(self) -> Outcome:
        """The one that was stored with the run, or else the referee's."""
        return (self.origin.stored or self.verdict).outcome

    @property
    def checks(self) -> list[Check]:
        """Those that were stored with the run, or else the referee's."""
        stored = self.origin.stored
        return self.verdict.checks if stored is None or stored.checks is None else stored.checks

    @property
    def metrics(self) -> dict[str, float]:
        """With the values that the stored verdict was given on, if there is one."""
        found = self._judge().table.by_name().items()
        finite = {name: float(x) for name, x in found if x is not None and math.isfinite(x)}
        return finite | dict(self.origin.stored.metrics if self.origin.stored else {})

    @property
    def metric_names(self) -> list[str]:
        """Those of ``metrics``, and those that it would have if the run had gone further."""
        return list(self._judge().table.by_name())

    @property
    def metric_rows(self) -> list[Metric]:
        """Each metric once, with the step that it is of."""
        if not self._steps:
            return [Metric(None, name, value) for name, value in self.metrics.items()]
        return [row for row in self._judge().table.rows() if math.isfinite(row.value)]

    @property
    def faults(self) -> Faults:
        """Each that the estimator found, as it first reported it."""
        return (*self.origin.faults, *newly_found(self._found, self.origin.faults))

    @property
    def collisions(self) -> list[Collision]:
        """Each two things that collided, the earliest first."""
        return self._judge().encounters.collisions

    @property
    def breaches(self) -> list[Finding]:
        """The checks that failed at a known time, by today's rules."""
        return self._judge().breaches

    @property
    def warnings(self) -> list[str]:
        """What is doubtful in the robot's model, or wasteful in the run. The reason has it too."""
        return [*self._referee.warnings(), *self._fuel.warnings(self._reducer.metrics)]

    @property
    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"format": SUMMARY_FORMAT, **self.outcome._asdict()}
        summary["backend"] = self.origin.backend
        if self.origin.stored is None or self.origin.stored.checks is not None:
            summary["checks"] = list(map(asdict, self.checks))
        summary["faults"] = [fault.as_dict() for fault in self.faults]
        summary["metrics"] = self.metrics
        if collisions := self.collisions:
            summary["collisions"] = [
                {key: value for key, value in collision._asdict().items() if value is not None}
                for collision in collisions
            ]
        own = {
            "controller": self.controller,
            "estimator": self.origin.estimator,
            "task": self.origin.task,
        }
        return summary | {part: name for part, name in own.items() if name}

    def curve(self, signal: str, envelope: bool = True) -> tuple[Array, Array]:
        """Times in s, and a row of values for each. Each is a real sample.

        A long run is thinned to at most 2001 that are evenly spaced, and the clearance to 400.

        Args:
            signal: Its name.
            envelope: Whether to add the samples at which any signal is least or greatest.
        """
        if signal in self.setup.clearance.signals:
            return self._clearance_curve(signal)
        parts = self._thinned(envelope)
        return parts["time"][:, 0], parts["signals"][:, self.observer.layout.slices[signal]]

    def lines(self, signal: str) -> list[SampledLine]:
        """For a signal with a title: a line through each column's peaks, and then one through
        those of their largest magnitude."""
        if signal in self._peaks:
            return self._peaks[signal].lines()
        times, values = self.curve(signal)
        columns = (*values.T, np.fmax.reduce(np.abs(values), axis=1))
        return [SampledLine(times, column, len(times)) for column in columns]

    def least_clearances(self, signal: str) -> list[Nearest]:
        """For each column of a signal of clearance: the least that the referee found, and when."""
        return self.setup.clearance.least(signal, self._judge().encounters)

    @property
    def grip_changes(self) -> list[GripChange]:
        """When each grip truly closed, opened or missed."""
        return self._grips.found

    def motion(self) -> tuple[Array, Array]:
        """Times and true states, at most about 2000, evenly spaced."""
        parts = self._thinned(envelope=False)
        return parts["time"][:, 0], parts["state"]

    def _judge(self) -> _Judged:
        if self._judged is not None:
            return self._judged
        referee = self._referee
        ending = self.ending or UNFINISHED
        has_finished = ending.outcome == "succeeded"
        of_goals = [] if self.origin.is_redirected else list(referee.goal_findings())
        encounters = referee.collisions.encounters()
        of_run = list(referee.run_findings(has_finished))
        table = self._table([*of_goals, *of_run], encounters)
        explanations: list[str] = []
        remarks = [_REDIRECTED] if self.origin.is_redirected else []
        if has_finished:
            known = {(finding.step, finding.name, finding.limit) for finding in of_goals}
            added = self._added_findings(table, explanations, remarks)
            of_goals += [f for f in added if (f.step, f.name, f.limit) not in known]
        of_goals += self._required(table)
        remarks += referee.remarks()
        remarks += [f"warning: {text}" for text in self._fuel.warnings(self._reducer.metrics)]
        verdict = decide(ending, of_goals, of_run, referee, explanations, remarks)
        breaches = [x for x in (*of_goals, *of_run) if not x.passed and math.isfinite(x.time)]
        self._judged = _Judged(verdict, table, encounters, breaches)
        return self._judged

    def _fault_metrics(self) -> dict[str, float | None]:
        """Only a simulated plant's failures are known."""
        structure = self.setup.plant.system.structure
        failures = self.setup.rules.failures
        is_simulated = self.origin.backend not in ("hardware", "recording")
        if not (is_simulated and (structure.robot.thrusters or failures or self.faults)):
            return {}
        return fault_metrics(self.faults, failures, structure.actuator_names)

    def _table(self, findings: Iterable[Finding], encounters: Encounters) -> MetricTable:
        signals = self.observer.signals
        reductions = {name: how for s in signals.values() for name, how in s.metrics.items()}
        table = MetricTable(self._steps, reductions)
        for name, signal in signals.items():
            table.signalled[self._split(name)[0]] |= dict.fromkeys(signal.metrics)
        if self.rows:
            table.signalled[None] |= self._reducer.metrics
            clearances = clearance_metrics(encounters, self.setup.task.has_one_clearance)
            table.signalled[None] |= clearances  # For their place among the others.
            table.judged[None] |= clearances
            table.signalled[None] |= self.estimation.metrics if self.estimation else {}
            table.signalled[None] |= self._fault_metrics()
            for tally in self._tallies:
                for name, value in tally.metrics.items():
                    step, own_name = self._split(name)
                    table.signalled[step][own_name] = float(value)
        for finding in findings:
            if finding.is_metric:
                table.judged[finding.step][finding.name] = finding.value
        for leg in self.legs:
            if leg.metrics:
                step = self.setup.rules.steps[self._step_number(leg)].name
                table.planned[step] |= {name: float(x) for name, x in leg.metrics.items()}
        return table

    def _added_findings(
        self, table: MetricTable, explanations: list[str], remarks: list[str]
    ) -> Iterator[Finding]:
        """What the tasks of a run that reached its end ask for. Their words go to the two lists."""
        judges = self._referee.judges
        for judge, (name, task, legs) in zip(
            judges, self.setup.task.flown(self.legs), strict=False
        ):
            found = list(
                added_checks.required_by(task, legs, table.measured(None) | table.measured(name))
            )
            if legs and judge.step.is_plug_in and not self.origin.is_redirected:
                end = self._referee.end_of(judge)
                found += added_checks.unfinished_move(judge, legs[-1], end, judge is judges[-1])
            if legs and (judge.step.is_plug_in or self.origin.is_redirected):
                found += added_checks.motion_left(task, legs, judge)
            yield from named(found, name)
            for texts, text in ((explanations, task.explain(legs)), (remarks, task.remark(legs))):
                texts += [f"{name}: {text}" if name else text] if text else []
        for step, name, value in () if self._has_gaps else table.rows():
            if math.isnan(value):
                yield from named([Finding(name, None, 0.0, f"{name} is not a number")], step)

    def _required(self, table: MetricTable) -> Iterator[Finding]:
        """The scenario's own ``require``."""
        wanted = self.setup.scenario.require or {}
        metrics = table.by_name() if wanted else {}
        for name, requirement in wanted.items():
            value = metrics.get(name)
            is_known = value is not None and math.isfinite(value)
            yield required(name, value if is_known else None, *requirement.bounds)

    def _split(self, name: str) -> tuple[str | None, str]:
        """The step that a signal's or a metric's name begins with, if any, and the rest of it."""
        step, slash, rest = name.partition("/")
        return (step, rest) if slash and step in self._steps else (None, name)

    def _step_number(self, leg: Leg) -> int:
        return self.setup.task.step_of(leg) if self._steps else 0

    def _clearance_curve(self, signal: str) -> tuple[Array, Array]:
        times, states = self.motion()
        rows = np.unique(np.linspace(0, len(times) - 1, _CLEARANCE_SAMPLES).astype(int))
        return times[rows], self.setup.clearance.values(states[rows])[signal]

    def _thinned(self, envelope: bool) -> Any:
        if self._curves is None:
            raise ValueError("these results were gathered with curves=False")
        return self._layout.split(self._curves.envelope() if envelope else self._curves.samples())

    def _add_leg(self, leg: Leg) -> None:
        self.legs.append(leg)
        number = self._step_number(leg)
        self._referee.begin_step(number, leg.start)
        self._fuel.begin(self.setup.rules.steps[number].name, leg, self._reducer.metrics)
        stated = leg.details.get(WEIGHTS, {}) if isinstance(leg.details, dict) else {}
        for body, numbers in stated.items():
            self._referee.state_weight(body, Weight.of(np.array(numbers)))

    def _add_estimates(self) -> None:
        for trace in joined(self._waiting):
            assert self._estimation is not None
            self._estimation.add(trace)
            self._estimated_rows += len(trace)
        self._waiting.clear()

    def _add_trace(self, trace: Trace) -> None:
        if self._estimation is not None:
            self._waiting.append(compared_part(trace))
            if self.rows + len(trace) >= self._estimated_rows + _ESTIMATED_AT_ONCE:
                self._add_estimates()
        trace = trace.whole(self.setup.unmodelled)
        if not self.rows:
            self._start = trace.state[0].copy()
        self._referee.add(
            trace.time, trace.state, trace.applied, trace.readings, trace.grips, trace.contacts
        )
        rows = self.observer.rows(trace, self._start, self.setup.plant.system.parameters)
        signals = self.observer.layout.split(rows)
        self.end_time = float(trace.time[-1])
        self._reducer.add(trace.time, signals)
        self.rows += len(trace)
        if not self._has_gaps and self._reducer.has_nan:  # Is it the recording's fault?
            recorded = (trace.state, trace.applied, trace.grips, trace.reference)
            self._has_gaps = any(np.isnan(part).any() for part in recorded)
        if self._tallies:
            time = trace.time.copy()  # The referee still holds the original.
            for tally in self._tallies:
                tally.add(time, signals)
        if self._curves is not None:
            self._curves.add(np.hstack([trace.time[:, None], trace.state, rows]))
            self._grips.add(trace)
            for name, peaks in self._peaks.items():
                peaks.add(trace.time, signals[name])
