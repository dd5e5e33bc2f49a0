"""Pieces of a path or of a surface of drifts, and the planes that keep them outside a sphere."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.rotations import unit
from freefloat.tasks.rendezvous.programme import Coasts, Planes
from freefloat.tasks.rendezvous.transfer import nearest_of_segments

_CLIMB = 0.1 * 0.7 ** np.arange(16)  # The steps by which a normal is tilted to its best, in rad.


class Patches(NamedTuple):
    """Control points, each ``maps`` · start - ``offsets``, to be ``radii`` from the origin.

    The axes are the intervals, the patches of one, and the points of one. ``maps`` lacks the first.
    ``lags`` is what a lag of 1 m/s adds to a radius, in m.
    """

    maps: Array
    offsets: Array
    radii: Array
    lags: Array

    def planes(self, normals: Array, intervals: NDArray[np.intp]) -> Planes:
        """Those of some ``intervals``, from a normal for each interval and patch."""
        normals = normals[intervals]
        gains = np.einsum("kpi,pcij->kpcj", normals, self.maps)
        gains = np.concatenate([gains, -self.lags[intervals, ..., None]], axis=-1)
        least = self.radii[intervals] + np.einsum("kpi,kpci->kpc", normals, self.offsets[intervals])
        return Planes(
            intervals.repeat(math.prod(least.shape[1:])), gains.reshape(-1, 10), least.ravel()
        )

    def points(self, transfer: Coasts) -> Array:
        return np.asarray(np.einsum("pcij,kj->kpci", self.maps, transfer.starts) - self.offsets)

    def tilts(self, normals: Array, transfer: Coasts) -> Any:
        """Sparse: what a radian of each plane's tilt, two ways, adds to its points' gaps."""
        from scipy import sparse

        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=2)]))
        ways = np.stack([first, np.cross(normals, first)], axis=3)
        blocks = (self.points(transfer) @ ways).reshape(-1, self.maps.shape[1], 2)
        return sparse.bsr_matrix(
            (blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))
        ).tocsr()

    def normals(self, transfer: Coasts, lags: Array, earlier: Array) -> Array:
        """For each interval and patch, that of the plane that leaves a transfer the most room."""
        points = self.points(transfer)
        radii = self.radii + self.lags * lags[:, None, None]
        ends = np.array(list(itertools.combinations(range(points.shape[2]), 2))).T
        edges = unit(nearest_of_segments(points[:, :, ends[0]], points[:, :, ends[1]]))
        tried = np.concatenate([earlier[:, :, None], edges], axis=2)
        rooms = (tried @ points.swapaxes(2, 3) - radii[:, :, None]).min(axis=3)
        best = np.take_along_axis(tried, rooms.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
        most = rooms.max(axis=2)
        # The nearest point may be on a face. Tilting towards the worst point climbs to its normal.
        for tilt in _CLIMB:
            gaps = np.einsum("kpi,kpci->kpc", best, points) - radii
            weights = np.exp(-(gaps - gaps.min(axis=2, keepdims=True)) / (tilt * radii))
            pull = np.einsum("kpc,kpci->kpi", weights, points)
            pull -= best * (pull * best).sum(axis=2, keepdims=True)
            normal = unit(best + tilt * unit(pull))
            room = (np.einsum("kpi,kpci->kpc", normal, points) - radii).min(axis=2)
            best = np.where((room > most)[..., None], normal, best)
            most = np.maximum(room, most)
        return np.asarray(best)
