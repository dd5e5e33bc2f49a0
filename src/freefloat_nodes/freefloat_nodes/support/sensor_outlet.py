"""Publishes what a backend's sensors give, on the topics that real devices would use."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Header

from freefloat.arrays import Array
from freefloat.recording.bag import sensors
from freefloat.recording.bag.messages import header, serialize
from freefloat.recording.bag.streams import reading_streams
from freefloat.simulation.backend import Backend
from freefloat_nodes.support.node import ScenarioNode
from freefloat_nodes.support.ports import Outlet
from freefloat_nodes.support.qos import STREAM


class SensorOutlet:
    """For an estimator in lock-step it also gives the thrust, and which frames will not come.

    Args:
        node: The one that publishes.
        backend: Whose sensors they are.
    """

    def __init__(self, node: ScenarioNode, backend: Backend) -> None:
        setup = node.setup
        prefix = node.frame_prefix
        self._backend = backend
        self._sender = node.sender
        self._period_ns = setup.stage.period_ns
        self._readings = Outlet(node, reading_streams(setup.stage.model, 0, prefix))
        self._thrust = Outlet(node, sensors.thrust_streams(setup, 0))
        direct = sensors.direct_streams(setup, prefix) + sensors.gyro_streams(setup, prefix)
        self._states = Outlet(node, direct)
        self._topics = sensors.pose_topics(setup, prefix)
        self._poses = {
            name: node.sender.linked(node.create_publisher(PoseStamped, own.topic, STREAM))
            for name, own in self._topics.items()
        }
        self._schedules = {
            name: camera.schedule.steps(setup.stage.period)
            for name, camera in setup.stage.sensing.cameras.items()
            if camera.may_be_blind
        }
        self._due = {name: next(steps) for name, steps in self._schedules.items()}
        if self._schedules:
            unseen = node.create_publisher(Header, sensors.UNSEEN[0], STREAM)
            self._unseen = node.sender.linked(unseen)

    def publish(self, stamp_ns: int, command: Array) -> None:
        """This step's, with the last one's command. It may be called again at the same step."""
        backend = self._backend
        self._readings.add(stamp_ns, backend.readings)
        self._thrust.add(stamp_ns, command)
        self._states.add(stamp_ns, backend.raw)
        for name, sample in backend.samples.items():
            if sample[0]:
                value = np.array(sample[2 : 2 + self._topics[name].size])
                self._poses[name].publish(self._topics[name].encode(sample[1], value))
            elif name in self._due:
                self._report_unseen(name)
        self._sender.flush(stamp_ns)

    def _report_unseen(self, camera: str) -> None:
        while self._due[camera][1] < self._backend.steps:
            self._due[camera] = next(self._schedules[camera])
        taken, arrives = self._due[camera]
        if arrives == self._backend.steps:
            fields = header(taken * self._period_ns, camera)
            self._unseen.publish(serialize(sensors.UNSEEN[1], **fields))
