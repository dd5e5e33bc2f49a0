"""Planning, control and testbed drivers for robots whose base floats.

The names in ``__all__`` are the public Python interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from freefloat.errors import FreefloatError, FreefloatWarning, InputError, PlanningError

if TYPE_CHECKING:
    from freefloat.analysis.run import Run, simulate
    from freefloat.model.robot import Robot

__version__ = "0.1.0"
__all__ = [
    "FreefloatError",
    "FreefloatWarning",
    "InputError",
    "PlanningError",
    "Robot",
    "Run",
    "simulate",
]

_HOMES = {"Robot": "model.robot", "Run": "analysis.run", "simulate": "analysis.run"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy or CasADi."""
    if name not in _HOMES:
        raise AttributeError(f"module 'freefloat' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"freefloat.{_HOMES[name]}"), name)
    return globals()[name]
