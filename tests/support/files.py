"""Test data: other people's files, and small robots and scenarios written on the spot."""

from pathlib import Path

import pytest

from freefloat.inputs.documents import dump_document

ROOT = Path(__file__).parents[2]
SERVICER = ROOT / "urdf/servicer.urdf"


def public_data(name):
    """A file of public test data, which is kept outside the project. Skips where it is absent."""
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"the public test data {name} is not beside this checkout")
    return path


def link(name, mass=1.0, inertia=(0.1, 0.1, 0.1), xyz="0 0 0"):
    ixx, iyy, izz = inertia
    return (
        f'<link name="{name}"><inertial><origin xyz="{xyz}"/><mass value="{mass}"/>'
        f'<inertia ixx="{ixx}" iyy="{iyy}" izz="{izz}" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )


def joint(name, parent, child, kind="continuous", xyz="0 0 0", axis="0 0 1", extra=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="{axis}"/>{extra}</joint>'
    )


def planar_arm(links=2, extra=""):
    """The parts of a 20 kg base with links of 0.5 m about z, ending in ``tip``."""
    parts, parent = [link("base", 20, (1, 1, 1))], "base"
    for index in range(1, links + 1):
        parts.append(link(f"link{index}", 1, (0.01, 0.03, 0.03), "0.25 0 0"))
        parts.append(joint(f"joint{index}", parent, f"link{index}", xyz="0.5 0 0", extra=extra))
        parent = f"link{index}"
    return [*parts, '<link name="tip"/>', joint("mount", parent, "tip", "fixed", "0.5 0 0")]


def write_urdf(path, parts):
    path.write_text("\n".join(['<robot name="test">', *parts, "</robot>"]), encoding="utf-8")
    return path


def write_scenario(path, **sections):
    path.write_text(dump_document(sections), encoding="utf-8")
    return path
