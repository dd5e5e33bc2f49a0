"""What a user's function or object is known by, so that two controllers' runs are never mixed.

A pickle will not do. It names a module's function without its code, so an edit would pass, and it
holds line numbers and ids that change between processes, so nothing would resume.
"""

import dis
import functools
import hashlib
import importlib.util
import logging
import random
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))
_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}


class Identity:
    """A digest of some objects: the user's code that they reach, and all their data.

    Installed libraries count by name and version. freefloat's objects count by their class alone,
    since the scenario and the user's code decide them.

    Attributes:
        modules: The user's own that were reached, by name.
    """

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def add(self, root: object, is_made: bool = False) -> None:
        """``is_made`` says that it is new each time, so that its random generators do not count."""
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                text = value if isinstance(value, bytes) else ascii(value).encode()
                self._hash.update(f"{type(value).__name__} {len(text)} ".encode() + text)
            elif isinstance(value, tuple):  # Equal ones are shared or not, as Python sees fit.
                waiting += [*value, len(value), "tuple" if type(value) is tuple else type(value)]
            elif id(value) in self._seen:
                waiting.append(f"again {self._seen[id(value)][0]}")
            elif not (is_made and isinstance(value, np.random.Generator | random.Random)):
                self._seen[id(value)] = (
                    len(self._seen),
                    value,
                )  # Held, lest its id be reused.
                waiting.append(tuple(self._contents(value)))

    def _contents(self, value: Any) -> Iterator[object]:
        if isinstance(value, ModuleType):
            yield from self._of_module(value)
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, type):
            yield from (_library(value.__module__), value.__qualname__)
            if self._is_own(value.__module__):
                members = vars(value).items()
                yield from (value.__bases__, *(x for x in members if x[0] not in _BOOKKEEPING))
        elif type(value) is list:
            yield from ("list", *value)
        elif type(value) is dict:
            yield from ("dict", *value.items())
        elif isinstance(value, set | frozenset):  # Their order changes between processes.
            yield from ("set", *sorted(value, key=repr))
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        else:
            yield type(value)
            yield from _state(value)

    def _of_module(self, module: ModuleType) -> Iterator[object]:
        yield _library(module.__name__)
        if self._is_own(module.__name__):
            yield from (item for item in vars(module).items() if not item[0].startswith("__"))

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        module = function.__globals__.get("__name__", "__main__")
        yield from (_library(module), function.__defaults__, function.__kwdefaults__)
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # It has not been assigned yet.
                yield None
        if not self._is_own(module):
            yield function.__qualname__
            return
        yield from (function.__code__, vars(function))
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                yield from _own_sources(step.argval.partition(".")[0])

    def _is_own(self, name: str) -> bool:
        """Whether a module is a script, a notebook, or any file that is not an installed one."""
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        if not _is_own_file(name, getattr(module, "__file__", None)):
            return False
        self.modules[name] = module
        return True


def _state(value: Any) -> Iterator[object]:
    """An object's data, as far as it will tell."""
    package = type(value).__module__.partition(".")[0]
    if package == "freefloat" or isinstance(value, logging.Logger):
        return
    try:
        if package == "torch" and hasattr(value, "detach"):  # Its pickle has an address in it.
            value = value.detach().cpu().numpy()
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (value.dtype.str, value.shape, value.tobytes())
        elif "__wrapped__" in dir(value):  # A decorated function.
            yield value.__wrapped__
        elif isinstance(reduced := value.__reduce_ex__(4), str):
            yield reduced
        else:
            yield from (tuple(x) if isinstance(x, Iterator) else x for x in reduced)
    except Exception:  # It is the user's object, so it can raise anything.
        yield getattr(value, "__dict__", None)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _own_sources(name: str) -> Iterator[bytes]:
    """Of a module or a package of the user's that a function imports when it is called."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return
    if spec and spec.has_location and spec.origin and _is_own_file(name, spec.origin):
        path = Path(spec.origin)
        files = sorted(path.parent.rglob("*.py")) if spec.submodule_search_locations else [path]
        yield from (file.read_bytes() for file in files)


def _is_own_file(module: str, file: str | None) -> bool:
    if module.partition(".")[0] == "freefloat" or not (file and file.endswith(".py")):
        return False
    return not any(map(Path(file).resolve().is_relative_to, _installed_folders()))


@functools.cache
def _installed_folders() -> list[Path]:
    named = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    named += [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    return [Path(folder).resolve() for folder in named]


def _library(module: str) -> tuple[str, str]:
    package = sys.modules.get(module.partition(".")[0])
    return module, str(getattr(package, "__version__", ""))
