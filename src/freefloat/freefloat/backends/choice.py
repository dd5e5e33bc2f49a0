"""The backends that a run in this process can be played on, by name."""

from collections.abc import Callable

from freefloat.errors import InputError, unknown
from freefloat.estimation.estimator import EstimatorStage
from freefloat.scenario.setup import Setup
from freefloat.simulation.backend import Backend

Opener = Callable[[Setup, EstimatorStage | None], Backend]
"""Gives a scenario's backend at time zero, with an estimator or else with the built-in one."""

_BACKENDS: dict[str, Opener] = {
    "sim": lambda setup, estimator: setup.simulator(estimator=estimator)
}
_ON_THE_GRAPH = ("emulated", "hardware")


def backend_named(name: object) -> Opener:
    """Raises InputError if there is none."""
    if name in _ON_THE_GRAPH:
        raise InputError(
            f"backend: {name} runs only on ROS 2, with 'freefloat run --backend {name}'"
        )
    if not isinstance(name, str) or name not in _BACKENDS:
        raise InputError(f"backend: {unknown('backend', str(name), _BACKENDS)}")
    return _BACKENDS[name]
