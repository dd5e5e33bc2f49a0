"""The ``state`` of a request for the next leg, which carries all that a planner is told.

It is the measured state, then each tracked body's estimate, then the readings, then the faults. It
ends before the parts that have nothing to say.
"""

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.model.faults import MODES, ActuatorFault, Faults
from freefloat.planning.sequencer import Measurement, measurement
from freefloat.scenario.setup import Setup

_NUMBERS = 3  # For each actuator: 0 or its mode's number from 1, the time in s, and the share.


def request_state(setup: Setup, measured: Array, readings: Array, faults: Faults) -> Array:
    """The vector.

    Args:
        setup: The scenario.
        measured: Laid out as ``Setup.blank_measurement``.
        readings: The ``Structure.readings``.
        faults: Those that the estimator has found.
    """
    if not faults:
        is_needed = setup.structure.missed_grips(readings)
        return np.concatenate([measured, readings if is_needed else []])
    names = setup.structure.actuator_names
    table = np.zeros((len(names), _NUMBERS))
    for fault in faults:
        table[names.index(fault.actuator)] = MODES.index(fault.mode) + 1, fault.time, fault.share
    return np.concatenate([measured, readings, table.ravel()])


def requested_measurement(setup: Setup, time: float, vector: Array) -> Measurement:
    """What a planner is told at a time in s, from that vector. Raises InputError."""
    structure = setup.structure
    tracked = setup.stage.sensing.tracked
    names = structure.actuator_names
    sizes = structure.state.size, ESTIMATE.size * len(tracked), structure.readings.size
    ends = np.cumsum([*sizes, _NUMBERS * len(names)])
    if len(vector) not in ends or not np.isfinite([*vector, time]).all():
        raise InputError(f"next_leg: the state must be {ends[0]} finite numbers")
    state, estimate, readings, table = np.split(vector, ends[:-1])
    faults = []
    for name, (mode, found, share) in zip(
        names, table.reshape(-1, _NUMBERS).tolist(), strict=False
    ):
        if mode not in range(len(MODES) + 1) or not 0 <= share <= 1:
            raise InputError(f"next_leg: the fault of {name} has no valid mode or share")
        if mode:
            faults.append(ActuatorFault(name, MODES[int(mode) - 1], found, share))
    estimates = dict(zip(tracked, estimate.reshape(-1, ESTIMATE.size), strict=False))
    missed = structure.missed_grips(readings) if len(readings) else ()
    return measurement(time, state, estimates, missed, tuple(faults))
