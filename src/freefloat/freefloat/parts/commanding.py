"""What the parts that give commands share: a partial controller, stepped from Python."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from freefloat.api.observation import Observation
from freefloat.api.scenario import Scenario, ScenarioSource
from freefloat.api.simulation import Simulation
from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.health import ActuatorHealth
from freefloat.control.law import with_health
from freefloat.control.pid import Gains, PidLaw
from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_numbers
from freefloat.model.faults import Faults
from freefloat.scenario.stage import Stage

Source = ScenarioSource | Simulation | Stage
"""A scenario in any form, a Simulation of one, or in a task its ``stage``."""


def stage_of(source: Source) -> Stage:
    """The model, the limits and the start. Raises InputError."""
    if isinstance(source, Stage):
        return source
    setup = Scenario.load(source.scenario if isinstance(source, Simulation) else source)._setup
    stage = setup.stage.copy()
    stage.start = setup.start
    return stage


def checked_observation(stage: Stage, seen: Any) -> Observation:
    """Raises InputError unless it is an observation of this stage's robot."""
    if not isinstance(seen, Observation):
        raise InputError(f"seen must be an Observation, not {seen!r:.60}")
    own = stage.model.structure
    other = seen._setup.structure
    if (other.state_names, other.command_names) != (own.state_names, own.command_names):
        raise InputError("seen is of another scenario than this part was made for")
    return seen


def checked_gain(name: str, value: Any, may_be_zero: bool = False) -> float:
    """Raises InputError unless it is a positive number."""
    number = float(checked_numbers(name, value, ()))
    if number < 0 or not (number or may_be_zero):
        raise InputError(
            f"{name} must be {'0 or more' if may_be_zero else 'above 0'}, not {number:g}"
        )
    return number


def chosen_gains(default: Gains, bandwidth: Any, kp: Any, ki: Any, kd: Any) -> Gains:
    """A triple pole at ``bandwidth`` or else the default, with any gain that is given by itself."""
    gains = (
        default if bandwidth is None else Gains.triple_pole(checked_gain("bandwidth", bandwidth))
    )
    given = {"kp": kp, "ki": ki, "kd": kd}
    return replace(
        gains, **{k: checked_gain(k, x, k != "kp") for k, x in given.items() if x is not None}
    )


class CommandPart:
    """It gives one value for each of ``Simulation.command_names``: zero for what it does not drive.

    Its memory advances once a step, however often it is asked, and starts afresh if time does.
    While its commands are left out or cut short, its integrals do not wind up.

    Attributes:
        channels: The names of its reference's columns, for the legs of a task that is made of it.
    """

    channels: tuple[str, ...]

    def __init__(self, stage: Stage, controller: Controller, drives: Sequence[int]) -> None:
        self._stage = stage
        self._controller = controller
        self._drives = list(drives)
        self.reset()

    def reset(self) -> None:
        """Forget all that it has learnt, as at the start of a run."""
        self._time = -np.inf
        self._faults: Faults = ()
        self._health: Array | None = None
        self._before = np.empty(0)
        self._after: Array | None = None
        self._command = np.zeros(len(self._drives))
        self._last_command = self._command
        self._change = np.zeros(len(self._drives))
        self._added = np.zeros(len(self._drives))

    def _stepped(self) -> Controller:
        """The controller that is called from Python."""
        return self._controller

    @cached_property
    def _law(self) -> PidLaw:
        return replace(self._stepped(), drives=tuple(self._drives)).law(self._stage.model)

    def _step(self, seen: Observation, reference: Array) -> Array:
        """The command, for a reference with a row each of values, rates and accelerations."""
        law = self._law
        if seen.time < self._time:
            self.reset()
        if seen.time > self._time:
            self._before = self._memory_after(seen)
            self._time = seen.time
            self._last_command = self._command
        if (faults := seen.faults) != self._faults:
            self._faults = faults
            platform = replace(self._stage.platform, state=seen._state).with_faults(faults)
            self._health = ActuatorHealth.of(platform).vector
        if self._health is not None:
            self._before = with_health(self._before, law.health_places, self._health)
        sensed = seen._state[: law.kernel.input_sizes[1]]
        grips = seen._readings("grips") > 0
        arguments = seen.time, sensed, reference.ravel(), grips, self._before, law.parameters
        command, self._after, _ = law.kernel(*arguments)
        self._command = command[self._drives]
        self._change = self._command - self._last_command
        return command

    def _memory_after(self, seen: Observation) -> Array:
        """What counted on the last command holds only if that was applied.

        One to which the user adds a steady amount of their own still was.
        """
        if self._after is None:
            return self._law.memory
        applied = seen.applied[self._drives]
        added = applied - self._command
        is_steady = np.abs(added - self._added).max() <= np.abs(self._change).max() / 2 + 1e-12
        is_left_out = self._command.any() and not applied.any()
        self._added = added
        if not added.any() or (is_steady and not is_left_out):
            return self._after
        return np.where(self._law.is_of_command, self._before, self._after)
