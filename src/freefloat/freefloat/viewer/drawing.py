"""A flat picture as plain values, in pixels from its top left corner, and its SVG."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

INK = "#27303f"
DASH = (7.0, 5.0)
LETTER = 0.6
"""A letter's mean width in the widest of the usual fonts, as a share of its size."""
_EDGE = 3.0
_SHARES_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}


class Mark(NamedTuple):
    """A polygon if it has a ``fill``, else a line. Colours are #rrggbb or #rrggbbaa, or none."""

    points: Array
    fill: str = ""
    stroke: str = "none"
    width: float = 1.0
    is_dashed: bool = False


class Label(NamedTuple):
    """Text whose start, middle or end is at x, and whose baseline is at y."""

    text: str
    x: float
    y: float
    anchor: str = "start"
    color: str = INK
    size: float = 14.0
    has_halo: bool = False


@dataclass
class Drawing:
    """Marks in the order of painting. Labels lie over them all."""

    width: float
    height: float
    marks: list[Mark] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)

    def placed_labels(self) -> Iterator[Label]:
        """Each moved, and if need be made smaller, so that the edges do not cut it off."""
        room = self.width - 2 * _EDGE
        for label in self.labels:
            size = min(label.size, room / (LETTER * max(len(label.text), 1)))
            length = LETTER * size * len(label.text)
            before = length * _SHARES_BEFORE[label.anchor]
            x = min(max(label.x, _EDGE + before), self.width - _EDGE - length + before)
            y = min(max(label.y, size), self.height - size / 3)
            yield label._replace(x=x, y=y, size=size)

    def svg(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width:g} {self.height:g}" '
            'role="img" font-family="system-ui, sans-serif" stroke-linejoin="round">'
            f"{''.join(map(_path, self.marks))}{''.join(map(_text, self.placed_labels()))}</svg>"
        )


def circle(center: Array, radius: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, int(np.clip(8 * radius**0.5, 12, 96)), endpoint=False)
    return np.asarray(center[:2] + radius * np.c_[np.cos(angles), np.sin(angles)])


def clipped(marks: Iterable[Mark], box: tuple[float, float, float, float]) -> Iterator[Mark]:
    """What lies within a box, of polygons: its left, top, width and height."""
    edges = [
        (axis, sign, box[axis] + box[2 + axis] * (sign > 0)) for axis in (0, 1) for sign in (-1, 1)
    ]
    for mark in marks:
        points = mark.points
        for axis, sign, edge in edges:
            beyond = sign * (points[:, axis] - edge)
            if (beyond <= 0).all():
                continue
            following = np.roll(points, -1, axis=0)
            crosses = (beyond > 0) != np.roll(beyond > 0, -1)
            shares = beyond / np.where(crosses, beyond - np.roll(beyond, -1), 1.0)
            both = np.stack([points, points + shares[:, None] * (following - points)], axis=1)
            points = both[np.c_[beyond <= 0, crosses]]
        if len(points):
            yield mark._replace(points=points)


def _path(mark: Mark) -> str:
    steps = " ".join(f"{x:.1f},{y:.1f}" for x, y in mark.points.tolist())
    dash = f' stroke-dasharray="{DASH[0]:g} {DASH[1]:g}"' * mark.is_dashed
    return (
        f'<path d="M{steps}{"Z" if mark.fill else ""}" {_paint("fill", mark.fill or "none")} '
        f'{_paint("stroke", mark.stroke)} stroke-width="{mark.width:g}"{dash}/>'
    )


def _paint(name: str, color: str) -> str:
    """Opacity goes apart, since drawing programs do not read #rrggbbaa."""
    alpha = int(color[7:] or "ff", 16) / 255
    return f'{name}="{color[:7]}"' + (f' {name}-opacity="{alpha:.2f}"' if alpha < 1 else "")


def _text(label: Label) -> str:
    text = html.escape("".join(filter(str.isprintable, label.text)))
    halo = 'stroke="#ffffff" stroke-width="3.5" paint-order="stroke" ' * label.has_halo
    return (
        f'<text x="{label.x:.1f}" y="{label.y:.1f}" text-anchor="{label.anchor}" {halo}'
        f'fill="{label.color}" font-size="{label.size:g}">{text}</text>'
    )
