"""Steps a plant through one recorded control period again, to see between two samples."""

import numpy as np

from freefloat.arrays import Array
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator


def replay(plant: Plant, time: float, state: Array, applied: Array, grips: Array) -> Array:
    """The state after each of the plant's integration steps.

    Args:
        plant: The one that was simulated.
        time: The sample's, in s.
        state: The true one at that sample.
        applied: What the actuators gave from then on. Any forces after that are not read.
        grips: Their readings at the period's end: positive for those that were closed.
    """
    simulator = Simulator(plant, state)
    plant.set_time(simulator.memory, time)
    command = applied[: plant.system.structure.command.size]
    steps = simulator.integrating(command, np.where(grips > 0, 1.0, 0.0))
    return np.array([simulator.state.copy() for _ in steps])
