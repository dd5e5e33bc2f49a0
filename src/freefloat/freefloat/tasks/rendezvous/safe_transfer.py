"""The transfer of least fuel from which every drift stays out, and which keeps to its cone.

The drifts from one interval make a surface, which is cut into patches. Each lies in the hull of its
Bézier control points, and those are linear in the unknowns. So a patch is outside the sphere if
they are all beyond one plane, and that holds at every instant, not only at the intervals' ends.

The planes follow the answer, from several guesses, on few intervals at first. They are soft, so a
guess need not be feasible. The interval in which the base enters the cone's range is searched for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.rotations import unit
from freefloat.tasks.rendezvous.patches import Patches
from freefloat.tasks.rendezvous.programme import TRESPASS, Coasts, Planes, Programme
from freefloat.tasks.rendezvous.safety import Safety

_BEZIER = np.array([[1.0, 0.0, 0.0], [-0.5, 2.0, -0.5], [0.0, 0.0, 1.0]])  # From three samples.
_PATCH_ANGLE = 0.2  # Of the orbit, in rad. A drift at 0.1 m/s is then a parabola to within 3 cm.
_RECOVERY = 0.2  # The share of the transfer in which a start that lacks its margins gains them.
_ARRIVING = 0.4  # The share in which they shrink to what the hold point has room for.
_TOLERANCE = 1e-3  # In m.
_FORGIVEN = 0.2  # The share of the least margin that a safe transfer may lack.
_NEAR = 0.3  # A plane is left out until the path comes within this share of the sphere's radius.
_ADDED = 8  # So many planes of an interval are brought in at a time.
_GLANCE = (0.0, 0.2, 0.0)  # By how much the planes may tilt in each round, in rad.
_DESCENT = (0.3, 0.3, 0.2, 0.1, 0.05, 0.0, 0.0)
_POLISH = (0.0, 0.1, 0.05, 0.02, 0.0)
_MOST_DESCENTS = 4
_PROGRESS = 0.97  # A descent that leaves more than this share of the cost is the last.
_CROSSINGS = (0.1, 0.3, 0.55, 0.8)  # The shares of the time at which to try to cross the range.
_ROUNDINGS = (0.45, 0.7, 1.0)  # And by which to try to be round the sphere, on the goal's side.
_ALIGNED = 0.7  # The cosine between two directions that count as one.
_BOW = 1.5  # How far a guess leans aside, as the tangent of an angle.
_FIRST_BOW = 0.3  # The share of its bow that a guess straight ahead begins at.
_FINALISTS = 3
_COARSE = 20  # The intervals with which the guesses are tried.


class _Iterate(NamedTuple):
    """``crossing`` is the first interval on the goal's side of the cone's range."""

    crossing: int
    normals: list[Array]
    transfer: Coasts | None = None
    trespass: float = math.inf

    @property
    def cost(self) -> float:
        return self.transfer.effort + TRESPASS * self.trespass if self.transfer else math.inf

    @property
    def is_safe(self) -> bool:
        return self.trespass == 0


def safe_transfer(
    programme: Programme,
    safety: Safety,
    shares: tuple[float, float],
    is_cone_ahead: bool,
    near: Coasts | None = None,
) -> Coasts | None:
    """The safe transfer of least fuel that it finds, or None.

    Args:
        programme: The transfer's.
        safety: What it must keep to.
        shares: Of the errors that it allows for: on the way, and as it arrives.
        is_cone_ahead: Whether the cone counts only once the base has been out of its range.
        near: An earlier one. If that leads to a safe one, no other is looked for.
    """
    fine = _PlaneSearch(programme, safety, shares, is_cone_ahead)
    if near is not None and (found := fine.refined(fine.around(near))).is_safe:
        return found.transfer
    problem = programme.problem
    times = np.linspace(problem.times[0], problem.times[-1], min(_COARSE, programme.count) + 1)
    # Long intervals cannot taper a burn as short ones do, so they are charged less for its lag.
    rough_problem = replace(
        problem,
        times=times,
        bandwidth=problem.bandwidth * (programme.count / (len(times) - 1)) ** 2,
    )
    coarse = _PlaneSearch(Programme(rough_problem), safety, shares, is_cone_ahead)
    for rough in coarse.explored():
        assert rough.transfer is not None
        crossing = round(rough.crossing * programme.count / (len(times) - 1))
        if (found := fine.refined(fine.around(rough.transfer, crossing))).is_safe:
            return found.transfer
    return None


class _PlaneSearch:
    """See ``safe_transfer``."""

    def __init__(
        self, programme: Programme, safety: Safety, shares: tuple[float, float], is_cone_ahead: bool
    ) -> None:
        self._programme = programme
        self._safety = safety
        problem = programme.problem
        self._count = programme.count
        self._inner = problem.hill.transition(programme.step * np.array([0, 0.5, 1]))
        sampled = problem.times[:-1, None] + programme.step * np.array([0, 0.5, 1])
        self._offsets = _BEZIER @ programme.offsets(sampled.ravel()).reshape(-1, 3, 3)
        recovered = (sampled - problem.times[0]) / (_RECOVERY * np.ptp(problem.times))
        self._lacking = (1 - recovered).clip(0)
        self._shares = np.interp(_RECOVERY * recovered, [1 - _ARRIVING, 1], shares)
        self._margins = safety.errors.position * self._shares
        self._ends = (
            np.array([problem.start[:3], problem.goal[:3]]) - self._offsets[[0, -1], [0, 2]]
        )

        self._families = [self._drifts() if safety.horizon else self._around(safety.keep_out)]
        self._is_in = (False, False)
        self._is_cone_ahead = is_cone_ahead
        if cone := safety.cone:
            self._families.append(self._around(cone.within))
            beyond = np.linalg.norm(self._ends, axis=1) - cone.within
            is_in = (beyond < self._margins[[0, -1], [0, 2]]) & (cone.depth(self._ends) > beyond)
            self._is_in = (bool(is_in[0] or is_cone_ahead), bool(is_in[1]))
            self._walls = self._pyramid(cone.faces(self._ends[1]))

    def explored(self) -> list[_Iterate]:
        """The best few that its own guesses lead to, whether or not they are safe."""
        trials = [self._descend(guess, _GLANCE) for guess in self._guesses()]
        trials = sorted((each for each in trials if each.transfer), key=lambda each: each.cost)
        refined = (self.refined(each, _DESCENT, self._count // 8) for each in trials[:_FINALISTS])
        return sorted(refined, key=_rank)

    def around(self, near: Coasts, crossing: int | None = None) -> _Iterate:
        """With the planes that suit another transfer, and by default its crossing."""
        near = near.resampled(self._programme.problem.times)
        path = near.states[:-1, :3]
        lags = self._programme.lags(near)
        first = self._facing(path, 0).normals
        normals = [x.normals(near, lags, old) for x, old in zip(self._families, first, strict=True)]
        if crossing is None:
            within = self._safety.cone.within if self._safety.cone else 0.0
            crossing = int(((np.linalg.norm(path, axis=1) > within) == self._is_in[1]).sum()) - 1
        return _Iterate(min(max(crossing, 1), self._count - 1), normals)

    def refined(
        self, trial: _Iterate, tilts: Sequence[float] = _POLISH, stride: int = 1
    ) -> _Iterate:
        """The local optimum. Its crossing moves by so many intervals, and then by fewer."""
        best = trial
        for _ in range(_MOST_DESCENTS):
            earlier = best.cost
            best = self._descend(best, tilts)
            if best.cost >= _PROGRESS * earlier:
                break
        while stride and self._is_in[0] != self._is_in[1]:
            moved = (
                self._descend(best._replace(crossing=each, trespass=math.inf), _GLANCE)
                for each in (best.crossing + stride, best.crossing - stride)
                if 0 < each < self._count
            )
            better = next((each for each in moved if _rank(each) < _rank(best)), None)
            stride //= 1 if better and better.cost < _PROGRESS * best.cost else 2
            best = better or best
        return best

    def _guesses(self) -> Iterator[_Iterate]:
        """The planes face along arcs from the start to the goal, on each side."""
        count = self._count
        shares = (np.arange(count) + 0.5) / count
        first, last = unit(self._ends)
        if direct := self._programme.solve():
            yield self.around(direct)
        if self._is_in[0] == self._is_in[1]:
            for share in _ROUNDINGS:
                done = (shares / share).clip(0, 1)
                arcs = self._arcs(first, last, done, done)
                yield from (self._facing(arc, 0) for arc in arcs)
            return
        for share in _CROSSINGS:
            crossing = min(max(round(share * count), 1), count - 1)
            outer = shares / share if self._is_in[1] else (shares - share) / (1 - share)
            arcs = self._arcs(first, last, outer.clip(0, 1), shares)
            yield from (self._facing(arc, crossing) for arc in arcs)

    def _arcs(self, first: Array, last: Array, shares: Array, bowed: Array) -> Iterator[Array]:
        """Directions from one to another: straight, and bowed to each side.

        A drift that passes to one side of the sphere can be far faster than one that stops short.
        So where the two are alike it still bows, and has come back when ``bowed`` reaches 1.
        """
        straight = first + np.outer(shares, last - first)
        along = unit(last - first)
        if first @ last > _ALIGNED:
            along = last
            shares = np.interp(bowed, [0, 1], [_FIRST_BOW, 1])
        if first @ last > -_ALIGNED:
            yield straight
        level = unit(np.cross(along, [0, 0, 1] if abs(along[2]) < 0.9 else [0, 1, 0]))
        sides = [level, -level]
        if 2 in self._programme.problem.pushes.axes:  # Up and down are alike, from the plane.
            up = np.cross(along, level)
            sides.append(up * math.copysign(1, up @ (first + last)))
        for side in sides:
            yield straight + np.outer(_BOW * np.sin(np.pi * shares), side)

    def _facing(self, directions: Array, crossing: int) -> _Iterate:
        normals = unit(directions)[:, None]
        return _Iterate(crossing, [normals.repeat(len(x.maps), axis=1) for x in self._families])

    def _descend(self, trial: _Iterate, tilts: Sequence[float]) -> _Iterate:
        """The best of one round for each tilt, in rad."""
        programme = self._programme
        best = trial
        for tilt in tilts:
            planes = self._planes(trial)
            transfer = (
                self._tilted(planes, trial, tilt) if tilt else self._solve(planes, trial.transfer)
            )
            if transfer is None:
                break
            lags = programme.lags(transfer)
            pairs = zip(self._families, trial.normals, strict=True)
            trial = _Iterate(trial.crossing, [x.normals(transfer, lags, old) for x, old in pairs])
            planes = self._planes(trial)
            worst = np.zeros(self._count)
            np.maximum.at(worst, planes.intervals, -programme.gaps(planes, transfer))
            trespass = float(worst[worst > _FORGIVEN * self._margins.min()].sum())
            trial = trial._replace(transfer=transfer, trespass=trespass)
            best = min(trial, best, key=_rank)
        return best

    def _tilted(self, planes: Planes, trial: _Iterate, tilt: float) -> Coasts | None:
        """A step in which the planes may tilt too. It is right only to first order.

        A long patch that touches the sphere could not otherwise roll on it.
        """
        assert trial.transfer is not None
        gaps = self._programme.gaps(planes, trial.transfer)
        play = tilt * self._families[0].tilts(trial.normals[0], trial.transfer)
        play.resize(len(gaps), play.shape[1])
        counts = _least_of_each(planes.intervals, gaps, np.ones(len(gaps), dtype=bool), 5 * _ADDED)
        play = play[counts]
        return self._programme.solve(planes.only(counts), True, play[:, np.unique(play.indices)])

    def _solve(self, planes: Planes, last: Coasts | None) -> Coasts | None:
        """With only the planes that matter, which are few."""
        programme = self._programme
        near = _NEAR * (self._safety.keep_out + self._safety.extent)
        counts = np.zeros(len(planes.least), dtype=bool)
        transfer = last or programme.solve()
        is_solved = False
        while transfer is not None:
            gaps = programme.gaps(planes, transfer)
            if is_solved and (counts | (gaps > -_TOLERANCE / 2)).all():
                break
            counts |= _least_of_each(planes.intervals, gaps, ~counts & (gaps < near), _ADDED)
            transfer = programme.solve(planes.only(counts), is_soft=True)
            is_solved = True
        return transfer

    def _planes(self, trial: _Iterate) -> Planes:
        every = np.arange(self._count)
        parts = [self._families[0].planes(trial.normals[0], every)]
        if self._safety.cone:
            is_in = np.where(every < trial.crossing, *self._is_in)
            parts.append(self._families[1].planes(trial.normals[1], every[~is_in]))
            if not self._is_cone_ahead:
                parts.append(self._walls.only(is_in[self._walls.intervals]))
        return Planes.joined(parts)

    def _drifts(self) -> Patches:
        safety = self._safety
        horizon = safety.horizon or 0.0
        count = max(1, math.ceil(safety.hill.rate * horizon / _PATCH_ANGLE))
        seconds = (np.arange(count)[:, None] + [0, 0.5, 1]) * horizon / count
        flows = safety.hill.transition(seconds.ravel()).reshape(count, 3, 6, 9)
        maps = np.einsum(
            "ab,cd,pdij,bjk->pacik", _BEZIER, _BEZIER, flows[:, :, :3, :6], self._inner
        )
        room = safety.drift_room(self._programme.problem.start, allowing=self._shares[0, 0])
        lacks = max(0.0, _TOLERANCE - room) * self._lacking[:, None, :, None]
        allowances = self._shares[:, None, :, None] * safety.errors.after(flows)[:, None]
        radii = safety.keep_out + safety.extent + allowances - lacks
        lags = np.linalg.norm(flows[:, :, :3, 3:6], 2, axis=(2, 3))[None, :, None] + 0 * radii
        lags[0, :, 0] = 0.0  # Nothing lags before it has begun.
        shape = (self._count, count, 9)
        offsets = np.zeros((*shape, 3))
        return Patches(
            maps.reshape(count, 9, 3, 9), offsets, radii.reshape(shape), lags.reshape(shape)
        )

    def _around(self, radius: float) -> Patches:
        """The base's own path, outside a sphere."""
        first, last = np.linalg.norm(self._ends, axis=1)
        radii = radius + self._margins * bool(radius)
        if radius == self._safety.keep_out:
            radii = np.minimum(radii, max(radius, last - _TOLERANCE))
        radii -= np.clip(radii[0, 0] - first, 0, 2 * self._margins[0, 0]) * self._lacking
        maps = np.einsum("ab,bij->aij", _BEZIER, self._inner[:, :3])
        radii = np.maximum(radii, 1e-9)[:, None]
        return Patches(maps[None], self._offsets[:, None], radii, 0 * radii)

    def _pyramid(self, faces: Array) -> Planes:
        """The base's own path, inside the cone."""
        first, last = (self._ends @ faces.T).min(axis=1)
        depth = np.minimum(self._margins, last) if self._is_in[1] else self._margins
        depth = depth - max(0.0, depth[0, 0] - first) * self._is_in[0] * self._lacking
        path = self._around(0.0)
        shape = (self._count, len(faces), 3)
        walls = Patches(
            path.maps.repeat(len(faces), axis=0),
            path.offsets.repeat(len(faces), axis=1),
            np.broadcast_to(depth[:, None], shape),
            np.zeros(shape),
        )
        return walls.planes(np.broadcast_to(faces, shape), np.arange(self._count))


def _rank(trial: _Iterate) -> tuple[bool, float]:
    return not trial.is_safe, trial.cost


def _least_of_each(
    intervals: NDArray[np.intp], gaps: Array, among: NDArray[np.bool_], most: int
) -> NDArray[np.bool_]:
    """Marks, of some rows, the few of each interval that have the least gaps."""
    rows = np.flatnonzero(among)
    rows = rows[np.lexsort((gaps[rows], intervals[rows]))]
    places = np.arange(len(rows)) - intervals[rows].searchsorted(intervals[rows])
    return np.isin(np.arange(len(gaps)), rows[places < most])
