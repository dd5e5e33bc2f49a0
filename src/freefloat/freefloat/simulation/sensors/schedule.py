"""When a sensor that reports now and then takes each reading, and when that arrives."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, StringConstraints

from freefloat.arrays import Array
from freefloat.errors import SettingError
from freefloat.inputs.settings import NonNegative, Positive
from freefloat.simulation.sensors.sensor import Draws

Rate = Annotated[Positive, Field(ge=1e-3)]
Latency = Annotated[NonNegative, Field(le=10)]
Topic = Annotated[str, StringConstraints(pattern=r"^/?[A-Za-z]\w*(/[A-Za-z]\w*)*$")]


class Sampling(NamedTuple):
    """A run begins with the sensor at work, so its first reading is there at once.

    Attributes:
        rate: In Hz.
        latency: In s.
        dropouts: Pairs of times in s, between which nothing is taken.
        has_first: Whether the first reading is taken even in a dropout.
    """

    rate: float
    latency: float
    dropouts: tuple[tuple[float, float], ...] = ()
    has_first: bool = False

    def check(self, period: float, key: str) -> None:
        """Refuse a rate above that of a control period in s. ``key`` is the sensor's section."""
        if self.rate * period > 1 + 1e-6:
            problem = f"{self.rate:g} Hz is more than control_rate, {1 / period:.6g} Hz"
            raise SettingError(f"{key}.rate", problem)

    def depth(self, period: float) -> int:
        """More readings than are ever on their way at once, for a control period in s."""
        return math.floor((self.latency + period) * self.rate) + 2

    def steps(self, period: float) -> Iterator[tuple[int, int]]:
        """The control steps at which each reading is taken and arrives, for ever."""
        if self.has_first or all(start > 0 for start, _ in self.dropouts):
            yield 0, 0
        count = 1
        while True:
            taken = round(count / self.rate / period)
            time = taken * period + 1e-9
            ends = [end for start, end in self.dropouts if start <= time < end]
            if not ends:
                yield taken, taken + round(self.latency / period)
            count = max(count + 1, math.floor(min(max(ends, default=0), 1e12) * self.rate) - 1)

    def draws(self, period: float, size: int, errors: Callable[[float], Array]) -> Draws:
        """Rows of the first two arguments of ``Sensing.delay``, and the errors of what is taken.

        Args:
            period: The control period, in s.
            size: How many errors a reading has.
            errors: Gives them, for a reading that is taken at a time in s.
        """
        steps = self.steps(period)
        taken, arrives = next(steps)
        arrivals: deque[int] = deque()
        first = 0

        def draw(count: int) -> Array:
            nonlocal taken, arrives, first
            rows = np.zeros((count, 2 + size))
            end = first + count
            while min(taken, arrivals[0] if arrivals else end) < end:
                if arrivals and arrivals[0] < taken:
                    rows[arrivals[0] - first, 1] = len(arrivals)
                    arrivals.popleft()
                    continue
                rows[taken - first, 0] = 1
                rows[taken - first, 2:] = errors(taken * period)
                arrivals.append(arrives)
                taken, arrives = next(steps)
            first = end
            return rows

        return draw
