"""Which axes each goal has and which actuators serve them. What cannot be served is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.control.allocation import authority, check_authority
from freefloat.errors import InputError, SettingError
from freefloat.model.base import AXES
from freefloat.model.dexterity import controllable_axes
from freefloat.model.thrust import central_momenta
from freefloat.model.tree import Tree
from freefloat.scenario.stage import Stage, check_frame
from freefloat.tasks.whole_body.settings import FrameGoal, WholeBodySettings

_SPINNING = 0.05  # An endless joint that starts faster, in rad/s, is taken for a rotor.


@dataclass(frozen=True)
class GoalForm:
    """``axes`` index the world's x, y, z, rx, ry, rz. The frame's own arm gives ``arm_axes``."""

    frame: str
    axes: tuple[int, ...]
    arm_axes: tuple[int, ...]
    is_on_base: bool


@dataclass(frozen=True)
class WholeBodyForm:
    """The choices that shape the law's code.

    The law moves the joints in ``arms`` and ``wheels``, and leaves those in ``spinning`` at their
    rates. It asks the thrusters for the base's ``thrust_axes``, and for nothing along the rest of
    ``clean_axes``. ``steadied`` are the axes of rotation that no goal has but the actuators do.
    """

    goals: tuple[GoalForm, ...]
    arms: tuple[int, ...]
    wheels: tuple[int, ...]
    spinning: tuple[int, ...]
    thrust_axes: tuple[int, ...]
    clean_axes: tuple[int, ...]
    steadied: tuple[int, ...]
    dumps: bool

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each goal, in its channels and its metrics."""
        names = [re.sub(r"\W", "_", goal.frame) for goal in self.goals]
        return tuple(
            f"{name}_{index + 1}" if names.count(name) > 1 else name
            for index, name in enumerate(names)
        )

    @property
    def shown(self) -> int:
        """The goal whose path is drawn: the first hand's."""
        return next((index for index, goal in enumerate(self.goals) if not goal.is_on_base), 0)

    @property
    def held_axes(self) -> tuple[int, ...]:
        """Those of the base that a goal has."""
        return tuple(axis for goal in self.goals if goal.is_on_base for axis in goal.axes)

    @property
    def translates(self) -> bool:
        return any(axis < 3 for axis in self.thrust_axes)


def carrying(tree: Tree, frame: str) -> list[int]:
    """The motors between the base and a frame."""
    joints = {tree.bodies[index].joint for index in tree.chain(frame)}
    return sorted(joints - {*tree.passive, *tree.wheels})


def choose_form(settings: WholeBodySettings, stage: Stage) -> WholeBodyForm:
    """``form_of``, once it is known to serve every goal. Raises SettingError."""
    form = form_of(settings, stage)
    for index, goal in enumerate(form.goals):
        _check_served(form, stage, goal, settings.goals[index], f"task.goals.{index}.axes")
    return form


def form_of(settings: WholeBodySettings, stage: Stage) -> WholeBodyForm:
    """Wheels turn the base if they can, then thrusters, and only then arms with no goal."""
    robot, tree = stage.robot, stage.robot.tree
    q, v = stage.robot_state(stage.start)
    turns = [axis for axis in tree.base.free if axis >= 3]
    slides = [axis for axis in tree.base.free if axis < 3]
    has_thrusters = bool(robot.thrusters) and "thrusters" in settings.actuators
    clean = tuple(tree.base.free) if has_thrusters else ()

    def can_thrust(axes: Sequence[int]) -> bool:
        return has_thrusters and bool(axes) and authority(robot, q, axes, stage.failed).min() > 0

    wheels = [j for j in tree.wheels if robot.joint_names[j] not in stage.failed]
    wheels = wheels if "wheels" in settings.actuators else []
    spins = central_momenta(robot, q)[3:, [tree.base.nv + joint for joint in wheels]]
    spins /= np.linalg.norm(spins, axis=0) + 1e-12
    unwheeled = [a for a in turns if not _spans(spins, np.eye(3)[a - 3])]

    flies = can_thrust(slides)
    defaults = [*(slides if flies else ()), *turns]
    goals = tuple(_goal(settings, stage, index, defaults) for index in range(len(settings.goals)))
    held = {axis for goal in goals if goal.is_on_base for axis in goal.axes}
    attitude = robot.interpreted.pose(q, robot.description.root)[:3, :3]
    needed = _in_base(sorted(held), attitude)
    is_turned = any(axis >= 3 for axis in needed)

    thrust = [axis for axis in needed if axis < 3 or axis in unwheeled] if has_thrusters else []
    if has_thrusters:
        try:
            check_authority(robot, q, thrust, stage.failed)
        except InputError as error:
            advice = "To do without them, leave thrusters out of task.actuators"
            raise SettingError("task.goals", f"{error}, which a goal needs. {advice}") from None
    if not can_thrust(clean):
        clean = tuple(thrust)
        for more in (slides, turns) if has_thrusters else ():
            clean = tuple(sorted({*clean, *more})) if can_thrust([*{*clean, *more}]) else clean
    # With hand goals alone the thrusters still stop a drift, and carry the base to a far goal.
    thrust = [axis for axis in clean if axis < 3 or is_turned]

    rates = v[tree.base.nv :]
    own = {joint for goal in goals for joint in carrying(tree, goal.frame)}
    others = set(range(tree.nj)) - own - {*tree.wheels, *tree.passive}
    rotors = {j for j in others if np.isinf(stage.limits[j].upper) and abs(rates[j]) > _SPINNING}
    by_arms = [a for a in needed if a not in thrust and (a < 3 or a in unwheeled)]
    arms = sorted(own | (others - rotors if by_arms else set()))
    wheels = wheels if is_turned else []
    can_steady = is_turned and set(unwheeled) <= set(thrust)
    return WholeBodyForm(
        goals,
        tuple(arms) if "arms" in settings.actuators else (),
        tuple(wheels),
        tuple(sorted({*rotors, *tree.wheels})),
        tuple(thrust),
        clean,
        tuple(axis for axis in turns if can_steady and axis not in held),
        bool(wheels) and set(turns) <= set(thrust),
    )


def _goal(settings: WholeBodySettings, stage: Stage, index: int, of_base: list[int]) -> GoalForm:
    robot, given, key = stage.robot, settings.goals[index], f"task.goals.{index}"
    frame = check_frame(robot, given.frame, f"{key}.frame")
    is_on_base, arm_axes = not robot.tree.chain(frame), tuple[int, ...]()
    if carrying(robot.tree, frame):
        arm_axes = controllable_axes(robot, stage.robot_state(stage.start)[0], frame, 6)
    axes = tuple(of_base) if is_on_base else arm_axes
    if given.axes is not None:
        axes = tuple(sorted({AXES.index(axis) for axis in given.axes}))
    if not axes:
        raise SettingError(f"{key}.frame", f"nothing can move {frame!r} on a {robot.base} base")
    return GoalForm(frame, axes, tuple(axis for axis in arm_axes if axis in axes), is_on_base)


def _check_served(
    form: WholeBodyForm, stage: Stage, goal: GoalForm, given: FrameGoal, key: str
) -> None:
    """Each of the goal's axes must be one that the actuators can move apart from its others."""
    robot, tree = stage.robot.interpreted, stage.robot.tree
    q = stage.robot_state(stage.start)[0].copy()
    q[tree.base.nq :] += 0.2 * np.sin(1.0 + 2.4 * np.arange(tree.nj))  # Off any singularity.
    jacobian = robot.generalized_jacobian(q, goal.frame)[:, [*form.arms, *form.wheels]]
    pushed = robot.body_jacobian(q, goal.frame)[
        :, list(map(tree.base.free.index, form.thrust_axes))
    ]
    rows = np.kron(np.eye(2), robot.pose(q, goal.frame)[:3, :3]) @ np.hstack([jacobian, pushed])
    rows = (rows / (np.linalg.norm(rows, axis=0) + 1e-12))[list(goal.axes)]
    units = zip(goal.axes, np.eye(len(goal.axes)), strict=True)
    lacking = [axis for axis, unit in units if not _spans(rows, unit)]
    if goal.is_on_base and given.reference.kind != "hold" and not form.translates:
        moved = [a for a in goal.axes if a < 3 and a in tree.base.free]
        lacking = sorted({*lacking, *moved})  # No arm can move the centre of mass.
    if lacking:
        counts = f"{len(form.arms)} arm joints, {len(form.wheels)} wheels"
        thrust = "thrusters" if form.thrust_axes else "no thrusters"
        raise SettingError(
            key,
            f"{', '.join(AXES[axis] for axis in lacking)} of {goal.frame!r} cannot be controlled "
            f"on a {robot.base} base with {counts} and {thrust}",
        )


def _spans(columns: Array, vector: Array) -> bool:
    nearest = columns @ np.linalg.lstsq(columns, vector, rcond=1e-7)[0]
    return bool(np.linalg.norm(nearest - vector) < 1e-4)


def _in_base(axes: Sequence[int], attitude: Array) -> list[int]:
    """The base's own axes that these of the world have a part along."""
    parts = np.abs(np.kron(np.eye(2), attitude)[list(axes)]).sum(axis=0)
    return list(np.flatnonzero(parts > 1e-2).tolist())
