"""For colcon. pip builds the whole repository from the pyproject.toml at its root."""

from setuptools import find_packages, setup

setup(
    name="freefloat",
    version="0.2.0",
    packages=find_packages(),
    package_data={"": ["py.typed", "*.c", "*.css", "*.html", "*.js", "*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/freefloat"]),
        ("share/freefloat", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["freefloat = freefloat.cli.main:main"]},
)
