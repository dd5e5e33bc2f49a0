"""What the sensors gave, by name: at one step, and over a run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.estimation.samples import GYRO
from freefloat.model.constraints import ROBOT
from freefloat.scenario.stage import Stage


class SensorReading(NamedTuple):
    """One measurement.

    Attributes:
        time: When it was taken, in s. It may have arrived later.
        value: In SI units. ``joints`` has the positions and then any rates; ``base`` and a body its
            q and then its v; ``wrist/<link>`` a wrench; ``gyro`` the base's angular velocity in its
            own axes; ``star_tracker`` its quaternion; and a camera the position and quaternion of
            what it sees, in its own frame.
    """

    time: float
    value: Array


@dataclass(frozen=True, eq=False)
class Readings:
    """One sensor's, over a run. It is also a sequence of each ``SensorReading``.

    Attributes:
        time: When each was taken, in s.
        arrival: When each reached the estimator, in s.
        value: A row for each.
    """

    time: Array
    arrival: Array
    value: Array

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: int) -> SensorReading:
        return SensorReading(float(self.time[index]), self.value[index])

    def __iter__(self) -> Iterator[SensorReading]:
        return map(SensorReading, self.time.tolist(), self.value)


class UnknownSensorError(InputError, KeyError):
    """A KeyError too, so that the readings behave as a dict does."""

    __str__ = InputError.__str__


class BySensor(dict[str, Any]):
    """A dict whose error lists the sensors that there are."""

    def __missing__(self, name: str) -> None:
        raise UnknownSensorError(f"readings: {unknown('sensor', str(name), self)}")


def direct_values(stage: Stage, states: Array, readings: Array) -> Mapping[str, Array]:
    """Those of the sensors that report at every step.

    Args:
        stage: The scenario's.
        states: As the sensors gave them: one, or a row for each step.
        readings: The ``Structure.readings`` to match.
    """
    structure = stage.model.structure
    base = structure.robot.base
    bodies = structure.split(states)
    q, v = bodies.pop(ROBOT)
    parts = {
        "joints": (q[..., base.nq :], v[..., base.nv :]),
        "base": (q[..., : base.nq], v[..., : base.nv]),
    }
    parts |= {name: pair for name, pair in bodies.items() if name not in stage.sensing.tracked}
    values = {name: np.concatenate(pair, axis=-1) for name, pair in parts.items()}
    if stage.sensing.observes_rates:
        values["joints"] = q[..., base.nq :].copy()
    if stage.sensors.gyro:
        values[GYRO] = base.twist_of(v)[..., 3:]
    for index, wrist in enumerate(structure.wrists):
        values[f"wrist/{wrist.link}"] = readings[..., 6 * index : 6 * index + 6].copy()
    return {name: value for name, value in values.items() if value.shape[-1]}
