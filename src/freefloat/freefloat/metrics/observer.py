"""One kernel that computes all of a run's signals from a sample."""

import functools
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.kernel import Kernel
from freefloat.metrics.signals import Probe, Signal, View
from freefloat.model.system import Structure
from freefloat.simulation.trace import Trace


class Observer(NamedTuple):
    """``layout`` names the columns of the kernel's result after the signals.

    ``orbit_rate`` is the plant's, in rad/s.
    """

    kernel: Kernel
    signals: dict[str, Signal]
    layout: Layout
    orbit_rate: float = 0.0

    def rows(self, trace: Trace, start: Array, parameters: Array) -> Array:
        """The signals at each sample, for the run's first state and the plant's masses."""
        reference = np.asarray(trace.reference).reshape(len(trace), -1)
        samples = (trace.time[:, None], trace.state, trace.applied, trace.grips, reference)
        readings = trace.readings if trace.readings.size else np.zeros(self.kernel.input_sizes[-1])
        return self.kernel.map(*samples, start, parameters, [self.orbit_rate], readings)[0]


@functools.lru_cache(maxsize=32)
def build_observer(structure: Structure, probes: tuple[Probe, ...], channels: int) -> Observer:
    commands = len(structure.command_names)
    states = structure.state.size
    sizes = (
        *(1, states, commands + len(structure.force_names), len(structure.grip_names)),
        *(3 * channels, states, structure.parameters.size, 1, structure.readings.size),
    )
    inputs = [ca.SX.sym("input", size) for size in sizes]
    time, state, applied, grips, reference, start, masses, orbit_rate, told = inputs
    readings = structure.readings.split(told)
    value, rate, acceleration = ca.vertsplit(reference, [0, channels, 2 * channels, 3 * channels])
    view = View(
        time,
        structure.at(state, masses),
        structure.at(start, masses),
        applied[:commands, 0],
        applied[commands:, 0],
        grips * (readings["grips"] >= 0),
        value,
        rate,
        acceleration,
        readings,
        orbit_rate,
    )
    signals: dict[str, Signal] = {}
    for signal in (signal for probe in probes for signal in probe(view)):
        signals.setdefault(signal.name, signal)  # A task's own signal replaces the general one.
    values = ca.vertcat(*(signal.value for signal in signals.values()))
    kernel = Kernel("observer", inputs, [values], is_batched=True)
    layout = Layout(**{name: signal.value.numel() for name, signal in signals.items()})
    return Observer(kernel, {n: replace(s, value=None) for n, s in signals.items()}, layout)
