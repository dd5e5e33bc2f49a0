"""The plant with its sensors and delay, stepped singly or in a closed loop."""

import ctypes
import functools
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Controller, Decision, RunningLaw
from freefloat.kernels.compiler import load_library
from freefloat.kernels.kernel import Kernel, addresses
from freefloat.simulation.plant import Plant
from freefloat.simulation.sensors import Noise, sensor_kernel
from freefloat.simulation.trace import Trace


class Simulator:
    """``delay`` is the number of control periods from a measurement to its command's effect."""

    def __init__(
        self, plant: Plant, state: Array, noise: Noise | None = None, delay: int = 0, seed: int = 0
    ) -> None:
        structure = plant.system.structure
        self.plant, self._step, self.memory = plant, plant.kernel, plant.memory(state)
        self._noise = (noise or Noise()).values
        self._sensor = sensor_kernel(structure) if self._noise.any() else None
        self._random = np.random.default_rng(seed)
        self._commands, self._has_begun = len(structure.command_names), False
        self._queue = np.zeros((delay + 1, self._commands + len(structure.grip_names)))
        self.state = self.memory[: structure.state.size]
        """The true state: a view that changes as the simulator steps."""

    @functools.cached_property
    def measured(self) -> Array:
        """What the sensors say now."""
        if self._sensor is None:
            return self.state.copy()
        return self._sensor(self.state, self._draw(1)[0], self._noise)[0]

    @property
    def kernels(self) -> list[Kernel]:
        return [self._step] + ([self._sensor] if self._sensor else [])

    def advance(self, command: Array, grips: Array) -> Array:
        """Step one control period. Returns the command that acted, then the constraint forces."""
        self._begin(grips)
        self._queue[:-1], self._queue[-1] = self._queue[1:], np.concatenate([command, grips])
        applied = [self._integrate() for _ in range(self.plant.substeps)]
        vars(self).pop("measured", None)
        return applied[0]

    def _begin(self, grips: Array) -> None:
        """Grips are delayed like the efforts, but those closed at the start are closed at once."""
        if not self._has_begun:
            self._queue[:, self._commands :], self._has_begun = grips, True

    def _integrate(self) -> Array:
        """One step of the plant, taken again in parts if it asks for that."""
        acting = self._queue[0]
        arguments = (acting[: self._commands], acting[self._commands :], self.plant.parameters)
        following, applied = self._step(self.memory, *arguments)
        if extra := int(following[-1]):
            following, self.memory[-2] = self.memory, extra
            for _ in range(1 + extra):
                following = self._step(following, *arguments)[0]
        self.memory[:], self.memory[-2] = following, 0
        return applied

    def run(
        self, controller: Controller, times: Array, references: Array, grips: Array
    ) -> tuple[Trace, Decision]:
        """Close the loop for one step at each time, natively if the controller is a law.

        The trace is shorter if the controller stopped, or if something ceased to be finite.
        """
        rows, size = len(times), len(self.state)
        states = np.empty((rows, size))
        trace = Trace(
            np.ascontiguousarray(times, dtype=float),
            states,
            np.empty((rows, size)) if self._sensor else states,
            np.empty((rows, self._commands)),
            np.empty((rows, *self._step.output_shapes[1])),
            np.ascontiguousarray(references, dtype=float),
            np.broadcast_to(grips, (rows, len(grips))),
        )
        loop = None
        if isinstance(controller, RunningLaw):
            is_compiled = all(k.library for k in (controller.law.kernel, *self.kernels))
            loop = _native_loop() if is_compiled else None
        if isinstance(controller, RunningLaw) and loop is not None:
            done, decision = self._run_native(loop, controller, trace, grips)
        else:
            done, decision = self.run_python(controller, trace, grips)
        return trace[:done], decision

    def run_python(
        self, controller: Controller, trace: Trace, grips: Array
    ) -> tuple[int, Decision]:
        decision = Decision(np.zeros(self._commands))
        for row, time in enumerate(trace.time.tolist()):
            trace.measured[row], trace.state[row] = self.measured, self.state
            decision = controller(time, self.measured, trace.reference[row], grips)
            if not np.isfinite(decision.command).all():
                return row, decision
            trace.command[row] = decision.command
            trace.applied[row] = self.advance(decision.command, grips)
            if not np.isfinite(self.state).all():
                return row, decision
            if decision.stopped:
                return row + 1, decision
        return len(trace), decision

    def _run_native(
        self, loop: ctypes.CDLL, controller: RunningLaw, trace: Trace, grips: Array
    ) -> tuple[int, Decision]:
        law, status = controller.law, np.zeros(2)
        self.measured = self.measured.copy()  # The loop writes into it; callers may hold the old.
        self._begin(grips)
        draws = self._draw(len(trace))
        sizes = (
            *(len(trace), self.plant.substeps, len(self._queue) - 1, len(self.state)),
            *(len(self.memory), len(controller.memory), trace.command.shape[1]),
            *(trace.applied.shape[1], law.kernel.input_sizes[2], draws.shape[1], len(grips)),
        )
        arrays = (
            *(trace.time, trace.reference, draws, np.array(grips, dtype=float), law.parameters),
            *(self.plant.parameters, self._noise, self.memory, controller.memory, self.measured),
            *(self._queue, status, trace.state, trace.measured, trace.command, trace.applied),
        )
        given = [1, len(self.state), trace.reference[0].size, len(grips), len(controller.memory)]
        if law.kernel.input_sizes != [*given, len(law.parameters)]:
            raise ValueError(f"{law.kernel.name} takes sizes {law.kernel.input_sizes}, not {given}")
        kernels = (law.kernel, self._step, self._sensor)
        calls = [kernel and kernel.library and kernel.library.kernel_call for kernel in kernels]
        done = loop.run_loop(*calls, (ctypes.c_longlong * len(sizes))(*sizes), addresses(arrays))
        return done, controller.decision(self._queue[-1, : self._commands].copy(), status)

    def _draw(self, rows: int) -> Array:
        return self._random.standard_normal(
            (rows, self._sensor.input_sizes[1] if self._sensor else 0)
        )


@functools.cache
def _native_loop() -> ctypes.CDLL | None:
    source = Path(__file__).with_name("loop.c").read_text(encoding="utf-8")
    library = load_library("loop", source.encode(), lambda: source)
    if library is not None:
        library.run_loop.restype = ctypes.c_longlong
    return library
