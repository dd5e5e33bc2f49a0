"""When each frame was captured, on this computer's clock."""

import math
from collections import deque

_WINDOW = 2.0  # Seconds. Clocks that differ by 100 ppm drift 0.2 ms apart in it.
_SLEW = 0.01
_STEP = 0.005  # Seconds. A larger correction is made at once.
_DRIFT = 5e-4  # Two clocks run apart no faster than this, in s/s,
_DELAY = 0.02  # and never jump by this many seconds. More than either is a delay.


class FrameClock:
    """Frames are captured evenly but arrive with jitter, which only ever makes them later.

    So the time of frame n is n · period plus the least of (arrival − latency − n · period) over
    the last two seconds. That removes the jitter, and follows a drift between the two clocks.
    A delay is not followed, so late frames keep their true times. One that was there from the
    first frame cannot be told from the clocks' offset.
    """

    def __init__(self) -> None:
        self._offsets: deque[tuple[float, float]] = deque()
        self._offset = self._period = math.nan
        self._number = 0

    def capture_time(self, number: int, period: float, arrival: float) -> float:
        """``arrival`` has the known latency taken off. A number that goes back starts afresh."""
        if number < self._number or period != self._period:
            self._offsets.clear()
            self._offset = math.nan
            self._period = period
        elapsed = (number - self._number) * period
        self._number = number
        offset = arrival - number * period
        offsets = self._offsets
        while offsets and offsets[-1][1] >= offset:
            offsets.pop()
        offsets.append((arrival, offset))
        while offsets[0][0] < arrival - _WINDOW:
            offsets.popleft()
        change = offsets[0][1] - self._offset
        if not change > -_STEP:
            self._offset = offsets[0][1]
        elif change < _DELAY + _DRIFT * elapsed:
            self._offset += min(max(change, -_SLEW * elapsed), _DRIFT * elapsed)
        return self._offset + number * period
