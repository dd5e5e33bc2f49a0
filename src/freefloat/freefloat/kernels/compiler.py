"""Compiles C once for each user, keyed by content, compiler and processor."""

import contextlib
import ctypes
import enum
import functools
import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from freefloat.errors import FreefloatWarning

# -O1 with these passes runs straight-line code as fast as -O2 and compiles it in half the time.
_PORTABLE_FLAGS = ("-O1", "-fno-math-errno", "-fPIC", "-pipe", "-w")
_TUNED_FLAGS = (
    *("-march=native", "-ffp-contract=fast", "-fexpensive-optimizations", "-fno-trapping-math"),
    *("-fno-semantic-interposition", "-finline-small-functions"),
)
# CasADi has already folded the constants and shared the common terms of straight-line code.
_NEEDLESS_PASSES = (
    *("tree-dominator-opts", "tree-ccp", "tree-bit-ccp", "tree-fre", "tree-pta", "tree-sink"),
    *("tree-dse", "tree-slsr", "tree-reassoc", "thread-jumps", "dse", "forward-propagate"),
    *("cprop-registers", "ipa-modref"),
)
_SCHEDULING = ("-fschedule-insns", "-fsched-pressure")
# For the loops over vectors that CasADi writes. This halves the time of the thrusters' allocation.
_VECTORISING = (
    "-ftree-loop-vectorize",
    "-fvect-cost-model=dynamic",
    "-ftree-loop-distribute-patterns",
)
_UNITS = "units"  # The folder within the cache.
SOLVER_HEADER = "#include <daqp/api.h>"
"""C that has this is linked with CasADi's own copy of that solver."""

announce: Callable[[str], AbstractContextManager[object]] = contextlib.nullcontext
"""Entered with a kernel's name while it compiles. The command line shows progress with it."""


class Effort(enum.Enum):
    """What the compiler spends its time on, as its flags."""

    NONE = ("-O0",)
    STRAIGHT = tuple(f"-fno-{name}" for name in _NEEDLESS_PASSES)
    USUAL = (*_SCHEDULING, *_VECTORISING)
    LOOPS = ("-O2",)


class Unit(NamedTuple):
    """C that is compiled and cached by itself. Its ``name`` identifies its ``text``."""

    name: str
    text: Callable[[], str]
    effort: Effort


class Sources(NamedTuple):
    """A library's own C, and the units that it is linked with."""

    text: str
    units: tuple[Unit, ...] = ()
    effort: Effort = Effort.USUAL


def load_library(
    name: str, content: bytes, source: Callable[[], Sources], options: Sequence[str] = ()
) -> ctypes.CDLL | None:
    """The library built from ``source()``, which ``content`` identifies; None with no compiler.

    ``options`` are more for the compiler, such as a library to link with.
    """
    compiler = _compiler()
    if compiler is None:
        _warn_once("no C compiler was found (set CC, or install gcc)")
        return None
    stem = f"{name}-{_key(compiler, content)}"
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            if entry := _cached(folder, stem, ".so"):
                return ctypes.CDLL(str(entry))
    problem = ""
    for folder in cache_folders():
        try:
            (folder / _UNITS).mkdir(parents=True, exist_ok=True)
            with announce(name), _turn(folder / stem):
                entry = _cached(folder, stem, ".so")
                return ctypes.CDLL(str(entry or _build(compiler, source, folder / stem, options)))
        except OSError as error:
            problem = str(error)
        except subprocess.CalledProcessError as error:
            problem = error.stderr.strip()[-300:] or f"exit code {error.returncode}"
    _warn_once(f"{compiler} could not build a kernel", problem)
    return None


@functools.cache
def load_source(path: Path) -> ctypes.CDLL | None:
    """The library built from one of the package's own C files."""
    source = path.read_text(encoding="utf-8")
    return load_library(path.stem, source.encode(), lambda: Sources(source))


def _key(compiler: str, content: bytes) -> str:
    return hashlib.sha256(_toolchain(compiler) + content).hexdigest()[:32]


def _cached(folder: Path, stem: str, suffix: str) -> Path | None:
    """Loading a truncated library can crash, so each entry's name holds its checksum."""
    for name in os.listdir(folder) if folder.is_dir() else ():  # noqa: PTH208 (a glob is slower)
        if name.startswith(stem) and name.endswith(suffix):
            entry = folder / name
            with contextlib.suppress(OSError):
                if entry.stem.endswith(_checksum(entry)):
                    return entry
                entry.unlink()
    return None


@contextlib.contextmanager
def _turn(stem: Path) -> Iterator[None]:
    """Waits for whoever is building the same entry. With no locks, both build it, harmlessly."""
    path = Path(f"{stem}.lock")
    with path.open("w") as lock:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.lockf(lock, fcntl.LOCK_EX)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def _build(
    compiler: str, source: Callable[[], Sources], stem: Path, options: Sequence[str]
) -> Path:
    sources = source()
    if SOLVER_HEADER in sources.text:
        casadi = Path(ca.__file__).parent
        options = [*options, f"-I{casadi}/include", f"-L{casadi}", "-ldaqp", f"-Wl,-rpath,{casadi}"]

    def compiled(unit: Unit) -> str:
        own = stem.parent / _UNITS / _key(compiler, unit.name.encode())
        with _turn(own):
            entry = _cached(own.parent, own.name, ".o")
            return str(entry or _compile(compiler, unit.text(), unit.effort, ["-c"], own))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compiled, sources.units))
    options = ["-shared", *objects, *options, "-lm"]
    return _compile(compiler, sources.text, sources.effort, options, stem)


def _compile(compiler: str, text: str, effort: Effort, options: list[str], stem: Path) -> Path:
    """The cache's entry appears whole or not at all."""
    suffix = ".o" if "-c" in options else ".so"
    with tempfile.TemporaryDirectory(dir=stem.parent, prefix="build-") as scratch:
        code = Path(scratch, "kernel.c")
        output = code.with_suffix(suffix)
        code.write_text(text, encoding="utf-8")
        command = [compiler, *_PORTABLE_FLAGS, str(code), "-o", str(output), *options]
        for flags in dict.fromkeys([_TUNED_FLAGS + effort.value, _TUNED_FLAGS]):
            if subprocess.run([*command, *flags], capture_output=True).returncode == 0:
                break  # A compiler may not know them.
        else:
            subprocess.run(command, capture_output=True, text=True, check=True)
        return output.replace(f"{stem}-{_checksum(output)}{suffix}")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def cache_folders() -> list[Path]:
    """The user's cache, then a private temporary folder for when that cannot be written."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folders = [Path(os.environ.get("FREEFLOAT_CACHE") or Path(home_cache, "freefloat"))]
    with contextlib.suppress(OSError, AttributeError):
        spare = Path(tempfile.gettempdir(), f"freefloat-kernels-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            folders.append(spare)
    return folders


@functools.cache
def _compiler() -> str | None:
    names = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang"]
    return next(filter(None, map(shutil.which, names)), None)


@functools.cache
def _toolchain(compiler: str) -> bytes:
    binary = Path(compiler).resolve()
    status = binary.stat()
    processor = [platform.machine()]
    with contextlib.suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        processor += [x for x in first if x.startswith(("model name", "flags", "Features"))]
    flags = (*_PORTABLE_FLAGS, *_TUNED_FLAGS, *(effort.value for effort in Effort))
    return repr((str(binary), status.st_size, status.st_mtime, processor, flags)).encode()


_warned: set[str] = set()


def _warn_once(cause: str, detail: str = "") -> None:
    if cause not in _warned:
        _warned.add(cause)
        message = f"{cause}, so CasADi's interpreter runs instead: the same results, but slower"
        warnings.warn(f"{message}. {detail}".strip(), FreefloatWarning, stacklevel=2)
