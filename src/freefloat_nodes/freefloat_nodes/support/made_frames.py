"""The frames of the cameras that a testbed lacks, on the topics that real ones would use."""

import numpy as np
from geometry_msgs.msg import PoseStamped

from freefloat.arrays import Array
from freefloat.kernels.kernel import compile_together
from freefloat.recording.bag.sensors import pose_topics
from freefloat.testbed.camera import TableCameras
from freefloat_nodes.support.node import ScenarioNode


class MadeFrames:
    """Publishes what ``TableCameras`` make of the pose filter's estimates."""

    def __init__(self, node: ScenarioNode) -> None:
        self._setup = node.setup
        self._topics = pose_topics(node.setup, node.frame_prefix)
        self._publishers = {
            name: node.create_publisher(PoseStamped, own.topic, 100)
            for name, own in self._topics.items()
            if not own.device
        }
        self.restart()
        compile_together(self._cameras.kernels)

    def restart(self) -> None:
        """The cameras' own time, by which their dropouts come, begins with the next estimate."""
        self._cameras = TableCameras(self._setup, self._topics.keys() - self._publishers)
        self._epoch_ns: int | None = None

    def publish(self, stamp_ns: int, state: Array) -> None:
        """Any frames that arrive at the time of this estimate of the whole system."""
        self._epoch_ns = self._epoch_ns or stamp_ns
        step = round((stamp_ns - self._epoch_ns) / self._setup.stage.period_ns)
        sensed = np.r_[state, np.zeros(self._setup.structure.readings.size)]
        samples = self._cameras.samples.split(self._cameras.measure(step, sensed))
        for name, publisher in self._publishers.items():
            if (sample := samples[name])[0]:
                taken = min(self._epoch_ns / 1e9 + sample[1], stamp_ns / 1e9)
                publisher.publish(self._topics[name].encode(taken, sample[2:9]))
