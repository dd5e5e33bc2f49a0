"""``dynamics_model``: TF, descriptions, momentum, what RViz shows, and queries of the model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Momentum
from freefloat_msgs.srv import GetDynamics, GetKinematics
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.urdf import urdf_text
from freefloat.recording.bag.messages import Template, header
from freefloat.recording.bag.sensors import camera_frames
from freefloat.recording.bag.streams import WORLD_FRAME, description_topic
from freefloat.recording.bag.transforms import TF_RATE, LinkFrames
from freefloat_nodes.support.direct import Need
from freefloat_nodes.support.displays import Displays
from freefloat_nodes.support.geometry import pose_message
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import LatestState
from freefloat_nodes.support.qos import latched


class DynamicsModel(ScenarioNode):
    """Everything here comes from the model and the measured state, never from the plant."""

    def __init__(self) -> None:
        super().__init__("dynamics_model")
        self.link(Need.NEWEST)
        rate = self.parameter("publish_rate", TF_RATE, "TF and momentum, in Hz.", (0.1, 1000.0))
        self._model = self.setup.stage.model
        self._bodies = {name: body.interpreted for name, body in self._model.bodies.items()}
        self._robot, self._state = self._bodies[ROBOT], LatestState(self)

        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        self._momentum = self.create_publisher(Momentum, "momentum", 10)
        self._manipulability = self.create_publisher(Float64, "manipulability", 10)
        for name, body in self._bodies.items():
            self.create_publisher(String, description_topic(name), latched()).publish(
                String(data=urdf_text(body.description))
            )
        slots = iter(Template.slots(6))
        halves = {half: {axis: next(slots) for axis in "xyz"} for half in ("linear", "angular")}
        self._momentum_message = Template(
            "freefloat_msgs/msg/Momentum", 6, header=header(0, WORLD_FRAME), **halves
        )
        mounts = camera_frames(self.setup, self.frame_prefix)
        self._frames = LinkFrames(self._model, self.frame_prefix, mounts)
        self.create_publisher(TFMessage, "/tf_static", latched()).publish(self._frames.fixed)
        self.create_service(GetKinematics, "get_kinematics", _answering(self._kinematics))
        self.create_service(GetDynamics, "get_dynamics", _answering(self._dynamics))
        self._displays = Displays(self)
        self._listeners = 0
        self.every(1 / rate, self._publish)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        summary = "waiting for a state" if self._state.stamp_ns is None else "running"
        if not self._state.is_in_step and (missing := self._state.missing):
            summary += f", with nothing new of {', '.join(missing)}"
        values = {"robot": self._robot.description.name, "mass_kg": self._robot.total_mass}
        return DiagnosticStatus.OK, summary, values

    def _publish(self) -> None:
        """Also for a new listener: a run in lock-step can be over before DDS has found it."""
        listeners = self._tf.get_subscription_count() + self._momentum.get_subscription_count()
        is_due = self._state.refresh() or listeners > self._listeners
        self._listeners = listeners
        if not is_due or self._state.stamp_ns is None:
            return
        stamp, states = self._state.stamp_ns, self._model.structure.split(self._state.latest)
        poses = self._link_poses(states)
        transforms = self._frames.encode_rows(np.array([stamp]), self._state.latest[None])
        self._tf.publish(transforms.tobytes())
        self._displays.add(stamp, poses)
        total = sum(body.momentum(*states[name]) for name, body in self._bodies.items())
        self._momentum.publish(self._momentum_message.fill(stamp, np.asarray(total).tolist()))
        if self.setup.task.frame is not None:
            value = self._manipulability_of(states[ROBOT][0], self.setup.task.frame)
            self._manipulability.publish(Float64(data=value))

    def _manipulability_of(self, q: Array, frame: str) -> float:
        position_only = max(getattr(self.setup.task, "axes", [5])) < 3
        return float(self._robot.manipulability(q, frame, position_only))

    def _link_poses(self, states: Mapping[str, tuple[Array, Array]]) -> Array:
        return np.concatenate([b.link_poses(states[name][0]) for name, b in self._bodies.items()])

    def _measured(self) -> tuple[Array, Array]:
        self._state.refresh()
        return self.setup.stage.robot_state(self._state.latest)

    def _kinematics(self, request: Any, response: Any) -> None:
        robot, frame = self._robot, request.frame
        q = np.array(request.q) if request.q else self._measured()[0]
        pose = robot.pose(q, frame)
        response.pose = pose_message(pose[:3, 3], rotations.from_matrix(pose))
        response.body_jacobian = robot.body_jacobian(q, frame).ravel().tolist()
        response.generalized_jacobian = robot.generalized_jacobian(q, frame).ravel().tolist()
        response.manipulability = self._manipulability_of(q, frame)

    def _dynamics(self, request: Any, response: Any) -> None:
        robot, defaults = self._robot, (*self._measured(), np.zeros(self._robot.tree.nj))
        given = zip((request.q, request.v, request.effort), defaults, strict=True)
        q, v, effort = (np.array(values) if values else default for values, default in given)
        response.acceleration = robot.forward_dynamics(q, v, effort).tolist()
        response.mass_matrix = robot.mass_matrix(q).ravel().tolist()
        response.coriolis_matrix = robot.coriolis_matrix(q, v).ravel().tolist()
        response.momentum = robot.momentum(q, v).tolist()


def _answering(fill: Callable[[Any, Any], None]) -> Callable[[Any, Any], Any]:
    """A service callback that answers a bad request with its reason."""

    def answer(request: Any, response: Any) -> Any:
        try:
            fill(request, response)
            response.success = True
        except InputError as error:
            response.message = str(error)
        return response

    return answer


def main() -> None:
    spin(DynamicsModel)


if __name__ == "__main__":
    main()
