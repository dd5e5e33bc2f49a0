"""A run's clearance as signals, and the metrics of the least that the referee found."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.metrics.signals import Signal
from freefloat.model.clearance import Clearance
from freefloat.model.system import System
from freefloat.referee.collisions import FARTHEST, Encounters, Nearest


class ClearanceSignals:
    """Signals like the observer's, computed apart from it, and only for the rows that are shown.

    With ``merged``, ``clearance`` has one column, and each kind of pair always its own signal.
    """

    def __init__(self, system: System, clearance: Clearance, merged: bool = False) -> None:
        self.system = system
        self.clearance = clearance
        is_own = clearance.is_own
        kinds = {"from itself": is_own, "from other things": ~is_own}
        kinds = {label: x for label, x in kinds.items() if (x & ~clearance.is_fold).any()}
        self.signals: dict[str, Signal] = {}
        self.columns: dict[str, list[NDArray[np.bool_]]] = {}
        if kinds:
            self._add("clearance", {"": np.ones_like(is_own)} if merged else kinds, "Clearance")
        for name, label in (("self", "from itself"), ("outside", "from other things")):
            if label in kinds and (len(kinds) == 2 or merged):
                self._add(f"{name}_clearance", {"": kinds[label]})

    def values(self, states: Array) -> dict[str, Array]:
        """Each signal's rows for rows of states."""
        is_known = (np.abs(states) < FARTHEST).all(axis=1)
        distances = np.full((len(states), len(self.clearance)), np.nan)
        if self.signals and is_known.any():
            distances[is_known] = self.clearance.nearest(self.system, states[is_known])
        return {
            name: np.column_stack([self.clearance.least(distances, among) for among in columns])
            for name, columns in self.columns.items()
        }

    def least(self, signal: str, found: Encounters) -> list[Nearest]:
        """For each of a signal's columns."""
        is_own = self.clearance.is_own
        kinds = (found.own, is_own), (found.outside, ~is_own)
        return [
            min(nearest for nearest, is_kind in kinds if (is_kind & among).any())
            for among in self.columns[signal]
        ]

    def _add(self, name: str, kinds: Mapping[str, NDArray[np.bool_]], title: str = "") -> None:
        self.signals[name] = Signal(name, None, list(kinds), title, "m", {f"min_{name}_m": "min"})
        self.columns[name] = list(kinds.values())


def clearance_metrics(found: Encounters, merged: bool) -> dict[str, float]:
    """Each kind of pair has a metric of its own if there are both, or if the signal is merged."""
    kinds = {"min_self_clearance_m": found.own, "min_outside_clearance_m": found.outside}
    known = {name: x.distance for name, x in kinds.items() if np.isfinite(x.distance)}
    least = {"min_clearance_m": min(known.values())} if known else {}
    return least | known if len(known) == 2 or merged else least
