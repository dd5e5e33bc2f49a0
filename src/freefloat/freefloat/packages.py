"""Finds a ROS package or a Gazebo model by its name: installed, or near the file that names it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from freefloat.errors import InputError

_CHECKOUT_FOLDERS = {"freefloat_bringup": ".", "freefloat_msgs": "src/freefloat_msgs"}
_IGNORE_MARKERS = {"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"}
_BESIDE, _WITHIN = 2, 6  # How many folders deep to look among neighbours, and in a source tree.
_MAX_FOLDERS = 2000
_MODEL_PATHS = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH", "SDF_PATH")


def installed_package(name: str) -> Path | None:
    """The share folder of a package that is installed with freefloat or sourced, or None."""
    parents = Path(__file__).resolve().parents
    if name in _CHECKOUT_FOLDERS and len(parents) > 3 and (parents[3] / "colcon.meta").is_file():
        return parents[3] / _CHECKOUT_FOLDERS[name]
    prefixes = [*parents[:5], *_listed("AMENT_PREFIX_PATH")]
    return next((p / "share" / name for p in prefixes if (p / "share" / name).is_dir()), None)


def find_package(name: str, near: Path) -> Path:
    """The folder of a package, for a file in the folder ``near``. Raises InputError.

    A folder's package.xml names it; only where there is none does the folder's own name count.
    """
    if not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f"{name!r:.60} is not the name of a package")
    if installed := installed_package(name):
        return installed
    above = [near.resolve(), *near.resolve().parents]
    if own := next((folder for folder in above if package_name(folder) == name), None):
        return own
    for root, depth in _places(above):
        found = _shallowest(name, root, depth)
        if len(found) > 1:
            raise InputError(
                f"the package {name!r} is both {found[0]} and {found[1]}. Source the workspace, or "
                "put a file named COLCON_IGNORE in one of them"
            )
        if found:
            return found[0]
    beside = own_package(near) or above[0]
    for folder in (*above, beside / name, beside.parent / name, beside.parent.parent / name):
        if folder.name == name and folder.is_dir() and package_name(folder) is None:
            return folder
    raise InputError(
        f"the package {name!r} was not found: it is not installed, nor in the workspace of {near}. "
        "Put it beside this file's package, or add its folder to ROS_PACKAGE_PATH"
    )


def find_model(name: str, near: Path) -> Path:
    """The folder of ``model://name``, for a file in the folder ``near``. Raises InputError.

    It is the model that the file is in, one on Gazebo's paths, one nearby, or else a package.
    """
    above = [near.resolve(), *near.resolve().parents]
    for folder in above:
        if (own := _name_in(folder / "model.config")) and name in (own, folder.name):
            return folder
    for root in (root for variable in _MODEL_PATHS for root in _listed(variable)):
        if os.path.isdir(root / name):  # noqa: PTH112 (unlike is_dir, it never raises)
            return root / name
    nearby = (root for folder in above for root in (folder, folder / "models"))
    for root in (*nearby, Path("~/.gazebo/models").expanduser()):
        if _name_in(root / name / "model.config"):
            return root / name
    return find_package(name, near)


def own_package(folder: Path) -> Path | None:
    """The package that a folder is part of, if any."""
    folder = folder.resolve()
    return next((above for above in (folder, *folder.parents) if package_name(above)), None)


def package_name(folder: Path) -> str | None:
    """What the folder's package.xml calls it, or None."""
    return _name_in(folder / "package.xml")


def _name_in(manifest: Path) -> str | None:
    try:
        with manifest.open("rb") as file:
            text = file.read(100_000).replace(b"\0", b"").decode(errors="replace")
    except OSError:
        return None
    match = re.search(r"<name>\s*([^<\s][^<]*?)\s*</name>", re.sub(r"(?s)<!--.*?-->", "", text))
    return match[1] if match else manifest.parent.name


def _places(above: list[Path]) -> Iterator[tuple[Path, int]]:
    """Where to search and how deep, nearest first. ``above`` is a folder and its parents."""
    yield from ((root, _WITHIN) for root in _listed("ROS_PACKAGE_PATH"))
    own = own_package(above[0])
    yield own.parent if own else above[0], _BESIDE
    for folder in above[:-1]:
        if os.path.lexists(folder / ".git"):
            yield folder, _WITHIN
        if os.path.isdir(folder / "src"):  # noqa: PTH112 (unlike is_dir, it never raises)
            yield folder / "src", _WITHIN
        if folder.name == "install" or os.path.lexists(folder / "install/setup.sh"):
            yield folder if folder.name == "install" else folder / "install", 3
    if repository := next((f for f in above if os.path.lexists(f / ".git")), None):
        yield repository.parent, _BESIDE


def _shallowest(name: str, root: Path, depth: int) -> list[Path]:
    """The packages of this name that are fewest folders below ``root``."""
    level = [root]
    for _ in range(depth + 1):
        names = {folder: package_name(folder) for folder in level[:_MAX_FOLDERS]}
        if found := {folder.resolve() for folder, given in names.items() if given == name}:
            return sorted(found)
        plain = (folder for folder, given in names.items() if given is None or folder == root)
        level = [child for folder in plain for child in _subfolders(folder)]
    return []


def _subfolders(folder: Path) -> Iterator[Path]:
    try:
        with os.scandir(folder) as entries:
            children = sorted(Path(e) for e in entries if e.name[0] != "." and e.is_dir())
    except OSError:
        return
    for child in children:
        if not any(os.path.lexists(child / marker) for marker in _IGNORE_MARKERS):
            yield child


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
