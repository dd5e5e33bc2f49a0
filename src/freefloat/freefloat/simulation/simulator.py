"""The plant with its sensors and delay, stepped singly or in a closed loop."""

import ctypes
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.control.law import Decision, RunningLaw
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel, addresses
from freefloat.simulation.camera import Tracker
from freefloat.simulation.plant import Plant
from freefloat.simulation.sensors import Noise, sensor_kernel
from freefloat.simulation.trace import Trace


class Simulator:
    """``delay`` is the number of control periods from a measurement to its command's effect."""

    def __init__(
        self,
        plant: Plant,
        state: Array,
        noise: Noise | None = None,
        delay: int = 0,
        seed: int = 0,
        tracker: Tracker | None = None,
    ) -> None:
        structure = plant.system.structure
        self.tracker = tracker
        self.plant = plant
        self._step = plant.kernel
        self.memory = plant.memory(state)
        self._noise = (noise or Noise()).values(structure)
        self._sensor = sensor_kernel(structure) if self._noise.any() else None
        self._random = np.random.default_rng(seed)
        self._commands = len(structure.command_names)
        self._has_begun = False
        self._queue = np.zeros((delay + 1, self._commands + len(structure.grip_names)))
        self.state = self.memory[: structure.state.size]
        """The true state: a view that changes as the simulator steps."""
        self._size = structure.state.size
        self._told = self.memory[: self._size + structure.readings.size]

    @functools.cached_property
    def sensed(self) -> Array:
        """What the sensors say now: the state, then the ``Structure.readings``."""
        sensed = self._told.copy()
        if self._sensor is not None:
            noisy = sensed[: self._sensor.input_sizes[0]]
            noisy[:] = self._sensor(noisy, self._draw(1)[0], self._noise)[0]
        return self._tracked(sensed)

    @property
    def measured(self) -> Array:
        return self.sensed[: self._size]

    @property
    def readings(self) -> Array:
        return self.sensed[self._size :]

    @property
    def estimate(self) -> Array:
        """What a camera's filter says now beyond ``measured``. It is empty with no camera."""
        if self.tracker is None:
            return np.empty(0)
        self.measured  # noqa: B018 (the camera looks once a step)
        return self.tracker.estimate

    def _tracked(self, sensed: Array) -> Array:
        if self.tracker is not None:
            grips = sensed[self._size :][self.plant.system.structure.readings.slices["grips"]]
            self.tracker.look(self.state, sensed[: self._size], grips.clip(0))
        return sensed

    @property
    def kernels(self) -> list[Kernel]:
        filters = self.tracker.estimator.kernels if self.tracker else []
        return [self._step, *filters] + ([self._sensor] if self._sensor else [])

    def advance(self, command: Array, grips: Array) -> Array:
        """Step one control period. Returns the command that acted, then the constraint forces."""
        self.estimate  # noqa: B018
        applied, *_ = self.integrating(command, grips)
        vars(self).pop("sensed", None)
        return applied

    def integrating(self, command: Array, grips: Array) -> Iterator[Array]:
        """The same, with a pause after each of the plant's own steps."""
        self._begin(grips)
        self._queue[:-1] = self._queue[1:]
        self._queue[-1] = np.concatenate([command, grips])
        for _ in range(self.plant.substeps):
            yield self._integrate()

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

    def run(
        self, law: RunningLaw, times: Array, references: Array, grips: Array
    ) -> tuple[Trace, Decision]:
        """Close the loop for one step at each time. See ``Stretch.run``."""
        stretch = Stretch(self, times, references, grips)
        stretch.run(law)
        return stretch.trace, stretch.decision

    def _draw(self, rows: int) -> Array:
        return self._random.standard_normal(
            (rows, self._sensor.input_sizes[1] if self._sensor else 0)
        )


class Stretch:
    """Consecutive control steps, taken all at once under a law or one by one. Both are native.

    ``row`` counts the steps taken, and ``decision`` is the law's latest. ``grips`` may be written
    to between steps.
    """

    def __init__(self, simulator: Simulator, times: Array, references: Array, grips: Array) -> None:
        self._simulator = simulator
        rows = len(times)
        size = len(simulator.state)
        states = np.empty((rows, size))
        self.rows = Trace(
            np.ascontiguousarray(times, dtype=float),
            states,
            np.empty((rows, size)) if simulator._sensor or simulator.tracker else states,
            np.empty((rows, simulator._commands)),
            np.empty((rows, *simulator._step.output_shapes[1])),
            np.ascontiguousarray(references, dtype=float),
            np.empty((rows, len(grips))),
            np.empty((rows, len(simulator.estimate))),
            np.empty((rows, len(simulator._told) - size)),
        )
        self.grips = np.array(grips, dtype=float)
        self.row = 0
        self.decision = Decision(np.zeros(simulator._commands))
        self._is_native = all(k.library for k in simulator.kernels) and bool(_native_loop())
        self._call: Callable[[], int] | None = None

    @property
    def trace(self) -> Trace:
        """The steps that were taken."""
        return self.rows[: self.row]

    def run(self, law: RunningLaw) -> None:
        """Take every step, unless the law stops first or something ceases to be finite."""
        rows = self.rows
        simulator = self._simulator
        if self._is_native and law.law.kernel.library and simulator.tracker is None:
            self.row = self._bind(law)()
            command = simulator._queue[-1, : simulator._commands].copy()
            self.decision = law.decision(command, self._status)
            return
        for time, reference in zip(rows.time.tolist(), rows.reference, strict=True):
            self.decision = law(time, simulator.sensed, reference, self.grips)
            if not self.step(self.decision.command) or self.decision.stopped:
                return

    def step(self, command: ArrayLike) -> bool:
        """Take one step. False, and not counted, if the command or its result is not finite."""
        row = self.row
        simulator = self._simulator
        self.rows.command[row] = command
        if simulator.tracker is not None:
            self.rows.measured[row] = simulator.measured
            self.rows.estimate[row] = simulator.estimate
        if self._is_native:
            call = self._call or self._bind(None)
            self._sizes[0] = row
            self._sizes[1] = row + 1
            self.row = call()
            if simulator.tracker is not None and self.row > row:
                simulator._tracked(simulator.sensed)
        else:
            self._step_in_python()
        return self.row > row

    def _step_in_python(self) -> None:
        rows = self.rows
        row = self.row
        simulator = self._simulator
        rows.measured[row] = simulator.measured
        rows.state[row] = simulator.state
        rows.readings[row] = simulator.readings
        if np.isfinite(rows.command[row]).all():
            rows.grips[row] = self.grips
            rows.applied[row] = simulator.advance(rows.command[row], self.grips)
            self.row += bool(np.isfinite(simulator.state).all())

    def _bind(self, running: RunningLaw | None) -> Callable[[], int]:
        """Lay out what loop.c works on, in the order of its two enums."""
        simulator = self._simulator
        rows = self.rows
        loop = _native_loop()
        assert loop is not None
        law = running.law if running else None
        memory = running.memory if running else np.zeros(0)
        simulator.sensed = simulator.sensed.copy()  # It is written to; callers hold the old.
        simulator._begin(self.grips)
        draws = simulator._draw(len(rows))
        self._status = np.zeros(2)
        state = len(simulator.state)
        reference = rows.reference[0].size
        grips = len(self.grips)
        if law is not None:
            sensed = simulator.plant.system.structure.sensed_size
            given = [1, sensed, reference, grips, len(memory), len(law.parameters)]
            if (wanted := law.kernel.input_sizes) != given:
                raise ValueError(f"{law.kernel.name} takes sizes {wanted}, not {given}")
        sizes = (
            *(0, len(rows), simulator.plant.substeps, len(simulator._queue) - 1, state),
            *(len(simulator.memory), len(memory), simulator._commands, rows.applied.shape[1]),
            *(reference, draws.shape[1], grips, rows.readings.shape[1]),
        )
        self._arrays = (
            *(rows.time, rows.reference, draws, self.grips, law.parameters if law else memory),
            *(simulator.plant.parameters, simulator._noise, simulator.memory, memory),
            *(simulator.sensed, simulator._queue, self._status),
            *(rows.state, rows.measured, rows.command, rows.applied, rows.grips, rows.readings),
        )
        self._sizes = (ctypes.c_longlong * len(sizes))(*sizes)
        self._addresses = addresses(self._arrays)
        kernels = (law.kernel if law else None, simulator._step, simulator._sensor)
        calls = [
            kernel.library.kernel_call if kernel and kernel.library else None for kernel in kernels
        ]
        parts: list[Any] = [*calls, self._sizes, self._addresses]
        context = (ctypes.c_void_p * len(parts))(*(ctypes.cast(x, ctypes.c_void_p) for x in parts))
        self._call = functools.partial(loop.run_loop, context)
        return self._call


@functools.cache
def _native_loop() -> ctypes.CDLL | None:
    library = load_source(Path(__file__).with_name("loop.c"))
    if library is not None:
        library.run_loop.restype = ctypes.c_longlong
    return library
