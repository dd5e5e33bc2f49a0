"""Has other programs' topics checked, and tells a node what was found in them."""

from collections.abc import Iterable
from typing import Any

from freefloat.recording.bag.assembler import Assembler
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.stage import is_state

_OWN_NODES = {
    *("simulator", "state_feeder", "state_estimator", "target_estimator", "dynamixel_interface")
}
_UNDISCOVERED = "_NODE_NAME_UNKNOWN_"
_HELP = "How to read other programs' topics, as in 'clock=log rates=positions'."


def assumptions(node: Any) -> Assumptions:
    """The node's parameter ``assume``. Raises InputError."""
    if not node.has_parameter("assume"):
        node.parameter("assume", "", _HELP)
    return Assumptions.parse(node.get_parameter("assume").value.split())


class Vetting:
    """Call ``refresh`` a few times a second. Topics go unchecked while each has one publisher,
    which is one of freefloat's nodes: a run then costs no more, and is the same as in one process.
    """

    def __init__(self, node: Any, assembler: Assembler) -> None:
        self._node = node
        self._assembler = assembler
        self._topics = [node.resolve_topic_name(s.topic) for s in assembler.streams if is_state(s)]
        self._counts: list[int] = []
        self._logged: set[object] = set()
        assembler.is_trusted = True

    def refresh(self) -> None:
        node = self._node
        counts = [node.count_publishers(topic) for topic in self._topics]
        if counts != self._counts:  # Asking for the publishers' names is not cheap.
            names = set(self._publishers())
            self._counts = [] if _UNDISCOVERED in names else counts
            if max(counts) > 1 or names - _OWN_NODES - {_UNDISCOVERED}:
                self._assembler.is_trusted = False
        notes = self._assembler.notes
        if self._assembler.is_trusted:
            return
        known = node.findings.get(self, [])
        node.findings[self] = notes.warning_lines
        if notes.warnings.keys() - self._logged:
            for line in (line for line in node.findings[self] if line not in known):
                node.get_logger().warning(line)
        self._logged = set(notes.warnings)

    def _publishers(self) -> Iterable[str]:
        for topic in self._topics:
            yield from (info.node_name for info in self._node.get_publishers_info_by_topic(topic))
