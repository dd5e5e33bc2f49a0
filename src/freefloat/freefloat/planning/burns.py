"""The motions that a departure chooses among: a turn of the base, one burn, and then a coast.

The equations are linear, so the centre of mass of every one follows from a few integrals.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.thrust import central_momenta
from freefloat.planning.hill import Hill
from freefloat.planning.planner import Start
from freefloat.planning.profiles import QUINTIC_ACCELERATION, eased
from freefloat.planning.pushes import RemainingThrust
from freefloat.planning.trajectory import Trajectory

_FORCE_SHARE = 0.7  # Of what the thrust can give. With the torque's, it leaves some for feedback.
_TORQUE_SHARE = 0.2
_WHEEL_SHARE = 0.6
_SHORTEST = 2.0  # Of a burn or a turn, in s: many pulses, and many times any loop's delay.
_STILL = math.radians(0.2)  # In rad/s. A slower spin is not worth keeping up.
_CUBE = np.array([x for x in itertools.product((0.0, 1.0, -1.0), repeat=3) if any(x)])


class Turn(NamedTuple):
    """From the quaternion ``first``, the base keeps its ``spin``, brakes, and makes a ``slew``.

    Those are in its own axes, in rad/s and rad. Each phase lasts for its time, in s.
    """

    first: Array
    spin: Array
    keeping: float
    braking: float
    slew: Array
    slewing: float

    @property
    def end(self) -> float:
        """When the base is at rest, in s from the start."""
        return self.keeping + self.braking + self.slewing

    def quaternions(self, elapsed: Array) -> Array:
        """In the world.

        Args:
            elapsed: From the start, in s.
        """
        share = ((elapsed - self.keeping) / self.braking).clip(0, 1)
        spun = np.minimum(elapsed, self.keeping) + self.braking * (share - share**3 + share**4 / 2)
        slewed = eased((elapsed - self.keeping - self.braking) / max(self.slewing, 1e-9))
        stopped = rotations.product(self.first, rotations.from_vector(np.outer(spun, self.spin)))
        return rotations.product(stopped, rotations.from_vector(np.outer(slewed, self.slew)))


class Agility:
    """The accelerations that a robot has left, with its joints as they are.

    Args:
        start: The state, and what is held.
        pushes: The thrust that remains.
        wheel_torque: What the wheels can give about any axis, in N·m.

    Attributes:
        residual: The acceleration that cannot be shut off, in the base's axes, in m/s².
        holds_attitude: Whether the torque of the stuck valves can be cancelled.
    """

    def __init__(self, start: Start, pushes: RemainingThrust, wheel_torque: float) -> None:
        base = start.robot.tree.base
        self._pushes = pushes
        self._wheel_torque = wheel_torque
        self._mass = start.robot.total_mass
        self._slides = np.isin(range(3), base.free)
        self._first = base.pose_of(start.q)[1]
        self._spin = base.twist_of(start.v)[3:]
        inertia = np.zeros((6, 6))
        inertia[:, list(base.free)] = central_momenta(start.robot, start.q)[:, : base.nv]
        self._inertia = inertia[3:, 3:]
        left = pushes.standing
        self.residual = left[:3] / self._mass
        self.holds_attitude = bool(np.linalg.norm(left[3:]) <= wheel_torque)

    def accelerations(self, favoured: Array) -> Array:
        """Rows of what a burn can add to the ``residual``, in the base's axes, in m/s².

        Args:
            favoured: Rows of directions in the world, to try beside those of the base's own.
        """
        own = favoured @ rotations.to_matrix(self._first)
        directions = np.vstack([own, _CUBE, self._pushes.wrenches[:3].T]) * self._slides
        directions = np.unique(rotations.unit(directions).round(9) + 0.0, axis=0)
        directions = directions[np.linalg.norm(directions, axis=1) > 0.5]
        forces = self._pushes.furthest(np.pad(directions, ((0, 0), (0, 3))))
        return np.asarray((_FORCE_SHARE * forces[:, None] * directions)[forces > 0] / self._mass)

    def turns(self, pointer: Array, away: Array, backing: float) -> Iterator[Turn]:
        """Stopping at once, turning on for a while, and pointing an acceleration away.

        Args:
            pointer: That acceleration, in the base's axes.
            away: A direction in the world.
            backing: How long it may take to back out of a body that it turns with, in s.
        """
        speed = math.hypot(*self._spin)
        braking = max(_SHORTEST, 1.5 * speed / self._most(self._spin)) if speed else _SHORTEST
        stop = Turn(self._first, self._spin, 0.0, braking, np.zeros(3), 0.0)
        yield stop
        if speed > _STILL:
            yield stop._replace(keeping=backing)
        own = away @ rotations.to_matrix(stop.quaternions(np.array([braking]))[0]) * self._slides
        if pointer.any() and own.any():
            ends = rotations.unit(np.array([pointer, own]))
            slew = rotations.turn_between(ends[0], ends[1], not self._slides.all())
            if angle := math.hypot(*slew):
                slewing = math.sqrt(QUINTIC_ACCELERATION * angle / self._most(slew))
                yield stop._replace(slew=slew, slewing=max(_SHORTEST, slewing))

    def _most(self, axis: Array) -> float:
        """The angular acceleration that there is both ways about an axis, in rad/s²."""
        torque = self._inertia @ rotations.unit(axis)
        both = self._pushes.furthest(np.outer([1, -1], np.r_[0, 0, 0, torque]))
        of_wheels = self._wheel_torque / math.hypot(*torque)
        return float(_TORQUE_SHARE * both.min() + _WHEEL_SHARE * of_wheels) + 1e-9


@dataclass(frozen=True, eq=False)
class Timeline:
    """The instants at which motions are known: ``elapsed`` seconds after ``start``."""

    hill: Hill
    start: float
    elapsed: Array

    @classmethod
    def of(cls, hill: Hill, start: float, fine: float, step: float, end: float) -> "Timeline":
        """With steps that grow with the time.

        Args:
            hill: The orbit.
            start: Since the run began, in s.
            fine: Until so many seconds have passed, no step is longer than ``step``, in s.
            step: In s.
            end: How long it lasts, in s.
        """
        elapsed = [0.0]
        while elapsed[-1] < end:
            longest = step if elapsed[-1] < fine else max(step, end / 200)
            elapsed.append(elapsed[-1] + min(max(0.25, 0.06 * elapsed[-1]), longest))
        return cls(hill, start, np.array(elapsed))

    @property
    def times(self) -> Array:
        """Since the run began, in s."""
        return self.start + self.elapsed

    @cached_property
    def flows(self) -> Array:
        """From a state in the Hill frame at the start, to that of its drift at each instant."""
        return self.hill.transition(self.elapsed)[:, :, :6]

    def impulses(self, turn: Turn) -> Array:
        """For each instant, 6 × 3: the change of the first state that is worth 1 m/s² until then.

        Args:
            turn: Of the base, along whose axes that acceleration is.
        """
        elapsed, backwards = self._with_middles
        to_hill = rotations.inverse(self.hill.turns(self.start + elapsed))
        rates = backwards @ rotations.to_matrix(
            rotations.product(to_hill, turn.quaternions(elapsed))
        )
        simpson = rates[:-2:2] + 4 * rates[1::2] + rates[2::2]
        steps = simpson * np.diff(self.elapsed)[:, None, None] / 6
        return np.concatenate([np.zeros((1, 6, 3)), steps.cumsum(axis=0)])

    @cached_property
    def _with_middles(self) -> tuple[Array, Array]:
        count = len(self.elapsed)
        elapsed = np.interp(np.arange(2 * count - 1) / 2, np.arange(count), self.elapsed)
        return elapsed, self.hill.transition(-elapsed)[:, :, 3:6]


@dataclass(frozen=True, eq=False)
class Burn:
    """An ``acceleration`` in the base's axes, in m/s², between two instants of a timeline.

    ``push`` numbers its direction. ``coast`` has the centre of mass' states in the Hill frame with
    no burn, and ``gains`` what each m/s² adds to them.
    """

    turn: Turn
    push: int
    acceleration: Array
    first: int
    last: int
    coast: Array
    gains: Array

    @cached_property
    def states(self) -> Array:
        """The centre of mass' in the Hill frame."""
        return self.coast + (self.gains.reshape(-1, 3) @ self.acceleration).reshape(-1, 6)

    def center(self, timeline: Timeline, residual: Array, end: int) -> Trajectory:
        """The centre of mass in the world.

        Args:
            timeline: That of the ``states``.
            residual: The acceleration that is always there, in the base's axes, in m/s².
            end: The last instant to cover.
        """
        motion = timeline.hill.to_world(timeline.times, self.states)
        attitudes = rotations.to_matrix(self.turn.quaternions(timeline.elapsed))
        pieces = []
        for index, (a, b) in enumerate(itertools.pairwise([0, self.first, self.last, end])):
            if b > a:
                position, velocity, tidal = motion[:, a : b + 1]
                pushed = attitudes[a : b + 1] @ (residual + (index == 1) * self.acceleration)
                times = timeline.times[a : b + 1]
                pieces.append(Trajectory.hermite("xyz", times, position, velocity, tidal + pushed))
        coefficients = np.concatenate([piece.coefficients for piece in pieces])
        return Trajectory(pieces[0].channels, timeline.times[: end + 1], coefficients)


def burns(
    timeline: Timeline, state: Array, turn: Turn, residual: Array, pushes: Array, speeds: Array
) -> list[Burn]:
    """A coast, and a burn in each direction for each change of speed. One waits for a slew.

    Args:
        timeline: The instants.
        state: Of the centre of mass at the start, in the Hill frame.
        turn: Of the base.
        residual: The acceleration that is always there, in the base's axes, in m/s².
        pushes: Rows of the most that a burn can add, in the same.
        speeds: In m/s.
    """
    elapsed = timeline.elapsed
    impulses = timeline.impulses(turn)
    coast = np.einsum("tij,tj->ti", timeline.flows, state + impulses @ residual)
    found = [Burn(turn, -1, np.zeros(3), 0, 0, coast, np.zeros_like(impulses))]
    first = int(elapsed.searchsorted(turn.end)) if turn.slewing else 0
    if first >= len(elapsed):
        return found
    sizes = np.linalg.norm(pushes, axis=1)
    lasts = elapsed.searchsorted(elapsed[first] + np.maximum(speeds / sizes[:, None], _SHORTEST))
    given = impulses[np.arange(len(elapsed)).clip(first)] - impulses[first]
    burning = timeline.flows @ given
    flows = timeline.flows.reshape(-1, 6)
    for last in np.unique(lasts[lasts < len(elapsed) - 1]).tolist():
        gains = (flows @ given[last]).reshape(burning.shape)
        gains[:last] = burning[:last]
        which, speed = np.nonzero(lasts == last)
        shares = speeds[speed] / (elapsed[last] - elapsed[first]) / sizes[which]
        found += [
            Burn(turn, push, acceleration, first, last, coast, gains)
            for push, acceleration in zip(
                which.tolist(), pushes[which] * shares[:, None], strict=True
            )
        ]
    return found


def paths_of(burns: Iterable[Burn]) -> Iterator[Array]:
    """Their positions in the Hill frame, a few at a time, in the shape (3, burns, instants)."""
    for _, group in itertools.groupby(burns, lambda burn: id(burn.gains)):
        first, *_ = alike = list(group)
        gains = np.ascontiguousarray(first.gains[:, :3].transpose(1, 2, 0))
        paths = np.array([burn.acceleration for burn in alike]) @ gains
        paths += np.ascontiguousarray(first.coast[:, :3].T)[:, None]
        yield paths
