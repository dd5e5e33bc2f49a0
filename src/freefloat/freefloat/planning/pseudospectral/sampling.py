"""Finds the way round, where the straight move is blocked.

One tree of motions grows from the start, and one backwards from postures at the goal, as in
Kuffner and LaValle's RRT-Connect. Each edge carries the base's recoil. Two trees never meet with
the base in the same attitude, so the branch to the goal is flown again from where they do.

OMPL's planners do not fit: its geometric ones need a state that does not depend on the way there,
and those for controls cannot aim at a pose.
"""

from collections.abc import Callable, Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.planning.pseudospectral.problem import Problem
from freefloat.planning.pseudospectral.space import RecoilSpace, Route, Space, ThrustSpace

# Of each search. In a round, one tree grows by an edge and tries to meet the other.
_ROUNDS = (150, 150, 150, 150, 300, 300, 300, 600, 600, 1200)
_CHOICE = 3  # The paths of which the shortest is taken.
_GOAL_GUESSES = 24  # Postures at the goal are sought from this many guesses at a time,
_GOAL_TRIES = 40  # and up to this many times, until one is clear.
_FIRST_SPREAD = 0.3  # Of the samples, as a share of the bounds.
_WIDENING = 400  # The rounds in which that share grows by one.
_EDGE = 20  # The most steps in an edge.
_SLIDES = 0.5  # The share of the edges on which the frame goes straight, as out of a bay.
_SHORTCUTS = 60

Tick = Callable[[str], None]
"""Called often, with what is being done. What it raises ends the search."""


class _Tree:
    """Rows of states. Each has its parent's row, or -1, and its ``depth`` in m from its root."""

    def __init__(self, space: Space, is_backward: bool) -> None:
        self._space = space
        self._is_backward = is_backward
        self.states = space.start.rows([])
        self._parents: list[int] = []
        self._depths: list[float] = []

    def __len__(self) -> int:
        return len(self._parents)

    def plant(self, roots: Route) -> None:
        self._store(roots, [-1] * len(roots.x), [0.0] * len(roots.x))

    def nearest(self, x: Array) -> int:
        offsets = (self.states.x - x) * self._space.levers
        return int(np.einsum("ij,ij->i", offsets, offsets).argmin())

    def time_beyond(self, row: int, lengths: Array) -> Array:
        """Until a whole path can be timed, each tree has half of the duration."""
        depths = self._depths[row] + lengths
        elapsed = self._space.duration * depths / (2 * depths + self._space.size)
        return np.asarray(self._space.duration - elapsed if self._is_backward else elapsed)

    def toward(self, row: int, x: Array) -> Route:
        """The edge from a row."""
        length = self._space.lengths(np.array([self.states.x[row], x]))[1:]
        return self._space.straight(self.states.rows([row]), self.time_beyond(row, length)[0], x)

    def grow(self, row: int, edge: Route) -> int:
        """By as much of an edge from a row as is clear. Returns the number of its steps."""
        count = int(np.r_[self._space.is_clear(edge)[1:], False].argmin())
        depths = self._depths[row] + self._space.lengths(edge.x)[1 : count + 1]
        parents = [row, *range(len(self), len(self) + count - 1)][:count]
        self._store(edge.rows(slice(1, count + 1)), parents, depths.tolist())
        return count

    def branch(self, row: int) -> Route:
        """Between a row and its root, in the order of time."""
        rows = [row]
        while self._parents[rows[-1]] >= 0:
            rows.append(self._parents[rows[-1]])
        return self.states.rows(rows if self._is_backward else rows[::-1])

    def _store(self, states: Route, parents: list[int], depths: list[float]) -> None:
        self.states = _stacked(self.states, states)
        self._parents += parents
        self._depths += depths


def space_of(problem: Problem, duration: float) -> Space:
    """With its kernels compiled.

    Args:
        problem: What is asked.
        duration: When the goal is to be reached, in s.
    """
    space = (ThrustSpace if problem.thrusters else RecoilSpace)(problem, duration)
    space.is_clear(space.slid(space.start, np.ones(1), np.zeros(3)))
    return space


def ways_round(space: Space, seed: int, tick: Tick) -> Iterator[Route]:
    """Clear paths to the goal, shortened and timed. Of each few that are found, the shortest first.

    A search that has gone astray seldom recovers, so many short ones are made, ever wider.

    Args:
        space: The problem's.
        seed: Of the samples.
        tick: Told of the progress.
    """
    random = np.random.default_rng(seed)
    found = list[Route]()
    for attempt, rounds in enumerate(_ROUNDS):
        for tries in range(_GOAL_TRIES):
            tick("seeking a clear posture at the goal")
            detour = random.uniform(0.1, 0.6) if attempt or tries else 0.0
            if len((goals := _goals(space, detour, random)).x):
                break
        else:
            return
        distances = np.linalg.norm((goals.x - space.start.x) * space.levers, axis=1)
        roots = goals.rows(np.argsort(distances)[: 2 + attempt].tolist())
        if path := _search(space, roots, rounds, random, tick):
            found.append(_shortened(space, path, random, tick))
        if len(found) == _CHOICE or (found and attempt >= _CHOICE):
            found.sort(key=lambda path: -space.lengths(path.x)[-1])
            while found:
                yield found.pop()


def _search(
    space: Space, roots: Route, rounds: int, random: np.random.Generator, tick: Tick
) -> Route | None:
    forward = _Tree(space, is_backward=False)
    backward = _Tree(space, is_backward=True)
    forward.plant(space.start)
    backward.plant(roots)
    for round_ in range(1, rounds + 1):
        tick(f"seeking a way round, among {len(forward) + len(backward)} postures")
        tree = backward if round_ % 2 or len(backward) < len(forward) / 4 else forward
        # The further the arm swings, the further the base turns. So near samples come first.
        spread = np.exp(random.uniform(-2.0, 0.0)) * min(1.0, _FIRST_SPREAD + round_ / _WIDENING)
        between = space.start.x[0] + random.random() * (random.choice(roots.x) - space.start.x[0])
        sample = (
            between + spread * (space.upper - space.lower) * random.normal(size=len(between)) / 2
        )
        if not _explore(space, tree, sample.clip(space.lower, space.upper), random):
            continue
        x = tree.states.x[-1]
        near = forward.nearest(x)
        far = backward.nearest(x)
        edge = forward.toward(near, backward.states.x[far])
        if forward.grow(near, edge) < len(edge.x) - 1:
            continue
        branch = forward.branch(near)
        path = _flown(space, branch, backward.branch(far))
        if path is not None:
            return path
    return None


def _stacked(first: Route, second: Route) -> Route:
    return Route(*map(np.concatenate, zip(first, second, strict=True)))


def _goals(space: Space, detour: float, random: np.random.Generator) -> Route:
    """The guesses range from the start itself to anywhere. A ``detour`` on the way, as a share of
    the bounds, turns the base otherwise, which may bring the goal within reach."""
    aside = detour * (random.uniform(space.lower, space.upper) - space.start.x[0])
    start = space.straight(space.start, space.duration / 2, space.start.x[0] + aside)
    anywhere = random.uniform(space.lower, space.upper, (_GOAL_GUESSES, len(space.lower)))
    shares = np.linspace(0, 1, _GOAL_GUESSES)[:, None]
    return space.goals(start, space.start.x + shares * (anywhere - space.start.x))


def _explore(space: Space, tree: _Tree, sample: Array, random: np.random.Generator) -> bool:
    """Grow a tree by an edge towards a sample, or by a slide. Returns whether it grew."""
    row = tree.nearest(sample)
    if random.random() > _SLIDES:
        x = tree.states.x[row]
        length = space.lengths(np.array([x, sample]))[1]
        end = x + (sample - x) * min(1.0, _EDGE * space.step / (length + 1e-12))
        return tree.grow(row, tree.toward(row, end)) > 0
    row = int(random.choice([row, int(random.integers(len(tree)))]))
    start = tree.states.rows([row])
    axes = space.robot.pose(start.q[0], space.problem.frame)[:3, :3]
    direction = random.normal(size=3)
    if random.random() < 0.7:  # What fits in a slot comes out along one of its own axes.
        direction = axes[:, random.integers(3)] * random.choice([-1, 1])
    times = tree.time_beyond(row, space.step * np.arange(1, random.integers(4, _EDGE), dtype=float))
    shift = direction * space.step / 2 / np.linalg.norm(direction)
    return tree.grow(row, space.slid(start, times, shift)) > 0


def _flown(space: Space, first: Route, rest: Route) -> Route | None:
    """The first path, a straight move and the rest, timed as one. None unless all that is clear."""
    times = _timing(space, np.vstack([first.x, rest.x]))
    before, after = np.split(times, [len(first.x)])
    if space.drifts:
        first = space.along(space.start, before[1:], first.x[1:])
    first = first._replace(times=before)
    path = first.then(space.rejoined(first.last, rest._replace(times=after)))
    unchecked = path.rows(slice(0 if space.drifts else len(before), None))
    return path if space.arrives(path) and space.is_clear(unchecked).all() else None


def _shortened(space: Space, path: Route, random: np.random.Generator, tick: Tick) -> Route:
    """Straight moves replace random stretches, wherever that is clear and shorter."""
    for attempt in range(_SHORTCUTS):
        tick("shortening the way round")
        lengths = space.lengths(path.x)
        ends = np.sort(random.uniform(-0.1, 1.1, 2)) if attempt else np.array([0.0, 1.0])
        first, last = np.searchsorted(lengths, ends.clip(0, 1) * lengths[-1])
        direct = space.lengths(path.x[[first, last]])[1]
        if lengths[last] - lengths[first] - direct < space.step / 2:
            continue
        found = _flown(space, path.rows(slice(first + 1)), path.rows(slice(last, None)))
        if found is not None and space.lengths(found.x)[-1] < lengths[-1]:
            path = found
    lengths = space.lengths(path.x)
    moves = np.r_[True, np.diff(lengths) > 1e-6 * space.step]
    return path._replace(times=_timing(space, path.x)).rows(np.flatnonzero(moves).tolist())


def _timing(space: Space, x: Array) -> Array:
    """For rows that are passed at a speed which rises from rest and falls again, as a cubic's."""
    lengths = space.lengths(x)
    shares = lengths / (lengths[-1] + 1e-300)
    return np.asarray(space.duration * (0.5 - np.sin(np.arcsin(1 - 2 * shares) / 3))).clip(0)
