"""``state_feeder``: gives a controller a recording's measured states, in lock-step."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Outcome

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.graph.nodes import RECORDER
from freefloat.recording.bag import events
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.reader import read_events
from freefloat.recording.bag.streams import command_streams, reading_streams, state_streams
from freefloat.simulation import trace
from freefloat_nodes.support.clock import ClockOutlet
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import Inlet, Outlet
from freefloat_nodes.support.qos import latched
from freefloat_nodes.support.vetting import assumptions


class StateFeeder(ScenarioNode):
    """It stands in for the plant, but the commands that come back change nothing."""

    def __init__(self) -> None:
        super().__init__("state_feeder")
        bag = Path(self.parameter("bag", "", "The bag's folder or file."))
        renames = json.loads(self.parameter("renames", "{}", "JSON: our topic names to the bag's."))
        model, structure = self.setup.stage.model, self.setup.structure
        self._samples = self._read(bag, renames, assumptions(self))
        first = next(self._samples, None)
        if first is None:
            raise InputError(f"{bag}: holds no states to feed")
        self._stamp, self._state = first
        readings = reading_streams(model, structure.state.size, self.frame_prefix)
        self._states = Outlet(self, readings + state_streams(model, self.frame_prefix))
        self._clock_out = ClockOutlet(self)
        self._outcome = self.create_publisher(Outcome, events.OUTCOME[0], latched())
        idle = np.zeros(len(structure.command_names) + len(structure.grip_names))
        self._commands = Inlet(
            self, command_streams(model, self.frame_prefix), idle, self._on_command
        )
        self._repeating = self.every(0.05, self._repeat_first)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        return DiagnosticStatus.OK, "feeding", {"time_s": self._stamp / 1e9}

    def _read(
        self, bag: Path, renames: Mapping[str, str], assumed: Assumptions
    ) -> Iterator[tuple[int, Array]]:
        notes = Notes()
        for event in read_events(bag, self.setup, renames, assumed=assumed, notes=notes):
            self.findings[self] = notes.warning_lines
            if isinstance(event, trace.Trace):
                sensed = np.hstack([event.measured, event.known_readings(self.setup.structure)])
                yield from zip(np.rint(event.time * 1e9).astype(int).tolist(), sensed, strict=True)

    def _repeat_first(self) -> None:
        """Until a command comes. The recorder must be listening, or it would miss the first."""
        streams = (*self._states.publishers, *self._commands.streams)
        if all(self.is_heard_by(RECORDER, stream.topic) for stream in streams):
            self._publish()

    def _publish(self) -> None:
        self._states.publish(self._stamp, self._state)
        self._clock_out.publish(self._stamp)

    def _on_command(self, stamp_ns: int, _command: Array) -> None:
        self._repeating.cancel()
        if stamp_ns != self._stamp:
            return
        if (sample := next(self._samples, None)) is None:
            ended = trace.Outcome("succeeded", "replayed to the end")
            self._outcome.publish(events.encode_outcome(ended, self._stamp))
        else:
            self._stamp, self._state = sample
            self._publish()


def main() -> None:
    spin(StateFeeder)


if __name__ == "__main__":
    main()
