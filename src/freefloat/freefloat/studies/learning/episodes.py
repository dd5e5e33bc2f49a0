"""Episodes side by side. Each runs in the native closed loop; the rest is done for all at once."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.control.law import RunningLaw
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel, compile_together
from freefloat.model.kinematics import Kinematics
from freefloat.model.system import System
from freefloat.planning.policy import Policy
from freefloat.scenario.files import read_scenario
from freefloat.scenario.setup import Setup
from freefloat.simulation.backend import Stretch
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator
from freefloat.studies.learning.draws import Draw, Drawer
from freefloat.tasks.policy.metrics import ANGLE, ATTITUDE, CLEARANCE, DISTANCE, OWN_CLEARANCE
from freefloat.tasks.policy.reaching import FAR, Reaching, motion_kernel, observation_model
from freefloat.tasks.policy.settings import BaseAttitude
from freefloat.tasks.policy.task import PolicyTask

OBSERVATION_LIMIT = 100.0
METRICS = (DISTANCE, ANGLE, ATTITUDE, OWN_CLEARANCE, CLEARANCE)

_WEIGHTS = np.array([1.0, 0.5, 0.5])  # Of the distance, the angle and the base's attitude.
_COLLISION_WEIGHT = 1.5
_ABORT_PENALTY = 20.0
_MOST_UNMEASURED = 32  # Actions, whose joints are kept meanwhile.
_ROUNDING = 1e-12  # In m. Links that keep their distance set no new record by so little.


def training_setup(scenario: str | Path, overrides: Mapping[str, Any] | None = None) -> Setup:
    """A ``policy`` scenario, without any policy that it may have already."""
    document = read_scenario(scenario, overrides)
    task = document.data.get("task")
    if isinstance(task, dict) and task.get("kind") == "policy":
        task.pop("policy", None)
    setup = Setup(document)
    if not isinstance(setup.task, PolicyTask):
        raise InputError(
            f"{document.place(('task', 'kind'))}: task.kind: learning needs 'policy', as in the "
            f"scenario policy_reach, not {setup.scenario.task.kind!r}"
        )
    with setup.placing_errors():
        setup.task.earlier_policy()  # A bad one is refused before anything compiles.
    return setup


def trained_setup(
    scenario: str | Path, overrides: Mapping[str, Any] | None = None
) -> tuple[Setup, Policy]:
    """A ``policy`` scenario's policy, and the ``training_setup`` with that policy's actions."""
    setup = training_setup(scenario, overrides)
    document = read_scenario(scenario, overrides)
    task = Setup(document).task
    assert isinstance(task, PolicyTask)
    if task.policy is None:
        raise InputError(f"{document.place(('task',))}: task.policy: is needed for --evaluate")
    return setup.varied({"task.training.actions": task.actions.model_dump()}), task.policy


class Step(NamedTuple):
    """One row for each episode. ``aborted``: the controller gave up. ``is_over``: time is up."""

    rewards: Array
    aborted: NDArray[np.bool_]
    is_over: NDArray[np.bool_]


class _BoundLoop(NamedTuple):
    plant: Plant
    simulator: Simulator
    law: RunningLaw
    stretch: Stretch


class Episodes:
    """``start`` each row, then ``step`` them all."""

    def __init__(self, setup: Setup, count: int) -> None:
        assert isinstance(setup.task, PolicyTask)
        self.setup, self.task, self.count = setup, setup.task, count
        self.drawer = Drawer(setup, self.task)
        reaching, spheres = self.task.reaching, self.task.settings.training.spheres.count
        observe, self.layout = observation_model(reaching, spheres)
        self.action_size = reaching.action_size
        self.length = max(1, round(setup.stage.duration / self.task.actions.period))
        """The number of actions in an episode."""
        period = setup.stage.period
        times = np.arange(round(self.task.actions.period / period)) * period
        self._times: Array = np.asarray(times, dtype=float)
        zero, one = np.zeros_like(times), np.ones_like(times)
        powers = [[one, times, times**2], [zero, one, 2 * times], [zero, zero, 2 * one]]
        self._basis = np.transpose(powers, (2, 0, 1)).reshape(-1, 3)

        self._grips = setup.structure.grip_vector(())
        self._loops: dict[int, _BoundLoop] = {}
        self.draws: dict[int, Draw] = {}
        self.states = np.zeros((count, len(setup.start)))
        """The true states."""
        self.measured = self.states.copy()
        self.taken = np.zeros(count, dtype=int)
        self._metrics = np.zeros((count, len(METRICS)))
        self._unmeasured: list[Array] = []
        self._aborted = np.zeros(count, dtype=bool)
        self._spheres = np.zeros((count, 4 * spheres))
        self._bind(observe)

    def _bind(self, observe: Kernel) -> None:
        """Give each kernel its arrays once, since laying them out takes longer than it runs."""
        setup = self.setup
        reaching = self.task.reaching
        samples = len(self._times) + 1
        motion = motion_kernel(reaching)
        self._own_gap, self._own_bound = _own_gap_kernels(reaching)
        score = _score_kernel(reaching, samples)
        own = [observe, motion, self._own_gap, self._own_bound, score, *self.drawer.kernels]
        compile_together([setup.law.kernel, *setup.simulator().kernels, *own])

        self._actions = np.zeros((self.count, self.action_size))
        scales = np.array(self.task.actions.scales, dtype=float)
        (self._observed,), self._observe = observe.bind_map(self.measured, self._spheres, scales)
        self._pieces, self._move = motion.bind_map(self.measured, self._actions, scales)
        channels = self._pieces[0].shape[1]
        self._references = np.zeros((self.count, len(self._basis), channels))

        self._passed = np.zeros((self.count, samples, len(setup.start)))
        self._passed_spheres = self._spheres[:, None].repeat(samples, axis=1)
        rows = self.count * samples
        passed = self._passed.reshape(rows, -1)
        around = self._passed_spheres.reshape(rows, self._spheres.shape[1])
        (gaps,), self._measure_gaps = self.drawer.clearance.bind_map(passed, around)
        tree = setup.structure.robot
        self._joints = self._passed[:, :, tree.base.nq : tree.nq]
        self._last_joints = np.zeros((self.count, tree.nj))
        (own_gaps,), self._measure_own_gaps = self._own_gap.bind_map(
            self._last_joints, self._metrics
        )

        attitude = self.task.settings.base_attitude or BaseAttitude()
        limits = np.array([*self.task.tolerances(), attitude.tolerance, self.drawer.margin])
        self._penalties = np.zeros((self.count, 1))
        by_row = gaps.reshape(self.count, samples)
        scored = self.states, by_row, own_gaps, self._metrics, self._penalties, limits
        self._scores, self._score = score.bind_map(*scored)

    def start(self, row: int, draw: Draw) -> None:
        """Building a loop takes a tenth as long as an episode, so the last is used if it can be."""
        system = self.drawer.system(draw)
        loop = self._loops.get(row)
        if loop and loop.simulator.is_exact and loop.plant.reweigh(system):
            loop.simulator.restart(draw.state)
            loop.law.memory[:] = self.setup.law.memory
        else:
            self._loops[row] = loop = self._new_loop(row, system, draw)
        simulator = loop.simulator
        self.draws[row] = draw
        self.states[row] = simulator.state
        self.measured[row] = simulator.measured
        self._spheres[row] = self._passed_spheres[row] = draw.spheres
        self.taken[row] = self._penalties[row] = self._aborted[row] = 0
        self.metrics[row] = np.inf

    def _new_loop(self, row: int, system: System, draw: Draw) -> _BoundLoop:
        plant = self.setup.plant.varied(system)
        simulator = self.setup.simulator(plant, draw.state, draw.seed)
        references = self._references[row].reshape(len(self._times), 3, -1)
        stretch = simulator.stretch(self._times.copy(), references, self._grips)
        return _BoundLoop(plant, simulator, RunningLaw(self.setup.law), stretch)

    def observations(self) -> NDArray[np.float32]:
        self._observe()
        found = np.minimum(self._observed, OBSERVATION_LIMIT)
        return np.maximum(found, -OBSERVATION_LIMIT).astype(np.float32)

    def step(self, actions: Any) -> Step:
        actions = np.asarray(actions, dtype=float)
        if (
            actions.shape != self._actions.shape
            or np.count_nonzero(np.isfinite(actions)) < actions.size
        ):
            raise InputError(f"an action must be {self.action_size} finite numbers")
        if len(self._loops) < self.count:
            raise InputError("reset the environment before its first step")
        self._actions[:] = actions
        self._move()
        np.matmul(self._basis, self._pieces[0].swapaxes(1, 2), out=self._references)
        for row, (taken, has_aborted) in enumerate(
            zip(self.taken.tolist(), self._aborted.tolist(), strict=True)
        ):
            if has_aborted or not self._follow(row, taken):
                self._aborted[row] = True
                self._penalties[row] = _ABORT_PENALTY
                self._passed[row] = self.states[row]
        self.taken += 1
        self._measure_gaps()
        self._last_joints[:] = self._joints[:, -1]
        self._measure_own_gaps()
        self._score()
        rewards, self._metrics[:] = self._scores
        self._unmeasured.append(self._joints[:, :-1].copy())
        if len(self._unmeasured) >= _MOST_UNMEASURED:
            self._measure_between_actions()
        return Step(rewards[:, 0].copy(), self._aborted.copy(), self.taken >= self.length)

    def _follow(self, row: int, taken: int) -> bool:
        """Close the loop on a row's reference for one action. False if the controller gave up."""
        _, simulator, law, stretch = self._loops[row]
        np.add(self._times, taken * self.task.actions.period, out=stretch.rows.time)
        stretch.rewind()
        stretch.run(law)
        if stretch.decision.fault or stretch.row < len(self._times):
            return False
        self._passed[row, :-1] = stretch.rows.state
        self._passed[row, -1] = self.states[row] = simulator.state
        self.measured[row] = simulator.measured
        return True

    @property
    def metrics(self) -> Array:
        """A row of ``METRICS`` for each episode."""
        self._measure_between_actions()
        return self._metrics

    def _measure_between_actions(self) -> None:
        """The robot's clearance from itself there bears on no reward, so it waits to be asked for.

        A bound then rules out all but a few of the samples.
        """
        if not self._unmeasured:
            return
        joints = np.concatenate(self._unmeasured, axis=1)
        self._unmeasured = []
        least = self._metrics[:, METRICS.index(OWN_CLEARANCE)]
        bounds = self._own_bound.map(joints.reshape(-1, joints.shape[2]))[0].reshape(self.count, -1)
        likeliest = joints[np.arange(self.count), bounds.argmin(axis=1)]
        np.minimum(least, self._own_gap.map(likeliest, self._metrics)[0][:, 0], out=least)
        rows, samples = np.nonzero(bounds < least[:, None] - _ROUNDING)
        (gaps,) = self._own_gap.map(joints[rows, samples], self._metrics[rows])
        np.minimum.at(least, rows, gaps[:, 0])

    def outcome(self, row: int) -> dict[str, Any]:
        """The episode's metrics so far, and whether it would count as a success if it ended now."""
        metrics = dict(zip(METRICS, self.metrics[row].tolist(), strict=True))
        metrics["min_outside_clearance_m"] = metrics[CLEARANCE]
        metrics[CLEARANCE] = min(metrics[CLEARANCE], metrics[OWN_CLEARANCE])
        is_clear = metrics[CLEARANCE] > 0
        has_failed = self._aborted[row] or self.task.shortfall(metrics, ())
        return metrics | {"is_success": is_clear and not has_failed}


@functools.lru_cache(maxsize=8)
def _own_gap_kernels(reaching: Reaching) -> tuple[Kernel, Kernel]:
    """The robot's clearance from itself at some joints, and a lower bound of that.

    The first also takes the ``METRICS`` so far. It is exact if it sets a record, or is a collision.
    """
    metrics = ca.SX.sym("metrics", len(METRICS))
    most = ca.fmin(ca.fmax(metrics[METRICS.index(OWN_CLEARANCE)], _ROUNDING), FAR)
    tree = reaching.structure.robot
    joints = ca.SX.sym("joints", tree.nj)
    robot = Kinematics(tree, ca.vertcat(ca.SX.ones(tree.base.nq), joints))  # Any base will do.
    return (
        Kernel("own_clearance", [joints, metrics], [reaching.own_clearance(robot, most)]),
        Kernel("own_bound", [joints], [reaching.own_clearance_bound(robot)], is_batched=True),
    )


@functools.lru_cache(maxsize=8)
def _score_kernel(reaching: Reaching, samples: int) -> Kernel:
    """An action's reward, and the ``METRICS`` after it.

    It takes the last state, the gap to obstacles at each of the ``samples``, the last gap to
    itself, the metrics so far, a penalty, and the three tolerances followed by the margin.

    The reward is −Σ w ln(1 + error / tolerance) / 4, less a charge for coming near to an obstacle.
    The logarithm pays as well for halving a small error as a large one.
    """
    sizes = reaching.structure.state.size, samples, 1, len(METRICS), 1, 4
    inputs = [ca.SX.sym("input", size) for size in sizes]
    state, gaps, own_gap, before, penalty, limits = inputs
    errors = ca.vertcat(*map(ca.norm_2, reaching.misses(reaching.kinematics(state))))
    gap = ca.mmin(gaps)
    missing = ca.dot(ca.log1p(errors / limits[:3]), _WEIGHTS) / 4
    intrusion = ca.fmin(ca.fmax(1 - gap / limits[3], 0), 2) + (own_gap <= 0)
    reward = -missing - _COLLISION_WEIGHT * intrusion - penalty
    least = ca.fmin(before[3:], ca.vertcat(own_gap, gap))
    return Kernel("policy_score", inputs, [reward, ca.vertcat(errors, least)])
