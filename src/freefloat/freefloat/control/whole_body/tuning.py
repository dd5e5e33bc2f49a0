"""The hierarchy's numbers for one robot, which change without compiling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos.joint import MOST_POLE
from freefloat.control.wheels import DUMP_ABOVE, DUMP_TO, WheelShare
from freefloat.control.whole_body.form import GoalForm, WholeBodyForm, channel_layout
from freefloat.control.whole_body.motion import choices
from freefloat.control.whole_body.servo import WholeBodyServo
from freefloat.control.whole_body.tracking import GoalServo
from freefloat.model.clearance import Clearance
from freefloat.model.dexterity import reach, tip_frame
from freefloat.model.robot import Robot
from freefloat.model.stand_ins import as_primitives
from freefloat.model.thrust import central_momenta

# How strongly a unit of each choice acts on the base, where an arm's joint acts by about one. The
# least-norm answer therefore turns the base with wheels first, then thrusters, and last the arms.
_WHEEL = 30.0
_THRUST = 30.0
_SPARE_THRUST = 3.0
_AUTHORITY = 0.8  # The share of each axis' authority that may be asked for, all axes at once.


@dataclass(frozen=True)
class WholeBodyTuning:
    """What may be chosen. None is a default that suits the robot.

    Attributes:
        bandwidth: The goals' triple pole, in rad/s.
        goal_bandwidths: Each goal's own, if any is given.
        joint_bandwidth: The inner loop's double pole, in rad/s.
        singularity_margin: The least scaled singular value that each arm keeps.
        abort_errors: The first goal's errors in m and rad that stop the run.
        margins: The distances to keep from other things and from the robot itself, in m.
        dumping: The shares of a wheel's top speed at which a dump starts and ends.
    """

    bandwidth: float | None = None
    goal_bandwidths: Sequence[float | None] = ()
    joint_bandwidth: float | None = None
    singularity_margin: float = 0.04
    abort_errors: tuple[float | None, float | None] = (None, None)
    margins: tuple[float, float] = (0.02, 0.005)
    dumping: tuple[float, float] = (DUMP_ABOVE, DUMP_TO)


def default_bandwidth(platform: Platform) -> float:
    """The goals', in rad/s."""
    return platform.pole(2.0, 0.08)


def length_of(robot: Robot, goal: GoalForm) -> float:
    """The length that a goal's errors are measured against, in m."""
    return max(1.0, reach(robot, tip_frame(robot))) if goal.is_on_base else reach(robot, goal.frame)


def whole_body_controller(
    platform: Platform, form: WholeBodyForm, clearance: Clearance, given: WholeBodyTuning
) -> Controller:
    """The hierarchy, sized for a robot.

    Args:
        platform: The robot and its loop.
        form: The goals' axes, and the actuators that serve them.
        clearance: The pairs of shapes to keep apart.
        given: What has been chosen.
    """
    clearance = as_primitives(clearance)
    sizing = _Sizing(platform, form)
    pole = given.bandwidth or default_bandwidth(platform)
    own_poles = given.goal_bandwidths or [None] * len(form.goals)
    goals = tuple(
        GoalServo(
            goal,
            Gains.triple_pole(own or given.bandwidth or min(pole, sizing.fastest(goal))),
            sizing.row_scale(goal.frame),
            sizing.braking(goal, pole),
            length_of(platform.robot, goal),
        )
        for goal, own in zip(form.goals, own_poles, strict=True)
    )
    inner = platform.pole(MOST_POLE) if given.joint_bandwidth is None else given.joint_bandwidth
    position, orientation = given.abort_errors
    servo = WholeBodyServo(
        form,
        goals,
        clearance,
        WheelShare.of(platform, *given.dumping),
        Gains.double_pole(inner),
        pole=pole,
        scale=sizing.scale(),
        most_thrust=sizing.thrust[0],
        least_thrust=-sizing.thrust[1],
        dead_band=sizing.dead_band(),
        singularity_margin=given.singularity_margin,
        abort_errors=(position or 0.1 * goals[0].length, orientation or 0.5),
        margins=_margins(platform, clearance, *given.margins),
    )
    allocator = replace(ControlAllocator.of(platform), smoothing=0.0)
    channels = channel_layout(len(goals)).size
    return Controller.of(platform, channels, servo, allocator=allocator, spinning=form.spinning)


def _margins(platform: Platform, clearance: Clearance, outside: float, own: float) -> Array:
    """A pair that starts within its margin keeps half of what it has, and one that overlaps is
    left to the verdict."""
    if not clearance:
        return np.zeros(0)
    start = clearance.distances(platform.model, platform.state, 1.0)[0]
    margins = clearance.margins(np.where(clearance.is_own, own, outside))
    return np.select([start <= 0, start < margins], [-1e3, start / 2], margins)


class _Sizing:
    """What the actuators can do, at the start. ``thrust`` is the most each way along each axis."""

    def __init__(self, platform: Platform, form: WholeBodyForm) -> None:
        self._platform = platform
        self._form = form
        robot = platform.robot
        self._q = q = platform.q
        free = list(robot.tree.base.free)
        self._inertia = np.zeros(6)
        self._inertia[free] = np.diag(central_momenta(robot, q)[free])
        self._axes = np.array(form.thrust_axes, dtype=int)
        self.thrust = np.zeros((2, 0))
        if form.thrust_axes:
            most = platform.thrust().authority(form.clean_axes)
            self.thrust = _AUTHORITY * most[:, np.isin(form.clean_axes, self._axes)]
        self._wheel_torque = min((platform.limits[j].effort for j in form.wheels), default=0.0)
        self._strokes = np.where(robot.tree.slides, reach(robot, tip_frame(robot)), 1.0)

    def row_scale(self, frame: str) -> Array:
        """Makes the arms' part of a frame's linear and angular rows about one long."""
        arms = list(self._form.arms)
        jacobian = self._platform.robot.interpreted.generalized_jacobian(self._q, frame)
        norms = np.linalg.norm((jacobian * self._strokes)[:, arms].reshape(2, -1), axis=1)
        return np.asarray(np.sqrt(3) / np.where(norms > 1e-6, norms, np.sqrt(3)))

    def scale(self) -> Array:
        form = self._form
        robot = self._platform.robot
        root = self._platform.robot.description.root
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
        if self._platform.has_ideal_thrust:
            return np.zeros(len(self._axes))
        beside = 0.1 * min(self._wheel_torque, 1e3) * (self._axes >= 3)
        most = self.thrust.min(axis=0)
        return np.asarray(np.clip(beside, 1e-4 * most, 0.05 * most))

    def braking(self, goal: GoalForm, pole: float) -> Array:
        """Half of the linear and the angular acceleration that the goal's actuators can give."""
        found = 0.05 * pole**2 * np.array([length_of(self._platform.robot, goal), 1.0])
        if goal.is_on_base:
            for half, extra in enumerate((0.0, self._wheel_torque)):
                force = self.thrust[:, self._axes // 3 == half]
                most = max(extra, force.min() if force.size else 0.0)
                inertia = self._inertia[
                    [a for a in self._platform.robot.tree.base.free if a // 3 == half]
                ]
                if most:
                    found[half] = min(found[half], most / inertia.max() / 2)
        return found

    def fastest(self, goal: GoalForm) -> float:
        """The bandwidth that the valves' timing leaves a goal that rests on them, in rad/s."""
        axes = [axis for axis in goal.axes if axis < 3 or not self._form.wheels]
        if not (goal.is_on_base and set(axes) & set(self._form.thrust_axes)):
            return np.inf
        return self._platform.thrust_pole(1.0)
