"""Where bundled files are: in a checkout, in a wheel's prefix or in a colcon workspace."""

import functools
from pathlib import Path

from freefloat.errors import FreefloatError, InputError, unknown
from freefloat.packages import find_model, find_package, installed_package

MISSING_PACKAGES = "/missing-package"
"""The folder, which does not exist, of the packages that were not found."""
BENCHMARK = "benchmark"
"""The group of the benchmark's scenarios and campaigns, which are named ``benchmark/NAME``."""
_FINDERS = {"package": find_package, "model": find_model}


@functools.cache
def share(package: str = "freefloat_bringup") -> Path:
    """The share folder of one of freefloat's own packages."""
    folder = installed_package(package)
    if folder is None:
        raise FreefloatError(f"{package} is not installed: reinstall, or source the workspace")
    return folder


def bundled(kind: str, group: str = "") -> dict[str, Path]:
    """The bundled files of a kind, such as ``scenario``, by name; or those of one of its groups."""
    folder = share() / f"config/{kind}s" / group
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_file(kind: str, name: str | Path, folder: Path = Path()) -> Path:
    """The file for a path, seen from ``folder``, or for a bundled name."""
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    shared = share() / f"config/{kind}s" / f"{name}.yaml"
    if str(name) in (shared.stem, f"{BENCHMARK}/{shared.stem}") and shared.is_file():
        return shared
    if Path(name).parent == Path(BENCHMARK) and not path.suffix:
        known = [f"{BENCHMARK}/{each}" for each in bundled(kind, BENCHMARK)]
        raise InputError(unknown(kind, str(name), known))
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{path}: no such file")
    raise InputError(unknown(kind, str(name), bundled(kind)))


def locate(location: str, folder: Path) -> Path:
    """The file that a path or a ``file://``, ``package://`` or ``model://`` address means.

    It is seen from ``folder``. Raises InputError if the package cannot be found.
    """
    scheme, _, address = location.partition("://")
    if address and scheme in _FINDERS:
        name, _, inside = address.partition("/")
        return _FINDERS[scheme](name, folder) / inside.lstrip("/")
    return folder / Path(location.removeprefix("file://")).expanduser()


def resolve(location: str, folder: Path) -> Path:
    """The same for a file that may be missing. A lost package gives a path with no file."""
    try:
        return locate(location, folder)
    except InputError:
        return Path(MISSING_PACKAGES, location.partition("://")[2].lstrip("/"))
