"""What a file of motion capture holds, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.testbed.vicon.markers import fit_body

MAX_BYTES = 2_000_000_000
MAX_BODIES = 64
RATES = (0.01, 100_000.0)
LENGTHS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}
_MAX_SECONDS = 1e6
_RIGID = 0.005  # Metres. Markers that stray further from one shape are not on one rigid body.
_UNLABELLED = re.compile(r"(.*:)?(\*\d*|unlabell?ed.*|unidentified.*|)", re.IGNORECASE)
# Vicon writes cart:front, Qualisys cart - 1, and OptiTrack cart_Marker1.
_SUBJECT = re.compile(r"(.+?)(?::[^:]*| - \d+|[_ ]Marker ?\d+)", re.IGNORECASE)


class MissingRateError(InputError):
    """The file does not say its frame rate, and none was given."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: does not say its frame rate. Give it in Hz, as in --rate 100")


@dataclass(frozen=True, eq=False)
class BodyTrack:
    """A body in the frames that show it. One whose rotation is unknown has no ``quaternions``.

    ``markers`` are in the body's frame, if its pose was fitted to them.
    """

    name: str
    frames: Array
    positions: Array
    quaternions: Array | None
    markers: Array | None = None

    def from_y_up(self) -> "BodyTrack":
        """With y turned to z, in the world and in the body, so that a level body stays level."""

        def turned(rows: Array | None) -> Any:
            if rows is None:
                return None
            return np.column_stack([rows[:, 0], 0.0 - rows[:, 2], rows[:, 1], rows[:, 3:]])

        parts = map(turned, (self.positions, self.quaternions, self.markers))
        return BodyTrack(self.name, self.frames, *parts)


@dataclass(frozen=True, eq=False)
class Export:
    """``frames`` are all that have a row. ``notes`` say what was left out, or is doubtful.

    ``up`` is the vertical axis by its tracker's custom, which no format records.
    """

    rate: float
    frames: Array
    tracks: list[BodyTrack]
    notes: list[str]
    up: Literal["y", "z"] = "z"

    def with_z_up(self, up: str | None = None) -> "Export":
        """In our axes. ``up`` is the file's vertical, y or z, if the user knows it."""
        notes = list(self.notes)
        if up is None and self.up == "y":
            notes.append("its y is taken as up, as is Motive's default. If z is up, give --up z")
        if (up or self.up) == "z":
            return replace(self, up="z")
        return Export(self.rate, self.frames, [track.from_y_up() for track in self.tracks], notes)

    def seconds(self, frames: Array) -> Array:
        """Times from the first frame."""
        return np.asarray((frames - self.frames[0]) / self.rate)

    @classmethod
    def checked(
        cls, path: Path, rate: float, frames: Array, tracks: Sequence[BodyTrack], notes: list[str]
    ) -> "Export":
        """With the tracks that are ever seen. Raises InputError for none, or for too much."""
        notes += [f"{track.name!r} is never seen" for track in tracks if not len(track.frames)]
        seen = [track for track in tracks if len(track.frames)]
        if not seen:
            why = "; ".join(notes) or "it names none"
            raise InputError(f"{path}: no body is seen in any frame: {why}")
        if len(seen) > MAX_BODIES:
            raise InputError(f"{path}: has {len(seen)} bodies; the limit is {MAX_BODIES}")
        if (frames[-1] - frames[0]) / rate > _MAX_SECONDS:
            raise InputError(f"{path}: its frame numbers span more than {_MAX_SECONDS:g} s")
        return cls(rate, frames, seen, notes)


def settle_rate(path: Path, own: float | None, given: float | None) -> float:
    """The frame rate in Hz, from the file's own and the user's."""
    if given is not None and not RATES[0] <= given <= RATES[1]:
        raise InputError(f"the rate is {given:g}; expected one in Hz")
    if own and not RATES[0] <= own <= RATES[1]:
        raise InputError(f"{path}: its rate is {own:g}; expected one in Hz")
    if own and given and abs(own / given - 1) > 1e-4:
        raise InputError(f"{path}: its own rate is {own:g} Hz, not {given:g}. Leave out --rate")
    if rate := own or given:
        return rate
    raise MissingRateError(path)


def cut_short(count: int, promised: float | None) -> list[str]:
    """A note, if a file has fewer frames than its header says."""
    if count >= (promised or 0):
        return []
    return [f"the file is cut short: it has {count} of its {promised:.0f} frames"]


def marker_subjects(
    labels: Sequence[str], notes: list[str], prefixes: Mapping[str, str] | None = None
) -> dict[str, list[int]]:
    """The indices of each subject's markers. ``prefixes`` has the subjects that a file declares."""
    declared = sorted((prefixes or {}).items(), key=lambda item: -len(item[0]))
    subjects: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        prefix, name = next((item for item in declared if label.startswith(item[0])), ("", ""))
        if not _UNLABELLED.fullmatch(label.removeprefix(prefix)):
            implied = _SUBJECT.fullmatch(label)
            subjects.setdefault(name or (implied[1] if implied else "markers"), []).append(index)
    if left := len(labels) - sum(map(len, subjects.values())):
        notes.append(f"unlabelled markers are left out ({left})")
    return subjects


def marker_track(name: str, frames: Array, points: Array, notes: list[str]) -> BodyTrack:
    """The rigid body that fits ``points``: frames × markers × 3, in m, zero or NaN if hidden."""
    points[~points.any(axis=2)] = np.nan
    fit = fit_body(points)
    if fit.quaternions is None and fit.is_seen.any():
        notes.append(f"{name!r} shows no three markers out of line, so it has no rotation")
    if fit.misfit > _RIGID:
        notes.append(
            f"{name!r} is not rigid: its markers stray {fit.misfit * 1e3:.1f} mm (RMS) "
            "from one shape, so its pose is only their average"
        )
    return BodyTrack(name, frames[fit.is_seen], fit.positions, fit.quaternions, fit.shape)
