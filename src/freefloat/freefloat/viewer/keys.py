"""What lets a picture be read: its legend, scale bar, axes and grid."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np

from freefloat.viewer.camera import Camera
from freefloat.viewer.drawing import INK, LETTER, Drawing, Label, Mark
from freefloat.viewer.paths import Track

_AXIS_COLORS = ("#c0392b", "#1e8449", "#2166ac")
# In pixels.
_LEGEND_ROW = 20.0
_INDENT = 8.0
_LETTER = 14 * LETTER


def round_length(most: float) -> float:
    """The greatest 1, 2 or 5 times a power of ten that is no more than ``most``."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def legend_entries(tracks: Iterable[Track]) -> list[tuple[str, str, bool]]:
    """For each style of line: what it stands for, its colour, and whether it is dashed."""
    styles: dict[tuple[str, bool], dict[str, None]] = {}
    for track in tracks:
        styles.setdefault((track.color, track.times is None), {})[track.label] = None
    return [(", ".join(labels), *style) for style, labels in styles.items()]


def legend(width: float, tracks: Iterable[Track]) -> Drawing:
    """A drawing to lay along the top of one that is as wide, with as many rows as it needs."""
    drawing = Drawing(width, _LEGEND_ROW)
    x = _INDENT
    for label, color, is_dashed in legend_entries(tracks):
        for number, text in enumerate(textwrap.wrap(label, int((width - 50) / _LETTER))):
            if x > _INDENT and (number or x + 38 + _LETTER * len(text) > width):
                x = _INDENT
                drawing.height += _LEGEND_ROW
            y = drawing.height - 4
            if not number:
                drawing.marks.append(
                    Mark(np.array([(x, y), (x + 31, y)]), "", color, 2.2, is_dashed)
                )
            drawing.labels.append(Label(text, x + 38, y + 5))
            x += 55 + _LETTER * len(text)
    return drawing


def add_scale(drawing: Drawing, camera: Camera) -> None:
    metres = _step(drawing, camera)
    right = drawing.width - 12
    y = drawing.height - 14
    left = right - metres * camera.scale
    bar = np.array([(left, y - 6), (left, y), (right, y), (right, y - 6)])
    drawing.marks.append(Mark(bar, stroke=INK, width=1.4))
    drawing.labels.append(Label(f"{metres:g} m", (left + right) / 2, y - 7, "middle", size=13))


def add_axes(drawing: Drawing, camera: Camera) -> None:
    """The directions of the world's axes, but for one that points at the camera."""
    directions = camera.axes[:2].T
    origin = np.array([14, drawing.height - 14]) - 36 * np.array(
        [min(directions[:, 0].min(), 0), max(directions[:, 1].max(), 0)]
    )
    for name, direction, color in zip("xyz", directions, _AXIS_COLORS, strict=True):
        if (length := np.linalg.norm(direction)) > 0.1:
            drawing.marks.append(Mark(np.array([origin, origin + 28 * direction]), "", color, 1.6))
            x, y = origin + direction * (28 + 8 / length)
            drawing.labels.append(Label(name, x, y + 4, "middle", color, 13))


def add_grid(drawing: Drawing, camera: Camera, top: float, bottom: float) -> None:
    """For a view from above: lines one scale bar apart, through the world's origin."""
    step = _step(drawing, camera) * camera.scale
    for x in np.arange(camera.shift[0] % step, drawing.width, step):
        drawing.marks.append(Mark(np.array([(x, top), (x, bottom)]), stroke="#eceef2"))
    for y in np.arange(top + (camera.shift[1] - top) % step, bottom, step):
        drawing.marks.append(Mark(np.array([(0, y), (drawing.width, y)]), stroke="#eceef2"))


def _step(drawing: Drawing, camera: Camera) -> float:
    return round_length(min(drawing.width / 5, 170) / camera.scale)
