"""Where bundled files are: in a checkout, in a wheel's prefix or in a colcon workspace."""

import functools
import os
from pathlib import Path

from freefloat.errors import FreefloatError, InputError, unknown

_CHECKOUT_FOLDERS = {"freefloat_bringup": ".", "freefloat_msgs": "src/freefloat_msgs"}


def find_package(name: str) -> Path | None:
    """The share folder of a ROS package, or None."""
    parents = Path(__file__).resolve().parents
    if name in _CHECKOUT_FOLDERS and len(parents) > 3 and (parents[3] / "colcon.meta").is_file():
        return parents[3] / _CHECKOUT_FOLDERS[name]
    sourced = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    prefixes = [*parents[:5], *(Path(prefix) for prefix in sourced if prefix)]
    return next((p / "share" / name for p in prefixes if (p / "share" / name).is_dir()), None)


@functools.cache
def share(package: str = "freefloat_bringup") -> Path:
    """The share folder of one of freefloat's own packages."""
    folder = find_package(package)
    if folder is None:
        raise FreefloatError(f"{package} is not installed: reinstall, or source the workspace")
    return folder


def bundled(kind: str) -> dict[str, Path]:
    """The bundled files of a kind, such as ``scenario``, by name."""
    return {path.stem: path for path in sorted((share() / f"config/{kind}s").glob("*.yaml"))}


def find_file(kind: str, name: str | Path, folder: Path = Path()) -> Path:
    """The file for a path, seen from ``folder``, or for a bundled name."""
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    if str(name) in (named := bundled(kind)):
        return named[str(name)]
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{path}: no such file")
    raise InputError(unknown(kind, str(name), named))


def resolve(location: str, folder: Path) -> Path:
    """The file that a path, ``file://`` or ``package://`` address means, seen from ``folder``."""
    if location.startswith("package://"):
        package, _, inside = location.removeprefix("package://").partition("/")
        root = find_package(package)
        if root is not None:
            return root / inside
        # A package that is not installed is usually one of the folders above the file.
        candidates = (above / inside for above in (folder, *folder.parents))
        return next((path for path in candidates if path.is_file()), folder / package / inside)
    return folder / Path(location.removeprefix("file://")).expanduser()
