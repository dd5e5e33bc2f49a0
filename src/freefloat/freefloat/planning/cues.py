"""What a plan knows in advance, and real servos need to know: the loads, and when to let go."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.trajectory import Leg, Trajectory


class Cues(NamedTuple):
    """They travel in the ``details`` of the leg that brings a reference, and hold as long as it.

    ``release`` is the time at which the grips first open. ``loads`` is each joint's effort.
    """

    release: float = math.inf
    loads: Trajectory | None = None

    @classmethod
    def of(cls, leg: Leg) -> "Cues":
        """Raises InputError if the leg has cues that cannot be used."""
        given = leg.details.get("cues") if isinstance(leg.details, dict) else None
        if given is None:
            return cls()
        channels = leg.reference.channels
        try:
            times, loads = (np.array(given[key], dtype=float) for key in ("times", "loads"))
            releases = np.array(given["releases"], dtype=float).ravel()
            if loads.shape != (len(times), len(channels)) or len(times) < 2:
                raise ValueError("there must be a load for each time and channel")
            if not np.isfinite([*times, *loads.flat, *releases]).all() or min(np.diff(times)) <= 0:
                raise ValueError("they must be finite, and their times must increase")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"reference: the cues of {leg.name!r} are malformed: {error}"
            ) from error
        lines = np.stack([loads[:-1], np.diff(loads, axis=0) / np.diff(times)[:, None]], axis=-1)
        return cls(float(releases.min(initial=math.inf)), Trajectory(channels, times, lines))


def cue_details(times: Array, loads: Array, releases: Sequence[float]) -> dict[str, Any]:
    """For a leg's ``details``. ``loads`` has a row for each time, and the last one lasts."""
    listed = {"times": times.tolist(), "loads": loads.round(4).tolist(), "releases": [*releases]}
    return {"cues": listed}
