"""Tells a measured pose from one that a tracker or its bridge only repeats."""

from freefloat.arrays import Array

FROZEN = "is frozen, as when it is hidden or was never seen"


class FreezeDetector:
    """One object's. A tracker has noise, so it never gives the same pose twice, to the last bit.

    So a body that was never seen has one pose at most, which is too few to start a run.

    Args:
        is_exact: Whether the source has no noise, so that every pose is believed.
    """

    def __init__(self, is_exact: bool) -> None:
        self._is_exact = is_exact
        self._last: list[list[float]] | None = None

    def is_frozen(self, pose: Array) -> bool:
        """Takes the next 4 × 4 pose."""
        before = self._last
        self._last = pose.tolist()
        return not self._is_exact and before == self._last
