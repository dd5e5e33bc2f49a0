"""A URDF's <link>: its inertia, and its shapes with their colours.

A shape or a colour that cannot be read is left out with a warning, since urdfdom loads such a
robot. An inertia that cannot be read is an error, since every result would be wrong.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import unknown
from freefloat.model.description import Link, Shape
from freefloat.model.urdf_elements import ElementError, ElementReader
from freefloat.model.xml import Element
from freefloat.resources import resolve

MOMENTS = {
    "ixx": (0, 0),
    "ixy": (0, 1),
    "ixz": (0, 2),
    "iyy": (1, 1),
    "iyz": (1, 2),
    "izz": (2, 2),
}
_GEOMETRIES = ("box", "cylinder", "sphere", "capsule", "mesh")

Colors = Mapping[str, tuple[float, ...]]


def read_colors(reader: ElementReader, root: Element) -> Colors:
    """The RGBA of each material that has a name, whether it stands at the top or in a visual."""
    colors: dict[str, tuple[float, ...]] = {}
    for material in root.findall("material"):
        reader.subject = f"material {material.get('name')!r}: "
        if color := _color(reader, material):
            colors.setdefault(material.get("name"), color)
    quiet = ElementReader(reader.source)  # Its link will warn.
    for material in root.findall("link/visual/material"):
        if material.get("name") and (color := _color(quiet, material)):
            colors.setdefault(material.get("name"), color)
    return colors


def read_link(reader: ElementReader, element: Element, colors: Colors) -> Link:
    """The link, with a warning for each of its meshes that is missing."""
    reader.subject = f"link {element.get('name')!r}: "
    link = Link(
        element.get("name"),
        visuals=tuple(_shapes(reader, element, "visual", colors)),
        collisions=tuple(_shapes(reader, element, "collision", colors)),
    )
    meshes = {shape.mesh for shape in (*link.visuals, *link.collisions) if shape.mesh}
    for mesh in sorted(meshes):
        if not resolve(mesh, Path(reader.source).parent).is_file():
            reader.warn(f"the mesh {mesh} was not found; the dynamics do not need it")
    inertial = reader.child(element, "inertial")
    if inertial is None:
        return link
    mass = reader.number(reader.child(inertial, "mass", True), "value", signed=False)
    inertia = _inertia(reader, reader.child(inertial, "inertia", True), mass)
    pose = reader.origin(inertial)
    rotated = pose[:3, :3] @ inertia @ pose[:3, :3].T
    return replace(link, mass=mass, center=pose[:3, 3], inertia=rotated)


def _inertia(reader: ElementReader, element: Element, mass: float) -> Array:
    reader.check_names(element, tuple(MOMENTS))
    inertia = np.zeros((3, 3))
    for name, (row, column) in MOMENTS.items():
        value = reader.number(element, name, None if row == column else 0)
        inertia[row, column] = inertia[column, row] = value
    least, middle, most = moments = np.linalg.eigvalsh(inertia)
    listed = ", ".join(f"{moment:.4g}" for moment in moments)
    if least < -1e-9 * abs(most):
        raise reader.error(element, f"the inertia has a negative principal moment ({listed})")
    if mass == 0 and most > 0:
        reader.warn("has inertia but no mass")
    elif middle == 0 < most:
        reader.warn("has inertia about one axis only, which suits motion in a plane alone")
    elif least + middle < most * (1 - 1e-6):
        reader.warn(f"no real body has principal moments {listed} (triangle inequality)")
    return inertia


def _shapes(reader: ElementReader, link: Element, tag: str, colors: Colors) -> Iterator[Shape]:
    for element in link.findall(tag):
        try:
            shape = _shape(reader, element)
        except ElementError as error:
            loss = "is not drawn" if tag == "visual" else "is unchecked for collisions"
            reader.warn(f"a <{tag}> {loss}: {error.problem}")
            continue
        if (material := element.find("material")) is not None:
            color = _color(reader, material) or colors.get(material.get("name"))
            shape = replace(shape, color=color)
        yield shape


def _shape(reader: ElementReader, element: Element) -> Shape:
    geometries = reader.child(element, "geometry", True).findall("*")
    if not geometries:
        raise reader.error(element, "its <geometry> is empty")
    geometry = geometries[0]
    kind = geometry.tag
    if kind not in _GEOMETRIES:
        raise reader.error(geometry, unknown("geometry", kind, _GEOMETRIES))
    if len(geometries) > 1:
        reader.warn(f"a <geometry> has more than one shape: only its first, a {kind}, counts")
    if kind == "mesh":
        if not geometry.get("filename"):
            raise reader.error(geometry, "<mesh> needs the attribute filename")
        scale = reader.numbers(geometry, "scale", 3, (1, 1, 1)).tolist()
        return Shape(kind, tuple(scale), reader.origin(element), geometry.get("filename"))
    if kind == "box":
        size = reader.numbers(geometry, "size", 3).tolist()
    else:
        names = ("radius",) if kind == "sphere" else ("radius", "length")
        size = [reader.number(geometry, name) for name in names]
    if min(size) < 0:
        raise reader.error(geometry, f"the <{kind}> has a negative size")
    if kind == "capsule":
        reader.note_newer_feature("<capsule>")
    return Shape(kind, tuple(size), reader.origin(element))


def _color(reader: ElementReader, material: Element) -> tuple[float, ...] | None:
    color = material.find("color")
    if color is None:
        return None
    try:
        if len(color.get("rgba", "").split()) != 3:
            return tuple(reader.numbers(color, "rgba", 4).tolist())
        rgb = reader.numbers(color, "rgba", 3).tolist()
    except ElementError as error:
        reader.warn(f"a colour is ignored: {error.problem}")
        return None
    reader.warn("a colour has three numbers, so it is taken to be opaque")
    return (*rgb, 1.0)
