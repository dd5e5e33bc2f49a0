"""Installs freefloat with no ROS 2 and no coal, into the environment of the Python that runs it.

Name any extras after it, as in `python packaging/install_small.py campaign mujoco`.

An extra can only add dependencies. So this installs a copy whose pyproject.toml lacks those two.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("config", "launch", "packaging", "src", "urdf")
FILES = ("LICENSE", "README.md")
LEFT_OUT = re.compile(r'^ +"(ros-|coal\b).*\n', re.MULTILINE)


def write_small_copy(folder: Path) -> None:
    """What pip needs to build the small wheel."""
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in FILES:
        shutil.copy(ROOT / name, folder)
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    (folder / "pyproject.toml").write_text(LEFT_OUT.sub("", project), "utf-8")


def main(extras: list[str]) -> int:
    if not all(extra.isalpha() for extra in extras):
        print(__doc__, file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        write_small_copy(Path(folder))
        wanted = f"{folder}[{','.join(extras)}]" if extras else folder
        return subprocess.run([sys.executable, "-m", "pip", "install", wanted]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
