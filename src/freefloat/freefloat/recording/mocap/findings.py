"""The metrics of an export, and the tables and curves of its report."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.recording.mocap import measures
from freefloat.testbed.vicon.tracks import BodyTrack, Export

DETAILS_FORMAT = 1
_POINTS = 1500
_LISTED_GAPS = 20


class Findings:
    """``tracks`` go by the names that metrics start with, and ``masses`` (kg) by the same.

    ``details`` is JSON data, in which a null breaks a curve at a gap.
    """

    def __init__(
        self, export: Export, tracks: Mapping[str, BodyTrack], masses: Mapping[str, float]
    ) -> None:
        self._export = export
        self.metrics = dict[str, float]()
        self.notes = list(export.notes)
        self.details: dict[str, Any] = {
            "format": DETAILS_FORMAT,
            "notes": self.notes,
            "bodies": [self._body(key, track) for key, track in tracks.items()],
        }
        if masses:
            self._center_of_mass([tracks[key] for key in masses], np.array([*masses.values()]))

    def _body(self, key: str, track: BodyTrack) -> dict[str, Any]:
        export = self._export
        positions = track.positions
        times = export.seconds(track.frames)
        gaps = measures.gaps(track.frames, export.frames[0], export.frames[-1])
        longest = gaps[np.sort(np.argsort(-gaps[:, 1], kind="stable")[:_LISTED_GAPS])]
        moved = np.linalg.norm(positions - positions[0], axis=1)
        found = {"displacement_m": moved[-1]}
        details: dict[str, Any] = {
            "name": track.name,
            "markers": 0 if track.markers is None else len(track.markers),
            "seen": len(times) / (export.frames[-1] - export.frames[0] + 1),
            "gaps": np.column_stack([export.seconds(longest[:, 0]), longest[:, 1] / export.rate]),
            "gap_count": len(gaps),
            "path": self._curve(track.frames, positions),
            "displacement": self._curve(track.frames, moved[:, None]),
        }
        turned = None
        if track.quaternions is not None:
            turned = measures.unwrapped_rotation(times, track.quaternions, 1 / export.rate)
            found["rotation_rad"] = _signed_length(turned[-1])
            details["rotation"] = self._curve(track.frames, turned)
        if len(times) > 1:
            if (rows := measures.coast(times, positions)) is None:
                rows = slice(None)
                self.notes.append(f"{track.name!r} never coasts: its speed is that of all its path")
            found["coast_speed_mps"] = np.linalg.norm(measures.slope(times[rows], positions[rows]))
            if turned is not None:
                found["coast_spin_radps"] = _signed_length(
                    measures.slope(times[rows], turned[rows])
                )
            blocks, velocities = measures.block_velocities(times, positions)
            details["coast"] = [times[rows][0], times[rows][-1], found["coast_speed_mps"]]
            details["speed"] = _speeds(times, blocks, velocities)
        found |= {"gaps": len(gaps), "longest_gap_s": gaps[:, 1].max(initial=0) / export.rate}
        self.metrics |= {f"{key}_{name}": float(value) for name, value in found.items()}
        return details

    def _center_of_mass(self, tracks: list[BodyTrack], masses: Array) -> None:
        frames = functools.reduce(np.intersect1d, (track.frames for track in tracks))
        if len(frames) < 3:
            self.notes.append("the bodies with masses are seen together in under three frames")
            return
        positions = [track.positions[track.frames.searchsorted(frames)] for track in tracks]
        centers = np.average(positions, axis=0, weights=masses)
        times = self._export.seconds(frames)
        drift = measures.drift(times, centers)
        force = masses.sum() * drift.acceleration
        self.metrics["center_of_mass_drift_m"] = drift.distance
        self.metrics["stray_force_n"] = float(np.linalg.norm(force))
        self.details["center"] = {
            "bodies": [track.name for track in tracks],
            "mass": masses.sum(),
            "seconds": np.ptp(times),
            "distance": drift.distance,
            "force": force,
            "path": self._curve(frames, centers),
            "moved": self._curve(frames, centers - centers[0]),
            "fitted": self._curve(frames, drift.fitted - centers[0]),
        }

    def _curve(self, frames: Array, values: Array) -> list[list[float | None]]:
        """The times and then each column, thinned, with a break in each of the longest gaps."""
        steps = np.diff(frames)
        breaks = np.argsort(-steps, kind="stable")[:_POINTS]
        breaks = np.sort(breaks[steps[breaks] > 1])
        even = np.linspace(0, len(frames) - 1, _POINTS).round().astype(int)
        rows = np.unique(np.r_[even, breaks, breaks + 1])
        table = np.column_stack([self._export.seconds(frames), values])[rows].round(7)
        return _broken(table, rows.searchsorted(breaks))


def _speeds(times: Array, blocks: list[slice], velocities: Array) -> list[list[float | None]]:
    """Times and speeds, with a break wherever a block is missing."""
    middles = [times[block].mean() for block in blocks]
    table = np.column_stack([middles, np.linalg.norm(velocities.reshape(-1, 3), axis=1)])
    steps = np.diff(middles)
    return _broken(table, np.flatnonzero(steps > 2 * steps.min(initial=np.inf)))


def _broken(table: Array, after: np.ndarray) -> list[list[float | None]]:
    """The columns, with a null after each of these rows."""
    columns = np.insert(table, after + 1, np.nan, axis=0).T
    return [[None if math.isnan(value) else value for value in c] for c in columns.tolist()]


def _signed_length(vector: Array) -> float:
    """The length, with the sign of the largest component: on a table, that about z."""
    return float(np.copysign(np.linalg.norm(vector), vector[np.abs(vector).argmax()]))
