"""Planning, control and testbed drivers for robots whose base floats.

The names in ``__all__`` are the public Python interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from freefloat.errors import FreefloatError, FreefloatWarning, InputError, PlanningError

if TYPE_CHECKING:
    from freefloat import extend, parts
    from freefloat.api.observation import Observation
    from freefloat.api.planning import Plan, plan
    from freefloat.api.run import Run, load
    from freefloat.api.scenario import Scenario
    from freefloat.api.simulation import Simulation, simulate
    from freefloat.estimation.target_filter import TargetEstimate, TargetFilter
    from freefloat.model.robot import Robot
    from freefloat.studies.benchmark.study import benchmark
    from freefloat.studies.campaign.study import campaign

__version__ = "0.2.0"
__all__ = [
    "FreefloatError",
    "FreefloatWarning",
    "InputError",
    "Observation",
    "Plan",
    "PlanningError",
    "Robot",
    "Run",
    "Scenario",
    "Simulation",
    "TargetEstimate",
    "TargetFilter",
    "benchmark",
    "campaign",
    "extend",
    "load",
    "parts",
    "plan",
    "simulate",
]

_HOMES = {
    "Observation": "api.observation",
    "Plan": "api.planning",
    "Robot": "model.robot",
    "Run": "api.run",
    "Scenario": "api.scenario",
    "Simulation": "api.simulation",
    "TargetEstimate": "estimation.target_filter",
    "TargetFilter": "estimation.target_filter",
    "benchmark": "studies.benchmark.study",
    "campaign": "studies.campaign.study",
    "load": "api.run",
    "plan": "api.planning",
    "simulate": "api.simulation",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy or CasADi."""
    if name in ("extend", "parts"):
        return import_module(f"freefloat.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'freefloat' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"freefloat.{_HOMES[name]}"), name)
    return globals()[name]
