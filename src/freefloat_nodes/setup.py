"""For colcon. pip builds the whole repository from the pyproject.toml at its root."""

from pathlib import Path

from setuptools import find_packages, setup

modules = sorted((Path(__file__).parent / "freefloat_nodes").glob("[a-z]*.py"))
setup(
    name="freefloat_nodes",
    version="0.2.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/freefloat_nodes"]),
        ("share/freefloat_nodes", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [f"{path.stem} = freefloat_nodes.{path.stem}:main" for path in modules]
    },
)
