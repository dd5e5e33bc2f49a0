"""The numbers under the header of any tracker's table, as frames, poses and markers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.inputs.rows import Rows
from freefloat.inputs.tables import Table
from freefloat.testbed.vicon.frames import MAX_DISTANCE
from freefloat.testbed.vicon.tracks import BodyTrack, marker_track

_ROUNDING = 0.006  # Of a time in s, once a spreadsheet has cut it to two decimals.
_UNIT_TOLERANCE = 0.02  # By how much a rounded quaternion or rotation matrix may miss being one.


class Samples:
    """Reads the ``columns`` of the ``rows`` in one pass. A cell that is empty or ``nan`` is NaN.

    Each method refuses what cannot be, with its line.
    """

    def __init__(self, table: Table, rows: Rows, columns: Iterable[int]) -> None:
        self._table = table
        self._rows = rows
        self._places = {column: at for at, column in enumerate(sorted(set(columns)))}
        self._values = table.numbers(rows, list(self._places), np.nan)

    def __len__(self) -> int:
        return len(self._rows)

    def values(self, columns: Iterable[int]) -> Array:
        return self._values[:, [self._places[column] for column in columns]]

    def require(self, is_good: NDArray[np.bool_] | np.bool_, problem: str) -> None:
        """Refuse the first row that is not good."""
        if not is_good.all():
            raise self._table.error(self._rows[int(is_good.argmin())], problem)

    def frames(self, column: int) -> Array:
        frames = self.values([column])[:, 0]
        is_whole = (frames == frames.round()) & (np.abs(frames) < 2**32)
        self.require(is_whole, "the frame number is not a whole number of 32 bits")
        self.require(np.diff(frames, prepend=-np.inf) > 0, "the frame number does not increase")
        return frames

    def rate(
        self, frames: Array, column: int, stated: float | None, notes: list[str]
    ) -> float | None:
        """In Hz: the ``stated`` one, unless there is none or a column of times in s belies it."""
        times = self.values([column])[:, 0]
        self.require(np.diff(times, prepend=-np.inf) >= 0, "the time is missing, or goes back")
        if len(times) < 2 or times[-1] == times[0]:
            return stated
        counts = frames - frames[0]
        start, period = np.polynomial.polynomial.polyfit(counts, times, 1)
        stray = np.abs(start + period * counts - times)
        if stray.max() > max(period / 2, _ROUNDING):
            self.require(stray < stray.max(), "the frames are not evenly spaced in time")
        if stated and abs(period - 1 / stated) <= period / 100 + 2 * _ROUNDING / counts[-1]:
            return stated
        clocked = float(f"{1 / period:.6g}")
        if stated:
            notes.append(f"its times give {clocked:g} Hz, not {stated:g}, and are believed")
        return clocked

    def positions(self, columns: Sequence[int], scale: float | Sequence[float]) -> Array:
        """In m, of which ``scale`` make one unit of the columns."""
        values = self.values(columns)
        values *= scale
        is_far = (np.abs(values) > MAX_DISTANCE).any(axis=1)
        self.require(~is_far, f"a position is over {MAX_DISTANCE:g} m away. Check the units")
        return values

    def by_quaternions(self, name: str, frames: Array, positions: Array, turns: Array) -> BodyTrack:
        """A body's track, from x y z w."""
        is_seen = self.is_seen(positions, turns[:, :3]) & np.isfinite(turns[:, 3])
        lengths = np.linalg.norm(turns.clip(-2, 2), axis=1)
        self.require(~is_seen | (np.abs(lengths - 1) < _UNIT_TOLERANCE), "not a unit quaternion")
        quaternions = turns[is_seen] / lengths[is_seen, None]
        return BodyTrack(name, frames[is_seen], positions[is_seen], quaternions)

    def by_angles(
        self, name: str, frames: Array, positions: Array, degrees: Array, order: str
    ) -> BodyTrack:
        """A body's track, from turns about its own axes in an ``order`` such as XYZ."""
        from scipy.spatial.transform import Rotation

        is_seen = self.is_seen(positions, degrees)
        quaternions = Rotation.from_euler(order, degrees[is_seen], degrees=True).as_quat()
        return BodyTrack(name, frames[is_seen], positions[is_seen], quaternions)

    def by_matrices(self, name: str, frames: Array, positions: Array, turns: Array) -> BodyTrack:
        """A body's track, from rotation matrices of nine numbers each, column by column."""
        from scipy.spatial.transform import Rotation

        is_seen = self.is_seen(positions, turns)
        x, y, z = np.hsplit(turns, 3)
        errors = np.abs(np.cross(x, y) - z).max(axis=1)
        for axis in (x, y, z):
            errors = np.maximum(errors, np.abs(np.linalg.norm(axis, axis=1) - 1))
        self.require(~is_seen | (errors < _UNIT_TOLERANCE), "not a rotation matrix")
        matrices = turns[is_seen].reshape(-1, 3, 3).transpose(0, 2, 1)
        quaternions = Rotation.from_matrix(matrices).as_quat()
        return BodyTrack(name, frames[is_seen], positions[is_seen], quaternions)

    def by_markers(
        self,
        subjects: Mapping[str, Sequence[int]],
        frames: Array,
        scale: float,
        notes: list[str],
    ) -> Iterator[BodyTrack]:
        """A track for each subject, which has the x column of each of its markers."""
        for name, firsts in subjects.items():
            points = self.positions([first + axis for first in firsts for axis in range(3)], scale)
            yield marker_track(name, frames, points.reshape(len(frames), len(firsts), 3), notes)

    def is_seen(self, positions: Array, turns: Array) -> NDArray[np.bool_]:
        """A pose with a missing number, or with nothing but zeros, is a gap."""
        self.require(~(np.abs(turns) > 1e6).any(axis=1), "the rotation is too large")
        is_whole = np.isfinite(positions).all(axis=1) & np.isfinite(turns).all(axis=1)
        return np.asarray(is_whole & (positions.any(axis=1) | turns.any(axis=1)))
