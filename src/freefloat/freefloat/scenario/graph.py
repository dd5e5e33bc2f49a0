"""The nodes of a scenario. The launch files and ``freefloat run`` both start this one list."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from freefloat.scenario.setup import Setup

LOOPBACK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
"""The environment that keeps DDS on this machine."""

RECORDER = "recorder"
"""The node whose clean exit ends a run."""


@dataclass(frozen=True)
class NodeSpec:
    """A node: its name, its module in ``freefloat_nodes``, and its parameters."""

    name: str
    module: str
    parameters: Mapping[str, str | bool | int | float]

    def command(self, namespace: str = "") -> list[str]:
        arguments = ["-r", f"__node:={self.name}", "-r", f"__ns:=/{namespace.strip('/')}"]
        for name, value in self.parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return [sys.executable, "-m", f"freefloat_nodes.{self.module}", "--ros-args", *arguments]


def simulation_nodes(
    setup: Setup,
    scenario: Path,
    *,
    realtime: bool = False,
    external_controller: bool = False,
    report: bool = False,
) -> list[NodeSpec]:
    """The graph for the resolved ``scenario`` file in a run folder.

    With ``external_controller`` the user starts their own. With ``report`` the recorder also writes
    the summary and the report, for when no supervisor does.
    """
    common = {"scenario": str(scenario.resolve())}
    paced = common | {"realtime": realtime}
    external = {"external_controller": external_controller}
    nodes = [
        NodeSpec(RECORDER, "recorder", common | {"report": report}),
        NodeSpec("simulator", "simulator", paced | external),
        NodeSpec("dynamics_model", "dynamics_model", common),
        NodeSpec("trajectory_planner", "trajectory_planner", common | external),
    ]
    if not external_controller:
        nodes.append(NodeSpec(setup.task.controller_node, "workspace_controller", paced))
    return nodes
