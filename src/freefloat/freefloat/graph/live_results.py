"""A run's results, gathered while it is recorded, so that its end need not read the bag again."""

import time
from collections import deque

from freefloat.errors import InputError
from freefloat.recording.bag import events
from freefloat.recording.bag.faults import FAULTS, decode_faults
from freefloat.recording.bag.messages import deserialize
from freefloat.scenario.results import Results
from freefloat.simulation.trace import Outcome

_DELAY = 0.5  # Seconds that samples are held, since their leg comes on another topic.


class LiveResults:
    """``add`` takes ``events.REFERENCE``, ``TRUTH``, ``REPLAN`` and ``OUTCOME``, and ``FAULTS``."""

    def __init__(self, results: Results) -> None:
        self._results, self._codec = results, events.TruthCodec(results.setup.structure)
        self._held: deque[tuple[float, bytes]] = deque()
        self._outcomes: list[Outcome] = []
        self._is_exact = True

    def add(self, msgtype: str, data: bytes) -> None:
        if not self._is_exact:
            return
        try:
            if msgtype == events.REFERENCE[1]:
                self._add_leg(data)
            elif msgtype == events.REPLAN[1]:
                self._is_exact = False
            elif msgtype == FAULTS[1]:
                self._results.add_faults(decode_faults(deserialize(data, msgtype)))
            elif msgtype == events.OUTCOME[1]:
                ending = deserialize(data, msgtype)
                self._outcomes.append(Outcome(ending.outcome, ending.reason))
            else:
                self._held.append((time.monotonic(), data))
                self._fold(time.monotonic() - _DELAY)
        except InputError:
            self._is_exact = False

    def finish(self) -> Results | None:
        """The results, or None if they must come from the bag.

        That is so with no simulator's truth, if a leg came after samples that it governs, and if a
        client replaced the goals.
        """
        try:
            self._fold(float("inf"))
        except InputError:
            return None
        for outcome in self._outcomes:
            self._results.add(outcome)
        return self._results if self._is_exact and self._results.rows else None

    def _add_leg(self, data: bytes) -> None:
        results = self._results
        leg = events.decode_leg(deserialize(data, events.REFERENCE[1]))
        if leg.reference.channels == results.setup.task.channels:
            self._is_exact = not results.rows or leg.start > results.end_time
            results.add(leg)

    def _fold(self, until: float) -> None:
        results = self._results
        while self._is_exact and results.legs and self._held and self._held[0][0] < until:
            table = deserialize(self._held.popleft()[1], events.TRUTH[1])
            results.add(self._codec.decode(table, results.legs, len(results.setup.task.channels)))
