"""A PlanTrajectory goal as a task's settings, and plans as standard trajectory messages."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from rclpy.duration import Duration
from trajectory_msgs import msg

from freefloat.errors import InputError
from freefloat.inputs.documents import Document
from freefloat.inputs.settings import validate
from freefloat.planning.pseudospectral.legs import joined, table
from freefloat.planning.pseudospectral.planner import OptimalPlan
from freefloat.recording.bag.streams import WORLD_FRAME, xyz
from freefloat.scenario.planned_task import PlannedTask
from freefloat.scenario.task import Task
from freefloat.tasks.optimal.settings import OptimalSettings
from freefloat_nodes.support.geometry import transform_message, vector_message


def requested_settings(request: Any, task: Task[Any]) -> OptimalSettings:
    """What the goal leaves out is taken from the scenario's task, where that has it."""
    data: dict[str, Any] = {"kind": "optimal", "frame": task.frame, "solver": {}}
    data["thrusters"] = False  # The result has no field for them.
    if isinstance(task, PlannedTask):
        shared = {"objective", "clearance", "solver"}
        data |= task.settings.model_dump(include=shared)
    if isinstance(task.settings, OptimalSettings):
        data["tolerance"] = task.settings.tolerance.model_dump()
    if request.objectives or len(request.weights):
        data["objective"] = _named(request, "objectives", "weights", is_needed=True)
    if request.time_limit:
        data["solver"]["time_limit"] = request.time_limit
    data["time"] = {"least": request.duration, "most": request.max_duration or request.duration}
    pose = {
        "position": _optional(request.position, xyz),
        "rpy": _optional(request.orientation, lambda turn: _rpy("orientation", turn)),
        "velocity": _optional(request.twist, lambda twist: xyz(twist.linear)),
        "angular_velocity": _optional(request.twist, lambda twist: xyz(twist.angular)),
    }
    attitude = {
        "rpy": _optional(request.base_attitude, lambda turn: _rpy("base_attitude", turn)),
        "angular_velocity": _optional(request.base_angular_velocity, xyz),
    }
    data["goal"] = {
        "joints": _named(request, "joint_names", "joint_positions"),
        "joint_rates": _named(request, "joint_names", "joint_velocities"),
        "pose": pose,
        "attitude": attitude,
        "ends_at_rest": False if request.free_end else None,
    }
    return validate(OptimalSettings, Document(data, "the goal"))


def plan_messages(plans: Sequence[OptimalPlan], frame_prefix: str) -> dict[str, Any]:
    """A result's ``cost``, ``trajectory`` and ``base_motion``. Both have the same times."""
    robot = plans[0].rollout.problem.robot
    base, rows = robot.tree.base, np.column_stack(list(table(joined(plans, 0).leg(""), 1).values()))
    sizes = np.cumsum([1, *[robot.tree.nj] * 3, base.nq, base.nv, robot.tree.nj])
    joints = msg.JointTrajectory(joint_names=robot.joint_names)
    motion = msg.MultiDOFJointTrajectory(joint_names=[frame_prefix + robot.description.root])
    motion.header.frame_id = WORLD_FRAME
    for row in rows:
        (time,), positions, rates, accelerations, q, v, efforts, _ = np.split(row, sizes)
        elapsed = Duration(nanoseconds=round(time * 1e9)).to_msg()
        joints.points.append(
            msg.JointTrajectoryPoint(
                positions=positions.tolist(),
                velocities=rates.tolist(),
                accelerations=accelerations.tolist(),
                effort=efforts.tolist(),
                time_from_start=elapsed,
            )
        )
        (position, quaternion), twist = base.pose_of(q), base.twist_of(v)
        motion.points.append(
            msg.MultiDOFJointTrajectoryPoint(
                transforms=[transform_message(position, quaternion / np.linalg.norm(quaternion))],
                velocities=[
                    Twist(linear=vector_message(twist[:3]), angular=vector_message(twist[3:]))
                ],
                time_from_start=elapsed,
            )
        )
    return {"cost": plans[0].rollout.cost, "trajectory": joints, "base_motion": motion}


def _named(request: Any, keys: str, field: str, is_needed: bool = False) -> dict[str, float]:
    names, values = getattr(request, keys), getattr(request, field)
    if len(set(names)) < len(names):
        raise InputError(f"the goal: {keys} has a name twice")
    if len(values) != len(names) and (len(values) or is_needed):
        raise InputError(f"the goal: {field} has {len(values)} values for {len(names)} {keys}")
    return dict(zip(names, values, strict=False))


def _optional(field: Sequence[Any], read: Callable[[Any], list[float]]) -> list[float] | None:
    return read(field[0]) if field else None


def _rpy(field: str, quaternion: Any) -> list[float]:
    from scipy.spatial.transform import Rotation

    values = np.array([*xyz(quaternion), quaternion.w])
    if not 1e-6 < np.abs(values).max() < 1e6:
        raise InputError(f"the goal: {field} is not a rotation; x y z w = 0 0 0 1 is no turn")
    with warnings.catch_warnings(action="ignore"):  # At a pitch of 90° any of the answers will do.
        return list(Rotation.from_quat(values).as_euler("xyz"))
