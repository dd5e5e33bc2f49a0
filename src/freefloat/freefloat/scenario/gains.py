"""Gains that change during a run: checked, applied at a control step, and written down."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.control.health import ActuatorHealth
from freefloat.control.law import Law, RunningLaw, with_health
from freefloat.control.pid import PidLaw, is_stable
from freefloat.control.switch import RETUNING, SwitchedLaw
from freefloat.errors import InputError, SettingError, unknown
from freefloat.inputs.documents import Document
from freefloat.inputs.settings import validate
from freefloat.model.faults import Faults
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.schema import GainChange
from freefloat.scenario.task import Task

_AT_ONCE = -1.0  # The time of a change that waits only for the next step.


class Tuning(NamedTuple):
    """From ``at`` seconds into the run: every gain, and the task that has them."""

    at: float
    gains: dict[str, float]
    task: Task[Any]


def retuned(
    task: Task[Any], at: float, gains: Mapping[str, float], wanted: Mapping[str, Any]
) -> Tuning:
    """The ``gains`` with some changed, checked like the keys of ``task.controller``."""
    if not gains:
        raise InputError(
            f"the task {getattr(task.settings, 'kind', type(task).__name__)} has no gains"
        )
    for name in wanted.keys() - gains.keys():
        raise InputError(unknown("gain", name, gains))
    controller = task.settings.controller
    values = {**gains, **wanted}
    document = Document(controller.model_dump(), "")
    for name, value in values.items():
        document.override(name, value)
    try:
        checked = validate(type(controller), document)
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from error
    changed = copy.copy(task)
    changed.settings = task.settings.model_copy(update={"controller": checked})
    return Tuning(at, {name: float(value) for name, value in values.items()}, changed)


def tunings(task: Task[Any], changes: Sequence[GainChange]) -> list[Tuning]:
    """A scenario's ``gain_changes``, in order of time. Raises SettingError."""
    found: list[Tuning] = []
    for index, change in sorted(enumerate(changes), key=lambda pair: pair[1].at):
        try:
            gains = found[-1].gains if found else task.gains()
            found.append(retuned(task, change.at, gains, change.gains))
        except InputError as error:
            raise SettingError(f"gain_changes.{index}.gains", str(error)) from error
    return found


class TunedLaw(RunningLaw):
    """A scenario's law, which takes up each of its ``gain_changes`` when their time has come.

    ``history`` has the changes that were made, each at the time of the step that first used it.
    """

    def __init__(self, task: Task[Any], law: Law, changes: Sequence[Tuning]) -> None:
        super().__init__(law)
        self._task = task
        self._faults: Faults = ()
        self.history = list[Tuning]()
        self._pending = [(tuning, tuning.task.law()) for tuning in changes]

    @property
    def gains(self) -> dict[str, float]:
        """Those of the next step, by name."""
        return self._next[0]

    @property
    def _next(self) -> tuple[dict[str, float], Law]:
        if self._pending and self._pending[0][0].at == _AT_ONCE:
            return self._pending[0][0].gains, self._pending[0][1]
        return self.history[-1].gains if self.history else self._task.gains(), self.law

    @property
    def changes(self) -> list[dict[str, Any]]:
        """The ``gain_changes`` that repeat this run."""
        every = [*self.history, *(tuning for tuning, _ in self._pending if tuning.at >= 0)]
        return [{"at": tuning.at, "gains": tuning.gains} for tuning in every]

    def prepare(self, wanted: Mapping[str, Any], delay: int) -> tuple[Tuning, Law]:
        """Check a change for a loop that is ``delay`` periods late. Raises InputError."""
        tuning = retuned(self._task, _AT_ONCE, self.gains, wanted)
        law = tuning.task.law()
        period = self._task.stage.period
        if geared := self._task.stage.platform.geared:
            delay = max(delay, round(geared.delays[0] / period))
        for loop in _loops(tuning.gains, law) - _loops(*self._next):
            if not is_stable(loop, period, delay):
                given = ", ".join(f"{name} {value:g}" for name, value in tuning.gains.items())
                raise InputError(
                    f"with {given} the loop would be unstable at {1 / period:g} Hz and "
                    f"{delay * period:g} s of delay"
                )
        has_no_effect = tuning.gains != self.gains and np.array_equal(
            law.parameters, self._next[1].parameters
        )
        if has_no_effect or law.kernel.input_sizes != self.law.kernel.input_sizes:
            raise InputError("this law cannot take that change during a run")
        return tuning, law

    def apply(self, change: tuple[Tuning, Law]) -> None:
        """Make a prepared change at the next step."""
        self._pending = [change, *(other for other in self._pending if other[0].at >= 0)]

    def begin(self, leg: Leg) -> None:
        """Take up any new numbers that a leg brings, as the first of a sequence's step does."""
        if isinstance(self.law, SwitchedLaw) and RETUNING in leg.details:
            self.law = self.law.retuned(leg.details[RETUNING])

    def receive(self, faults: Faults, state: Array) -> None:
        """Work round the faults that the estimator now holds to be there.

        Args:
            faults: All of them.
            state: The measured one, which places the centre of mass.
        """
        if faults != self._faults:
            self._faults = faults
            platform = replace(self._task.stage.platform, state=state).with_faults(faults)
            self.memory = with_health(
                self.memory, self.law.health_places, ActuatorHealth.of(platform).vector
            )

    def catch_up(self, time: float) -> bool:
        """Make the changes that are due at this step. Returns whether there were any."""
        count = len(self.history)
        while self._pending and self._pending[0][0].at <= time + TIME_TOLERANCE:
            tuning, law = self._pending.pop(0)
            self.law = law
            self.history.append(tuning._replace(at=time))
        return len(self.history) > count


def _loops(gains: Mapping[str, float], law: Law) -> set[tuple[float, float, float]]:
    """Where the law does not say, each bandwidth is taken for a double pole."""
    if isinstance(law, PidLaw):
        return set(law.loops)
    return {(pole**2, 0.0, 2 * pole) for name, pole in gains.items() if name.endswith("bandwidth")}
