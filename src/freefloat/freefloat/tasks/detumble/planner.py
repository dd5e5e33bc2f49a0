"""Weighs a held body: the arm swings, and the stack's momentum must stay what it was."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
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
_TRIES = 6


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
        efforts = _swing_efforts(self._model.structure)
        grips = self._model.structure.grip_vector([self._grip.name, *now.held])
        for _ in range(_TRIES if moves.any() else 0):
            path = multisine(
                tree.joint_names, start.joints, start.limits, amplitudes, goal.frequency, goal.time
            )
            needed = efforts.map(
                now.state, grips, path.sample(times)[:, 2], self._model.parameters
            )[0]
            if (load := (moves * np.abs(needed) / [x.effort for x in start.limits]).max()) > _LOAD:
                amplitudes = amplitudes * 0.95 * _LOAD / load
                continue
            amplitudes = amplitudes / 2
            states = np.tile(now.state, (len(times), 1))
            stage.robot_state(states)[0][:, tree.base.nq :] = path(times)
            distances = clearance.distances(
                self._model, self._carried(states, in_hand), 2 * _MARGIN
            )
            if (distances >= np.minimum(_MARGIN, distances[0] - np.abs(distances[0]) / 2)).all():
                swing = path.shifted(now.time)
                return CheckedPlan(swing, swing.end)
        raise PlanningError("the arm had no room to swing")

    def identify(self, samples: Sequence[Measurement]) -> Array | None:
        """The body's ten inertial parameters, or None if the swing shows nothing of them.

        What it does not show stays the URDF's.
        """
        from freefloat.estimation.identification.equations import Regressors
        from freefloat.estimation.identification.fit import fit

        structure = self._model.structure
        body = self._body
        times, states = (np.array(column) for column in zip(*samples, strict=True))
        commands = np.zeros((len(times), len(structure.command_names)))
        commands[:, : structure.robot.nj] = np.nan
        grips = np.tile(structure.grip_vector([self._grip.name]), (len(times), 1))
        equations = Regressors(self._model)
        # The arm's encoders place a body in its hand far better than a camera does.
        equations.add(times, self._carried(states, self._in_hand(states)), commands, grips)
        equations.finish()
        unknown = [
            (self.held, name) for name, link in body.description.links.items() if link.mass > 0
        ]
        fitted = fit(equations, unknown, None)
        if not fitted.combinations:
            return None
        found = {each.link.name: each.link for each in fitted.estimates}
        description = replace(body.description, links={**body.description.links, **found})
        return np.asarray(
            body.tree.layout.split(body.tree.values(description, body.gravity))["inertias"]
        )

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
