"""By the wall clock a plan takes time to make. One that comes late starts its clock then."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from freefloat.planning.cues import Cues, cue_details
from freefloat.planning.sequencer import Legs, Measurement, Sequencer, measurement
from freefloat.planning.trajectory import Leg, Trajectory

_PROMPT = 0.1  # A leg that comes within this many seconds is on time.
_STILL = 1e-6  # A channel that changes by less, in its own unit, stands still.


class LateSequencer:
    """The manoeuvre has a clock of its own, which stands while the robot waits for a leg.

    So legs that share one plan stay in step, and all that it gives is in the run's time.

    Args:
        plan: As for ``Sequencer``.

    Attributes:
        delay: By how much the manoeuvre's clock is behind the run's, in s.
    """

    def __init__(self, plan: Callable[[Measurement], Legs]) -> None:
        self._sequencer = Sequencer(plan)
        self.delay = 0.0

    def next(self, now: Measurement, before: Leg | None, clock: Callable[[], float]) -> Leg:
        """The leg that was due at this measurement. Raises PlanningError.

        Args:
            now: In the run's time.
            before: The leg that the controller follows meanwhile.
            clock: Gives the run's time, in s. It is read once the leg has been planned.
        """
        own = measurement(now.time - self.delay, now.state, now.estimates, now.missed, now.faults)
        leg = _postponed(self._sequencer.next(own), self.delay)
        if before is None:  # The run's clock starts with its first leg.
            return leg
        waited = _waited(before.reference, leg.reference, now.time, clock())
        self.delay += waited
        return _postponed(leg, waited)


def _waited(old: Trajectory, new: Trajectory, due: float, arrival: float) -> float:
    """For how long something has stood still that the new reference would have moved.

    An old reference that runs on past its leg is the start of the new one, and is no wait.
    """
    if arrival - due <= _PROMPT:
        return 0.0
    since = old.end if due < old.end < arrival and old.at(due)[1].any() else due
    times = np.linspace(since, arrival, 5)
    has_stood = np.ptp(old(times), axis=0) < _STILL
    has_moved = np.ptp(new(times), axis=0) >= _STILL
    return arrival - since if (has_stood & has_moved).any() else 0.0


def _postponed(leg: Leg, delay: float) -> Leg:
    if not delay:
        return leg
    details = leg.details
    release, loads = Cues.of(leg)
    if loads is not None:
        releases = [release + delay] if np.isfinite(release) else []
        details = details | cue_details(loads.breaks + delay, loads(loads.breaks), releases)
    return replace(
        leg,
        reference=leg.reference.shifted(delay),
        start=leg.start + delay,
        end=leg.end + delay,
        details=details,
    )
