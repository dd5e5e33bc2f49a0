"""Reads C3D, the binary format of markers that Vicon, Qualisys and OptiTrack all export.

The ``c3d`` library reads the parameters. The points are read here, in bulk, since it takes them
frame by frame and trusts a count of 16 bits.
"""

import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.testbed.vicon.frames import MAX_DISTANCE
from freefloat.testbed.vicon.tracks import (
    LENGTHS,
    MAX_BYTES,
    RATES,
    Export,
    cut_short,
    marker_subjects,
    marker_track,
    settle_rate,
)

_KEY = 0x50  # The second byte of every C3D file.
# Models store their outputs as points too, and name them in these parameters.
_NOT_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_BLOCK = 512  # Bytes. Sections start at a block, so the last frame is followed by padding.
_WORD = 65_536


def is_c3d(path: Path) -> bool:
    """By its ending, or else by its first bytes."""
    try:
        with path.open("rb") as file:
            start = file.read(2)
    except OSError:
        return False  # The reader of text says why.
    return path.suffix.casefold() == ".c3d" or (start[1:] == bytes([_KEY]) and 0 < start[0] < 9)


def read_c3d(path: Path, rate: float | None = None) -> Export:
    """A rigid body for each subject's markers, in m. ``rate`` is for a file without one, in Hz."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e6:g} MB for such a file")
    import c3d

    notes: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            reader = c3d.Reader(file)
        words = _frames(path, reader, notes)
        own = float(reader.point_rate)
        unit = "/".join(sorted({text.casefold() for text in _texts(reader, "UNITS") if text}))
        labels = _labels(reader)[: int(reader.point_used)]
        derived = {label for name in _NOT_MARKERS for label in _texts(reader, name)}
        prefixes = _prefixes(reader)
    except Exception as error:  # The library raises whatever a damaged field leads to.
        raise InputError(f"{path}: not a C3D file, or a damaged one ({error})") from error
    if not words.size:
        raise InputError(f"{path}: has no frame of markers")
    if not unit:
        notes.append("the file names no unit, so millimetres are assumed")
    elif unit not in LENGTHS:
        raise InputError(f"{path}: {unknown('unit', unit, LENGTHS)}")
    markers = [index for index, label in enumerate(labels) if label not in derived]
    subjects = marker_subjects([labels[index] for index in markers], [], prefixes)
    if left := words.shape[1] - sum(map(len, subjects.values())):
        notes.append(f"unlabelled markers and a model's outputs are left out ({left})")
    numbers: Array = reader.header.first_frame + np.arange(len(words), dtype=float)
    tracks = []
    for name, indices in subjects.items():
        points = _points(reader, words[:, [markers[index] for index in indices]])
        points *= LENGTHS[unit or "mm"]
        if (np.abs(points) > MAX_DISTANCE).any():
            raise InputError(f"{path}: a position is over {MAX_DISTANCE:g} m away. Check the units")
        tracks.append(marker_track(name, numbers, points, notes))
    stated = float(f"{own:.7g}") if RATES[0] <= own <= RATES[1] else None  # It has 32 bits.
    return Export.checked(path, settle_rate(path, stated, rate), numbers, tracks, notes)


def _frames(path: Path, reader: Any, notes: list[str]) -> np.ndarray:
    """The raw words, of shape (frames, points, 4)."""
    header = reader.header
    order = ">" if reader.proc_type == "MIPS" else "<"
    kind = np.dtype(order + ("f4" if reader.point_scale < 0 else "i2"))
    points = int(reader.point_used)
    width = 4 * points + int(header.analog_count)
    start = (int(header.data_block) - 1) * _BLOCK
    end = path.stat().st_size
    if _number(reader, "ROTATION:USED") and (after := _number(reader, "ROTATION:DATA_START")):
        end = min(end, (after - 1) * _BLOCK) if after > header.data_block else end
    size = width * kind.itemsize
    if not points or end - start < size:
        return np.empty((0, 0, 4), kind)
    words = np.fromfile(path, kind, (end - start) // size * width, offset=start).reshape(-1, width)
    padding = _BLOCK // size
    promised = _frame_count(reader, len(words), padding)
    if promised is None:
        blank = itertools.takewhile(lambda frame: not frame.any(), words[: -padding - 1 : -1])
        promised = len(words) - len(list(blank))
    notes += cut_short(len(words), promised)
    if words[promised + padding :].any():
        notes.append(f"it counts {promised} frames, and the data after them is left out")
    return words[:promised, : 4 * points].reshape(-1, points, 4)


def _frame_count(reader: Any, room: int, padding: int) -> int | None:
    """How many frames the file says it has, or None if it says only that they are many.

    Past 16 bits, the header's count sticks at its most or wraps, and writers add one of two
    parameters, or none. The claim that fills the file's ``room``, but for padding, is believed.
    """
    first = int(reader.header.first_frame)
    last = int(reader.header.last_frame)
    ends = [_number(reader, f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
    claims = [ends[1] - ends[0] + 1 if ends[1] else 0, _number(reader, "POINT:LONG_FRAMES")]
    short = (last - first + 1) % _WORD
    if last == _WORD - 1:
        claims.append(_number(reader, "POINT:FRAMES"))
        claims = [claim for claim in claims if short < claim != _WORD - 1]
    else:
        claims += [short + max(room - short, 0) // _WORD * _WORD, _number(reader, "POINT:FRAMES")]
    claims = [claim for claim in claims if claim > 0]
    fitting = (claim for claim in claims if 0 <= room - claim <= padding)
    return next(fitting, claims[0] if claims else short if room < short else None)


def _points(reader: Any, words: np.ndarray) -> Array:
    """In the file's unit, with NaN where a marker's fourth word says that it is hidden."""
    import c3d

    if reader.point_scale < 0 and reader.proc_type == "DEC":
        words = c3d.DEC_to_IEEE_BYTES(words.tobytes()).reshape(words.shape)
    with np.errstate(invalid="ignore"):
        points = words[..., :3].astype(float)
        points[~(np.isfinite(words).all(axis=-1) & (words[..., 3] > -1))] = np.nan
    points *= max(float(reader.point_scale), 0.0) or 1.0
    return points


def _number(reader: Any, name: str) -> int:
    """A count that is stored as a word, two words or a float. It is 0 if it is absent."""
    parameter = reader.get(name)
    if parameter is None or parameter.total_bytes < 2:
        return 0
    if parameter.bytes_per_element == 4:
        return int(parameter.float_value)
    order = ">" if reader.proc_type == "MIPS" else "<"
    words = np.frombuffer(parameter.bytes, f"{order}u2")[:2].tolist()
    return sum(word * _WORD**place for place, word in enumerate(words))


def _prefixes(reader: Any) -> dict[str, str]:
    """Each subject's name, by what its labels start with."""
    names = _texts(reader, "NAMES", "SUBJECTS")
    prefixes = _texts(reader, "LABEL_PREFIXES", "SUBJECTS")
    pairs = itertools.zip_longest(prefixes, names, fillvalue="")
    return {prefix: name or prefix.rstrip(":_-. ") for prefix, name in pairs if prefix}


def _labels(reader: Any) -> list[str]:
    """A parameter holds 255 at most. The rest are in LABELS2, LABELS3 and so on."""
    more = (_texts(reader, f"LABELS{number}") for number in itertools.count(2))
    return [*_texts(reader, "LABELS"), *itertools.chain(*itertools.takewhile(bool, more))]


def _texts(reader: Any, name: str, group: str = "POINT") -> list[str]:
    parameter = reader.get(f"{group}:{name}")
    if parameter is None or not parameter.total_bytes:
        return []
    texts = parameter.string_array if len(parameter.dimensions) > 1 else [parameter.string_value]
    return [str(text).strip(" \0") for text in np.ravel(texts)]
