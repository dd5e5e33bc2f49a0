"""A station that turns with the target: where the base is to be while the arm reaches.

A posture of the arm with its hand on the fixture places the base. So the search is over postures,
by drawing many and drawing again around the best.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance import plans
from freefloat.tasks.capture.guidance.flight.base_path import BasePath, BaseState, turning_with
from freefloat.tasks.capture.guidance.flight.postures import StationPostures
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.guidance.optimiser import ArmPlan
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation

_SPREAD = 2.0  # Of the first draws about the arm's own posture, in rad.
_ROUNDS = ((1500, 25, 1.0), (500, 25, 0.4), (500, 25, 0.16), (500, 6, 0.064))
"""In each, how many postures are drawn, how many are kept, and the draws' share of the spread."""
_DISTINCT = 0.5  # Postures count as one unless a joint differs by this, in rad.


class NoStationError(PlanningError):
    """There is nowhere from which to reach the fixture, whenever the base arrives."""


class Station(NamedTuple):
    """The base's 4 × 4 ``pose`` in the target's root, and the arm's ``posture`` at the fixture.

    ``room`` is the distance in m between the parked robot and the target there. ``swing`` is the
    least time in s for the arm's move, if the thrust is to hold the base against it.
    """

    pose: Array
    posture: Array
    room: float
    swing: float
    slides: Array

    def state(self, target: Tumble, time: float) -> BaseState:
        return BaseState(time, turning_with(target, self.pose, np.array([time]), self.slides)[0])

    def path(self, target: Tumble, start: float, end: float) -> BasePath:
        """The base's, between two times in s."""
        times = np.linspace(start, end, math.ceil(end - start) + 1)
        rows = turning_with(target, self.pose, times, self.slides).swapaxes(0, 1)
        return BasePath(Trajectory.hermite(POSE_CHANNELS, times, *rows), self.slides, end)

    def approach(self, scene: CaptureScene, situation: Situation) -> ArmPlan:
        """The arm's, from a situation on this station. Raises PlanningError."""
        seen = self.seen_from(scene, situation)
        return plans.approach_from_station(scene.anchored, seen, self.posture, self.swing)

    def seen_from(self, scene: CaptureScene, situation: Situation) -> Situation:
        """A situation on this station, in the frame that turns with the target."""
        target = situation.bodies[scene.target]
        state = target.states(np.array([situation.time]))[0]
        pose = rotations.to_pose(state[:3], state[3:7]) @ self.pose
        state[7:] = 0.0
        joints = situation.joints.copy()
        joints[1:, list(scene.robot.tree.wheels)] = 0.0
        still = Tumble(situation.time, state, target.center, target.inertia, np.zeros(3))
        return replace(
            situation,
            base=scene.robot.tree.base.coordinates_of(pose[:3, 3], rotations.from_matrix(pose)),
            joints=joints,
            momentum=np.zeros(6),
            bodies={**situation.bodies, scene.target: still},
            frame=target,
        )


def stations(vehicle: RigidServicer) -> Iterator[Station]:
    """Those from which the arm has a plan, the best first.

    Raises NoStationError in the end, with what was wrong with the best that failed.
    """
    scene = vehicle.scene
    random = np.random.default_rng(0)
    slides = np.array(scene.robot.tree.slides)[list(scene.arm.joints)]
    spread = _SPREAD * np.where(slides, scene.reach / math.pi, 1.0)
    rows = vehicle.situation.joints[:1, list(scene.arm.joints)]
    limits = scene.fold_limits(vehicle.situation.joints[0])
    for draws, kept, share in _ROUNDS:
        steps = share * spread * random.uniform(-1, 1, (draws, len(spread)))
        drawn = rows[random.integers(len(rows), size=draws)] + steps
        rows = np.vstack([rows, drawn]).clip(*limits)
        judged = StationPostures(vehicle, rows)
        best = _distinct(rows, judged.costs, kept)
        rows = rows[best]

    reasons = []
    for posture, row in zip(rows, best, strict=True):
        swing = vehicle.swing_time(posture, judged.spare_thrust(row))
        station = Station(judged.poses[row], posture, float(judged.rooms[row]), swing, scene.slides)
        if reason := judged.obstacle(row) or _unreachable(vehicle, station):
            reasons.append(reason)
        else:
            yield station
    raise NoStationError(reasons[0] if reasons else "no way in to the fixture was found")


def _unreachable(vehicle: RigidServicer, station: Station) -> str | None:
    """Why the arm has no plan from there, if it has none."""
    try:
        station.approach(vehicle.scene, vehicle.situation)
    except PlanningError as error:
        return str(error)
    return None


def _distinct(rows: Array, costs: Array, count: int) -> list[int]:
    """The indices of the cheapest few, but for those that are like a cheaper one."""
    order = costs.argsort()
    kept: list[int] = []
    while len(order) and len(kept) < count:
        kept.append(int(order[0]))
        order = order[np.abs(rows[order] - rows[order[0]]).max(axis=1) > _DISTINCT]
    return kept
