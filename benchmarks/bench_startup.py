"""Whole processes: help, the first compile, a cached run, and refusals at the limits."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.files import planar_arm

from benchmarks.figures import Figure
from benchmarks.processes import cost_of

_XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
_DOUBLING = "".join(
    f'<xacro:macro name="m{i + 1}"><xacro:m{i}/><xacro:m{i}/></xacro:macro>' for i in range(40)
)
_OVERSIZED = {
    "large.urdf": " " * 50_000_000,
    "joints.urdf": f'<robot name="r">{"".join(planar_arm(1900))}</robot>',
    "entities.urdf": '<!DOCTYPE robot [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><robot name="&b;"/>',
    "macros.xacro": _XACRO.format(
        f'<xacro:macro name="m0"><link/></xacro:macro>{_DOUBLING}<xacro:m40/>'
    ),
    "memory.xacro": _XACRO.format("<link name=\"${'a' * 10**10}\"/>"),
    "aliases.yaml": "a0: &a0 [x]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
    "values.yaml": "a: [" + "1," * 900_000 + "]",
    "steps.yaml": "extends: workspace_pose\nduration: 1e12",
}


def measure() -> Iterator[Figure]:
    yield Figure(
        "freefloat --help, s", min(cost_of("--help").seconds for _ in range(5)), "", at_most=0.3
    )
    with tempfile.TemporaryDirectory() as scratch:
        run = ("simulate", "workspace_pose", "--overwrite", "--out", Path(scratch, "run"))
        first = cost_of(*run, FREEFLOAT_CACHE=str(Path(scratch, "cache")))
        cached = min(cost_of(*run, FREEFLOAT_CACHE=str(Path(scratch, "cache"))) for _ in range(3))
        yield Figure(
            "first simulate workspace_pose, with compiling, s", first.seconds, "", at_most=10
        )
        yield Figure("cached simulate workspace_pose, s", cached.seconds, "", at_most=3)
        yield Figure("cached simulate workspace_pose, MB", cached.megabytes, "", at_most=400)

        costs = {}
        for name, text in _OVERSIZED.items():
            Path(scratch, name).write_text(text)
            costs[name] = cost_of(
                "simulate" if name.endswith(".yaml") else "inspect", Path(scratch, name), code=2
            )
        slowest, largest = (max(costs, key=lambda name: costs[name][part]) for part in (0, 1))
        yield Figure("slowest refusal past a limit, s", costs[slowest].seconds, slowest, at_most=2)
        yield Figure(
            "largest refusal past a limit, MB", costs[largest].megabytes, largest, at_most=500
        )
