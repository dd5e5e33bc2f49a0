"""Follows bodies that move far between samples, where a straight line would hide a collision."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance
from freefloat.model.sweep import speed_levers
from freefloat.referee.rules import Backend, Rules
from freefloat.referee.truth import Truth

_FINE = 0.0101  # In s. The plant's own steps are no closer than such samples.
_BEND = 1e-3  # In m: a path that may be further than this from its chord is followed.
_TURN = 0.3  # In rad: so is one that turns by more than this.
_LOST = 1.0  # In rad: with more than this between samples, the way round is unknown.
_OVERSHOOT = 1.5  # A rate between two samples is taken to be at most this times the greater.
_ROWS = 16_384


class FastMotion:
    """Where shapes could meet during such an interval, the plant steps through it again.

    Attributes:
        lost_at: The first time, in s, at which even that cannot follow them.
    """

    def __init__(self, rules: Rules, backend: Backend, pairs: Clearance) -> None:
        self._rules = rules
        self._can_replay = backend == "sim"
        self._pairs = Clearance() if backend == "mujoco" else pairs  # It reports every contact.
        self.lost_at: float | None = None

    def followed(self, rows: Truth) -> Iterator[tuple[Array, Array, Array]]:
        """Times, states and grips' readings, in pieces that share their ends."""
        fast, turns = self._fast_intervals(rows)
        pieces: list[tuple[Array, Array, Array]] = []
        done = 0
        for row, turn in zip(fast.tolist(), turns.tolist(), strict=True):
            states = np.empty((0, rows.state.shape[1]))
            if self._can_replay:
                start = rows.time[row], rows.state[row], rows.applied[row], rows.grips[row + 1]
                states = self._rules.replay(*start)[:-1]
                states = states[np.isfinite(states).all(axis=1)]
            if turn / (len(states) + 1) > _LOST and self.lost_at is None:
                self.lost_at = float(rows.time[row])
            times = np.linspace(rows.time[row], rows.time[row + 1], len(states) + 2)[1:-1]
            pieces.append(_columns(rows[done : row + 1]))
            pieces.append((times, states, np.tile(rows.grips[row], (len(states), 1))))
            done = row + 1
            if sum(len(piece[0]) for piece in pieces) > _ROWS:
                yield _joined([*pieces, _columns(rows[done : done + 1])])
                pieces = []
        yield _joined([*pieces, _columns(rows[done:])]) if pieces else _columns(rows[done:])

    def _fast_intervals(self, rows: Truth) -> tuple[NDArray[np.intp], Array]:
        """Their first rows, and the most that a body turns in each, in rad."""
        lengths = np.diff(rows.time)
        if not self._pairs or self._rules.period < _FINE or not len(lengths):
            return np.empty(0, dtype=int), np.empty(0)
        columns, levers, is_turn = speed_levers(self._rules.system, self._pairs)
        rates = rows.state[:, columns]
        bends = np.abs(np.diff(rates, axis=0)) * (lengths / 8)[:, None]
        travels = np.maximum(np.abs(rates[:-1]), np.abs(rates[1:])) * lengths[:, None]
        turns = travels * is_turn
        at = np.flatnonzero((bends @ levers.max(axis=0) > _BEND) | (turns.max(axis=1) > _TURN))
        if not len(at):
            return at, np.empty(0)
        pair_turns = np.column_stack([turns[at][:, own > 0].max(1, initial=0.0) for own in levers])
        is_fast = (bends[at] @ levers.T > _BEND) | (pair_turns > _TURN)
        reaches = _OVERSHOOT * travels[at] @ levers.T
        distances = self._pairs.distances(self._rules.system, rows.state[at], reaches.max())
        could_meet = is_fast & (distances < reaches)
        is_kept = could_meet.any(axis=1)
        return at[is_kept], (pair_turns * could_meet).max(axis=1)[is_kept]


def _columns(rows: Truth) -> tuple[Array, Array, Array]:
    return rows.time, rows.state, rows.grips


def _joined(pieces: list[tuple[Array, Array, Array]]) -> tuple[Array, Array, Array]:
    times, states, grips = map(np.concatenate, zip(*pieces, strict=True))
    return times, states, grips
