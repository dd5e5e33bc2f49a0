"""The tests' own robots and problems, for the benchmarks that time them."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType


def from_tests(name: str) -> ModuleType:
    """A module of ``tests/support``."""
    tests = str(Path(__file__).parents[1] / "tests")
    if tests not in sys.path:
        sys.path.append(tests)
    return import_module(f"support.{name}")
