"""The whole-body law's numbers for one robot, which change without compiling."""

from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.control.allocation import authority, thrust_values
from freefloat.control.dumping import dump_values
from freefloat.control.law import Law
from freefloat.control.safety import guard_values
from freefloat.model.clearance import Clearance
from freefloat.model.dexterity import reach, tip_frame
from freefloat.model.thrust import central_momenta
from freefloat.scenario.stage import Stage
from freefloat.tasks.whole_body.controller import build_kernel
from freefloat.tasks.whole_body.form import GoalForm, WholeBodyForm
from freefloat.tasks.whole_body.motion import choices
from freefloat.tasks.whole_body.settings import WholeBodySettings
from freefloat.tasks.whole_body.tracking import GOAL_SETTINGS

# How strongly a unit of each choice acts on the base, where an arm's joint acts by about one. The
# least-norm answer therefore turns the base with wheels first, then thrusters, and last the arms.
_WHEEL, _THRUST, _SPARE_THRUST = 30.0, 30.0, 3.0
_AUTHORITY = 0.8  # The share of each axis' authority that may be asked for, all axes at once.


def default_bandwidth(stage: Stage) -> float:
    """The goals', in rad/s."""
    return min(2.0, 0.08 / stage.period)


def length_of(stage: Stage, goal: GoalForm) -> float:
    """The length that a goal's errors are measured against, in m."""
    robot = stage.robot
    return max(1.0, reach(robot, tip_frame(robot))) if goal.is_on_base else reach(robot, goal.frame)


def whole_body_law(
    settings: WholeBodySettings, stage: Stage, form: WholeBodyForm, clearance: Clearance
) -> Law:
    given, tree = settings.controller, stage.robot.tree
    margins = _margins(settings, stage, clearance)
    kernel, memory, layout = build_kernel(stage.model.structure, form, clearance)
    sizing, pole = _Sizing(stage, form), given.bandwidth or default_bandwidth(stage)
    goals = [
        GOAL_SETTINGS.pack(
            pole=section.bandwidth or given.bandwidth or min(pole, sizing.fastest(goal)),
            row_scale=sizing.row_scale(goal.frame),
            braking=sizing.braking(goal, pole),
        )
        for goal, section in zip(form.goals, settings.goals, strict=True)
    ]
    lengths = [length_of(stage, goal) for goal in form.goals]
    aborts = given.abort_error.position or 0.1 * lengths[0], given.abort_error.orientation or 0.5
    inner = min(8.0, 0.1 / stage.period) if given.joint_bandwidth is None else given.joint_bandwidth
    guarded = guard_values(stage.limits, stage.period)
    values = layout.pack(
        goals=np.concatenate(goals),
        lengths=lengths,
        scale=sizing.scale(),
        most_thrust=sizing.thrust[0],
        least_thrust=-sizing.thrust[1],
        dead_band=sizing.dead_band(),
        pole=pole,
        inner_pole=inner,
        singularity_margin=given.singularity_margin,
        abort_errors=aborts,
        margins=margins,
        **guarded,
        **thrust_values(stage.robot, stage.failed),
        **dump_values(tree, stage.limits, given.dumping.above, given.dumping.to),
    )
    cause = f"{form.goals[0].frame} can no longer follow its reference"
    faults = (
        f"{cause}: the position error passed {aborts[0]:.3g} m",
        f"{cause}: the orientation error passed {aborts[1]:.3g} rad",
    )
    return Law(kernel, np.r_[stage.model.parameters, values], np.zeros(memory.size), faults)


def _margins(settings: WholeBodySettings, stage: Stage, clearance: Clearance) -> Array:
    """A pair that starts within its margin keeps half of what it has, and one that overlaps is
    left to the verdict. A mesh counts as its box."""
    if not clearance:
        return np.zeros(0)
    boxes = (tuple(replace(solid, mesh=None) for solid in pair) for pair in clearance.pairs)
    start = Clearance(tuple((a, b) for a, b in boxes)).distances(stage.model, stage.start, 1.0)[0]
    given = settings.clearance
    margins = clearance.margins(np.where(clearance.is_own, given.self_margin, given.margin))
    return np.select([start <= 0, start < margins], [-1e3, start / 2], margins)


class _Sizing:
    """What the actuators can do, at the start. ``thrust`` is the most each way along each axis."""

    def __init__(self, stage: Stage, form: WholeBodyForm) -> None:
        self._stage, self._form, robot = stage, form, stage.robot
        self._q = q = stage.robot_state(stage.start)[0]
        free, self._inertia = list(robot.tree.base.free), np.zeros(6)
        self._inertia[free] = np.diag(central_momenta(robot, q)[free])
        self._axes = np.array(form.thrust_axes, dtype=int)
        self.thrust = np.zeros((2, 0))
        if form.thrust_axes:
            most = authority(robot, q, form.clean_axes, stage.failed)
            self.thrust = _AUTHORITY * most[:, np.isin(form.clean_axes, self._axes)]
        self._wheel_torque = min((stage.limits[j].effort for j in form.wheels), default=0.0)
        self._strokes = np.where(robot.tree.slides, reach(robot, tip_frame(robot)), 1.0)

    def row_scale(self, frame: str) -> Array:
        """Makes the arms' part of a frame's linear and angular rows about one long."""
        arms = list(self._form.arms)
        jacobian = self._stage.robot.interpreted.generalized_jacobian(self._q, frame)
        norms = np.linalg.norm((jacobian * self._strokes)[:, arms].reshape(2, -1), axis=1)
        return np.asarray(np.sqrt(3) / np.where(norms > 1e-6, norms, np.sqrt(3)))

    def scale(self) -> Array:
        form, robot, root = self._form, self._stage.robot, self._stage.robot.description.root
        linear, angular = self.row_scale(root)
        turning = robot.interpreted.generalized_jacobian(self._q, root)[3:, list(form.wheels)]
        is_turn = self._axes >= 3
        inertias = np.where(is_turn, self._inertia[self._axes] / angular, self._inertia[0] / linear)
        return choices(form).pack(
            arms=self._strokes[list(form.arms)],
            wheels=_WHEEL / (angular * np.linalg.norm(turning, axis=0) + 1e-9),
            thrust=np.where(is_turn & bool(form.wheels), _SPARE_THRUST, _THRUST) * inertias,
        )

    def dead_band(self) -> Array:
        """The least demand that is fired. Beside wheels it is a tenth of their torque."""
        beside = 0.1 * min(self._wheel_torque, 1e3) * (self._axes >= 3)
        most = self.thrust.min(axis=0)
        return np.asarray(np.clip(beside, 1e-4 * most, 0.05 * most))

    def braking(self, goal: GoalForm, pole: float) -> Array:
        """Half of the linear and the angular acceleration that the goal's actuators can give."""
        found = 0.05 * pole**2 * np.array([length_of(self._stage, goal), 1.0])
        if goal.is_on_base:
            for half, extra in enumerate((0.0, self._wheel_torque)):
                force = self.thrust[:, self._axes // 3 == half]
                most = max(extra, force.min() if force.size else 0.0)
                inertia = self._inertia[
                    [a for a in self._stage.robot.tree.base.free if a // 3 == half]
                ]
                if most:
                    found[half] = min(found[half], most / inertia.max() / 2)
        return found

    def fastest(self, goal: GoalForm) -> float:
        """The bandwidth that the valves' timing leaves a goal that rests on them, in rad/s."""
        axes = [axis for axis in goal.axes if axis < 3 or not self._form.wheels]
        if not (goal.is_on_base and set(axes) & set(self._form.thrust_axes)):
            return np.inf
        cycle = max(part.min_on + part.min_off for part in self._stage.robot.thrusters.values())
        return min(1.0, 0.15 / (cycle + self._stage.period))
