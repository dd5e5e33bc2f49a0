"""What a kind of sensor provides. All of a scenario's are compiled into one kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca

from freefloat.arrays import Array
from freefloat.kernels.memory import Memory, MemoryPool
from freefloat.kernels.part import KernelPart
from freefloat.model.se3 import SX
from freefloat.model.system import Structure

Draws = Callable[[int], Array]
"""Gives a row of numbers for each of so many more control steps."""


@dataclass
class Sensing:
    """One control step of all the sensors, in symbols.

    Attributes:
        structure: The system's.
        time: In s.
        truth: The true state, followed by the plant's ``Structure.readings``.
        sensed: The same as the sensors give it. It starts as the truth, with each geared joint at
            its motor's side, and each sensor changes its part.
        plant: The structure with any joints that the model lacks too.
        plant_state: The true state, laid out by that.
        pool: For anything that a sensor keeps from step to step.
        samples: For each sensor that reports now and then, a vector laid out by ``sample_layout``.
        biases: The true ones, by sensor. Only the report is told them.
        placed: What the cameras of each body keep of its place, between them.
    """

    structure: Structure
    time: SX
    truth: SX
    sensed: SX
    plant: Structure
    plant_state: SX
    pool: MemoryPool = field(default_factory=MemoryPool)
    samples: list[SX] = field(default_factory=list)
    biases: dict[str, SX] = field(default_factory=dict)
    placed: dict[str, Memory] = field(default_factory=dict)

    def delay(self, depth: int, takes: SX, age: SX, value: SX, is_valid: SX = 1) -> SX:
        """Report a value some steps after it is taken. Returns the sample, which may be empty.

        Args:
            depth: The most samples that are ever on their way, with the one just taken.
            takes: 1 if the value is taken at this step.
            age: 0, or 1 for the newest sample to arrive at this step, 2 for the one before, and so
                on.
            value: What is measured now.
            is_valid: 0 if there is nothing to measure, so that nothing will arrive.
        """
        robot = self.sensed[self.structure.state.slices[self.structure.trees[0][0]]]
        newest = is_valid * ca.vertcat(1, self.time, value, robot)
        size = newest.numel()
        memory = self.pool.take({"waiting": depth * size})
        pushed = ca.vertcat(newest, memory["waiting"][: (depth - 1) * size, 0])
        waiting = ca.if_else(takes, pushed, memory["waiting"])
        memory.keep(waiting=waiting)
        sample = sum(
            (age == place) * each for place, each in enumerate(ca.vertsplit(waiting, size), 1)
        )
        self.samples.append(sample)
        return sample


class Sensor(KernelPart, ABC):
    """A part that turns the truth into what is measured."""

    @property
    def sampled(self) -> dict[str, int]:
        """For a sensor that reports now and then: its name, and the length of its value."""
        return {}

    @abstractmethod
    def draw_count(self, structure: Structure) -> int:
        """How many numbers ``measure`` is given at each step."""

    @abstractmethod
    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        """A new source of those numbers, from time zero: its noise, and any schedule."""

    @abstractmethod
    def measure(self, sensing: Sensing, draws: SX) -> None:
        """One step, in symbols."""
