"""Reads a URDF into a Description, naming the line of whatever is wrong.

It reads the XML itself because the URDF libraries lose line numbers and extension tags, and
refuse files that are in common use, such as revolute joints with no ``<limit>``.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from lxml import etree

from freefloat.errors import InputError, unknown
from freefloat.model.description import Description
from freefloat.model.roles import with_role
from freefloat.model.urdf_elements import ElementReader
from freefloat.model.urdf_joints import order_joints, read_joints
from freefloat.model.urdf_links import MOMENTS, read_colors, read_link
from freefloat.model.world import base_joint, without_world
from freefloat.model.xml import Element, parse_xml, read_xml
from freefloat.packages import own_package
from freefloat.resources import MISSING_PACKAGES, resolve

MAX_LINKS = 2000


def read_urdf(path: Path, xacro: Mapping[str, object] | None = None) -> Description:
    """Read a URDF file, or a xacro file with these arguments."""
    root, warnings = read_xml(path, xacro)
    if path.suffix == ".xacro" and root.tag == "robot" and root.find("link") is None:
        raise InputError(
            f"{path}: the robot has no <link>. If this file only defines macros, give the one that "
            "includes it and calls them"
        )
    find = functools.cache(lambda address: _find_mesh(address, path.absolute().parent, warnings))
    for mesh in root.iter("mesh"):  # Pinned down, so that a copy in a run folder finds them.
        if file := find(mesh.get("filename", "")):
            mesh.set("filename", f"file://{file.resolve()}")
    return _describe(root, str(path), list(dict.fromkeys(warnings)))


def parse_urdf(text: str, source: str = "URDF") -> Description:
    """Read the text of a plain URDF."""
    return _describe(parse_xml(text, source), source, [])


def urdf_text(description: Description, with_thrusts: bool = False) -> str:
    """The description's URDF, with the inertials and joint losses that it has now.

    Its thrusters' forces are rewritten only ``with_thrusts``: a scenario keeps its own ``roles``.
    """
    root = parse_xml(description.xml, description.source)
    written = ElementReader(description.source)
    for element in root.findall("link"):
        old = read_link(written, element, {})
        new = description.links[old.name]
        tag = element.find("freefloat") if with_thrusts else None
        if tag is not None and new.thruster and new.thruster.force != written.number(tag, "force"):
            tag.set("force", repr(float(new.thruster.force)))
        parts = ("mass", "center", "inertia")
        if all(np.array_equal(getattr(old, part), getattr(new, part)) for part in parts):
            continue
        for inertial in element.findall("inertial"):
            element.remove(inertial)
        inertial = etree.Element("inertial")
        etree.SubElement(inertial, "origin", xyz=" ".join(map(repr, new.center.tolist())))
        etree.SubElement(inertial, "mass", value=repr(float(new.mass)))
        moments = {name: repr(float(new.inertia[at])) for name, at in MOMENTS.items()}
        etree.SubElement(inertial, "inertia", moments)
        element.insert(0, inertial)
    joints = {joint.name: joint for joint in description.joints}
    for element in root.findall("joint"):
        if joints[element.get("name")].kind == "fixed":
            continue
        for name in ("damping", "friction"):
            dynamics = element.find("dynamics")
            value = getattr(joints[element.get("name")], name)
            if value != written.number(dynamics, name, 0):
                dynamics = etree.SubElement(element, "dynamics") if dynamics is None else dynamics
                dynamics.set(name, repr(float(value)))
    etree.indent(root)
    return f'<?xml version="1.0"?>\n{etree.tostring(root, encoding="unicode")}\n'


def _find_mesh(address: str, folder: Path, warnings: list[str]) -> Path | None:
    """A download with no package.xml, under another name, is taken for the package: aloud."""
    if (file := resolve(address, folder)).is_file():
        return file
    if file.is_relative_to(MISSING_PACKAGES) and own_package(folder) is None:
        package, *inside = file.relative_to(MISSING_PACKAGES).parts
        for above in (folder, *folder.parents):
            if (file := above.joinpath(*inside)).is_file():
                warnings.append(f"the package {package!r} was not found, so {above} stands in")
                return file
    return None


def _describe(root: Element, source: str, warnings: list[str]) -> Description:
    """The robot, from its base on if a joint to the world says what kind that is."""
    reader = ElementReader(source, root.get("version"))
    reader.warnings += warnings
    joint = base_joint(root)
    if joint is None:
        return _description(reader, root)
    kind = joint.get("type")
    reader.subject = f"joint {joint.get('name')!r}: "
    origin = reader.origin(joint)
    as_written = None
    if kind == "planar":
        as_written = _description(ElementReader(source, root.get("version")), root)
    normal = origin[:3, :3] @ reader.numbers(joint.find("axis"), "xyz", 3, (0, 0, 1))
    if as_written and np.abs(normal[:2]).max() > 1e-4 * abs(normal[2]):
        reader.warn("a planar base turns about z, so this is three driven joints on a fixed base")
        return replace(as_written, base="fixed", warnings=(*reader.warnings, *as_written.warnings))
    if not np.allclose(origin, np.eye(4)):
        reader.warn("its <origin> is not used: a scenario's `initial` places the base")
    return replace(_description(reader, without_world(root)), base=kind, on_fixed_base=as_written)


def _description(reader: ElementReader, root: Element) -> Description:
    if root.tag != "robot":
        raise reader.error(root, f"the top element is <{root.tag}>; a URDF's is <robot>")
    link_elements = _named(reader, root, "link")
    joint_elements = _named(reader, root, "joint")
    if not link_elements:
        raise reader.error(root, "the robot has no <link>")
    colors = read_colors(reader, root)
    links = {name: read_link(reader, element, colors) for name, element in link_elements.items()}
    joints = read_joints(reader, joint_elements, links)
    base, ordered = order_joints(reader, joints, link_elements, joint_elements)
    for name, link in links.items():
        moves = any(joint.child == name and joint.kind != "fixed" for joint in ordered)
        if link.mass == 0 and (moves or name == base):
            reader.warnings.append(f"link {name!r}: has no mass, so it is only a frame")
    xml = etree.tostring(root, encoding="unicode")
    found = Description(root.get("name", "robot"), reader.source, base, links, ordered, xml)
    for element in (*link_elements.values(), *joint_elements.values()):
        found = _role(reader, element, found)
    return replace(found, warnings=(*reader.warnings, *found.warnings))


def _role(reader: ElementReader, element: Element, description: Description) -> Description:
    """The description with the role that this link or joint has, if any."""
    reader.subject = f"{element.tag} {element.get('name')!r}: "
    tag = reader.child(element, "freefloat")
    is_link = element.tag == "link"
    if tag is None or ("type" in tag.attrib and "role" not in tag.attrib and not is_link):
        return description
    role = tag.get("role", "")
    valid = ("thruster",) if is_link else ("wheel", "passive")
    if role not in valid:
        raise reader.error(tag, unknown(f"{element.tag} role", role, valid))
    names = (name for name in tag.attrib if name not in ("role", "type", "pitch"))
    values = {name: reader.number(tag, name) for name in names}
    try:
        return with_role(description, element.get("name"), role, values)
    except ValueError as problem:
        raise reader.error(tag, str(problem)) from None


def _named(reader: ElementReader, root: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in root.findall(tag):
        name = element.get("name")
        if not name:
            raise reader.error(element, f"<{tag}> needs a name")
        if name in found:
            first = found[name].sourceline
            raise reader.error(element, f"the {tag} name {name!r} is also used on line {first}")
        if len(found) == MAX_LINKS:
            raise reader.error(element, f"more than the limit of {MAX_LINKS} {tag}s")
        found[name] = element
    return found
