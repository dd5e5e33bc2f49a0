"""A plant with joints that the model lacks, behind the model's layouts.

The sensors, the estimator and the controller are built from the model, so none can know of them.
"""

import ctypes
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.estimation.estimator import EstimatorStage
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel
from freefloat.model.system import System
from freefloat.model.unmodelled import Unmodelled
from freefloat.simulation.gears import gear_motion
from freefloat.simulation.sensors.suite import SensorSuite
from freefloat.simulation.simulator import Simulator, SteppedPlant


class ConcealedPlant:
    """Its memory is the model's state and readings, the gears, the flexure, and the plant's own.

    Args:
        plant: The one with all the joints.
        model: The system that it is to pass for.
        flexure: At time zero.

    Attributes:
        parameters: The ``struct concealed`` of concealed.c.
    """

    def __init__(self, plant: SteppedPlant, model: System, flexure: Array) -> None:
        self.system = model
        self.period = plant.period
        self.substeps = plant.substeps
        self.geared = plant.geared
        self.is_repeatable = plant.is_repeatable
        self._plant = plant
        self._flexure = flexure
        self._unmodelled = unmodelled = Unmodelled(plant.system.structure)
        first = len(unmodelled.sensed) + len(unmodelled.flexure)
        gears = first + np.arange(gear_motion(len(plant.geared)).size)
        self._shown = np.r_[unmodelled.sensed, gears, unmodelled.flexure]
        self.kernel = _ConcealedStep(plant, self._shown, unmodelled)
        whole = plant.system.structure
        sizes = [len(self._shown), model.structure.command.size, len(unmodelled.applied)]
        sizes.append(whole.command.size + len(whole.force_names))
        self._tables = [np.array(x, np.int64) for x in (sizes, self._shown, unmodelled.applied)]
        library = plant.kernel.library
        call = ctypes.cast(library.kernel_call, ctypes.c_void_p).value if library else 0
        arrays = [array.ctypes.data for array in (plant.parameters, *self._tables)]
        self.parameters = np.array([call, *arrays], dtype=np.uint64).view(float)

    def memory(self, state: Array) -> Array:
        own = self._plant.memory(self._unmodelled.whole_state(state, self._flexure))
        return np.r_[own[self._shown], own]

    def simulator(
        self,
        state: Array,
        sensors: SensorSuite | None,
        delay: int,
        estimator: EstimatorStage | None,
    ) -> Simulator:
        """One that records the flexure. The arguments are those of ``Simulator``."""
        simulator = Simulator(self, state, sensors, delay, estimator)
        simulator.flexure = simulator.memory[: len(self._shown)][-len(self._flexure) :]
        return simulator


class _ConcealedStep(Kernel):
    """concealed.c as a kernel that is already compiled, and the same steps in Python."""

    def __init__(self, plant: SteppedPlant, shown: Array, unmodelled: Unmodelled) -> None:
        self.name = "concealed"
        self.is_loaded = True
        self._library = plant.kernel.library and load_source(Path(__file__).with_suffix(".c"))
        self._step = plant.kernel
        self._parameters = plant.parameters
        self._shown = shown.astype(int)
        self._unmodelled = unmodelled

    def __call__(self, *arguments: ArrayLike) -> tuple[Array, ...]:
        memory, command, grips, _ = map(np.asarray, arguments)
        whole = self._unmodelled.whole_command(command[None])[0]
        following, applied = self._step(memory[len(self._shown) :], whole, grips, self._parameters)
        return np.r_[following[self._shown], following], applied[self._unmodelled.applied]
