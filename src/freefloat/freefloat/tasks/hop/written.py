"""The hop as a scenario gives it, before any aiming."""

import numpy as np

from freefloat.errors import InputError, PlanningError, SettingError
from freefloat.model.dexterity import tip_frame
from freefloat.planning.arm_check import ArmCheck
from freefloat.scenario.bodies import joint_vector
from freefloat.scenario.stage import Stage
from freefloat.tasks.hop.planner.hop import Hop
from freefloat.tasks.hop.planner.planar_arm import inverse_kinematics
from freefloat.tasks.hop.servo_file import read_servo_file
from freefloat.tasks.hop.settings import HopSettings


def written_hop(settings: HopSettings, stage: Stage) -> Hop:
    """From its trajectory file, or else its waypoints. Raises SettingError."""
    return _read_file(settings, stage) if settings.file else _through_waypoints(settings, stage)


def _read_file(settings: HopSettings, stage: Stage) -> Hop:
    assert settings.file is not None
    tree = stage.robot.tree
    if any(tree.slides):
        raise SettingError("task.file", "a trajectory file is for turning joints only")
    try:
        hop = read_servo_file(settings.file, tree.joint_names, settings.time, settings.profile)
    except InputError as error:
        raise SettingError("task.file", str(error)) from error
    if problem := ArmCheck(stage.robot, stage.limits).pose_problem(hop.points[0]):
        raise SettingError("task.file", f"{settings.file}: at its first waypoint {problem}")
    return hop


def _through_waypoints(settings: HopSettings, stage: Stage) -> Hop:
    robot = stage.robot
    points = [stage.robot_state(stage.start)[0][robot.tree.base.nq :]]
    for index, waypoint in enumerate(settings.waypoints):
        key = f"task.waypoints.{index}"
        if waypoint.pose is None:
            points.append(joint_vector(robot, waypoint.joints or {}, f"{key}.joints", points[-1]))
            continue
        arm = ArmCheck(robot, stage.limits)
        frame = settings.frame or tip_frame(robot)
        try:
            points.append(inverse_kinematics(arm, frame, waypoint.pose, points[-1])[0])
        except PlanningError as error:
            raise SettingError(f"{key}.pose", str(error)) from error
    switches = (settings.release,) if settings.release else ()
    names = robot.tree.joint_names
    return Hop(names, np.array(points), settings.time, settings.profile, bool(switches), switches)
