"""What a tracker gives the estimator at one step, on the table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from freefloat.arrays import Array


class TrackedBody(NamedTuple):
    """A body whose base the tracker measures. Each value is the base's q and then its v.

    Attributes:
        readings: The poses that arrived in this step, each with the run's time of its capture in s.
            A tracker measures no velocity, so v is the mean over the last tenth of a second.
        filtered: What the pose filter makes of all poses so far, at this step's time.
        covariance: That estimate's ``TRIANGLE``.
    """

    readings: Sequence[tuple[float, Array]]
    filtered: Array
    covariance: Array


Tracked = Mapping[str, TrackedBody]
"""By the body's name. It is empty anywhere but on the table."""
