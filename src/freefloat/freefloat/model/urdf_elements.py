"""The numbers, poses and children of a URDF's elements, with the line of whatever is wrong."""

import math
from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.model import rotations
from freefloat.model.description import rpy_matrix, snap
from freefloat.model.xml import Element

MAX_MAGNITUDE = 1e12

_LIMITS = ("lower", "upper", "effort", "velocity", "soft_lower_limit", "soft_upper_limit")


class ElementError(InputError):
    """What is wrong with one element. ``problem`` is that without the file's name."""

    problem = ""


class ElementReader:
    """Collects warnings. ``subject`` starts each message, and names the link or joint in hand.

    Args:
        source: The file's name in messages.
        version: The <robot>'s attribute, if it has one.
    """

    def __init__(self, source: str, version: str | None = None) -> None:
        self.source = source
        self.is_first_version = version in (None, "1.0")
        self.subject = ""
        self.warnings: list[str] = []

    def error(self, element: Element, problem: str) -> ElementError:
        error = ElementError(f"{self.source}:{element.sourceline}: {self.subject}{problem}")
        error.problem = f"on line {element.sourceline}, {problem}"
        return error

    def warn(self, problem: str) -> None:
        if (warning := f"{self.subject}{problem}") not in self.warnings:
            self.warnings.append(warning)

    def note_newer_feature(self, feature: str) -> None:
        """Say, once for the file, that it uses a part of URDF 1.1 without declaring so."""
        warning = f'{feature} is used, but urdfdom ignores it unless <robot> has version="1.1"'
        if self.is_first_version and warning not in self.warnings:
            self.warnings.append(warning)

    def child(self, element: Element, tag: str, required: bool = False) -> Element:
        """The first child with this tag, which is the one that urdfdom takes, or None."""
        found = element.findall(tag)
        if len(found) > 1:
            lines = f"line {found[0].sourceline} counts, and line {found[1].sourceline} does not"
            self.warn(f"<{element.tag}> has more than one <{tag}>: {lines}")
        if required and not found:
            raise self.error(element, f"<{element.tag}> needs a <{tag}>")
        return found[0] if found else None

    def numbers(
        self, element: Element, name: str, count: int, default: Sequence[float] | None = None
    ) -> Array:
        """An attribute's ``count`` numbers. With a ``default``, the element may be None."""
        text = None if element is None else element.get(name)
        if text is None and default is not None:
            return np.array(default, dtype=float)
        if text is None:
            raise self.error(element, f"<{element.tag}> needs the attribute {name}")
        try:
            values = np.array([float(word) for word in text.replace("−", "-").split()])
        except ValueError:
            values = np.zeros(0)
        # Exporters write 1e16 or more for "no limit"; anywhere else such a number is a slip.
        largest = math.inf if name in _LIMITS else MAX_MAGNITUDE
        if len(values) != count or not np.all(np.abs(values) < largest):
            wanted = "a finite number" if count == 1 else f"{count} finite numbers with spaces"
            hint = ", and a point, not a comma, for decimals" if "," in text else ""
            raise self.error(element, f'<{element.tag} {name}="{text:.60}"> needs {wanted}{hint}')
        return values

    def number(
        self, element: Element, name: str, default: float | None = None, signed: bool = True
    ) -> float:
        value = float(self.numbers(element, name, 1, None if default is None else [default])[0])
        if value < 0 and not signed:
            raise self.error(element, f'<{element.tag} {name}="{value:g}"> must not be negative')
        return value

    def check_names(self, element: Element, attributes: tuple[str, ...]) -> Element:
        """A misspelt attribute would silently take its default."""
        for name in () if element is None else element.attrib:
            if name not in attributes:
                self.warn(f"<{element.tag}>: {unknown('attribute', name, attributes)}")
        return element

    def origin(self, parent: Element) -> Array:
        """The 4 × 4 pose in an element's <origin>."""
        element = self.check_names(self.child(parent, "origin"), ("xyz", "rpy", "quat_xyzw"))
        pose = np.eye(4)
        pose[:3, :3] = self._rotation(element)
        pose[:3, 3] = self.numbers(element, "xyz", 3, (0, 0, 0))
        return pose

    def _rotation(self, origin: Element) -> Array:
        by_angles = rpy_matrix(self.numbers(origin, "rpy", 3, (0, 0, 0)))
        if origin is None or "quat_xyzw" not in origin.attrib:
            return by_angles
        if "rpy" in origin.attrib:
            if not self.is_first_version:
                raise self.error(origin, "<origin> has both rpy and quat_xyzw. Give one of them")
            self.warn("<origin> has both rpy and quat_xyzw: rpy counts, as in urdfdom")
            return by_angles
        quaternion = self.numbers(origin, "quat_xyzw", 4)
        if not (length := np.linalg.norm(quaternion)):
            raise self.error(origin, "<origin>'s quat_xyzw is zero; no rotation is 0 0 0 1")
        self.note_newer_feature("quat_xyzw")
        return snap(rotations.to_matrix(quaternion / length))
