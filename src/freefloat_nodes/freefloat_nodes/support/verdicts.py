"""The latched topic ``verdict``. Run as a module, this speaks for a recorder that was killed."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from freefloat_msgs import msg
from rclpy.duration import Duration

from freefloat.graph.nodes import VERDICT
from freefloat.recording.folder import SUMMARY
from freefloat.recording.summary import read_summary
from freefloat.referee.checks import Check
from freefloat.simulation.trace import Outcome
from freefloat_nodes.support.node import ReportingNode, spin
from freefloat_nodes.support.qos import latched

_DELIVERY = 1.0  # Seconds in which the listeners are to confirm it.
_DISCOVERY = 8.0  # Seconds for which a new node waits for a listener: two of DDS' announcements.
_LINGER = 2.0  # Seconds for which it stays for any others.


class VerdictOutlet:
    """Messages that were built before there was a ``Verdict`` cost a warning, and not the run."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = None
        if hasattr(msg, "Verdict"):
            self._publisher = node.create_publisher(msg.Verdict, VERDICT, latched())
        else:
            node.get_logger().warning(f"{VERDICT} is not published: build freefloat_msgs again")

    @property
    def is_heard(self) -> bool:
        return bool(self._publisher and self._publisher.get_subscription_count())

    def publish(self, outcome: Outcome, checks: Sequence[Check]) -> None:
        """It returns once the listeners have it, so the process may then end."""
        if self._publisher is None:
            return
        verdict = msg.Verdict(**outcome._asdict(), checks=list(map(_message, checks)))
        verdict.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(verdict)
        self._publisher.wait_for_all_acked(Duration(seconds=_DELIVERY))


def _message(check: Check) -> Any:
    plain = {
        "step": check.step or "",
        "value": math.nan if check.value is None else float(check.value),
        "limit": math.nan if check.limit is None else float(check.limit),
        "passed": bool(check.passed),
    }
    return msg.Check(**asdict(check) | plain)


class StoredVerdictNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__(VERDICT)
        folder = Path(self.parameter("folder", "", "The run folder."))
        stored = read_summary(folder / SUMMARY).verdict
        outlet = VerdictOutlet(self)
        deadline = time.monotonic() + _DISCOVERY
        while not outlet.is_heard and time.monotonic() < deadline:
            time.sleep(0.05)
        outlet.publish(stored.outcome, stored.checks or [])
        time.sleep(_LINGER * outlet.is_heard)
        self.is_finished = True


if __name__ == "__main__":
    spin(StoredVerdictNode)
