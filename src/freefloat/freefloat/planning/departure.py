"""The way out: away from the other bodies, on the thrust that remains, and onto a safe drift.

Each body has a sphere about its centre of mass. While the robot's own centre of mass is outside it,
the two cannot touch, however either turns. Some hundreds of burns are ranked by their fuel and by
the time that they spend in the spheres, and the first that keeps the true shapes apart is taken.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, link_poses, seen_from
from freefloat.model.constraints import ROBOT
from freefloat.model.extent import extent
from freefloat.model.sweep import Collision, Sweep
from freefloat.model.tumble import Tumble
from freefloat.planning.burns import Agility, Burn, Timeline, burns, paths_of
from freefloat.planning.cone import Cone
from freefloat.planning.hill import Hill
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.pushes import RemainingThrust
from freefloat.planning.trajectory import Trajectory

CENTER_CHANNELS = ("center/x", "center/y", "center/z")
"""The robot's centre of mass from that of the goal's ``origin``, in world axes."""
HORIZON = 600.0
"""For how long a departure's drift is safe by default, in s."""

_UNHURRIED = 20.0  # In s. Unless it must, it accelerates by no more than a radius in this squared.
_PATIENCE = 12.0  # It is out within so many times the least that a radius takes from rest.
_INTRUSION = 2000.0  # What it costs to come nearer by a whole radius, in s.
_SPEEDS = 1.5 ** np.arange(-7, 8)  # Times the speed that such an acceleration gives in a radius.
_STEP_ANGLE = 0.2  # The most that anything turns between two instants, in rad.
_SLACK = 0.002  # By how much shapes that touch at the start may close further, in m.
_MOST_CHECKS = 80


@dataclass(frozen=True, eq=False)
class Leaving:
    """What a departure has, and what it is to keep away from.

    Args:
        pushes: The thrust that remains.
        wheel_torque: What the wheels can give about any axis, in N·m.
        bodies: The prediction of each body that the robot does not hold.
        keep_out: By body, a radius in m that no part of the robot is to end within, if that is more
            than the body sweeps. None names the world's origin.
        horizon: For how long the last drift is to stay outside, in s.
        origin: The body from which the ``CENTER_CHANNELS`` count. None is the world's origin.
        cone: One to keep to if it can, about the ``origin`` in the Hill frame.
    """

    pushes: RemainingThrust
    wheel_torque: float
    bodies: Mapping[str, Tumble]
    keep_out: Mapping[str | None, float] = field(default_factory=dict)
    horizon: float = HORIZON
    origin: str | None = None
    cone: Cone | None = None


class BestDeparture(NamedTuple):
    """The best way out that there is, and the ``problem`` with it if it is not a safe one."""

    plan: CheckedPlan
    problem: str | None


@dataclass(frozen=True, eq=False)
class DeparturePlanner(Planner[Leaving]):
    """A plan has the base's ``POSE_CHANNELS`` in the world, and then the ``CENTER_CHANNELS``.

    The joints stay as they are. At its ``arrival`` the burn is over and the robot is outside every
    sphere. It then coasts for the horizon, by the end of which it is twice as far out, or more.

    Args:
        hill: The orbit.
        clearance: All that must stay apart.
        margin: By how much, in m. Shapes that start nearer keep half of what they have.
    """

    hill: Hill
    clearance: Clearance
    margin: float

    def plan(self, start: Start, goal: Leaving) -> CheckedPlan:
        plan, problem = self.best(start, goal)
        if problem is not None:
            raise PlanningError(problem)
        return plan

    def best(self, start: Start, goal: Leaving) -> BestDeparture:
        """For a robot that must go somewhere, even if no way is safe.

        Args:
            start: The state, and what is held.
            goal: The thrust, and the bodies.
        """
        search = _BurnSearch(self, start, goal)
        hits: list[tuple[Collision, _Ranked]] = []
        for each in search.ranked():
            if any(search.is_as(each.burn, other.burn, hit.time) for hit, other in hits):
                continue
            if (hit := search.collision(each)) is None:
                return BestDeparture(search.checked_plan(each), search.problem(each, None))
            hits.append((hit, each))
            if len(hits) == _MOST_CHECKS:
                break
        hit, each = max(hits, key=lambda item: item[0].time)
        return BestDeparture(search.checked_plan(each), search.problem(each, hit))


def center_motion(start: Start, body: str = ROBOT) -> Array:
    """Two rows: a centre of mass in m and its velocity in m/s, in the world, by the model.

    Args:
        start: The state.
        body: Its name. The robot's counts what it holds.
    """
    model = (start.robot if body == ROBOT else start.model.bodies[body]).interpreted
    q, v = start.state_of(body)
    return np.array([model.center_of_mass(q), model.momentum(q, v)[:3] / model.total_mass])


def body_extent(start: Start, body: str, center: Array) -> float:
    """How far one body reaches from a point, in m.

    Args:
        start: The state.
        body: Its name.
        center: The point, in the world, in m.
    """
    q = start.state_of(body)[0]
    return float(extent(start.model.bodies[body], q[None], center[None])[0])


def robot_extent(start: Start) -> float:
    """How far the robot and what it holds reach from their centre of mass, in m.

    Args:
        start: The state, and what is held.
    """
    center = center_motion(start)[0]
    names = [ROBOT, *(body.name for body in start.held)]
    return max(body_extent(start, name, center) for name in names)


class _Ranked(NamedTuple):
    """``arrival`` is an instant of the timeline."""

    burn: Burn
    arrival: int
    is_safe: bool


class _BurnSearch:
    """``_centers`` has each sphere's states in the Hill frame."""

    def __init__(self, planner: DeparturePlanner, start: Start, goal: Leaving) -> None:
        self._start = start
        self._goal = goal
        self._hill = planner.hill
        self._base = start.robot.tree.base
        self._motion = center_motion(start)
        position, attitude = self._base.pose_of(start.q)
        self._center = (self._motion[0] - position) @ rotations.to_matrix(attitude)
        self._agility = Agility(start, goal.pushes, goal.wheel_torque)

        self._names = list(dict.fromkeys([*goal.bodies, *goal.keep_out]))
        motions = np.reshape([self._motion_of(name) for name in self._names], (-1, 2, 3))
        sweeps = [
            self._sweep(name, motion[0]) for name, motion in zip(self._names, motions, strict=True)
        ]
        own = robot_extent(start) + planner.margin
        self._radii = np.array(sweeps) + own
        self._size = float(self._radii.max(initial=own))
        offsets = self._motion - motions
        shares = np.linalg.norm(offsets[:, 0], axis=1) / self._radii
        self._first_share = shares.min(initial=1.0)
        nearest = offsets[shares.argmin()] if self._names else np.zeros((2, 3))
        self._away = nearest[0]

        pairs = start.moving_pairs(planner.clearance)
        self._pairs = pairs.only([b.body != ROBOT for _, b in pairs.pairs])
        gaps, normal = self._gaps()
        self._touch = np.minimum(np.minimum(planner.margin, gaps / 2), gaps - _SLACK)
        favoured = [self._away, -nearest[1], normal]
        if goal.cone:
            favoured.append(
                rotations.rotated(self._hill.turns(np.array([start.time]))[0], goal.cone.axis)
            )
        self._pushes = self._agility.accelerations(np.array(favoured))
        sizes = np.linalg.norm([*self._pushes, self._agility.residual], axis=1)
        self._gentle = min(sizes.max() or math.inf, self._size / _UNHURRIED**2)
        self._crossing = math.sqrt(2 * self._size / self._gentle)
        self._longest = _PATIENCE * self._crossing

        spins = [self._base.twist_of(start.v)[3:], *(x.state[10:] for x in goal.bodies.values())]
        step = _STEP_ANGLE / (float(np.linalg.norm(spins, axis=1).max()) + 1e-9)
        step = min(max(step, self._longest / 1000), self._longest / 100)
        end = self._longest + goal.horizon
        self._timeline = Timeline.of(self._hill, start.time, self._longest, step, end)
        self._centers = [self._drift(*each) for each in zip(self._names, motions, strict=True)]
        self._states = np.empty((0, len(start.now.state)))

    def ranked(self) -> Iterator[_Ranked]:
        """Those that end on a safe drift come first, and then the cheaper."""
        agility = self._agility
        elapsed = self._timeline.elapsed
        state = self._hill.from_world(self._start.time, self._motion)
        strongest = max(self._pushes, key=np.linalg.norm, default=np.zeros(3))
        pointer = agility.residual if agility.residual.any() else strongest
        speeds = _SPEEDS * self._gentle * self._crossing / 2
        found = [
            burn
            for turn in agility.turns(pointer, self._away, self._crossing)
            for burn in burns(self._timeline, state, turn, agility.residual, self._pushes, speeds)
        ]
        shares = np.concatenate([self._shares(paths) for paths in paths_of(found)])
        is_inside = (shares < 1) & (elapsed <= self._longest)
        outs = (is_inside * np.arange(1, len(elapsed) + 1)).max(axis=1)
        lasts = np.array([burn.last for burn in found])
        arrivals = np.maximum(outs, lasts).clip(1, len(elapsed) - 2)
        since = (elapsed - elapsed[arrivals, None]) / self._goal.horizon
        counts = (since >= 0) & (since <= 1)
        lacks = (1 + since - shares).max(axis=1, where=counts, initial=0.0)
        is_safe = (lacks <= 0) & (elapsed[arrivals] <= self._longest)
        spent = np.linalg.norm([burn.acceleration for burn in found], axis=1)
        spent *= elapsed[lasts] - elapsed[[burn.first for burn in found]]
        intrusions = (self._first_share - shares.min(axis=1, where=since <= 1, initial=1.0)).clip(0)
        costs = spent / self._gentle + is_inside[:, :-1] @ np.diff(elapsed)
        costs += _INTRUSION * (intrusions + lacks) + [burn.turn.end for burn in found]
        if cone := self._goal.cone:
            origin = self._goal.origin
            apex = 0.0 if origin is None else self._centers[self._names.index(origin)][:, :3]
            paths = np.concatenate(list(paths_of(found)), axis=1).transpose(1, 2, 0)
            rooms = cone.room(paths - apex)
            angles = np.minimum(
                rooms / (np.linalg.norm(paths - apex, axis=2) + 1e-9), cone.half_angle / 2
            )
            counts = elapsed <= elapsed[arrivals, None] + self._crossing
            costs += _INTRUSION * (angles[:, 0] - angles.min(axis=1, where=counts, initial=np.inf))
        order = np.lexsort((costs, ~is_safe))
        return (_Ranked(found[i], int(arrivals[i]), bool(is_safe[i])) for i in order)

    def is_as(self, burn: Burn, other: Burn, time: float) -> bool:
        """Whether two burns are all but the same until a time."""
        rows = slice(self._timeline.times.searchsorted(time) + 1)
        apart = np.linalg.norm(burn.states[rows, :3] - other.states[rows, :3], axis=1).max()
        return burn.turn is other.turn and bool(
            apart < _SLACK
            or (burn.push == other.push and min(burn.last, other.last) >= rows.stop - 1)
        )

    def collision(self, ranked: _Ranked) -> Collision | None:
        """The first, until its arrival."""
        if not self._pairs:
            return None
        count = ranked.arrival + 1
        times = self._timeline.times[:count]
        centers = self._hill.to_world(times, ranked.burn.states[:count])[0]
        poses = self._base_poses(ranked.burn, times, centers)
        states = self._system_states(count).copy()
        coordinates = states[:, : self._base.nq]
        coordinates[:] = [self._base.coordinates_of(pose[:3], pose[3:]) for pose in poses]
        sweep = Sweep(self._start.model, self._pairs, self._touch, finds_least=False)
        sweep.add(times, states)
        return next(iter(sweep.collisions), None)

    def problem(self, ranked: _Ranked, hit: Collision | None) -> str | None:
        """What is wrong with one, if anything."""
        if not self._agility.holds_attitude:
            return "the torque of a stuck valve cannot be cancelled, so no way out can be checked"
        if hit is not None:
            return (
                f"no way out is clear: on the best, {hit.first} comes too near {hit.second} after "
                f"{hit.time - self._start.time:.3g} s"
            )
        if not ranked.is_safe:
            return f"the thrust gives no drift that stays away for {self._goal.horizon:g} s"
        return None

    def checked_plan(self, ranked: _Ranked) -> CheckedPlan:
        timeline = self._timeline
        burn = ranked.burn
        arrival = float(timeline.times[ranked.arrival])
        end = min(
            int(timeline.times.searchsorted(arrival + self._goal.horizon)), len(burn.states) - 1
        )
        center = burn.center(timeline, self._agility.residual, end)
        origin = Trajectory.constant("xyz", np.zeros(3))
        if (name := self._goal.origin) is not None:
            drift = self._hill.to_world(timeline.times, self._centers[self._names.index(name)])
            drift[0] += center_motion(self._start, name)[0] - drift[0, 0]
            origin = Trajectory.hermite("xyz", timeline.times, *drift)

        def channels(times: Array) -> Array:
            centers = center(times)
            return np.hstack([self._base_poses(burn, times, centers), centers - origin(times)])

        turn = burn.turn
        kinks = timeline.start + np.array([turn.keeping, turn.keeping + turn.braking, turn.end])
        breaks = timeline.times[[0, burn.first, burn.last, end]]
        for kink in kinks[kinks < breaks[-1]]:
            breaks = np.r_[breaks, [kink] * bool(np.abs(breaks - kink).min() > 1e-3)]
        names = (*POSE_CHANNELS, *CENTER_CHANNELS)
        reference = Trajectory.fit(names, channels, np.unique(breaks), tolerance=1e-6)
        seconds = timeline.elapsed[burn.last] - timeline.elapsed[burn.first]
        metrics = {"planned_departure_speed_mps": math.hypot(*burn.acceleration) * float(seconds)}
        if self._start.robot.thrusters:
            thrust = self._goal.pushes
            fuel = thrust.cost_of(self._start.robot.total_mass * burn.acceleration) * seconds
            standing = thrust.standing_cost * (arrival - timeline.start)
            metrics["planned_departure_fuel_kg"] = float(fuel + standing)
        return CheckedPlan(reference, arrival, metrics)

    def _shares(self, paths: Array) -> Array:
        """How far out some of ``paths_of`` are, in radii of the sphere that is nearest."""
        shares = np.full(paths.shape[1:], 2.0)
        for centers, radius in zip(self._centers, self._radii, strict=True):
            offsets = paths - np.ascontiguousarray(centers[:, :3].T)[:, None]
            np.minimum(shares, _least_in_steps(offsets) / radius, out=shares)
        return shares

    def _motion_of(self, name: str | None) -> Array:
        """The position and velocity of a sphere's centre, in the world."""
        if name is None:
            return np.zeros((2, 3))
        body = self._goal.bodies[name]
        state = body.states(np.array([self._start.time]))[0]
        turn = rotations.to_matrix(state[3:7])
        velocity = turn @ (state[7:10] + np.cross(state[10:], body.center))
        return np.array([state[:3] + turn @ body.center, velocity])

    def _sweep(self, name: str | None, center: Array) -> float:
        """The radius that the robot's shapes are to end outside."""
        asked = self._goal.keep_out.get(name, 0.0)
        return asked if name is None else max(asked, body_extent(self._start, name, center))

    def _drift(self, name: str | None, motion: Array) -> Array:
        """The states of a sphere's centre in the Hill frame."""
        timeline = self._timeline
        if name is None or 0 in self._start.model.bodies[name].tree.base.free:
            return np.asarray(timeline.flows @ self._hill.from_world(timeline.start, motion))
        return np.array([self._hill.from_world(time, motion) for time in timeline.times])

    def _gaps(self) -> tuple[Array, Array]:
        """Each pair's distance now, and the direction in which the nearest would part."""
        if not self._pairs:
            return np.empty(0), np.zeros(3)
        start = self._start
        links = {
            x: link_poses(b, start.state_of(x)[0][None]) for x, b in start.model.bodies.items()
        }
        a, b = (
            np.array([pair[end].poses(links).reshape(4, 4) for pair in self._pairs.pairs])
            for end in (0, 1)
        )
        gaps, normals = self._pairs.separations(np.arange(len(a)), seen_from(b, a), self._size)
        return gaps, b[gaps.argmin(), :3, :3] @ normals[gaps.argmin()]

    def _base_poses(self, burn: Burn, times: Array, centers: Array) -> Array:
        attitudes = burn.turn.quaternions(times - self._start.time)
        return np.hstack([centers - rotations.rotated(attitudes, self._center), attitudes])

    def _system_states(self, count: int) -> Array:
        """At the first instants. Only the free bodies' positions are moved."""
        if len(self._states) < count:
            model = self._start.model
            times = self._timeline.times[:count]
            self._states = np.tile(self._start.now.state, (count, 1))
            for name, body in self._goal.bodies.items():
                base = model.bodies[name].tree.base
                attitudes = body.states(times)[:, 3:7]
                centers = self._hill.to_world(times, self._centers[self._names.index(name)][:count])
                roots = centers[0] - rotations.rotated(attitudes, body.center)
                own = self._states[:, model.structure.state.slices[name]]
                own[:, : base.nq] = list(map(base.coordinates_of, roots, attitudes))
        return self._states[:count]


def _least_in_steps(paths: Array) -> Array:
    """For x, y and z of paths, the least distance from the origin from each point to the next."""
    steps = np.zeros_like(paths)
    np.subtract(paths[..., 1:], paths[..., :-1], out=steps[..., :-1])
    dot = functools.partial(np.einsum, "ipt,ipt->pt")
    steps *= (-dot(paths, steps) / (dot(steps, steps) + 1e-30)).clip(0, 1)
    steps += paths
    return np.asarray(np.sqrt(dot(steps, steps)))
