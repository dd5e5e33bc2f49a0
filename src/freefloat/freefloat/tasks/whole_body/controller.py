"""The whole-body law: a hierarchy of least squares in the joints' accelerations and the thrust.

The efforts' limits always hold. Then come, in order: the joints' ranges and rates, clearance and
the margin from singularities; the goals; and damping of whatever drift the goals leave free. With
what freedom remains the arms come to rest. An inner loop on the joints makes them follow the
accelerations that were chosen, whatever the model gets wrong.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.control.allocation import fire, thrust_memory, thrust_settings, with_valves
from freefloat.control.dumping import DUMP_MEMORY, dump, dump_settings
from freefloat.control.hierarchy import Bounds, Level, solve_hierarchy
from freefloat.control.joint import with_held_bodies
from freefloat.control.law import LawInputs
from freefloat.control.safety import Guard, SafeStop, guard_memory, guard_settings
from freefloat.kernels.kernel import Kernel
from freefloat.model.clearance import Clearance
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.model.system import Structure
from freefloat.tasks.whole_body.barriers import Barrier, singular_value
from freefloat.tasks.whole_body.collisions import approaches
from freefloat.tasks.whole_body.form import WholeBodyForm
from freefloat.tasks.whole_body.motion import AffineMotion, choices
from freefloat.tasks.whole_body.planner import channel_layout
from freefloat.tasks.whole_body.tracking import (
    DAMPING,
    GOAL_MEMORY,
    GOAL_SETTINGS,
    GoalTracker,
    Timing,
)

_DRIFT_TIME = 2.0  # The time constant, in s, with which the thrusters stop a drift.
_SMALL_DRIFT = 5e-4  # A slower one, in m/s, is not worth a pulse.
_LASTING = 0.5  # The time, in s, over which a demand for torque is averaged.
_MOST_LAG = 0.05  # How far the inner loop lets a joint fall behind, in rad or m, and per s.
_SLACKS = 2  # By how much the joints' limits give way, and by how much the barriers.


class WholeBodyKernel(NamedTuple):
    kernel: Kernel
    memory: Layout
    settings: Layout


@functools.lru_cache(maxsize=32)
def build_kernel(
    structure: Structure, form: WholeBodyForm, clearance: Clearance
) -> WholeBodyKernel:
    tree, goals = structure.robot, len(form.goals)
    memory = Layout(
        goals=goals * GOAL_MEMORY.size,
        best_singular_value=goals,
        has_begun=1,
        inner_rates=tree.nj,
        inner_lag=tree.nj,
        mean_thrust=len(form.thrust_axes),
        drift=3,
        drift_samples=int(form.translates),
        **guard_memory(tree.nj),
        **thrust_memory(tree),
        **DUMP_MEMORY,
    )
    settings = Layout(
        goals=goals * GOAL_SETTINGS.size,
        lengths=goals,
        scale=choices(form).size,
        **dict.fromkeys(("most_thrust", "least_thrust", "dead_band"), len(form.thrust_axes)),
        **dict.fromkeys(("pole", "inner_pole", "singularity_margin"), 1),
        abort_errors=2,
        margins=len(clearance),
        **guard_settings(tree.nj),
        **thrust_settings(tree),
        **dump_settings(tree),
    )
    law = LawInputs(structure, channel_layout(goals).size, memory, settings)
    return WholeBodyKernel(_Step(law, form, clearance).kernel(), memory, settings)


class _Step:
    """One control step, in symbols. ``updated`` gathers the next memory."""

    def __init__(self, law: LawInputs, form: WholeBodyForm, clearance: Clearance) -> None:
        self.law, self.form, self.clearance = law, form, clearance
        self.given, self.old = given, old = law.settings, law.memory
        self.robot = robot = with_held_bodies(law.system, law.grips)
        tree, self.period = robot.tree, given["period"]
        self.guard, self.updated = Guard(robot, given, old), dict[str, SX](has_begun=ca.SX(1))
        self.is_running = old["fault"] == 0
        channels = channel_layout(len(form.goals))
        self.reference = [channels.split(x) for x in (law.value, law.rate, law.acceleration)]

        def among(joints: set[int]) -> SX:
            return constant(np.isin(range(tree.nj), list(joints)) * 1.0)

        motors = set(range(tree.nj)) - {*tree.passive, *tree.wheels}
        self.is_servoed, self.rests = among(motors), among(motors - set(form.spinning))
        self.braking = -2 * given["pole"] * self.rests * robot.rates
        idle = among(motors - set(form.arms))
        self.motion = AffineMotion(
            robot, form, given["scale"], idle * self.guard.clamp(self.braking)
        )

    def kernel(self) -> Kernel:
        robot, form, given, motion = self.robot, self.form, self.given, self.motion
        trackers, friction = self._trackers(), self.guard.friction
        first, (position, orientation) = trackers[0].error, ca.vertsplit(given["abort_errors"])
        fault = ca.if_else(
            ca.norm_2(first[:3]) > position, 1, 2 * (ca.norm_2(first[3:]) > orientation)
        )
        stop = SafeStop(self.old, fault, ca.vertcat(0, self.rests * robot.rates), self.period)

        inertia = robot.reduced_mass_matrix + ca.diag(friction.added_inertia)
        efforts = motion.efforts + ca.diag(friction.added_inertia) @ motion.joints
        inner = inertia @ (motion.imposed + self._inner_loop())
        x = self._solve([t.level for t in trackers], efforts, inner + friction.bias(motion.imposed))
        accelerations = motion.joints @ x + motion.imposed

        wrench = self._worth_firing(motion.wrench @ x)
        is_enabled, is_braking = 1 - stop.is_stopping, self.rests * stop.is_stopping
        firing = fire(robot, wrench, form.clean_axes, given, self.old, self.period, is_enabled)
        applied = efforts @ x + inner + friction.bias(accelerations, is_braking)
        applied += motion.thrust_efforts(x, firing.valves)
        applied = ca.fmin(ca.fmax(applied, -given["max_effort"]), given["max_effort"])
        applied[list(robot.tree.passive)] = 0

        is_held = friction.is_holding(accelerations, self.rests)
        memories = zip(trackers, form.goals, strict=True)
        self.updated["goals"] = ca.vertcat(
            *(t.memory(x, is_held * (not g.is_on_base)) for t, g in memories)
        )
        self.updated["friction"] = friction.memory(accelerations, is_braking, applied)
        self.updated["inner_rates"] += self.period * accelerations
        if form.translates:
            change = robot.in_parent[0].rotation @ firing.wrench[:3] / self._mass
            self.updated["drift"] += self.period * change
        command = with_valves(self.law.system.structure, applied, firing.valves)
        memory = self.updated | stop.memory | firing.memory
        return self.law.kernel("whole_body_law", command, memory, stop.fault, stop.has_stopped)

    @property
    def _mass(self) -> SX:
        return self.robot.composite_inertias[0][0, 0]

    def _worth_firing(self, wrench: SX) -> SX:
        """Beside wheels only a lasting torque is, since noise saturates those for a moment."""
        if axes := list(self.form.thrust_axes):
            gain, old = ca.fmin(1, self.period / _LASTING), self.old["mean_thrust"]
            gains = ca.vertcat(*(gain if axis >= 3 and self.form.wheels else 1 for axis in axes))
            self.updated["mean_thrust"] = mean = old + gains * (wrench[axes] - old)
            wrench[axes] *= ca.fabs(mean) > self.given["dead_band"]
        return wrench

    def _trackers(self) -> list[GoalTracker]:
        timing = Timing(self.period, self.reference[0]["settled"], self.is_running)
        settings = map(GOAL_SETTINGS.split, ca.vertsplit(self.given["goals"], GOAL_SETTINGS.size))
        memories = map(GOAL_MEMORY.split, ca.vertsplit(self.old["goals"], GOAL_MEMORY.size))
        references = zip(*(ca.vertsplit(part["goals"], 7) for part in self.reference), strict=True)
        parts = zip(self.form.goals, references, settings, memories, strict=True)
        return [
            GoalTracker(goal, self.motion, reference, given, old, timing)
            for goal, reference, given, old in parts
        ]

    def _inner_loop(self) -> SX:
        """The accelerations that bring the joints to the integral of those chosen so far."""
        rates, old, pole = self.robot.rates, self.old, self.given["inner_pole"]
        slower = _within(old["has_begun"] * (old["inner_rates"] - rates), _MOST_LAG * pole)
        lag = _within(old["inner_lag"] + self.period * slower, _MOST_LAG)
        self.updated |= {"inner_rates": rates + slower, "inner_lag": lag}
        return self.is_servoed * pole * (2 * slower + pole * lag)

    def _solve(self, goals: list[Level], efforts: SX, bias: SX) -> SX:
        """The choices, for joint efforts of ``efforts`` x + ``bias``."""
        form, given, motion = self.form, self.given, self.motion
        moved, size = motion.moved, choices(form).size
        count, scale = len(moved), given["scale"]
        efforts, bias, limit = efforts[moved, :], bias[moved, 0], given["max_effort"][moved, 0]
        thrust = ca.diag(scale)[count:, :]
        hard = Bounds(
            ca.vertcat(efforts, thrust),
            ca.vertcat(-limit - bias, given["least_thrust"]),
            ca.vertcat(limit - bias, given["most_thrust"]),
        )
        weighted = ca.diag(scale[:count, 0]) @ efforts[:, :count]
        limp = ca.vertcat(
            -solve_positive(weighted, scale[:count, 0] * bias), ca.SX.zeros(size - count)
        )

        rest = ca.vertcat(self._resting()[moved, 0], self._dumping()) / scale
        soft, least = self._soft_limits()
        needed = (least - soft[:, :size] @ limp) / ca.sum2(soft[:, size:])
        feasible = ca.vertcat(limp, ca.repmat(ca.mmax(ca.vertcat(0, needed)), _SLACKS))

        def widened(rows: SX) -> SX:
            return ca.horzcat(rows, ca.SX(rows.size1(), _SLACKS))

        giving = ca.horzcat(ca.SX(_SLACKS, size), constant(np.diag([30.0, 1.0])))
        levels = [
            level._replace(rows=widened(level.rows)) for level in [*goals, *self._steadying()]
        ]
        bounds = Bounds(
            ca.vertcat(widened(hard.rows), soft),
            ca.vertcat(hard.lower, least),
            ca.vertcat(hard.upper, ca.repmat(1e30, least.numel())),
        )
        first = Level(giving, ca.SX.zeros(_SLACKS), DAMPING)
        rest = ca.vertcat(rest, ca.SX.zeros(_SLACKS))
        return solve_hierarchy([first, *levels], bounds, feasible, rest)[:size]

    def _soft_limits(self) -> tuple[SX, SX]:
        """Rows on the choices and the slacks, and the least that each may be."""
        robot, given, motion, pole = self.robot, self.given, self.motion, self.given["pole"]
        moved, pole = motion.moved, 2 * pole
        lowest = Barrier.keeping(robot.joints - given["lower"], robot.rates, 1, pole).least
        highest = -Barrier.keeping(given["upper"] - robot.joints, -robot.rates, -1, pole).least
        lowest, highest = self.guard.clamp(lowest), self.guard.clamp(highest)
        parts = [
            (motion.joints[moved, :], lowest[moved, 0], [1.0, 0.0]),
            (-motion.joints[moved, :], -highest[moved, 0], [1.0, 0.0]),
        ]
        barriers = [(barrier, 10.0) for barrier in self._singularities]
        if self.clearance:
            law = self.law
            near = approaches(law.system, law.grips, self.clearance, given["margins"], 2 / pole)
            barriers.append((Barrier.keeping(*near, pole), 1.0))
        for (rows, least), softness in barriers:
            chosen = rows @ motion.response
            # A distance that no actuator can change must not loosen the others.
            is_live = ca.sum2(ca.fabs(chosen)) > 1e-3
            parts.append(
                (chosen, is_live * (least - rows @ motion.coasting + 1) - 1, [0, softness])
            )
        rows = (ca.horzcat(r, ca.repmat(constant(slack).T, r.size1())) for r, _, slack in parts)
        return ca.vertcat(*rows), ca.vertcat(*(least for _, least, _ in parts))

    @functools.cached_property
    def _singular_values(self) -> dict[int, tuple[SX, SX]]:
        is_held = any(axis >= 3 for axis in self.form.held_axes)
        return {
            index: singular_value(self.robot, goal, self.given["lengths"][index], is_held)
            for index, goal in enumerate(self.form.goals)
            if goal.arm_axes and self.form.arms
        }

    @property
    def _singularities(self) -> list[Barrier]:
        """An arm that starts within the margin has only to go no deeper."""
        robot, best, barriers = self.robot, ca.SX(self.old["best_singular_value"]), []
        for index, (value, slope) in self._singular_values.items():
            best[index] = ca.fmax(best[index], value)
            room = value - ca.fmin(self.given["singularity_margin"], 0.8 * best[index] - 1e-3)
            row = ca.vertcat(ca.SX(robot.tree.base.nv, 1), slope).T
            barriers.append(Barrier.keeping(room, row @ robot.v, row, 2 * self.given["pole"]))
        self.updated["best_singular_value"] = best
        return barriers

    def _resting(self) -> SX:
        """The joints' accelerations where no goal cares: braking, and away from a singularity."""
        wanted, pole = self.braking, self.given["pole"]
        for value, slope in self._singular_values.values():
            depth = ca.fmax(0, self.given["singularity_margin"] / 2 - value)
            wanted += self.is_running * pole**2 * depth * slope / (ca.sumsqr(slope) + 1e-2)
        return wanted

    def _dumping(self) -> SX:
        """The thrust where no goal cares."""
        wrench = ca.SX.zeros(6)
        if self.form.dumps:
            wrench, memory = dump(self.robot, self.given, self.old)
            self.updated |= memory
        return self.is_running * wrench[list(self.form.thrust_axes), 0]

    def _steadying(self) -> list[Level]:
        """The last level: the centre of mass follows its reference, and the base stops turning."""
        robot, form, motion = self.robot, self.form, self.motion
        rows, wanted = [], []
        if form.translates:
            drift = robot.momentum[:3] / self._mass
            self.updated["drift_samples"] = samples = self.old["drift_samples"] + 1
            gain = ca.fmax(1 / samples, ca.fmin(1, 2 * self.period / _DRIFT_TIME))
            self.updated["drift"] = drift = self.old["drift"] + gain * (drift - self.old["drift"])
            error = self.reference[0]["settled"] * (drift - self.reference[1]["center"])
            error -= _within(error, _SMALL_DRIFT)
            force = self._mass * (self.reference[2]["center"] - error / _DRIFT_TIME)
            slides = [axis for axis in form.thrust_axes if axis < 3]
            unit = self.given["scale"][len(motion.moved)]
            rows.append(motion.wrench[slides, :] / unit)
            wanted.append((robot.in_parent[0].rotation.T @ force)[slides] / unit)
        if turns := list(form.steadied):
            root = next(iter(robot.tree.frames))
            matrix, drift = motion.of_frame(root)
            spin = ca.vertcat(0, 0, 0, robot.in_parent[0].rotation @ robot.twists[0][3:])
            rows.append(matrix[turns, :])
            wanted.append(-(drift + spin / _DRIFT_TIME)[turns])
        if not rows:
            return []
        is_running = self.is_running
        return [Level(is_running * ca.vertcat(*rows), is_running * ca.vertcat(*wanted), DAMPING)]


def _within(values: SX, bound: SX) -> SX:
    return ca.fmin(ca.fmax(values, -bound), bound)
