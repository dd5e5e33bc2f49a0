"""What every controller is: a function of time, measured state, reference and its own memory."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.kernel import Kernel
from freefloat.model.se3 import SX
from freefloat.model.system import Structure


class LawSignals:
    """What every law is given, in symbols. See ``LawInputs`` for its attributes."""

    def __init__(self, structure: Structure, channels: int) -> None:
        self._structure = structure
        self.time = ca.SX.sym("time")
        self._sensed = ca.SX.sym("sensed", structure.sensed_size)
        self._reference = ca.SX.sym("reference", 3 * channels)
        self._commanded = ca.SX.sym("grips", len(structure.grip_names))
        self._masses = ca.SX.sym("masses", structure.parameters.size)
        ends = [0, structure.state.size, structure.state.size + 6 * len(structure.wrists)]
        state, wrenches, switches = ca.vertsplit(self._sensed, [*ends, structure.sensed_size])
        self.system = structure.at(state, self._masses)
        self.wrists = {w.link: wrenches[6 * i : 6 * i + 6] for i, w in enumerate(structure.wrists)}
        self.grips = self._commanded * (switches >= 0)
        self.latched = switches > 0
        offsets = [0, channels, 2 * channels, 3 * channels]
        self.value, self.rate, self.acceleration = ca.vertsplit(self._reference, offsets)

    def compiled(
        self, name: str, memory: SX, settings: SX, command: SX, following: SX, status: SX
    ) -> Kernel:
        """The kernel, given the symbols of its memory and its settings, and its three outputs."""
        parameters = ca.vertcat(self._masses, settings)
        inputs = [self.time, self._sensed, self._reference, self._commanded, memory, parameters]
        return Kernel(name, inputs, [command, following, status])


class LawInputs(LawSignals):
    """The symbols that a law is written in.

    ``system`` is the controller's model at the measured state. ``value``, ``rate`` and
    ``acceleration`` are the reference's channels. ``memory`` and ``settings`` hold named parts.
    ``grips`` is 1 for each grip that is commanded and has not missed, and ``latched`` for each that
    is known to have closed. ``wrists`` is each force sensor's wrench, by its link.

    Args:
        structure: ``stage.model.structure``.
        channels: How many the reference has.
        memory: The parts that the law keeps from step to step.
        settings: The numbers that change without compiling, such as gains.
    """

    def __init__(self, structure: Structure, channels: int, memory: Layout, settings: Layout):
        super().__init__(structure, channels)
        self._memory = ca.SX.sym("memory", memory.size)
        self._settings = ca.SX.sym("settings", settings.size)
        self.memory = memory.split(self._memory)
        self.settings = settings.split(self._settings)

    def inner(self, kernel: Kernel, memory: SX, parameters: SX) -> tuple[SX, SX, SX]:
        """Another law's command, next memory, and fault and stop, on the first of the channels.

        Args:
            kernel: That law's.
            memory: Its memory, as a part of this one's.
            parameters: Its parameters, as a part of this one's settings.
        """
        count = kernel.input_sizes[2] // 3
        reference = ca.vertcat(*(x[:count, 0] for x in (self.value, self.rate, self.acceleration)))
        given = self.time, self._sensed, reference, self._commanded, memory, parameters
        command, following, status = kernel.function(*given)
        return command, following, status

    def kernel(
        self, name: str, command: SX, memory: dict[str, SX], fault: SX = 0, stopped: SX = 0
    ) -> Kernel:
        """The law, as native code.

        Args:
            name: It reaches the C source, so never take it from a user's file.
            command: The joint efforts in N·m or N, then the rest of ``Structure.command``.
                What is left off the end is zero.
            memory: The parts that change.
            fault: 0, or a number from 1 into the Law's ``faults``.
            stopped: Whether the run is over. After a fault it goes on until then.
        """
        following = ca.vertcat(ca.SX(0, 1), *(memory.get(k, old) for k, old in self.memory.items()))
        command = ca.vertcat(command, ca.SX.zeros(self._structure.command.size - command.numel()))
        status = ca.vertcat(fault, stopped)
        return self.compiled(name, self._memory, self._settings, command, following, status)


@dataclass(frozen=True, eq=False)
class Law:
    """A controller's kernel, with its numbers.

    Args:
        kernel: From ``LawInputs.kernel``.
        parameters: The model's parameter vector, then the law's settings.
        memory: At time zero.
        faults: The reason for each fault, in words.
        health_places: Where its memory has what the allocator is told of the actuators' faults.
        solves_places: Where its memory counts the solves that were due, and then those that failed.
    """

    kernel: Kernel
    parameters: Array
    memory: Array
    faults: tuple[str, ...] = ()
    health_places: tuple[int, ...] = ()
    solves_places: tuple[int, ...] = ()


def with_health(memory: Array, places: tuple[int, ...], health: Array) -> Array:
    """A copy of a law's memory with an ``ActuatorHealth.vector`` at its ``health_places``."""
    changed = memory.copy()
    for first in places:
        changed[first : first + len(health)] = health
    return changed


class Decision(NamedTuple):
    """One step's command. ``fault`` is empty, or why the controller is stopping."""

    command: Array
    fault: str = ""
    stopped: bool = False


class RunningLaw:
    """A law with its memory. It takes the time, the state, the reference (3 × channels), grips.

    The state may be followed by its ``Structure.readings``. Without them they count as zero.
    """

    def __init__(self, law: Law) -> None:
        self.law = law
        self.memory = np.array(law.memory, dtype=float)

    def __call__(self, time: float, state: Array, reference: Array, grips: Array) -> Decision:
        size = self.law.kernel.input_sizes[1]
        sensed = state[:size] if len(state) >= size else np.r_[state, np.zeros(size - len(state))]
        command, self.memory, status = self.law.kernel(
            time, sensed, reference.ravel(), grips, self.memory, self.law.parameters
        )
        return self.decision(command, status)

    @property
    def solves(self) -> tuple[int, int]:
        """How many a predictive law has been due so far, and how many of them failed."""
        places = list(self.law.solves_places)
        return int(self.memory[places].sum()), int(self.memory[1:][places].sum())

    def decision(self, command: Array, status: Array) -> Decision:
        fault, stopped = status.tolist()
        return Decision(command, self.law.faults[int(fault) - 1] if fault > 0 else "", stopped > 0)
