"""Whether waiting can still lead to a capture, and if not, the limit that binds."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.tasks.capture.guidance import plans
from freefloat.tasks.capture.guidance.flight.base_path import center_motion
from freefloat.tasks.capture.guidance.meetings import Reaches
from freefloat.tasks.capture.guidance.scene import LONGEST_TURN, CaptureScene, Situation

_TIMES = 400  # At which the fixture's distance is looked at,
_CHANCES = 12  # of which these many get inverse kinematics,
_PLANNED = 3  # and these many a plan.
_PLAIN_EXCESS = 2.0  # A rate this many times its limit needs no more watching to rule it out.


def hopeless(
    scene: CaptureScene, situation: Situation, watched: float, drift_sigma: float
) -> str | None:
    """Why a base that stays where it is can never grip, or None if it yet may.

    Until the target has been watched for a whole turn, little is trusted of where its fixture will
    point. Only then does the prediction count, and after two turns a failure to plan.

    Args:
        scene: The capture's.
        situation: With the arm at rest.
        watched: For how long no plan has been found, in s.
        drift_sigma: The standard deviation of the target's velocity from the robot, in m/s.
    """
    target = situation.bodies[scene.target]
    window = scene.settings.time
    turns = watched / turn_time(target.state[10:])
    last = min(scene.stage.duration, situation.time + 10 * LONGEST_TURN)
    spans = np.linspace(window.least, max(last - situation.time, window.least), _TIMES)
    times = situation.time + spans
    base = rotations.to_pose(*scene.robot.tree.base.pose_of(situation.base))
    velocity = situation.momentum[:3] / scene.robot.total_mass
    mounts = (base @ np.r_[scene.mount, 1.0])[:3] + spans[:, None] * velocity
    distances = np.linalg.norm((target.poses(times) @ scene.fixture)[:, :3, 3] - mounts, axis=1)

    centers = center_motion(target, times[:, None])[0]
    radius = math.hypot(*scene.fixture[:3, 3] - target.center)
    nearest = np.linalg.norm(centers - mounts, axis=1) - radius if turns < 1 else distances
    leeway = 3 * drift_sigma * spans + 2 * math.hypot(*scene.mount) * (turns < 1)
    if (nearest - leeway).min() > scene.reach:
        return (
            f"the hand cannot reach the fixture, which comes no nearer than {nearest.min():.3g} m "
            f"to the shoulder. The arm reaches {scene.reach:.3g}"
        )
    chances = _best(times, distances, scene.reach)
    if not len(chances):
        return None
    reaches = Reaches(scene, situation, chances)
    if reason := reaches.too_fast(_PLAIN_EXCESS if turns < 1 else 1.0):
        return reason
    if turns < 1 or (leeway[-1] > scene.reach / 2 and distances.min() > scene.reach / 2):
        return None
    if not (meetings := reaches.meetings()):
        return reaches.obstacle()
    if turns < 2:
        return None
    faults = []
    for meeting in meetings[:_PLANNED]:
        start = max(meeting.time - (window.least + window.most) / 2, situation.time)
        try:
            plans.approach(scene, scene.coasted(situation, start), [])
        except PlanningError as error:
            faults.append(str(error))
        else:
            return None
    return faults[0]


def turn_time(spin: Array) -> float:
    """In which all of a tumble is seen, in s, for its angular velocity in rad/s."""
    return min(LONGEST_TURN, math.tau / max(math.hypot(*spin), 1e-9))


def _best(times: Array, distances: Array, reach: float) -> Array:
    """Times at which the fixture is within reach: the nearest, and others spread evenly."""
    within = times[distances < reach]
    spread = within[:: max(1, math.ceil(len(within) / _CHANCES))]
    return np.unique(np.r_[spread, times[distances.argmin()]]) if len(within) else within
