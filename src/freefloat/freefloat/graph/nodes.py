"""The nodes of a scenario. The launch files and ``freefloat run`` both start this one list."""

import functools
import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from freefloat.recording.bag.sensors import has_real_devices
from freefloat.referee.rules import Backend
from freefloat.scenario.setup import Setup

if TYPE_CHECKING:
    from freefloat.testbed.rig import Rig

LOOPBACK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
"""The environment that keeps DDS on this machine."""

RECORDER = "recorder"
"""The node whose clean exit ends a run."""
ESTIMATOR = "target_estimator"
EMULATOR = "testbed_emulator"
VERDICT = "verdict"
"""The topic of the referee's findings."""
WAITING = "The run is waiting for"
"""How a line of the driver's log begins that the user is to see at once."""
LAUNCHER = "FREEFLOAT_LAUNCHER"
"""The variable with the ID of the process that a node must not outlive."""

# A busy machine starves a node of low priority, which must not cost a message or delay a leg.
_OUTSIDE_THE_LOOP = {RECORDER: "normal", "trajectory_planner": "normal", "dynamics_model": "low"}
_PORT_LINK = "logs/servo_port"


@dataclass(frozen=True)
class NodeSpec:
    """A node: its name, its module in ``freefloat_nodes``, and its parameters.

    A node that drives hardware has ``make_safe``, to be called if it ends badly. That says what it
    did, or raises FreefloatError.
    """

    name: str
    module: str
    parameters: Mapping[str, str | bool | int | float]
    make_safe: Callable[[], str] | None = None

    def command(self, namespace: str = "") -> list[str]:
        arguments = ["-r", f"__node:={self.name}", "-r", f"__ns:=/{namespace.strip('/')}"]
        for name, value in self.parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return [sys.executable, "-m", f"freefloat_nodes.{self.module}", "--ros-args", *arguments]


def discovery_environment() -> dict[str, str]:
    """What to add to a node's environment: ``LOOPBACK``, unless the user has chosen a range."""
    chosen, peers = (os.environ.get(name) for name in LOOPBACK)
    is_preset = chosen == "SUBNET" and "ROS_DISTRO" in os.environ  # Sourcing ROS 2 sets that.
    return {} if chosen and (peers or not is_preset) else LOOPBACK


def node_environment() -> dict[str, str]:
    """All that a process adds to the environment of the nodes that it starts."""
    return discovery_environment() | {LAUNCHER: str(os.getpid())}


def simulation_nodes(
    setup: Setup,
    scenario: Path,
    *,
    realtime: bool = False,
    external_controller: bool = False,
    report: bool = False,
    watched: bool = False,
    plant: Backend = "sim",
) -> list[NodeSpec]:
    """The graph for the resolved ``scenario`` file in a run folder.

    With ``external_controller`` the user starts their own. With ``report`` the recorder also writes
    the summary and the report, for when no supervisor does. A run that is ``watched`` waits for its
    viewer, and goes no faster than the wall clock. The ``plant`` is ``sim`` or ``mujoco``.
    """
    paced = {"realtime": realtime}
    own = paced | {"external_controller": external_controller, "watched": watched, "backend": plant}
    simulator = NodeSpec("simulator", "simulator", {"scenario": str(scenario.resolve())} | own)
    backend = [simulator]
    is_lock_step = not (realtime or has_real_devices(setup))
    if setup.stage.estimator is not None:
        given = {"scenario": str(scenario.resolve())} | {"lock_step": is_lock_step}
        backend.append(NodeSpec(ESTIMATOR, "target_estimator", given))
    nodes = _around(plant, backend, setup, scenario, None if external_controller else paced, report)
    if is_lock_step and not (external_controller or watched):
        return [replace(node, parameters={**node.parameters, "direct": True}) for node in nodes]
    return _prioritised(nodes) if realtime else nodes


def testbed_nodes(
    rig: "Rig",
    scenario: Path,
    *,
    emulate: bool,
    arm: bool = True,
    external_controller: bool = False,
    report: bool = False,
    link: str = "",
) -> list[NodeSpec]:
    """The same with servos and Vicon for the simulator. Only a port and a host differ on hardware.

    Without ``arm`` the run starts when someone activates ``dynamixel_interface``. With a ``link``
    the controller is the Python program that listens there.
    """
    from freefloat.testbed.vicon.emulator import free_port

    common, nodes, vicon_port = {"scenario": str(scenario.resolve())}, [], None
    servos = common | {"run": True, "arm": arm, "external_controller": external_controller}
    if emulate:
        port, vicon_port = {"port": str(scenario.resolve().parent / _PORT_LINK)}, free_port()
        servos |= port
        emulator = common | port | {"vicon_port": vicon_port}
        nodes.append(NodeSpec(EMULATOR, "testbed_emulator", emulator))
    make_safe = functools.partial(rig.make_safe, port["port"] if emulate else None)
    nodes.append(NodeSpec("dynamixel_interface", "dynamixel_interface", servos, make_safe))
    if rig.vicon.objects:
        tracking = rig.vicon.nodes(scenario, vicon_port)
        if any(not camera.topic for camera in rig.setup.stage.sensing.cameras.values()):
            tracking["state_estimator"] = tracking["state_estimator"] | {"make_frames": True}
        nodes += [NodeSpec(name, name, given) for name, given in tracking.items()]
    if rig.setup.stage.estimator is not None:
        nodes.append(NodeSpec(ESTIMATOR, "target_estimator", common | {"restart_with_run": True}))
    pacing = {"realtime": True, "wait_until_ready": True, "state_timeout": rig.state_timeout}
    pacing |= {"plan_timeout": rig.plan_timeout, "on_table": True}
    controller = None if external_controller or link else pacing
    if link:
        nodes.append(NodeSpec("python_controller", "python_controller", common | {"link": link}))
    backend: Backend = "emulated" if emulate else "hardware"
    return _prioritised(_around(backend, nodes, rig.setup, scenario, controller, report, not link))


def _prioritised(nodes: list[NodeSpec]) -> list[NodeSpec]:
    """For a run by the wall clock, in which the control loop must never wait for the others."""
    return [
        replace(n, parameters={**n.parameters, "priority": _OUTSIDE_THE_LOOP.get(n.name, "high")})
        for n in nodes
    ]


def _around(
    name: Backend,
    backend: list[NodeSpec],
    setup: Setup,
    scenario: Path,
    controller: Mapping[str, bool | float] | None,
    report: bool,
    plans_unasked: bool = True,
) -> list[NodeSpec]:
    """A back end and the nodes that every run has.

    ``controller`` is None for an external one, for which the planner by default ``plans_unasked``.
    """
    common = {"scenario": str(scenario.resolve())}
    external = {"external_controller": controller is None}
    unasked = external if plans_unasked else {}
    has_estimator = any(node.name == ESTIMATOR for node in backend)
    filtered = {"filtered": True} if has_estimator and controller is not None else {}
    nodes = [
        NodeSpec(
            RECORDER,
            "recorder",
            common | external | {"report": report, "wait_for_model": True, "backend": name},
        ),
        *backend,
        NodeSpec("dynamics_model", "dynamics_model", common),
        NodeSpec("trajectory_planner", "trajectory_planner", common | unasked | filtered),
    ]
    if controller is not None:
        node = setup.task.controller_node
        nodes.append(NodeSpec(node, "workspace_controller", {**common, **filtered, **controller}))
    return nodes
