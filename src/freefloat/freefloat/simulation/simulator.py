"""A plant with its sensors and delay, and the native loop."""

import ctypes
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array, Layout
from freefloat.control.law import RunningLaw
from freefloat.estimation.estimator import EstimatorStage
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel, addresses
from freefloat.model.system import System
from freefloat.simulation.backend import Backend, Stretch
from freefloat.simulation.sensors.suite import SensorSuite

_NOTHING = np.zeros(0)


class SteppedPlant(Protocol):
    """What a Simulator needs of a plant. ``Plant`` says what its kernel and its memory are.

    One that ``is_repeatable`` has all of its state in that memory.
    """

    system: System
    period: float
    substeps: int
    geared: tuple[int, ...]
    parameters: Array
    is_repeatable: bool

    @property
    def kernel(self) -> Kernel: ...

    def memory(self, state: Array) -> Array: ...


class Simulator(Backend):
    """The backend ``sim`` with our own plant, and ``mujoco`` with MuJoCo's.

    Args:
        plant: What is simulated.
        state: Its first.
        sensors: None gives the truth, but for the encoders of geared joints.
        delay: The number of control periods from a measurement to its command's effect.
        estimator: None passes on what the sensors give.
    """

    def __init__(
        self,
        plant: SteppedPlant,
        state: Array,
        sensors: SensorSuite | None = None,
        delay: int = 0,
        estimator: EstimatorStage | None = None,
    ) -> None:
        structure = plant.system.structure
        if sensors is None and plant.geared:
            sensors = SensorSuite(structure, [], 0, round(plant.period * 1e9), plant.geared)
        self.plant = plant
        self.memory = plant.memory(state)
        truth = self.memory[: structure.state.size]
        super().__init__(
            structure, plant.period, truth, sensors.samples if sensors else Layout(), estimator
        )
        self.is_exact = sensors is None and estimator is None
        self._sensors = sensors
        self.biases = sensors.biases if sensors else self.biases
        self._step = plant.kernel
        self._commands = structure.command.size
        self._has_begun = False
        self._queue = np.zeros((delay + 1, self._commands + len(structure.grip_names)))

    @property
    def kernels(self) -> list[Kernel]:
        return [self._step, *([self._sensors.kernel] if self._sensors else []), *super().kernels]

    def stretch(self, times: Array, references: Array, grips: Array) -> Stretch:
        is_native = all(kernel.library for kernel in self.kernels) and _native_loop()
        return (_NativeStretch if is_native else Stretch)(self, times, references, grips)

    def restart(self, state: Array) -> None:
        """Begin again at time zero, with the same arrays, so that a stretch can be rewound.

        It must be ``is_exact`` and have no monitor, since those keep a past of their own.
        """
        assert self.is_exact and self.monitor is None
        self.memory[:] = self.plant.memory(state)
        self._queue[:, : self._commands] = 0.0
        self.steps = 0
        self._has_measured = False

    def integrating(self, command: Array, grips: Array) -> Iterator[Array]:
        """One control period, with a pause after each of the plant's own steps."""
        self._begin(grips)
        self._queue[:-1] = self._queue[1:]
        self._queue[-1] = np.concatenate([command, grips])
        for _ in range(self.plant.substeps):
            yield self._integrate()

    def _measure(self) -> None:
        if self._sensors is None:
            self._raw[:] = self.memory[: len(self._raw)]
        else:
            truth = self.memory[: self._sensors.kernel.input_sizes[0]]
            self._raw[:], self._samples[:] = self._sensors.measure(truth)

    def _act(self, command: Array, grips: Array) -> Array:
        applied, *_ = self.integrating(command, grips)
        return applied

    def _begin(self, grips: Array) -> None:
        """Grips are delayed like the efforts, but those closed at the start are closed at once."""
        if not self._has_begun:
            self._queue[:, self._commands :] = grips
            self._has_begun = True

    def _integrate(self) -> Array:
        """One step of the plant, taken again in parts if it asks for that."""
        acting = self._queue[0]
        arguments = (acting[: self._commands], acting[self._commands :], self.plant.parameters)
        following, applied = self._step(self.memory, *arguments)
        if extra := int(following[-1]):
            following = self.memory
            self.memory[-2] = extra
            for _ in range(1 + extra):
                following = self._step(following, *arguments)[0]
        self.memory[:] = following
        self.memory[-2] = 0
        return applied


class _NativeStretch(Stretch):
    """The same steps in loop.c. An estimator that is written in Python is called between them.

    The monitor seldom finds anything, and is far quicker over many looks at once. So where it can,
    the loop runs ahead of it, and starts again if it should have ended at a fault.
    """

    def __init__(self, simulator: Simulator, times: Array, references: Array, grips: Array) -> None:
        super().__init__(simulator, times, references, grips)
        self._simulator = simulator
        self._is_in_python = simulator.estimator is not None and simulator.estimator.native is None
        self._call: Callable[[], int] | None = None
        self._law: RunningLaw | None = None

    def run(self, law: RunningLaw) -> None:
        if self._is_in_python or not law.law.kernel.library:
            super().run(law)
            return
        simulator = self._simulator
        call = self._call if self._call and self._law is law else self._bind(law)
        runs_ahead = simulator.plant.is_repeatable and self._look_at < len(self.rows)
        if runs_ahead:
            self._at_start = [memory.copy() for memory in self._memories]
        while True:
            end = len(self.rows) if runs_ahead else min(self._look_at, len(self.rows))
            self._sizes[0] = self.row
            self._sizes[1] = end
            self.row = call()
            if self.row >= self._look_at:
                self.show_monitor()
            if self.row < end or end == len(self.rows) or self._status[1] > 0 or self.has_news:
                break
        simulator.steps += self.row
        command = simulator._queue[-1, : simulator._commands].copy()
        self.decision = law.decision(command, self._status)

    def step(self, command: ArrayLike) -> bool:
        row = self.row
        self.rows.command[row] = command
        call = self._call or self._bind(None)
        self._sizes[0] = row
        self._sizes[1] = row + 1
        self.row = call()
        if self.row == row:
            return False
        self._simulator.steps += 1
        if self._is_in_python:
            self._simulator._command = self.rows.command[row]
            self._simulator._estimate()
        if self.row == self._look_at:
            self.show_monitor()
        return True

    def rewind(self) -> None:
        if self._call and (sensors := self._simulator._sensors):
            self.close()
            self._draws[:] = sensors.draws(len(self.rows))
        super().rewind()

    def close(self) -> None:
        if self._call and (sensors := self._simulator._sensors) and self.row < len(self.rows):
            sensors.put_back(self._draws[self.row :])

    def _go_back(self, row: int) -> None:
        assert self._call is not None
        for memory, first in zip(self._memories, self._at_start, strict=True):
            memory[:] = first
        self._sizes[0] = 0
        self._sizes[1] = row
        self.row = self._call()

    def _bind(self, running: RunningLaw | None) -> Callable[[], int]:
        """Lay out what loop.c works on, in the order of its two enums and its struct."""
        simulator = self._simulator
        rows = self.rows
        sensors = simulator._sensors
        estimator = simulator.estimator.native if simulator.estimator else None
        law = running.law if running else None
        memory = running.memory if running else _NOTHING
        self._law = running
        simulator._begin(self.grips)
        draws = sensors.draws(len(rows)) if sensors else np.zeros((len(rows), 0))
        self._draws = draws
        self._status = np.zeros(2)
        reference = self.references[0].size
        if law is not None:
            given = [
                1,
                simulator.structure.sensed_size,
                reference,
                len(self.grips),
                len(memory),
                len(law.parameters),
            ]
            if (wanted := law.kernel.input_sizes) != given:
                raise ValueError(f"{law.kernel.name} takes sizes {wanted}, not {given}")
        of_sensors = (
            (sensors.memory, sensors.parameters, sensors.biases) if sensors else (_NOTHING,) * 3
        )
        of_estimator = estimator[1:] if estimator else (_NOTHING,) * 3
        sizes = (
            *(
                0,
                len(rows),
                simulator.plant.substeps,
                len(simulator._queue) - 1,
                len(self._sources),
            ),
            *(
                len(simulator.state),
                len(simulator._raw),
                simulator._commands,
                rows.applied.shape[1],
            ),
            *(reference, draws.shape[1], len(self.grips)),
            *(len(simulator.memory), len(memory), len(of_sensors[0]), len(of_estimator[0])),
            *(len(source) for source, _ in self._sources),
        )
        self._arrays = (
            *(rows.time, self.references, draws, self.grips, simulator._queue, self._status),
            *(
                memory,
                law.parameters if law else _NOTHING,
                simulator.memory,
                simulator.plant.parameters,
            ),
            *(*of_sensors, *of_estimator, simulator._raw, simulator._samples, simulator.sensed),
            *(rows.command, rows.applied, rows.grips),
            *(array for pair in self._sources for array in pair),
        )
        self._memories = (
            *(simulator._queue, self._status, memory, simulator.memory, *of_sensors, *of_estimator),
            *(simulator._raw, simulator._samples, simulator.sensed),
        )
        self._sizes = (ctypes.c_longlong * len(sizes))(*sizes)
        self._addresses = addresses(self._arrays)
        kernels = (part and part.kernel for part in (law, simulator.plant, sensors, estimator))
        calls = [
            kernel.library.kernel_call if kernel and kernel.library else None for kernel in kernels
        ]
        parts: list[Any] = [*calls, self._sizes, self._addresses]
        context = (ctypes.c_void_p * len(parts))(*(ctypes.cast(x, ctypes.c_void_p) for x in parts))
        loop = _native_loop()
        assert loop is not None
        self._call = functools.partial(loop.run_loop, context)
        return self._call


@functools.cache
def _native_loop() -> ctypes.CDLL | None:
    library = load_source(Path(__file__).with_name("loop.c"))
    if library is not None:
        library.run_loop.restype = ctypes.c_longlong
    return library
