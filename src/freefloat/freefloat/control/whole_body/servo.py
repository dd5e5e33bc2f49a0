"""The hierarchy of servos: least squares in the joints' accelerations and the thrust, by priority.

The efforts' limits always hold. Then come, in order: the joints' ranges and rates, clearance and
the margin from singularities; the goals; and damping of whatever drift the goals leave free. With
what freedom remains the arms come to rest. An inner loop on the joints makes them follow the
accelerations that were chosen, whatever the model gets wrong.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Allocation, Cycle, Demand, Loop, Servo, first_fault
from freefloat.control.guard import within
from freefloat.control.hierarchy import Bounds, Level, solve_hierarchy
from freefloat.control.pid import Gains
from freefloat.control.wheels import Dump, WheelShare
from freefloat.control.whole_body.barriers import Barrier, singular_value
from freefloat.control.whole_body.collisions import approaches
from freefloat.control.whole_body.form import WholeBodyForm, channel_layout
from freefloat.control.whole_body.motion import AffineMotion, choices
from freefloat.control.whole_body.tracking import DAMPING, GoalServo, GoalTracker
from freefloat.kernels.memory import Memory
from freefloat.kernels.part import UNBOUNDED, Tunable, tunable
from freefloat.model.clearance import Clearance
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.planning.profiles import POSE_CHANNELS

_DRIFT_TIME = 2.0  # The time constant, in s, with which the thrusters stop a drift.
_SMALL_DRIFT = 5e-4  # A slower one, in m/s, is not worth a pulse.
_LASTING = 0.5  # The time, in s, over which a demand for torque is averaged.
_MOST_LAG = 0.05  # How far the inner loop lets a joint fall behind, in rad or m, and per s.
_SLACKS = 2  # By how much the joints' limits give way, and by how much the barriers.


@dataclass(frozen=True)
class WholeBodyServo(Servo):
    """Its channels are those of ``channel_layout``. ``whole_body_servo`` sizes one for a robot.

    Attributes:
        form: The goals' axes, and the actuators that serve them.
        goals: The first has the highest priority.
        clearance: The pairs of shapes to keep apart.
        wheels: When their momentum is dumped.
        inner: The gains of the loop on the joints.
        pole: With which the arms come to rest and the barriers are approached, in rad/s.
        scale: The unit of each of the ``choices``.
        most_thrust: Along each of the form's ``thrust_axes``, in N and N·m.
        least_thrust: The same the other way, which is negative.
        dead_band: The least demand along each that is fired.
        singularity_margin: The least scaled singular value that each arm keeps.
        abort_errors: The first goal's errors in m and rad that stop the run.
        margins: The distance that each pair of shapes keeps, in m.
    """

    form: WholeBodyForm
    goals: tuple[GoalServo, ...]
    clearance: Clearance
    wheels: WheelShare
    inner: Gains
    pole: Tunable = tunable()
    scale: Tunable = tunable()
    most_thrust: Tunable = tunable()
    least_thrust: Tunable = tunable()
    dead_band: Tunable = tunable()
    singularity_margin: Tunable = tunable()
    abort_errors: Tunable = tunable()
    margins: Tunable = tunable()

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        lost = f"{self.form.goals[0].frame} can no longer follow its reference"
        return (
            f"{lost}: the position error passed {self.abort_errors[0]:.3g} m",
            f"{lost}: the orientation error passed {self.abort_errors[1]:.3g} rad",
        )

    def loops(self) -> tuple[Loop, ...]:
        return self.inner.loop, *(goal.gains.loop for goal in self.goals)

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        return _Step(self, cycle).add_to(demand)


class _Step:
    def __init__(self, servo: WholeBodyServo, cycle: Cycle) -> None:
        self._servo = servo
        self._form = form = servo.form
        self._cycle = cycle
        self._robot = robot = cycle.loaded
        self._channels = channel_layout(len(form.goals)).slices
        self._is_settled = cycle.signals.value[self._channels["settled"].start]
        motors = set(np.flatnonzero(cycle.tree.is_arm).tolist())
        self._is_servoed = cycle.among(sorted(motors))
        self._braking = -2 * servo.pole * cycle.braked * robot.rates
        idle = cycle.among(sorted(motors - set(form.arms))) * cycle.guard.clamp(self._braking)
        self._motion = AffineMotion(robot, form, servo.scale, idle)
        self._mass = robot.composite_inertias[0][0, 0]

    def add_to(self, demand: Demand) -> SX:
        cycle = self._cycle
        motion = self._motion
        size = len(POSE_CHANNELS)
        trackers = [
            GoalTracker(goal, cycle, motion, cycle.reference(size * index, size), self._is_settled)
            for index, goal in enumerate(self._servo.goals)
        ]
        friction, losses = cycle.friction(self._robot)
        inner_memory = cycle.memory_of_command(has_begun=1, rates=cycle.tree.nj, lag=cycle.tree.nj)
        inner_rates, correction = self._inner_loop(inner_memory)
        inertia = self._robot.reduced_mass_matrix + ca.diag(friction.added_inertia)
        efforts = motion.efforts + ca.diag(friction.added_inertia) @ motion.joints
        inner = inertia @ (motion.imposed + correction)
        levels = [*(tracker.level for tracker in trackers), *self._steadying(demand)]
        x = self._solve(levels, efforts, inner + friction.bias(motion.imposed))
        accelerations = motion.joints @ x + motion.imposed
        inner_memory.keep(has_begun=1, rates=inner_rates + cycle.period * accelerations)

        demand.efforts = efforts @ x + inner + friction.bias(accelerations)
        if self._form.thrust_axes:
            demand.wrench = self._worth_firing(motion.wrench @ x)
            demand.thrust_axes = self._form.clean_axes
            demand.expected_thrust = ca.vertcat(motion.push @ x, ca.SX.zeros(cycle.tree.nj))
        demand.listeners.append(
            lambda given: losses.keep(state=friction.memory(accelerations, given.efforts))
        )
        is_held = friction.is_holding(accelerations, cycle.braked)
        for tracker, goal in zip(trackers, self._form.goals, strict=True):
            tracker.learn(x, is_held * (not goal.is_on_base))
        errors = (ca.norm_2(half) for half in ca.vertsplit(trackers[0].error, 3))
        return first_fault(*(error > self._servo.abort_errors[i] for i, error in enumerate(errors)))

    def _worth_firing(self, wrench: SX) -> SX:
        """Beside wheels only a lasting torque is, since noise saturates those for a moment."""
        axes = list(self._form.thrust_axes)
        memory = self._cycle.memory(mean=len(axes))
        gain = ca.fmin(1, self._cycle.period / _LASTING)
        gains = ca.vertcat(*(gain if axis >= 3 and self._form.wheels else 1 for axis in axes))
        mean = memory["mean"] + gains * (wrench[axes] - memory["mean"])
        memory.keep(mean=mean)
        wrench[axes] *= ca.fabs(mean) > self._servo.dead_band
        return wrench

    def _inner_loop(self, memory: Memory) -> tuple[SX, SX]:
        """The integral of the accelerations chosen so far, and what brings the joints to it."""
        rates = self._robot.rates
        gains = self._servo.inner
        slower = within(memory["has_begun"] * (memory["rates"] - rates), _MOST_LAG * gains.kd / 2)
        lag = within(memory["lag"] + self._cycle.period * slower, _MOST_LAG)
        memory.keep(lag=lag)
        return rates + slower, self._is_servoed * (gains.kd * slower + gains.kp * lag)

    def _solve(self, levels: list[Level], efforts: SX, bias: SX) -> SX:
        """The choices, for joint efforts of ``efforts`` x + ``bias``."""
        servo = self._servo
        moved = self._motion.moved
        size = choices(self._form).size
        count = len(moved)
        scale = servo.scale
        efforts = efforts[moved, :]
        bias = bias[moved, 0]
        limit = self._cycle.settings.max_effort[moved, 0]
        hard = Bounds(
            ca.vertcat(efforts, ca.diag(scale)[count:, :]),
            ca.vertcat(-limit - bias, servo.least_thrust),
            ca.vertcat(limit - bias, servo.most_thrust),
        )
        weighted = ca.diag(scale[:count, 0]) @ efforts[:, :count]
        limp = ca.vertcat(
            -solve_positive(weighted, scale[:count, 0] * bias), ca.SX.zeros(size - count)
        )

        soft, least = self._soft_limits()
        needed = (least - soft[:, :size] @ limp) / ca.sum2(soft[:, size:])
        feasible = ca.vertcat(limp, ca.repmat(ca.mmax(ca.vertcat(0, needed)), _SLACKS))

        def widened(rows: SX) -> SX:
            return ca.horzcat(rows, ca.SX(rows.size1(), _SLACKS))

        giving = ca.horzcat(ca.SX(_SLACKS, size), constant(np.diag([30.0, 1.0])))
        first = Level(giving, ca.SX.zeros(_SLACKS), DAMPING)
        others = (level._replace(rows=widened(level.rows)) for level in levels)
        bounds = Bounds(
            ca.vertcat(widened(hard.rows), soft),
            ca.vertcat(hard.lower, least),
            ca.vertcat(hard.upper, ca.repmat(UNBOUNDED, least.numel())),
        )
        rest = ca.vertcat(self._resting() / scale, ca.SX.zeros(_SLACKS))
        return solve_hierarchy([first, *others], bounds, feasible, rest)[:size]

    def _soft_limits(self) -> tuple[SX, SX]:
        """Rows on the choices and the slacks, and the least that each may be."""
        servo = self._servo
        cycle = self._cycle
        robot = self._robot
        motion = self._motion
        moved = motion.moved
        pole = 2 * servo.pole
        lowest = Barrier.keeping(robot.joints - cycle.settings.lower, robot.rates, 1, pole).least
        highest = -Barrier.keeping(
            cycle.settings.upper - robot.joints, -robot.rates, -1, pole
        ).least
        parts = [
            (motion.joints[moved, :], cycle.guard.clamp(lowest)[moved, 0], [1.0, 0.0]),
            (-motion.joints[moved, :], -cycle.guard.clamp(highest)[moved, 0], [1.0, 0.0]),
        ]
        barriers = [(barrier, 10.0) for barrier in self._singularities()]
        if servo.clearance:
            grips = cycle.signals.grips
            near = approaches(cycle.system, grips, servo.clearance, servo.margins, 2 / pole)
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
    def _singular_values(self) -> list[tuple[SX, SX]]:
        is_held = any(axis >= 3 for axis in self._form.held_axes)
        return [
            singular_value(self._robot, goal.form, goal.length, is_held)
            for goal in self._servo.goals
            if goal.form.arm_axes and self._form.arms
        ]

    def _singularities(self) -> list[Barrier]:
        """An arm that starts within the margin has only to go no deeper."""
        robot = self._robot
        barriers = []
        for value, slope in self._singular_values:
            memory = self._cycle.memory(best=1)
            best = ca.fmax(memory["best"], value)
            memory.keep(best=best)
            room = value - ca.fmin(self._servo.singularity_margin, 0.8 * best - 1e-3)
            row = ca.vertcat(ca.SX(robot.tree.base.nv, 1), slope).T
            barriers.append(Barrier.keeping(room, row @ robot.v, row, 2 * self._servo.pole))
        return barriers

    def _resting(self) -> SX:
        """The choices where no goal cares: brake, leave a singularity, and dump momentum."""
        servo = self._servo
        form = self._form
        tree = self._cycle.tree
        wanted = ca.SX(self._braking)
        for value, slope in self._singular_values:
            depth = ca.fmax(0, servo.singularity_margin / 2 - value)
            wanted += servo.pole**2 * depth * slope / (ca.sumsqr(slope) + 1e-2)
        dump = Dump(ca.SX.zeros(6), ca.SX.zeros(len(tree.wheels)))
        if form.wheels:
            dump = servo.wheels.dump(self._cycle)
            wanted[list(tree.wheels)] += dump.accelerations
        thrust = form.dumps * dump.wrench
        return ca.vertcat(wanted[self._motion.moved, 0], thrust[list(form.thrust_axes), 0])

    def _steadying(self, demand: Demand) -> list[Level]:
        """The last level: the centre of mass follows its reference, and the base stops turning."""
        robot = self._robot
        form = self._form
        motion = self._motion
        rotation = robot.in_parent[0].rotation
        rows = []
        wanted = []
        if form.translates:
            center = self._cycle.reference(self._channels["center"].start, 3)
            error = self._is_settled * (self._drift(demand) - center.rate)
            error -= within(error, _SMALL_DRIFT)
            force = self._mass * (center.acceleration - error / _DRIFT_TIME)
            slides = [axis for axis in form.thrust_axes if axis < 3]
            unit = self._servo.scale[len(motion.moved)]
            rows.append(motion.wrench[slides, :] / unit)
            wanted.append((rotation.T @ force)[slides] / unit)
        if turns := list(form.steadied):
            matrix, drift = motion.of_frame(next(iter(robot.tree.frames)))
            spin = ca.vertcat(0, 0, 0, rotation @ robot.twists[0][3:])
            rows.append(matrix[turns, :])
            wanted.append(-(drift + spin / _DRIFT_TIME)[turns])
        return [Level(ca.vertcat(*rows), ca.vertcat(*wanted), DAMPING)] if rows else []

    def _drift(self, demand: Demand) -> SX:
        """The centre of mass' velocity, averaged with the thrust taken into account."""
        cycle = self._cycle
        robot = self._robot
        memory = cycle.memory(drift=3, samples=1)
        samples = memory["samples"] + 1
        gain = ca.fmax(1 / samples, ca.fmin(1, 2 * cycle.period / _DRIFT_TIME))
        drift = memory["drift"] + gain * (robot.momentum[:3] / self._mass - memory["drift"])

        def add_the_thrust(given: Allocation) -> None:
            force = robot.in_parent[0].rotation @ cycle.tree.base.twist(given.base_force)[:3]
            memory.keep(drift=drift + cycle.period * force / self._mass, samples=samples)

        demand.listeners.append(add_the_thrust)
        return drift
