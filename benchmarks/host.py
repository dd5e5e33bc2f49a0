"""Late cycles, beside what else decides them: the node's priority, and a virtual machine's host."""

import time
from collections.abc import Mapping

import psutil

from benchmarks.figures import Figure


class Host:
    """Make it before the run."""

    def __init__(self) -> None:
        self._began, self._stolen = time.monotonic(), _stolen_seconds()

    def late_cycles(self, name: str, counts: Mapping[str, str]) -> Figure:
        """``counts`` is what the node that paces the loop last put on /diagnostics."""
        late, cycles = int(counts["late_cycles"]), max(int(counts["cycles"]), 1)
        offered = (time.monotonic() - self._began) * psutil.cpu_count()
        detail = (
            f"{late} of {cycles}; priority {counts['priority']}; "
            f"the host took {(_stolen_seconds() - self._stolen) / offered:.1%} of the processor"
        )
        return Figure(name, 100 * late / cycles, detail, at_most=1)


def _stolen_seconds() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0.0))
