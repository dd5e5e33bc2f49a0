"""A recording as a file for other programs: a table, a still picture or an animation."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from freefloat.errors import InputError, unknown
from freefloat.outputs import atomic_file
from freefloat.recording.matlab import write_mat
from freefloat.recording.recording import Recording
from freefloat.recording.table import write_csv
from freefloat.viewer.camera import looking_from
from freefloat.viewer.drawing import Drawing
from freefloat.viewer.meshes import Meshes
from freefloat.viewer.motion import SampledMotion
from freefloat.viewer.parts import Scene
from freefloat.viewer.paths import thinned
from freefloat.viewer.pictures import Pictures

TABLES = ("csv", "mat")
FORMATS = (*TABLES, "gif", "png", "svg", "pdf")
_FRAME_PERIOD = 0.04
_USUAL_SECONDS = 10.0
_MAX_SECONDS = 30.0


def check_target(path: Path, overwrite: bool) -> str:
    """The format that a file's name asks for, if the file may be written."""
    kind = path.suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"{path}: {unknown('format', kind, FORMATS)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or --overwrite")
    return kind


def export(
    recording: Recording,
    path: Path,
    overwrite: bool = False,
    speed: float | None = None,
    camera: tuple[float, float] | None = None,
    advance: Callable[[float], None] = lambda _: None,
    span: tuple[float, float] | None = None,
) -> None:
    """``camera`` is an azimuth and an elevation in radians. ``advance`` gets the share done.

    A picture shows the run between the two times of ``span``, in s, or else the whole of it.
    """
    kind = check_target(path, overwrite)
    if kind in TABLES:
        with atomic_file(path) as file:
            if kind == "mat":
                count = write_mat(recording, file)
            else:
                count = write_csv(recording.setup, recording.events(), file)
            if not count:
                raise InputError(f"{recording.bag}: holds no samples")
        return
    motion = SampledMotion(recording.setup, recording.events(), recording.origin)
    meshes = Meshes()
    first = float(motion.times[0])
    last = float(motion.times[-1])
    if span is not None:
        if not max(first, span[0]) < min(last, span[1]):
            raise InputError(f"--span must take in part of the run, from {first:g} to {last:g} s")
        first, last = span = max(first, span[0]), min(last, span[1])
    rows = _frame_rows(motion, first, last - first, speed) if kind == "gif" else None
    pictures = Pictures(motion.results, Scene(recording.setup, meshes.has), meshes.solid, span)
    if camera is not None:
        pictures.axes = looking_from(*camera)
    with atomic_file(path) as file:
        if kind == "svg":
            file.write(pictures.timelapse().svg().encode())
            return
        from freefloat.viewer import raster

        if rows is None:
            raster.write_still(pictures.timelapse(), file, kind)
            return

        def frames() -> Iterator[Drawing]:
            for index, frame in enumerate(pictures.frames(motion.times[rows], motion.states[rows])):
                advance(index / len(rows))
                yield frame

        few = thinned(rows, 6)
        samples = pictures.frames(motion.times[few], motion.states[few])
        raster.write_gif(frames(), samples, file, _FRAME_PERIOD)


def _frame_rows(
    motion: SampledMotion, start: float, span: float, speed: float | None
) -> np.ndarray:
    """By default it plays in real time, or as much faster as a short loop needs."""
    speed = speed or max(1.0, span / _USUAL_SECONDS)
    if span / speed > _MAX_SECONDS:
        least = math.ceil(span / _MAX_SECONDS * 100) / 100
        raise InputError(
            f"at --speed {speed:g} the animation would last {span / speed:.3g} s, and the limit is "
            f"{_MAX_SECONDS:g} s. Use --speed {least:g} or more"
        )
    return motion.row(start + np.linspace(0, span, max(2, round(span / speed / _FRAME_PERIOD) + 1)))
