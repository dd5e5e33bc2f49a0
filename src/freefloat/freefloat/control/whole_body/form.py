"""Which axes each goal has and which actuators serve them. What cannot be served is refused."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.control.platform import Platform
from freefloat.errors import InputError, SettingError
from freefloat.model.base import AXES
from freefloat.model.dexterity import controllable_axes
from freefloat.model.relative import RelativeFrame
from freefloat.model.thrust import central_momenta
from freefloat.model.underactuated import check_driven
from freefloat.planning.profiles import POSE_CHANNELS

ACTUATORS = ("arms", "wheels", "thrusters")
"""The kinds that may serve the goals. Ideal thrust counts as thrusters."""

_SPINNING = 0.05  # An endless joint that starts faster, in rad/s, is taken for a rotor.


def channel_layout(goals: int) -> Layout:
    """Each goal's pose; the ``center`` of mass's displacement; 1 once the starting poses are
    ``settled``; and the time when the references' motion ``ends``."""
    return Layout(goals=len(POSE_CHANNELS) * goals, center=3, settled=1, ends=1)


def channel_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Those of ``channel_layout``, for goals with these labels."""
    poses = (f"{label}/{channel}" for label in labels for channel in POSE_CHANNELS)
    return (*poses, "center/x", "center/y", "center/z", "settled", "ends")


class GoalRequest(NamedTuple):
    """A goal as it is asked for.

    Attributes:
        frame: A link of the robot.
        axes: Those of the world to control, or None for all that the frame can follow.
        moves: Whether it is to go somewhere, and not just to stay.
        key: The setting that a refusal names.
        relative: What the goal is for in place of the link, and its origin in place of the world.
    """

    frame: str
    axes: tuple[int, ...] | None
    moves: bool
    key: str
    relative: RelativeFrame | None = None


@dataclass(frozen=True)
class GoalForm:
    """``axes`` index the world's x, y, z, rx, ry, rz. The frame's own arm gives ``arm_axes``."""

    frame: str
    axes: tuple[int, ...]
    arm_axes: tuple[int, ...]
    is_on_base: bool
    relative: RelativeFrame | None = None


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


def served_form(
    platform: Platform, requests: Sequence[GoalRequest], actuators: Collection[str] = ACTUATORS
) -> WholeBodyForm:
    """``form_of``, once it is known to serve every goal. Raises SettingError."""
    form = form_of(platform, requests, actuators)
    for goal, request in zip(form.goals, requests, strict=True):
        _check_served(form, platform, goal, request)
    return form


def form_of(
    platform: Platform, requests: Sequence[GoalRequest], actuators: Collection[str] = ACTUATORS
) -> WholeBodyForm:
    """Wheels turn the base if they can, then thrusters, and only then arms with no goal."""
    robot = platform.robot
    tree = platform.robot.tree
    q = platform.q
    pushes = platform.thrust()
    turns = [axis for axis in tree.base.free if axis >= 3]
    slides = [axis for axis in tree.base.free if axis < 3]
    has_thrusters = platform.has_thrust and "thrusters" in actuators
    clean = tuple(tree.base.free) if has_thrusters else ()

    def can_thrust(axes: Sequence[int]) -> bool:
        return has_thrusters and bool(axes) and pushes.authority(axes).min() > 0

    wheels = list(platform.working_wheels) if "wheels" in actuators else []
    spins = central_momenta(robot, q)[3:, [tree.base.nv + joint for joint in wheels]]
    spins /= np.linalg.norm(spins, axis=0) + 1e-12
    unwheeled = [a for a in turns if not _spans(spins, np.eye(3)[a - 3])]

    flies = can_thrust(slides)
    defaults = [*(slides if flies else ()), *turns]
    goals = tuple(_goal(platform, request, defaults) for request in requests)
    held = {axis for goal in goals if goal.is_on_base for axis in goal.axes}
    attitude = robot.interpreted.pose(q, robot.description.root)[:3, :3]
    needed = _in_base(sorted(held), attitude)
    is_turned = any(axis >= 3 for axis in needed)

    thrust = [axis for axis in needed if axis < 3 or axis in unwheeled] if has_thrusters else []
    if has_thrusters:
        try:
            pushes.checked_authority(thrust)
        except InputError as error:
            key = requests[0].key.rpartition(".")[0]
            section = key[: key.rfind(".") + 1]
            advice = f"To do without them, leave thrusters out of {section}actuators"
            raise SettingError(key, f"{error}, which a goal needs. {advice}") from None
    if not can_thrust(clean):
        clean = tuple(thrust)
        for more in (slides, turns) if has_thrusters else ():
            clean = tuple(sorted({*clean, *more})) if can_thrust([*{*clean, *more}]) else clean
    # With hand goals alone the thrusters still stop a drift, and carry the base to a far goal.
    thrust = [axis for axis in clean if axis < 3 or is_turned]

    rates = platform.v[tree.base.nv :]
    own = {joint for goal in goals for joint in tree.motors_before(goal.frame)}
    others = set(range(tree.nj)) - own - {*tree.wheels, *tree.passive}
    rotors = {j for j in others if np.isinf(platform.limits[j].upper) and abs(rates[j]) > _SPINNING}
    by_arms = [a for a in needed if a not in thrust and (a < 3 or a in unwheeled)]
    arms = sorted(own | (others - rotors if by_arms else set()))
    wheels = wheels if is_turned else []
    can_steady = is_turned and set(unwheeled) <= set(thrust)
    return WholeBodyForm(
        goals,
        tuple(arms) if "arms" in actuators else (),
        tuple(wheels),
        tuple(sorted({*rotors, *tree.wheels})),
        tuple(thrust),
        clean,
        tuple(axis for axis in turns if can_steady and axis not in held),
        bool(wheels) and set(turns) <= set(thrust),
    )


def _goal(platform: Platform, request: GoalRequest, of_base: list[int]) -> GoalForm:
    robot = platform.robot
    frame = request.frame
    check_driven(robot.tree, frame, f"{request.key}.frame")
    is_on_base = not robot.tree.chain(frame)
    arm_axes = (
        controllable_axes(robot, platform.q, frame, 6) if robot.tree.motors_before(frame) else ()
    )
    axes = request.axes or (tuple(of_base) if is_on_base else arm_axes)
    if not axes:
        problem = f"nothing can move {frame!r} on a {robot.base} base"
        raise SettingError(f"{request.key}.frame", problem)
    own = tuple(axis for axis in arm_axes if axis in axes)
    return GoalForm(frame, axes, own, is_on_base, request.relative)


def _check_served(
    form: WholeBodyForm, platform: Platform, goal: GoalForm, request: GoalRequest
) -> None:
    """Each of the goal's axes must be one that the actuators can move apart from its others."""
    robot = platform.robot.interpreted
    tree = platform.robot.tree
    q = platform.q.copy()
    q[tree.base.nq :] += 0.2 * np.sin(1.0 + 2.4 * np.arange(tree.nj))  # Off any singularity.
    jacobian = robot.generalized_jacobian(q, goal.frame)[:, [*form.arms, *form.wheels]]
    pushed = robot.body_jacobian(q, goal.frame)[
        :, list(map(tree.base.free.index, form.thrust_axes))
    ]
    rows = np.kron(np.eye(2), robot.pose(q, goal.frame)[:3, :3]) @ np.hstack([jacobian, pushed])
    rows = (rows / (np.linalg.norm(rows, axis=0) + 1e-12))[list(goal.axes)]
    units = zip(goal.axes, np.eye(len(goal.axes)), strict=True)
    lacking = [axis for axis, unit in units if not _spans(rows, unit)]
    if goal.is_on_base and request.moves and not form.translates:
        moved = [a for a in goal.axes if a < 3 and a in tree.base.free]
        lacking = sorted({*lacking, *moved})  # No arm can move the centre of mass.
    if lacking:
        counts = f"{len(form.arms)} arm joints, {len(form.wheels)} wheels"
        thrust = "thrusters" if form.thrust_axes else "no thrusters"
        raise SettingError(
            f"{request.key}.axes",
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
