"""Weighs a held body: the arm swings, and the stack's momentum must stay what it was."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.clearance import Pair
from freefloat.model.constraints import ROBOT, WORLD, Anchor, Constraint
from freefloat.model.description import rpy_matrix
from freefloat.model.held import with_held_bodies
from freefloat.model.robot import Robot
from freefloat.model.system import Structure
from freefloat.planning.excitation import multisine
from freefloat.planning.planner import CheckedPlan, Planner, Start
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.stage import Stage
from freefloat.tasks.detumble.settings import Weighing

_MARGIN = 0.02  # The swing keeps this far, in m, from a collision, or half as far as at its start.
_LOAD = 0.4  # The share of its effort limit that the swing may ask of a joint.
_FOLLOWED = 0.7  # The swing's highest frequency is at most this share of the servo's pole,
_LAG = 0.1  # and its acceleration at most this many rad times the square of that pole.
_TRIES = 12
_LEAST_SHARE = 0.02  # Of the amplitude that is asked for. A smaller swing is given up.
_PLACED = 0.01  # With more noise on its position, in m, the base's path says little of its recoil.
_WEIGHED = 0.125  # A mass with a larger standard deviation, as a share of it, is not yet known,
_WELL_WEIGHED = 0.08  # and one with a larger than this is worth another swing.


class Stack(Planner[Weighing]):
    """The robot and the body that ``grip`` joins to it. It plans the swing that weighs the body."""

    def __init__(self, stage: Stage, grip: Constraint) -> None:
        self._stage = stage
        self._model = stage.model
        self._grip = grip
        self.hand, self.fixture = (grip.a, grip.b) if grip.a.body == ROBOT else (grip.b, grip.a)
        self.held = self.fixture.body
        self._body = stage.model.bodies[self.held].interpreted
        self._robot = stage.robot.interpreted

    def attached(self, state: Array) -> Array:
        """The state with the robot's base moved until the grip meets, and moving with the body."""
        state = state.copy()
        robot = self._robot
        base = self._robot.tree.base
        (q, v), (body_q, body_v) = (
            self._model.structure.split(state)[x] for x in (ROBOT, self.held)
        )
        move = _pose(self._body, body_q, self.fixture) @ np.linalg.inv(_pose(robot, q, self.hand))
        pose = move @ robot.pose(q, robot.description.root)
        q[: base.nq] = base.coordinates_of(pose[:3, 3], rotations.from_matrix(pose))
        twist = self._body.spatial_jacobian(body_q, self._body.description.root) @ body_v
        jacobian = robot.spatial_jacobian(q, robot.description.root)[:, : base.nv]
        v[: base.nv] = np.linalg.lstsq(jacobian, twist, rcond=None)[0]
        return state

    def plan(self, start: Start, goal: Weighing) -> CheckedPlan:
        """The widest swing that stays clear and that the motors can give."""
        stage = self._stage
        tree = self._robot.tree
        now = start.now
        carries = {tree.bodies[index].joint for index in tree.chain(self.hand.link)}
        moves = np.isin(range(tree.nj), list(carries)) & np.array(tree.is_arm, dtype=bool)
        clearance = stage.clearance()
        in_hand = self._in_hand(now.state[None])
        clearance = clearance.only([WORLD not in (a.body, b.body) for a, b in clearance.pairs])
        times = np.linspace(0, goal.time, round(5 * goal.time))
        amplitudes = moves * goal.amplitude
        # The load's model is wrong, so the servo follows only what is slow beside its pole.
        pole = replace(stage.platform, is_holding=True).pole(math.inf)
        frequency = min(goal.frequency, max(_FOLLOWED * pole / math.tau, 2 / goal.time))
        efforts = _swing_efforts(self._model.structure)
        grips = self._model.structure.grip_vector([self._grip.name, *now.held])
        for _ in range(_TRIES if moves.any() else 0):
            path = multisine(
                tree.joint_names, start.joints, start.limits, amplitudes, frequency, goal.time
            )
            accelerations = path.sample(times)[:, 2]
            needed = efforts.map(now.state, grips, accelerations, self._model.parameters)[0]
            load = (moves * np.abs(needed) / [x.effort for x in start.limits]).max()
            excess = max(load / _LOAD, np.abs(accelerations).max() / (_LAG * pole**2))
            if excess > 1:
                amplitudes = amplitudes * 0.95 / excess
                continue
            states = np.tile(now.state, (len(times), 1))
            stage.robot_state(states)[0][:, tree.base.nq :] = path(times)
            distances = clearance.distances(
                self._model, self._carried(states, in_hand), 2 * _MARGIN
            )
            least = np.minimum(_MARGIN, distances[0] - np.abs(distances[0]) / 2)
            if not len(near := np.flatnonzero((distances < least).any(axis=0))):
                swing = path.shifted(now.time)
                return CheckedPlan(swing, swing.end)
            # A wrist that is short of room must not cost the swing of the long links.
            blamed = [joint for pair in near for joint in self._between(clearance.pairs[pair])]
            amplitudes[blamed] /= 2
            if amplitudes.max() < _LEAST_SHARE * goal.amplitude:
                break
        raise PlanningError("the arm had no room to swing")

    def _between(self, pair: Pair) -> set[int]:
        """The joints that move one of two solids against the other."""
        tree = self._robot.tree
        links = {self.held: self.hand.link}
        if any(solid.body not in (ROBOT, self.held) for solid in pair):
            return set(range(tree.nj))
        first, second = (set(tree.chain(links.get(solid.body, solid.link))) for solid in pair)
        return {tree.bodies[index].joint for index in first ^ second}

    def identify(self, samples: Sequence[Measurement]) -> Array | None:
        """The body's ten inertial parameters, or None if the swing shows nothing of them.

        What it does not show stays the URDF's.
        """
        times, states = (np.array(column) for column in zip(*samples, strict=True))
        # The arm's encoders place a body in its hand far better than a camera does.
        states = self._carried(states, self._in_hand(states))
        if (weighed := self._by_recoil(samples[-1])) is None:
            return self._fitted(times, states)
        mass, deviation = weighed
        if deviation > _WEIGHED * mass:
            return None
        # The filter moves the base by the model's masses. So its own weighing of the body is taken,
        # and the rest comes from the angular momentum, on the path that this mass gives.
        return self._fitted(times, self._centered(states, mass), mass)

    def needs_another_swing(self, now: Measurement, refines: bool) -> bool:
        """Whether the estimator is weighing the body, and is not yet sure of it.

        With ``refines``, a mass that is known, but not well, needs one too.
        """
        weighed = self._by_recoil(now)
        share = _WELL_WEIGHED if refines else _WEIGHED
        return weighed is not None and weighed[1] > share * weighed[0]

    def _by_recoil(self, now: Measurement) -> tuple[float, float] | None:
        """The estimator's mass in kg and its deviation, if the base's path cannot give those."""
        estimate = ESTIMATE.split(now.estimates.get(self.held, np.zeros(ESTIMATE.size)))
        mass, deviation = estimate["mass"].tolist()
        is_placed = self._stage.sensing.stated.base_position <= _PLACED
        return (mass, deviation) if mass and not is_placed else None

    def _fitted(self, times: Array, states: Array, mass: float | None = None) -> Array | None:
        """With a known mass in kg, the linear momentum is left out."""
        from freefloat.estimation.identification.equations import Regressors
        from freefloat.estimation.identification.fit import fit

        structure = self._model.structure
        body = self._body
        commands = np.zeros((len(times), len(structure.command_names)))
        commands[:, : structure.robot.nj] = np.nan
        grips = np.tile(structure.grip_vector([self._grip.name]), (len(times), 1))
        equations = Regressors(self._model)
        equations.add(times, states, commands, grips)
        equations.finish()
        equations.counts[:3] *= mass is None
        unknown = [
            (self.held, name) for name, link in body.description.links.items() if link.mass > 0
        ]
        others = sum(x.total_mass for name, x in self._model.bodies.items() if name != self.held)
        fitted = fit(equations, unknown, mass and others + mass)
        if not (fitted.combinations or mass):
            return None
        found = {each.link.name: each.link for each in fitted.estimates}
        description = replace(body.description, links={**body.description.links, **found})
        return np.asarray(
            body.tree.layout.split(body.tree.values(description, body.gravity))["inertias"]
        )

    def _centered(self, states: Array, mass: float) -> Array:
        """The states moved so that the stack's centre stays at the origin, for the body's mass."""
        states = states.copy()
        split = self._model.structure.split(states)
        own = self._robot.center_of_mass(split[ROBOT][0])
        share = mass / (self._robot.total_mass + mass)
        center = own + share * (self._body.center_of_mass(split[self.held][0]) - own)
        slides = sum(axis < 3 for axis in self._robot.tree.base.free)
        for name in (ROBOT, self.held):
            split[name][0][:, :slides] -= center[:, :slides]
        return states

    def _in_hand(self, states: Array) -> Array:
        """The body's mean pose in the hand's link."""
        split = self._model.structure.split(states)
        hands = self._robot.pose(split[ROBOT][0], self.hand.link)
        roots = self._body.pose(split[self.held][0], self._body.description.root)
        mean = (np.linalg.inv(hands) @ roots).mean(axis=0)
        left, _, right = np.linalg.svd(mean[:3, :3])
        mean[:3, :3] = left @ right
        return np.asarray(mean)

    def _carried(self, states: Array, in_hand: Array) -> Array:
        """The states with the body wherever the hand takes it."""
        states = states.copy()
        base = self._body.tree.base
        split = self._model.structure.split(states)
        rows = split[self.held][0]
        last = split[self.held][0][0].copy()
        for row, pose in zip(
            rows, self._robot.pose(split[ROBOT][0], self.hand.link) @ in_hand, strict=True
        ):
            row[:] = base.coordinates_of(pose[:3, 3], rotations.from_matrix(pose), last)
            if base.has_quaternion and row[3:] @ last[3:] < 0:
                row[3:] *= -1
            last = row
        return states


@functools.lru_cache(maxsize=8)
def _swing_efforts(structure: Structure) -> Kernel:
    """(state, grips, joint accelerations, parameters) to the efforts that those take."""
    sizes = (
        structure.state.size,
        len(structure.grip_names),
        structure.robot.nj,
        structure.parameters.size,
    )
    inputs = state, grips, accelerations, parameters = [ca.SX.sym("input", size) for size in sizes]
    robot = with_held_bodies(structure.at(state, parameters), grips)
    return Kernel("swing_efforts", inputs, [robot.reduced_inertial(accelerations)], compiled=False)


def _pose(body: Robot, q: Array, anchor: Anchor) -> Array:
    offset = np.eye(4)
    offset[:3, :3] = rpy_matrix(anchor.rpy)
    offset[:3, 3] = anchor.position
    return body.pose(q, anchor.link) @ offset
