"""The estimator's fault monitor, in the node that has both the state and the commands."""

from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from freefloat.arrays import Array
from freefloat.estimation.diagnosis.monitor import FaultMonitor, monitored_state
from freefloat.model.constraints import ROBOT
from freefloat.model.faults import Faults
from freefloat.recording.bag.faults import FAULTS, encode_faults
from freefloat.recording.bag.streams import odometry_topic, state_streams
from freefloat_nodes.support.ports import Inlet
from freefloat_nodes.support.qos import latched


class FaultWatch:
    """It says what it finds on the topic ``faults``, and in its node's diagnostics.

    Args:
        node: A ScenarioNode.
        is_live: Whether the run keeps to the wall clock.
        is_on_table: Whether the state comes from a tracker and from servos.

    Attributes:
        faults: As they were last published.
    """

    def __init__(self, node: Any, is_live: bool, is_on_table: bool) -> None:
        setup = node.setup
        self._node = node
        self._structure = setup.structure
        publisher = node.create_publisher(DiagnosticArray, FAULTS[0], latched(100))
        self._publisher = node.sender.linked(publisher, is_latched=True)
        self._monitor = None
        self._raw: Inlet | None = None
        self.faults: Faults = ()
        if design := setup.stage.monitor:
            self._monitor = FaultMonitor(design.on_table() if is_on_table else design, is_live)
        if setup.stage.sensing.navigates and setup.stage.robot.thrusters and not is_on_table:
            streams = state_streams(setup.stage.model, node.frame_prefix)
            measured = [stream for stream in streams if stream.topic == odometry_topic(ROBOT)]
            self._raw = Inlet(node, measured, setup.start, lambda *_: None)

    def add(self, stamp_ns: int, time: float, sensed: Array, command: Array) -> None:
        """One control step.

        Args:
            stamp_ns: The state's.
            time: The run's, in s.
            sensed: The estimated state, followed by the ``Structure.readings``.
            command: The answer to it.
        """
        if (monitor := self._monitor) is None:
            return
        size = self._structure.state.size
        has_raw = self._raw is not None and self._raw.stamp_ns is not None
        raw = self._raw.latest if self._raw and has_raw else np.zeros(0)
        state = monitored_state(monitor.design, sensed[:size], raw)
        grips = sensed[size:][self._structure.readings.slices["grips"]]
        monitor.add(np.array([time]), state[None], grips[None], command[None])
        self._publish(monitor.faults, stamp_ns)

    def finish(self, stamp_ns: int) -> None:
        """Judge the run's last steps."""
        if self._monitor:
            self._monitor.finish()
            self._publish(self._monitor.faults, stamp_ns)

    def _publish(self, faults: Faults, stamp_ns: int) -> None:
        if faults != self.faults:
            self.faults = faults
            self._publisher.publish(encode_faults(faults, stamp_ns))
            self._node.sender.flush(stamp_ns)
            self._node.publish_diagnostics()
