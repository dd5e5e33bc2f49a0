"""ros2 launch freefloat_bringup testbed.launch.py scenario:=perseus_push_rail emulate:=true"""

import sys
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from freefloat.errors import FreefloatError
from freefloat.graph.nodes import testbed_nodes
from freefloat.graph.runs import check_testbed
from freefloat_nodes.support.launching import (
    flag,
    load_setup,
    namespace_in,
    run_actions,
    run_arguments,
    start_run,
)
from freefloat_nodes.support.rviz import rviz_argument, rviz_command


def _ask_to_arm(name: str) -> None:
    """launch has taken Ctrl-C for itself by now, so only an answer ends the wait."""
    if not sys.stdin.isatty():
        raise FreefloatError("arm:=ask needs a terminal to ask in")
    print(f"The arm will move, to run {name}. Type yes to arm it: ", end="", flush=True)
    if sys.stdin.readline().strip().lower() != "yes":
        raise FreefloatError("the arm was not armed, and nothing was run")


def _nodes(context: Any) -> list[Any]:
    given = context.launch_configurations
    namespace, emulate = namespace_in(context, given["namespace"]), given["emulate"] == "true"
    rviz = rviz_command(context, namespace, has_clock=False)
    rig = check_testbed(load_setup(context), emulate)
    print(f"Vehicle limits: {rig.limits}", flush=True)
    if given["arm"] == "ask":
        _ask_to_arm(rig.setup.name)
    _, scenario = start_run(context, rig.setup)
    nodes = testbed_nodes(
        rig,
        scenario,
        emulate=emulate,
        arm=given["arm"] in ("true", "ask") or (given["arm"] == "if_emulated" and emulate),
        external_controller=given["external_controller"] == "true",
        report=True,
    )
    return run_actions(nodes, namespace, rig.setup, scenario.parent, rviz)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *run_arguments("perseus_push_rail"),
            flag("emulate", True, "Emulate the servos and Vicon. If false, use the scenario's."),
            DeclareLaunchArgument(
                "arm",
                default_value="if_emulated",
                choices=["true", "false", "ask", "if_emulated"],
                description="Arm at once, or ask first. Otherwise activate dynamixel_interface.",
            ),
            flag("external_controller", False, "Wait for a controller node of your own."),
            rviz_argument(),
            OpaqueFunction(function=_nodes),
        ]
    )
