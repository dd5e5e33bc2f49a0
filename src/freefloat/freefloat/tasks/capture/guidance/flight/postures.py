"""Postures of the arm with its hand on the fixture, each of which places the base in the target."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.model.rotations import unit
from freefloat.model.screen import Gaps
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.guidance.plans import PEAK_RATE

_CIRCLING_SHARE = 0.75  # Of the thrust, that staying on station may take. The rest is for feedback.
_HOLDING_SHARE = 0.8  # Of an effort limit, that swinging the base round may take after the grip.
_ROOM = 0.2  # Between the parked robot and the target, as a share of the arm's reach.
_DEXTEROUS = 0.12  # The least gain of the Jacobian that is wished for, in reaches or rad per rad.
_HORIZON = 2.0  # Circling must be possible for this many turns.
_NEAR_LIMIT = 30.0  # The cost of each share of a limit that is taken beyond four fifths.


class StationPostures:
    """Rows of the arm's joints, judged with the base at the origin.

    Attributes:
        poses: For each, the base's 4 × 4 pose in the target's root.
        rooms: The distance in m between the parked robot and the target there, if that is short.
        costs: The less, the better the station.
    """

    def __init__(self, vehicle: RigidServicer, rows: Array) -> None:
        self._vehicle = vehicle
        self._scene = scene = vehicle.scene
        arm = scene.anchored.arm
        base = scene.robot.tree.base
        joints = vehicle.situation.joints[0]
        q = np.tile(np.r_[scene.robot.neutral()[: base.nq], joints], (len(rows), 1))
        q[:, [base.nq + joint for joint in arm.joints]] = rows
        postures = arm.postures(q, np.tile(np.eye(4), (len(rows), 1, 1)))
        targets = postures.poses[:, arm.body] @ scene.held_at
        self.poses = np.asarray(np.linalg.inv(targets), dtype=float)
        wished = max(_ROOM * scene.reach, 2 * scene.settings.clearance.margin)
        self._gaps, self.rooms = self._clearances(postures.poses, targets, wished)
        self._tightness = scene.tightness(self._gaps, len(rows))
        self._accelerations = self._circling()
        self._loads = (self._accelerations @ vehicle.limits.facets.T).max(axis=2)
        other = scene.stage.model.bodies[scene.target].total_mass
        swung = 1 / (1 / vehicle.limits.mass + 1 / other)
        pulls = swung * self._accelerations @ arm.twists(postures)[:, :3]
        self._efforts = np.abs(pulls).max(axis=1)

        jacobians = postures.jacobians / np.c_[[scene.reach] * 3 + [1.0] * 3]
        gains = np.linalg.svd(jacobians[:, list(base.free)], compute_uv=False)[:, -1]
        travel = np.abs(rows - joints[list(arm.joints)])
        transit = scene.settings.time.most - scene.given.servo_time
        fixtures = targets @ scene.fixture
        ahead = unit(fixtures[:, :3, 3])
        off_axis = 1 + np.einsum("nij,j,ni->n", fixtures[:, :3, :3], scene.axis, ahead)
        self.costs = 0.1 * (travel**2).sum(axis=1) + (_DEXTEROUS / (gains + 1e-9)) ** 2
        self.costs += 2 * off_axis + (1 - ahead @ vehicle.front) + self._loads.max(axis=1)
        self.costs += 3 * self._tightness**2 + 10 * (1 - self.rooms / wished) ** 2
        for shares in (
            self._loads / _CIRCLING_SHARE,
            self._efforts / scene.effort / _HOLDING_SHARE,
            PEAK_RATE * travel / transit / scene.rate,
        ):
            self.costs += _NEAR_LIMIT * (shares.max(axis=1) - 0.8).clip(0, 0.4)
        strays = scene.sight.strays(postures.poses, targets)
        self.costs[strays.rows] += 10 * strays.angles

    def spare_thrust(self, row: int) -> float:
        """The share of the thrust that circling leaves at one."""
        return 1 - min(float(self._loads[row].max()), _CIRCLING_SHARE)

    def obstacle(self, row: int) -> str | None:
        """The limit that rules one out, if any does."""
        scene = self._scene
        if (load := self._loads[row].max()) > _CIRCLING_SHARE:
            worst = self._accelerations[row, self._loads[row].argmax()]
            spare = f", of which feedback needs {1 - _CIRCLING_SHARE:.0%}" if load <= 1 else ""
            return f"following the fixture {self._vehicle.limits.shortfall(worst)}{spare}"
        needed = self._efforts[row] / _HOLDING_SHARE
        joint = int((needed / scene.effort).argmax())
        if needed[joint] > scene.effort[joint]:
            return f"with its reserve, holding on {scene.excess(joint, 'effort', needed[joint])}"
        if self.rooms[row] <= (margin := scene.settings.clearance.margin):
            room = max(self.rooms[row], 0.0)
            return f"the robot would keep {room:.2g} m on station, and the margin is {margin:g}"
        return scene.too_tight(self._gaps, row)

    def _clearances(self, links: Array, targets: Array, wished: float) -> tuple[Gaps, Array]:
        """The gaps with the hand on the fixture, and each row's least with the arm parked."""
        scene = self._scene
        others = np.repeat(targets[:, None], len(scene.others) + 1, axis=1)
        is_target = scene.screen.carriers[:, 1] == scene.target_carrier
        counts = scene.clearance.is_own | (is_target & ~scene.is_sweep)
        reached = np.concatenate([links, others], axis=1)
        gaps = scene.screen.gaps(reached, np.where(counts, scene.comfortable, -np.inf))

        parked = reached.copy()
        parked[:, : links.shape[1]] = self._vehicle.links
        is_target = scene.outer.carriers[:, 1] == scene.target_carrier
        apart = scene.outer.gaps(parked, np.where(is_target, wished, -np.inf))
        rooms = np.full(len(links), wished)
        np.minimum.at(rooms, apart.rows, apart.distances)
        return gaps, rooms

    def _circling(self) -> Array:
        """For each row, the base's acceleration in its own axes at some times, in m/s²."""
        vehicle = self._vehicle
        target = vehicle.target
        spans = np.linspace(0, _HORIZON * math.tau / vehicle.spin, 24)
        spins = target.states(vehicle.situation.time + spans)[:, 10:]
        changes = np.linalg.solve(target.inertia, np.cross(spins @ target.inertia, spins).T).T
        turning = np.cross(np.eye(3), spins[:, None])
        matrices = turning @ turning + np.cross(np.eye(3), changes[:, None])
        in_target = np.einsum("tij,nj->nti", matrices, self.poses[:, :3, 3] - target.center)
        return np.asarray(in_target @ self.poses[:, :3, :3])
