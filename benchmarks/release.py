"""An earlier release, as a peer."""

import compileall
import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

RELEASE = "5746a99"
ROOT = Path(__file__).parents[1]
_PACKAGES = ("src/freefloat", "src/freefloat_nodes")
# An editable install has a finder of its own, which comes before PYTHONPATH.
_WITHOUT_EDITABLE = """import sys
sys.meta_path[:] = [x for x in sys.meta_path if "ScikitBuild" not in type(x).__name__]
"""


@contextlib.contextmanager
def release_checkout(commit: str = RELEASE) -> Iterator[Path]:
    """A temporary copy of a commit's files, from git's history."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name)
        Path(name, _PACKAGES[0], "sitecustomize.py").write_text(_WITHOUT_EDITABLE)
        yield Path(name)


def python_path(checkout: Path) -> str:
    """The PYTHONPATH that runs a checkout. Its bytecode is made now, so that no run pays for it."""
    for package in _PACKAGES:
        compileall.compile_dir(checkout / package, quiet=1)
    path = os.pathsep.join(str(checkout / package) for package in _PACKAGES)
    command = [sys.executable, "-c", "import freefloat; print(freefloat.__file__)"]
    found = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}, text=True)
    if not found.startswith(str(checkout)):
        raise RuntimeError(f"{checkout} was to run, but Python imports {found}")
    return path
