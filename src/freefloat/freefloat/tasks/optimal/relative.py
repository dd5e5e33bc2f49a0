"""A pose that is for a held body, or from another link, in the terms that the optimiser takes."""

from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.relative import RelativeFrame
from freefloat.planning.planner import Start
from freefloat.planning.pseudospectral.problem import TARGET, Goal, Problem
from freefloat.planning.relative import RelativeKinematics, pose_goal, relative_state, within_folds
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.references import PoseSection


def with_relative_pose(
    problem: Problem, start: Start, relative: RelativeFrame, section: PoseSection
) -> Problem:
    """The problem, whose goal has all but the pose. Raises PlanningError."""
    halves = bool(section.position or section.offset), bool(section.rpy or section.turn)
    if not any(halves):
        return problem
    end = section.pose(relative_state(start.model, relative, start.now.state))
    pose = rotations.to_pose(end.position, end.quaternion)
    if relative.origin.carrier is not None:
        axes = np.flatnonzero(np.repeat(halves, 3)).tolist()
        joints = _nearest_posture(problem, start, relative, pose, axes)
        return replace(problem, goal=replace(problem.goal, joints=joints))
    posed = pose_goal(start, relative, pose, problem.duration, halves[1])
    if not halves[0]:
        posed = replace(posed, parts=("orientation",))
    return replace(problem, goal=_joined(problem.goal, posed))


def _nearest_posture(
    problem: Problem, start: Start, relative: RelativeFrame, pose: Array, axes: list[int]
) -> Array:
    """Both frames ride on the robot, so the pose is a goal for the joints between them."""
    given = problem.goal.joints
    kinematics = RelativeKinematics(start.model, relative, start.now.state)
    kinematics.joints[:] = np.where(np.isnan(given), start.joints, given)
    between = kinematics.motors
    kinematics.motors = tuple(joint for joint in between if np.isnan(given[joint]))

    def room(joints: Array) -> Array:
        distances = problem.distances(np.zeros(len(joints)), kinematics.configurations(joints))
        return np.asarray((distances / problem.least_distances).min(axis=1, initial=1.0))

    postures, nearest = kinematics.postures(
        pose, axes, within_folds(start, problem.clearance), room
    )
    if not len(postures):
        length, turn = np.linalg.norm(nearest.reshape(2, 3), axis=1)
        raise PlanningError(
            "no posture within the joints' ranges gives the goal's pose: the nearest is "
            f"{length:.3g} m and {turn:.3g} rad away"
        )
    moved = relative.frame.motors(start.model.structure) ^ relative.origin.motors(
        start.model.structure
    )
    return np.where(
        np.isin(range(len(given)), list(moved)), postures[room(postures).argmax()], given
    )


def _joined(others: Goal, posed: Goal) -> Goal:
    """The frame's pose from the one, and all else from the other."""
    coefficients = posed.target.coefficients.copy()
    rest = slice(TARGET.slices["orientation"].stop, None)
    coefficients[:, rest] = 0.0
    coefficients[:, rest, 0] = others.target(0.0)[0, rest]
    target = Trajectory(posed.target.channels, posed.target.breaks, coefficients)
    return replace(others, target=target, parts=(*posed.parts, *others.parts))
