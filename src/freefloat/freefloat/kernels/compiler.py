"""Compiles C once for each user, keyed by content, compiler and processor."""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import casadi as ca

from freefloat.errors import FreefloatWarning

# -O1 with these passes runs straight-line code as fast as -O2 and compiles it in half the time.
_PORTABLE_FLAGS = ("-O1", "-fno-math-errno", "-fPIC", "-shared", "-w")
_TUNED_FLAGS = (
    *("-march=native", "-ffp-contract=fast", "-fexpensive-optimizations", "-fno-trapping-math"),
    *("-fno-semantic-interposition", "-finline-small-functions"),
)
# Ordering the instructions gains a tenth, but takes time as the square of a function's length.
_SHORT_FLAGS = ("-fschedule-insns", "-fsched-pressure")
_SHORT_LINES = 7000
UNOPTIMISED = '__attribute__((optimize("O0"))) '
"""Marks a function in C that runs too seldom to repay the compiler's time."""
_UNOPTIMISED_FUNCTION = re.compile(rf"^{re.escape(UNOPTIMISED)}.*?^\}}$", re.MULTILINE | re.DOTALL)
SOLVER_HEADER = "#include <daqp/api.h>"
"""C that has this is linked with CasADi's own copy of that solver."""

announce: Callable[[str], AbstractContextManager[object]] = contextlib.nullcontext
"""Entered with a kernel's name while it compiles. The command line shows progress with it."""


def load_library(
    name: str, content: bytes, source: Callable[[], str], options: Sequence[str] = ()
) -> ctypes.CDLL | None:
    """The library built from ``source()``, which ``content`` identifies; None with no compiler.

    ``options`` are more for the compiler, such as a library to link with.
    """
    compiler = _compiler()
    if compiler is None:
        _warn_once("no C compiler was found (set CC, or install gcc)")
        return None
    key = hashlib.sha256(_toolchain(compiler) + content).hexdigest()[:32]
    for folder in cache_folders():
        for entry in folder.glob(f"{name}-{key}-*.so"):
            with contextlib.suppress(OSError):
                # Loading a truncated library can crash, so its name holds its checksum.
                if entry.stem.endswith(_checksum(entry)):
                    return ctypes.CDLL(str(entry))
                entry.unlink()
    problem = ""
    for folder in cache_folders():
        try:
            with announce(name):
                return _build(compiler, source, folder, f"{name}-{key}", options)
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
    return load_library(path.stem, source.encode(), lambda: source)


def is_short(source: str) -> bool:
    """Whether the compiler can afford to treat each of its functions as one block."""
    return _UNOPTIMISED_FUNCTION.sub("", source).count("\n") < _SHORT_LINES


def _build(
    compiler: str, source: Callable[[], str], folder: Path, stem: str, options: Sequence[str]
) -> ctypes.CDLL:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix="build-") as scratch:
        code = Path(scratch, "kernel.c")
        library = Path(scratch, "kernel.so")
        code.write_text(text := source(), encoding="utf-8")
        if SOLVER_HEADER in text:
            casadi = Path(ca.__file__).parent
            options = [
                *options,
                f"-I{casadi}/include",
                f"-L{casadi}",
                "-ldaqp",
                f"-Wl,-rpath,{casadi}",
            ]
        command = [compiler, *_PORTABLE_FLAGS, str(code), "-o", str(library), *options, "-lm"]
        tunings = [_TUNED_FLAGS + _SHORT_FLAGS, _TUNED_FLAGS] if is_short(text) else [_TUNED_FLAGS]
        for flags in tunings:  # A compiler may not know them.
            if subprocess.run([*command, *flags], capture_output=True).returncode == 0:
                break
        else:
            subprocess.run(command, capture_output=True, text=True, check=True)
        entry = library.replace(folder / f"{stem}-{_checksum(library)}.so")
    return ctypes.CDLL(str(entry))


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
    flags = (*_PORTABLE_FLAGS, *_TUNED_FLAGS, *_SHORT_FLAGS)
    return repr((str(binary), status.st_size, status.st_mtime, processor, flags)).encode()


_warned: set[str] = set()


def _warn_once(cause: str, detail: str = "") -> None:
    if cause not in _warned:
        _warned.add(cause)
        message = f"{cause}, so CasADi's interpreter runs instead: the same results, but slower"
        warnings.warn(f"{message}. {detail}".strip(), FreefloatWarning, stacklevel=2)
