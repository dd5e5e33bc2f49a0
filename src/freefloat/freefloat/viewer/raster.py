"""Drawings as PNG, PDF and GIF."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from PIL import Image

from freefloat.viewer.drawing import DASH, Drawing, Mark

_POINTS_AN_INCH = 72  # So that one of the drawing's pixels is one point.
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


def write_still(drawing: Drawing, file: BinaryIO, kind: str) -> None:
    """``kind`` is pdf, or png, which has two pixels for each of the drawing's."""
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
        _figure(drawing).savefig(file, format=kind, dpi=2 * _POINTS_AN_INCH, facecolor="white")


def write_gif(
    frames: Iterable[Drawing], samples: Iterable[Drawing], file: BinaryIO, period: float
) -> None:
    """A loop that rests a second at its end. One palette, from ``samples``, serves every frame,
    so that what stands still does not flicker and is stored once."""
    pixels = np.vstack([np.asarray(_image(drawing)) for drawing in samples]).reshape(-1, 3)
    inked = pixels[pixels.min(axis=1) < 248][None]
    colors = Image.fromarray(inked).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2).getpalette()
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, *(colors or [])[: 3 * 255]])
    first, *rest = (_image(d).quantize(palette=palette, dither=Image.Dither.NONE) for d in frames)
    durations = [round(1000 * period)] * len(rest) + [1000]
    first.save(
        file, "GIF", save_all=True, append_images=rest, duration=durations if rest else 1000, loop=0
    )


def _image(drawing: Drawing) -> Image.Image:
    canvas = FigureCanvasAgg(_figure(drawing))
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _figure(drawing: Drawing) -> Figure:
    size = (drawing.width / _POINTS_AN_INCH, drawing.height / _POINTS_AN_INCH)
    figure = Figure(size, dpi=_POINTS_AN_INCH, facecolor="white")
    marks = drawing.marks
    to_figure = Affine2D().scale(1 / drawing.width, -1 / drawing.height).translate(0, 1)
    shapes = PathCollection(
        [_path(mark) for mark in marks],
        facecolors=[mark.fill or "none" for mark in marks],
        edgecolors=[mark.stroke for mark in marks],
        linewidths=[mark.width for mark in marks],
        linestyles=[(0, [x / m.width for x in DASH] if m.is_dashed else None) for m in marks],
        joinstyle="round",
        snap=False,
        transform=to_figure + figure.transFigure,
    )
    figure.add_artist(shapes)
    for text, x, y, anchor, color, height, has_halo in drawing.placed_labels():
        across, up = to_figure.transform((x, y))
        figure.text(
            across,
            up,
            text,
            ha=_ALIGNMENTS[anchor],
            color=color,
            size=height,
            parse_math=False,
            path_effects=[withStroke(linewidth=3.5, foreground="white")] * has_halo,
        )
    return figure


def _path(mark: Mark) -> Path:
    if not mark.fill:
        return Path(mark.points)
    return Path(np.concatenate([mark.points, mark.points[:1]]), closed=True)
