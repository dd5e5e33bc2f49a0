"""The nodes of a replay, for ``freefloat replay`` and its launch file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from freefloat.errors import InputError
from freefloat.graph.nodes import RECORDER, NodeSpec
from freefloat.recording.bag import events
from freefloat.recording.bag.messages import deserialize
from freefloat.recording.bag.sensors import estimated_streams
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.streams import command_streams, odometry_topic
from freefloat.recording.folder import start_folder
from freefloat.recording.recording import Recording
from freefloat.scenario.setup import Setup

_RATES = (1e-3, 1e6)


def namespace_of(recording: Recording) -> str:
    """Where a replay's nodes belong: beside the recorded robot."""
    with BagSource(recording.bag, recording.renames) as source:
        return source.namespace


def playback_nodes(
    recording: Recording,
    rate: float,
    scratch: Path,
    namespace: str | None = None,
    wait_for: Sequence[str] = (),
) -> list[NodeSpec]:
    """The player and, unless the bag has TF for the whole robot, the model that gives it.

    A bare bag's scenario is written into the folder ``scratch``. ``namespace`` is the nodes', if
    it is not the recorded robot's. It starts once each topic of ``wait_for`` has a listener.
    """
    playing = _playing(recording, rate)
    awaited = [f"*:{topic}" for topic in wait_for]
    with BagSource(recording.bag, recording.renames) as source:
        is_moved = namespace is not None and namespace.strip("/") != source.namespace.strip("/")
        # A run in one process has TF, but none of the model's momentum and markers.
        is_simulated = bool(source.find(events.TRUTH[0]) and not source.find("momentum"))
        is_whole = not (is_moved or is_simulated) and source.find(events.DESCRIPTION[0])
        if is_whole and _has_tf(source, recording.setup):
            return [NodeSpec("replay", "replay", playing | {"wait_for": " ".join(awaited)})]
        is_filtered = all(
            source.find(stream.topic) for stream in estimated_streams(recording.setup)
        )
        states = [stream.topic for stream in estimated_streams(recording.setup, "", is_filtered)]
        awaited += [f"dynamics_model:{topic}" for topic in states if source.find(topic)]
    if is_moved or is_simulated:  # The model gives these, with the frames as they now are.
        playing["exclude"] = "/tf /tf_static markers"
    given = {"scenario": str(start_folder(recording.setup, scratch))} | {"filtered": is_filtered}
    return [
        NodeSpec("replay", "replay", playing | {"wait_for": " ".join(awaited)}),
        NodeSpec("dynamics_model", "dynamics_model", given | _assumed(recording)),
    ]


def _has_tf(source: BagSource, setup: Setup) -> bool:
    """A lab's /tf may hold only the motion capture's frames, or only the arm's."""
    if "/tf" not in source.topics or "/tf" in source.renamed:
        return False
    robot, prefix = setup.stage.robot.description, f"{source.namespace}/".lstrip("/")
    links = [robot.root, *(joint.child for joint in robot.joints if joint.kind != "fixed")]
    unseen = {prefix + link for link in links}
    for _, _, data in source.raw(["/tf"]):
        message = deserialize(data, source.topics["/tf"].msgtype)
        unseen -= {transform.child_frame_id for transform in message.transforms}
        if not unseen:
            return True
    return False


def check_feed(recording: Recording, feed: str) -> None:
    """Refuse a recording that lacks what the node to be fed reads."""
    with BagSource(recording.bag, recording.renames) as source:
        if feed == "estimator" and source.find("vicon/base/pose") is None:
            raise InputError(
                f"{recording.bag}: has no vicon/base/pose for the estimator. Record a run on the "
                "testbed, or name the topic with --topic vicon/base/pose=NAME"
            )


def feeding_nodes(
    recording: Recording, feed: str, setup: Setup, scenario: Path, rate: float
) -> list[NodeSpec]:
    """A new run, in the folder of ``scenario``, whose controller or estimator reads old data."""
    common = {"scenario": str(scenario.resolve())}
    recorder = NodeSpec(RECORDER, "recorder", common)
    if feed == "controller":
        source = {key: value for key, value in _playing(recording, rate).items() if key != "rate"}
        return [
            recorder,
            NodeSpec("state_feeder", "state_feeder", common | source | _assumed(recording)),
            NodeSpec("trajectory_planner", "trajectory_planner", common),
            NodeSpec(setup.task.controller_node, "workspace_controller", common),
        ]
    estimates = [odometry_topic(name) for name in setup.stage.model.bodies]
    with BagSource(recording.bag, recording.renames) as bag:
        inputs = ("joint_states", *(stream.topic for stream in command_streams(setup.stage.model)))
        recorded = [events.CLOCK[0], estimates[0], *filter(bag.find, inputs)]
    awaited = ["state_estimator:vicon/base/pose", *(f"{RECORDER}:{topic}" for topic in recorded)]
    playing: dict[str, Any] = _playing(recording, rate) | {
        "exclude": " ".join(
            [*estimates, events.TRUTH[0], events.OUTCOME[0], "/diagnostics", "/tf"]
        ),
        "wait_for": " ".join(awaited),
        "announce_end": True,
    }
    return [
        recorder,
        NodeSpec("replay", "replay", playing),
        NodeSpec("state_estimator", "state_estimator", common | _assumed(recording)),
    ]


def _assumed(recording: Recording) -> dict[str, Any]:
    return {"assume": words} if (words := str(recording.assumed)) else {}


def _playing(recording: Recording, rate: float) -> dict[str, Any]:
    if not _RATES[0] <= rate <= _RATES[1]:
        raise InputError(f"the rate must be from {_RATES[0]:g} to {_RATES[1]:g}, not {rate}")
    renames = recording.renames
    return {
        "bag": str(recording.bag.resolve()),
        "rate": float(rate),
        "renames": json.dumps(renames),
    }
