"""The moments that tell a run's story in a few pictures."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from freefloat.planning.trajectory import Leg

_LEAST_PHASES = 3  # With fewer, evenly spaced times tell more.


class Moment(NamedTuple):
    """A time in s, and the ``event`` then if it is more than the middle of a phase."""

    time: float
    event: str = ""


def moments(
    legs: Sequence[Leg], grips: Sequence[Moment], first: float, last: float, count: int
) -> list[Moment] | None:
    """Both ends, each change of a grip, and the middle of the longest other phases.

    It is None for a run with too few phases.

    Args:
        legs: The run's.
        grips: When each truly closed, opened or missed, in order.
        first: The earliest time that is shown, in s.
        last: The latest.
        count: How many moments there are to be.
    """
    starts = [next(group) for _, group in itertools.groupby(legs, lambda leg: leg.name)]
    changes = [
        Moment(time, ", ".join(moment.event for moment in together))
        for time, together in itertools.groupby(grips, lambda moment: moment.time)
        if first < time < last
    ]
    bounds = [leg.start for leg in starts if first < leg.start < last]
    if len(bounds) + 1 < _LEAST_PHASES:
        return None
    phases = sorted(itertools.pairwise(bounds), key=lambda span: span[0] - span[1])
    middles = [Moment((start + end) / 2) for start, end in phases]
    chosen = sorted([Moment(first), Moment(last), *changes, *middles][:count])
    while len(chosen) < count:
        gaps = itertools.pairwise(moment.time for moment in chosen)
        chosen = sorted([*chosen, Moment(sum(max(gaps, key=lambda x: x[1] - x[0])) / 2)])
    return chosen
