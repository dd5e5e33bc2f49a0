"""The guided capture: a whole run, and each correction of its plan."""

import time
from collections.abc import Iterator
from unittest import mock

import numpy as np

import freefloat
from benchmarks.figures import Figure
from freefloat.tasks.capture.guidance import plans


def measure() -> Iterator[Figure]:
    replan, taken = plans.replan, list[float]()

    def timed(*arguments: object, **keywords: object) -> object:
        began = time.thread_time()
        plan = replan(*arguments, **keywords)  # type: ignore[arg-type]
        taken.append(time.thread_time() - began)
        return plan

    freefloat.simulate("capture_camera")  # Fills the cache.
    began, seeds = time.process_time(), range(5)
    with mock.patch.object(plans, "replan", timed):
        for seed in seeds:
            if freefloat.simulate("capture_camera", {"sensors.seed": seed}).outcome != "succeeded":
                raise RuntimeError(f"capture_camera failed with the seed {seed}")
    seconds = (time.process_time() - began) / len(seeds)
    yield Figure("capture_camera, s", seconds, "processor time for 80 s", at_most=15)
    detail = f"the median of {len(taken)} is {np.median(taken):.3f}"
    yield Figure("  its slowest warm replan, s", max(taken), detail, at_most=0.2)

    freefloat.simulate("capture_navigation")
    began = time.process_time()
    for seed in seeds:
        freefloat.simulate("capture_navigation", {"sensors.seed": seed})
    seconds = (time.process_time() - began) / len(seeds)
    yield Figure("capture_navigation, s", seconds, "processor time for 80 s", at_most=5)
