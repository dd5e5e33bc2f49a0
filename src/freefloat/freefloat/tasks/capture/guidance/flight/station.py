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
from freefloat.model.rotations import unit
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance import plans
from freefloat.tasks.capture.guidance.flight.base_path import BasePath, BaseState, turning_with
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation

CIRCLING_SHARE = 0.75
"""Of the thrust, that staying on station may take. The rest is for feedback and the arm."""
_DRAWS = 500
_ROUNDS = 4
_ELITE = 25
_SPREAD = 2.0  # Of the first draws about the arm's own posture, in rad.
_DISTINCT = 0.5  # Postures count as one unless a joint differs by this, in rad.
_TRIES = 4
_ROOM = 0.2  # Between the parked robot and the target, as a share of the arm's reach.
_DEXTEROUS = 0.12  # The least gain of the Jacobian that is wished for, in reaches or rad per rad.
_HORIZON = 2.0  # Circling must be possible for this many turns.


class NoStationError(PlanningError):
    """There is nowhere from which to reach the fixture, whenever the base arrives."""


class Station(NamedTuple):
    """The base's 4 × 4 ``pose`` in the target's root, and the arm's ``posture`` at the fixture.

    ``room`` is the distance in m between the parked robot and the target there.
    """

    pose: Array
    posture: Array
    room: float
    slides: Array

    def state(self, target: Tumble, time: float) -> BaseState:
        return BaseState(time, turning_with(target, self.pose, np.array([time]), self.slides)[0])

    def path(self, target: Tumble, start: float, end: float) -> BasePath:
        """The base's, between two times in s."""
        times = np.linspace(start, end, math.ceil(end - start) + 1)
        rows = turning_with(target, self.pose, times, self.slides).swapaxes(0, 1)
        return BasePath(Trajectory.hermite(POSE_CHANNELS, times, *rows), self.slides, end)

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
    search = _Postures(vehicle)
    reasons = []
    for posture, pose, room in search.best():
        station = Station(pose, posture, room, scene.slides)
        try:
            search.check_circling(pose)
            plans.approach_from_station(
                scene.anchored, station.seen_from(scene, vehicle.situation), posture
            )
        except PlanningError as error:
            reasons.append(str(error))
            continue
        yield station
    raise NoStationError(reasons[0] if reasons else search.obstacle)


class _Postures:
    """Postures with the base at the origin, and the target wherever the hand then has it."""

    def __init__(self, vehicle: RigidServicer) -> None:
        self._vehicle = vehicle
        self._scene = scene = vehicle.scene
        self._park = vehicle.situation.joints[0, list(scene.arm.joints)]
        span = _HORIZON * math.tau / vehicle.spin
        spins = vehicle.target.states(vehicle.situation.time + np.linspace(0, span, 24))[:, 10:]
        inertia = vehicle.target.inertia
        changes = np.linalg.solve(inertia, np.cross(spins @ inertia, spins).T).T
        turning = np.cross(np.eye(3), spins[:, None])
        self._circling = turning @ turning + np.cross(np.eye(3), changes[:, None])
        """At each time, from a point's place in the target to its acceleration."""
        self.obstacle = "no way in to the fixture was found"

    def best(self) -> Iterator[tuple[Array, Array, float]]:
        """A few that differ, each with its station's pose and room."""
        scene = self._scene
        random = np.random.default_rng(0)
        spread = (
            np.where(
                np.array(scene.robot.tree.slides)[list(scene.arm.joints)],
                scene.reach / math.pi,
                1.0,
            )
            * _SPREAD
        )
        rows = self._park[None]
        for done in range(_ROUNDS):
            steps = (
                random.uniform(-1, 1, (_DRAWS * (1 if done else 3), len(spread)))
                * spread
                / 2.5**done
            )
            drawn = rows[random.integers(len(rows), size=len(steps))] + steps
            rows = np.vstack([rows, drawn]).clip(scene.lower, scene.upper)
            costs, poses, rooms = self._judged(rows)
            order = _distinct(rows, costs, _ELITE if done < _ROUNDS - 1 else _TRIES)
            rows = rows[order]
        margin = scene.settings.clearance.margin
        for row, index in zip(rows, order, strict=True):
            if rooms[index] > margin:
                yield row, poses[index], float(rooms[index])
        if rooms[order].max() <= margin:
            self.obstacle = (
                f"wherever the arm could reach the fixture from, the robot would keep "
                f"{max(rooms[order].max(), 0):.2g} m from the target, and the margin is {margin:g}"
            )

    def check_circling(self, pose: Array) -> None:
        """Raises PlanningError if the thrust cannot keep the base at this pose in the target."""
        limits = self._vehicle.limits
        accelerations = self._accelerations(pose[None])[0]
        loads = (accelerations @ limits.facets.T).max(axis=1)
        if loads.max() > CIRCLING_SHARE:
            spare = f", of which feedback needs {1 - CIRCLING_SHARE:.0%}" * bool(loads.max() <= 1)
            worst = limits.shortfall(accelerations[loads.argmax()])
            raise PlanningError(f"following the fixture {worst}{spare}")

    def _accelerations(self, poses: Array) -> Array:
        """For each pose in the target, the base's at each time, in its own axes."""
        levers = poses[:, :3, 3] - self._vehicle.target.center
        in_target = np.einsum("tij,nj->nti", self._circling, levers)
        return np.asarray(in_target @ poses[:, :3, :3])

    def _judged(self, rows: Array) -> tuple[Array, Array, Array]:
        """Each posture's cost, its station's pose, and the room that the parked robot has there."""
        vehicle = self._vehicle
        scene = self._scene
        arm = scene.anchored.arm
        base = scene.robot.tree.base
        q = np.tile(
            np.r_[scene.robot.neutral()[: base.nq], vehicle.situation.joints[0]], (len(rows), 1)
        )
        q[:, [base.nq + joint for joint in arm.joints]] = rows
        postures = arm.postures(q, np.tile(np.eye(4), (len(rows), 1, 1)))
        targets = postures.poses[:, arm.body] @ scene.held_at
        poses = np.asarray(np.linalg.inv(targets), dtype=float)
        others = np.repeat(targets[:, None], len(scene.others) + 1, axis=1)
        is_target = scene.screen.carriers[:, 1] == scene.target_carrier
        counts = scene.clearance.is_own | (is_target & ~scene.is_sweep)
        reached = np.concatenate([postures.poses, others], axis=1)
        gaps = scene.screen.gaps(reached, np.where(counts, scene.comfortable, -np.inf))
        tightness = scene.tightness(gaps, len(rows))

        wished = max(_ROOM * scene.reach, 2 * scene.settings.clearance.margin)
        parked = np.concatenate([np.tile(vehicle.links, (len(rows), 1, 1, 1)), others], axis=1)
        is_target = scene.outer.carriers[:, 1] == scene.target_carrier
        gaps = scene.outer.gaps(parked, np.where(is_target, wished, -np.inf))
        rooms = np.full(len(rows), wished)
        np.minimum.at(rooms, gaps.rows, gaps.distances)

        jacobians = arm.jacobians(postures) / np.c_[[scene.reach] * 3 + [1.0] * 3]
        gains = np.linalg.svd(jacobians[:, list(base.free)], compute_uv=False)[:, -1]
        loads = (self._accelerations(poses) @ vehicle.limits.facets.T).max(axis=(1, 2))
        travel = np.abs(rows - self._park)
        haste = (plans.PEAK_RATE * travel / scene.rate).max(axis=1) / (
            scene.settings.time.most - scene.given.servo_time
        )
        fixtures = targets @ scene.fixture
        ahead = unit(fixtures[:, :3, 3])
        off_axis = 1 + np.einsum("nij,j,ni->n", fixtures[:, :3, :3], scene.axis, ahead)
        costs = 0.1 * (travel**2).sum(axis=1) + (_DEXTEROUS / (gains + 1e-9)) ** 2
        costs += 2 * off_axis + (1 - ahead @ vehicle.front) + loads
        costs += 3 * tightness**2 + 10 * (1 - rooms / wished) ** 2
        costs += 30 * ((loads / CIRCLING_SHARE - 0.8).clip(0, 0.4) + (haste - 0.8).clip(0, 0.4))
        strays = scene.sight.strays(postures.poses, targets)
        costs[strays.rows] += 10 * strays.angles
        return costs, poses, rooms


def _distinct(rows: Array, costs: Array, count: int) -> list[int]:
    """The indices of the cheapest few, but for those that are like a cheaper one."""
    order = costs.argsort()
    kept: list[int] = []
    while len(order) and len(kept) < count:
        kept.append(int(order[0]))
        order = order[np.abs(rows[order] - rows[order[0]]).max(axis=1) > _DISTINCT]
    return kept
