"""Lets a filter take frames that come out of order, by going through the later ones again."""

import bisect
from collections.abc import Callable
from typing import Generic, TypeVar

from freefloat.arrays import Array

_LENGTH = 200  # Frames that are kept.

Frame = TypeVar("Frame")


class FrameHistory(Generic[Frame]):
    """The recent frames, each with the belief that the filter had before it.

    Args:
        correct: From a belief, a frame's time in s and that frame, to the belief after it.
    """

    def __init__(self, correct: Callable[[Array, float, Frame], Array]) -> None:
        self._correct = correct
        self._times: list[float] = []
        self._frames: list[Frame] = []
        self._before: list[Array] = []

    def clear(self) -> None:
        """Forget them all, as when the filter starts afresh."""
        del self._times[:], self._frames[:], self._before[:]

    def insert(self, belief: Array, time: float, frame: Frame) -> tuple[Array, Array] | None:
        """The beliefs just after this frame and after all; None for a repeat or one too old.

        Args:
            belief: The one after all the frames so far.
            time: When this one was taken, in s.
            frame: As ``correct`` takes it.
        """
        index = bisect.bisect_left(self._times, time)
        is_repeat = self._times[index : index + 1] == [time]
        if is_repeat or (index == 0 and len(self._times) == _LENGTH):
            return None
        beliefs = [self._before[index] if index < len(self._times) else belief.copy()]
        self._times.insert(index, time)
        self._frames.insert(index, frame)
        for later in zip(self._times[index:], self._frames[index:], strict=True):
            beliefs.append(self._correct(beliefs[-1], *later))
        self._before[index:] = beliefs[:-1]
        del self._times[:-_LENGTH], self._frames[:-_LENGTH], self._before[:-_LENGTH]
        return beliefs[1], beliefs[-1]
