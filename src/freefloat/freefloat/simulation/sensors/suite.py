"""A scenario's sensors, compiled together and run step by step."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.samples import samples_layout
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.part import KernelPart, in_symbols, packed, sizes
from freefloat.model.system import Structure
from freefloat.model.unmodelled import Unmodelled
from freefloat.simulation.gears import at_motors, gear_motion
from freefloat.simulation.sensors.sensor import Sensing, Sensor

_BLOCK = 256  # The fewest steps that are drawn at once.


@dataclass(frozen=True)
class _Sensors(KernelPart):
    each: tuple[Sensor, ...]


class SensorSuite:
    """The sensors of one run, from time zero.

    Its kernel takes the truth, a row of ``draws``, its memory and its parameters. It gives what is
    sensed, the samples, the true biases and its next memory. The truth is the start of the plant's
    memory, up to the ``gear_motion`` of the ``geared`` joints, whose encoders are on their motors.
    The flexure follows, if the ``plant`` has joints that the ``structure`` lacks.

    Attributes:
        samples: Their layout, by the name of each sensor that reports now and then.
        biases: The true ones at the last step, in the order of the sensors that have any.
    """

    def __init__(
        self,
        structure: Structure,
        sensors: Sequence[Sensor],
        seed: int,
        period_ns: int,
        geared: tuple[int, ...] = (),
        plant: Structure | None = None,
    ) -> None:
        parts = _Sensors(tuple(sensors))
        self.kernel = _build(structure, parts, sizes(parts), geared, plant or structure)
        self.parameters = packed(parts)
        self.memory = np.zeros(self.kernel.input_sizes[2])
        self.biases = np.zeros(self.kernel.output_shapes[2])
        sampled = {name: size for sensor in sensors for name, size in sensor.sampled.items()}
        self.samples: Layout = samples_layout(structure, sampled)
        self._sources = [sensor.draws(structure, seed, period_ns / 1e9) for sensor in sensors]
        self._period_ns = period_ns
        self._steps = 0
        self._spare: Array | None = None

    def draws(self, steps: int) -> Array:
        """A row for each of so many more steps: its time in s, and then each sensor's numbers."""
        spare = self._spare
        if spare is not None and steps <= len(spare):
            self._spare = spare[steps:]
            return spare[:steps]
        count = max(_BLOCK, steps if spare is None else steps - len(spare))
        times = np.arange(self._steps, self._steps + count) * self._period_ns / 1e9
        self._steps += count
        new = np.hstack([times[:, None], *(source(count) for source in self._sources)])
        rows = new if spare is None else np.vstack([spare, new])
        self._spare = rows[steps:]
        return rows[:steps]

    def put_back(self, rows: Array) -> None:
        """The last of the ``draws`` were not used, and are to come again."""
        self._spare = rows if self._spare is None else np.vstack([rows, self._spare])

    def measure(self, truth: Array) -> tuple[Array, Array]:
        """The next step. Returns what is sensed, laid out like the truth, and the samples."""
        sensed, samples, self.biases[:], self.memory[:] = self.kernel(
            truth, self.draws(1)[0], self.memory, self.parameters
        )
        return sensed, samples


@functools.lru_cache(maxsize=32)
def _build(
    structure: Structure,
    given: _Sensors,
    _sizes: tuple[int, ...],
    geared: tuple[int, ...],
    plant: Structure,
) -> Kernel:
    sensors, parameters = in_symbols(given)
    truth = ca.SX.sym("truth", structure.state.size + structure.readings.size)
    time = ca.SX.sym("time")
    draws = [ca.SX.sym("draws", sensor.draw_count(structure)) for sensor in given.each]
    gears = ca.SX.sym("gears", gear_motion(len(geared)).size)
    unmodelled = Unmodelled(plant)
    flexure = ca.SX.sym("flexure", len(unmodelled.flexure))
    places = np.argsort(np.r_[unmodelled.sensed, unmodelled.flexure])[: plant.state.size]
    whole = ca.vertcat(truth, flexure)[places.tolist()]
    sensed = at_motors(structure, geared, truth, gears)
    sensing = Sensing(structure, time, truth, sensed, plant, whole)
    for sensor, own in zip(sensors.each, draws, strict=True):
        sensor.measure(sensing, own)
    given_truth = ca.vertcat(truth, gears, flexure)
    inputs = [given_truth, ca.vertcat(time, *draws), sensing.pool.old, parameters]
    samples = ca.vertcat(ca.SX(0, 1), *sensing.samples)
    biases = ca.vertcat(ca.SX(0, 1), *sensing.biases.values())
    return Kernel("sensors", inputs, [sensing.sensed, samples, biases, sensing.pool.following])
