"""Writing MJCF: numbers to the last digit, poses, and names that are each used once."""

import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np
from lxml import etree

from freefloat.arrays import Array
from freefloat.model import rotations

Element = Any
"""One of lxml's, which has no type annotations."""
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, /, **attributes: object) -> Element:
    """A new child. An attribute is text or numbers, and None is left out."""
    given = {key: text(value) for key, value in attributes.items() if value is not None}
    return etree.SubElement(parent, tag, given)


def section(root: Element, tag: str) -> Element:
    """The document's child with this tag, which is made when it is first wanted."""
    found = root.find(tag)
    return add(root, tag) if found is None else found


def text(value: object) -> str:
    if isinstance(value, str):
        return _NOT_XML.sub(" ", value)
    return " ".join(repr(x).removesuffix(".0") for x in np.ravel(np.asarray(value)).tolist())


def placed(pose: Array) -> dict[str, Array | None]:
    """The attributes for a 4 × 4 pose. MuJoCo's quaternions begin with w."""
    is_turned = not np.array_equal(pose[:3, :3], np.eye(3))
    return {
        "pos": pose[:3, 3] if pose[:3, 3].any() else None,
        "quat": np.roll(rotations.from_matrix(pose), 1) if is_turned else None,
    }


class Names:
    """MuJoCo has one set of names for each kind of thing, where we have one for each body."""

    def __init__(self) -> None:
        self._taken: dict[str, set[str]] = defaultdict(set, body={"world"})

    def new(self, kind: str, wanted: str) -> str:
        """The name that is wanted, with a number after it if that is taken."""
        wanted = text(wanted)
        choices = itertools.chain([wanted], (f"{wanted}_{count}" for count in itertools.count(2)))
        name = next(name for name in choices if name not in self._taken[kind])
        self._taken[kind].add(name)
        return name
