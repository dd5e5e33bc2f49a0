"""The contacts that a plant reports, where its shapes push each other."""

import numpy as np

from freefloat.model.clearance import Clearance
from freefloat.model.contacts import CONTACT, contact_names
from freefloat.model.sweep import Collision
from freefloat.referee.rules import Rules
from freefloat.referee.truth import Truth

LEAST_FORCE = 1e-3
"""A lighter touch than this, in N, is no collision."""


class Pushes:
    """Feed it the true motion with ``add``. A bounce between two samples shows nowhere else.

    Args:
        rules: The plant's shapes.
        watched: The pairs whose contacts are kept.
        forbidden: Those of them that nothing can excuse.

    Attributes:
        found: By the two names: the first time, and the greatest depth and force.
        is_told: Whether the plant has reported contacts at all, even if there were none.
    """

    def __init__(self, rules: Rules, watched: Clearance, forbidden: Clearance) -> None:
        self._names = contact_names(rules.system, rules.obstacles)
        self._spellings = {frozenset((a.name, b.name)): (a.name, b.name) for a, b in watched.pairs}
        self._forbidden = {(a.name, b.name) for a, b in forbidden.pairs}
        self._forbidden -= {(a.name, b.name) for a, b in {*watched.pairs} - {*forbidden.pairs}}
        self.found: dict[tuple[str, str], Collision] = {}
        self.is_told = False

    @property
    def collisions(self) -> list[Collision]:
        return [hit for names, hit in self.found.items() if names in self._forbidden]

    def add(self, rows: Truth) -> None:
        """A row tells of the time since the one before, so the first is of an earlier call."""
        if not rows.contacts.size:
            return
        self.is_told = True
        entries = rows.contacts[1:].reshape(-1, CONTACT.size)
        at = np.flatnonzero(entries[:, 0] > LEAST_FORCE)
        times = rows.time[1 + at // (rows.contacts.shape[1] // CONTACT.size)]
        told = CONTACT.split(entries[at])
        places = np.hstack([told["first"], told["second"]]).astype(int)
        for pair in np.unique(places, axis=0):
            names = self._spellings.get(frozenset(self._names[place] for place in pair))
            if names is None:
                continue
            own = np.flatnonzero((places == pair).all(axis=1))
            point = tuple(told["point"][own[0]].tolist())
            deepest = own[told["depth"][own, 0].argmax()]
            depth = float(told["depth"][deepest, 0])
            hit = Collision(*names, float(times[own[0]]), depth, point, None, float(times[deepest]))
            first = self.found.get(names, hit)
            force = max(first.force or 0.0, float(told["force"][own].max()))
            self.found[names] = first.deepened(hit)._replace(force=force)
