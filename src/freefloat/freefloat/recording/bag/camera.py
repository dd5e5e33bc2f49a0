"""The topics of a camera and its filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE_NAMES
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System
from freefloat.recording.bag.messages import Template, header
from freefloat.recording.bag.poses import POSE, PoseEncoder
from freefloat.recording.bag.streams import (
    Stream,
    frame_id,
    grip_state_stream,
    odometry_topic,
    state_streams,
)
from freefloat.scenario.setup import Setup

CAMERA = ("camera/pose", POSE)


def camera_frame(model: System, prefix: str = "") -> str:
    return frame_id(prefix, ROBOT, model.robot.description.root)


def camera_encoder(model: System, prefix: str = "") -> PoseEncoder:
    return PoseEncoder(camera_frame(model, prefix))


def measurement_streams(setup: Setup, prefix: str = "") -> list[Stream]:
    """What a controller and a planner hear: the state, then any camera's ``ESTIMATE``."""
    return direct_streams(setup, prefix) + filter_streams(setup, prefix)


def direct_streams(setup: Setup, prefix: str = "") -> list[Stream]:
    """The parts of the state that are measured without the camera."""
    camera, streams = setup.scenario.sensors.camera, state_streams(setup.stage.model, prefix)
    return [s for s in streams if not (camera and s.topic == odometry_topic(camera.body))]


def filter_streams(setup: Setup, prefix: str = "") -> list[Stream]:
    """``<body>/odometry`` and ``<body>/estimate``, or nothing where there is no camera."""
    if (camera := setup.scenario.sensors.camera) is None:
        return []
    streams = state_streams(setup.stage.model, prefix)
    own = [stream for stream in streams if stream.topic == odometry_topic(camera.body)]
    return [*own, EstimateStream(camera.body, setup.structure.state.size)]


def switch_streams(setup: Setup) -> list[Stream]:
    """Which grips really hold, for the filter. In its vector they follow the state."""
    names, first = setup.structure.grip_names, setup.structure.state.size
    return [grip_state_stream(names, first)] if names else []


class EstimateStream(Stream):
    """One row of a table."""

    msgtype = "freefloat_msgs/msg/Samples"
    _template: Template

    def __init__(self, body: str, first: int) -> None:
        self.topic, count = f"{body}/estimate", len(ESTIMATE_NAMES)
        self._part = slice(first, first + count)
        fields = {"columns": ESTIMATE_NAMES, "values": Template.slots(count)}
        self._template = Template(self.msgtype, count, header=header(0), **fields)

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        return self._template.fill(stamp_ns, vector[self._part].tolist())

    def _numbers(self, message: Any) -> Sequence[float]:
        found = dict(zip(message.columns, np.asarray(message.values).tolist(), strict=False))
        if missing := [name for name in ESTIMATE_NAMES if name not in found]:
            raise InputError(f"{self.topic}: the columns {', '.join(missing)} are missing")
        return [found[name] for name in ESTIMATE_NAMES]

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._part] = numbers
