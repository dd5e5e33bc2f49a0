"""The backends that a run in this process can be played on, by name.

The command line reads the names as it starts, so a backend is imported only when it is opened.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from freefloat.errors import InputError, unknown
from freefloat.extras import require

if TYPE_CHECKING:
    from freefloat.estimation.estimator import EstimatorStage
    from freefloat.referee.rules import Backend as BackendName
    from freefloat.scenario.setup import Setup
    from freefloat.simulation.backend import Backend

Opener = Callable[["Setup", "EstimatorStage | None"], "Backend"]
"""Gives a scenario's backend at time zero, with an estimator or else with the built-in one.

It raises InputError for a scenario that the backend cannot play.
"""


def _mujoco(setup: "Setup", estimator: "EstimatorStage | None") -> "Backend":
    require("mujoco", "mujoco")
    from freefloat.backends.mujoco.plant import open_mujoco

    return open_mujoco(setup, estimator)


def _emulated(setup: "Setup", estimator: "EstimatorStage | None") -> "Backend":
    from freefloat.backends.emulated import EmulatedBackend

    return EmulatedBackend(setup, estimator)


BACKENDS: dict[str, Opener] = {
    "sim": lambda setup, estimator: setup.simulator(estimator=estimator),
    "mujoco": _mujoco,
    "emulated": _emulated,
}
_ON_THE_GRAPH = ("hardware",)


def checked_backend(name: object) -> "BackendName":
    """The name, if it is one of ``BACKENDS``. Raises InputError."""
    if isinstance(name, str) and name in BACKENDS:
        return cast("BackendName", name)
    if name in _ON_THE_GRAPH:
        raise InputError(
            f"backend: {name} runs only on ROS 2, with 'freefloat run --backend {name}', or from "
            "Python with arm=True"
        )
    raise InputError(f"backend: {unknown('backend', str(name), BACKENDS)}")


def backend_named(name: object) -> Opener:
    """Raises InputError if there is none."""
    return BACKENDS[checked_backend(name)]
