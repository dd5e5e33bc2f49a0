"""Prints what pip must add to a system ROS 2: the dependencies, less ROS 2's own packages."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if not requirement.startswith(("ros-", "xacro")):
        print(requirement)
