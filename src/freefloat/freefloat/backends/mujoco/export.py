"""A scenario as an MJCF file, for MuJoCo's own tools."""

from pathlib import Path

from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.errors import InputError
from freefloat.outputs import write_file
from freefloat.scenario.setup import Setup


def export_mjcf(setup: Setup, path: Path, overwrite: bool) -> list[str]:
    """Write the scenario's plant. Returns, in words, where the file differs from it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or --overwrite")
    mjcf = Mjcf(setup)
    mjcf.add_visuals()
    write_file(path, str(mjcf))
    return mjcf.omissions
