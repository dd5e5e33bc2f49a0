"""A first scenario for a robot with an arm: its hand moves along a straight line."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.base import AXES
from freefloat.studies.starters.arm import ArmSurvey
from freefloat.studies.starters.outline import Outline, listed, quoted

_LENGTHS = (0.2, 0.12)  # Of the move, as shares of the reach, to try in turn.
_MOST_TURN = 0.3  # In rad. A frame that can only turn does so by this much.
_STARTS = 24  # The most dexterous postures, from each of which
_DIRECTIONS = 6  # this many lines are followed.
_TRIES = 2  # Moves that are offered for each length and choice of axes.
_LEAST_TIME = 3.0  # In s.

_TEMPLATE = """
initial:
  joints:  # chosen to be clear, and far from singularities and from the limits
{joints}
  # angular_velocity: [0, 0, 0.01]  # a base that spins at the start

task:
  kind: workspace
  frame: {frame}  # the link to control
  reference:
    kind: goal  # or hold, quintic, trapezoid, circle, waypoints
    offset: {offset}  # m, in world axes, from the start: {share:.0%} of the reach
    turn: {turn}  # rad, a rotation vector in the link's own axes
    time: {time:g}  # s, which leaves half of each rate and effort limit
  controller:
    law: pose  # or position. This arm controls {axes}
{chosen}    # kp: 60
    # ki: 10
    # kd: 15

# plant:  # how the simulated robot differs from the controller's model
#   mass_scale: {{{link}: 1.1}}
"""
_CHOSEN = "    axes: [{}]  # No move this long was found that controls them all.\n"


def moves(outline: Outline, arm: ArmSurvey) -> Iterator[str]:
    """Scenarios, the most promising first. Raises PlanningError if there is none."""
    is_found = False
    for axes, length in itertools.product(_choices(arm), _LENGTHS):
        for path, twist in itertools.islice(_clear_lines(arm, axes, length), _TRIES):
            is_found = True
            yield _text(outline, arm, axes, path, twist)
    if not is_found:
        raise PlanningError(
            f"no clear move of {arm.frame!r} by a tenth of its reach of {arm.reach:.3g} m was "
            "found within the joints' ranges. Choose another --frame, or another --base"
        )


def _choices(arm: ArmSurvey) -> list[tuple[int, ...]]:
    """All the axes that the arm controls, then those of position, and then each of those alone."""
    slides = tuple(axis for axis in arm.axes if axis < 3)
    return list(filter(None, dict.fromkeys([arm.axes, slides, *((axis,) for axis in slides)])))


def _clear_lines(
    arm: ArmSurvey, axes: tuple[int, ...], length: float
) -> Iterator[tuple[Array, Array]]:
    """Rows of q along a line, and its twist in reaches and rad. The most dexterous come first."""
    best = np.argsort(-arm.dexterity(arm.postures, axes))[:_STARTS]
    starts = arm.postures[best].repeat(_DIRECTIONS, axis=0)
    # The twists that the joints give most easily. A goal along another axis would be judged too.
    rates = np.random.default_rng(0).normal(size=(len(starts), len(arm.joints)))
    twists = np.einsum("nij,nj->ni", arm.jacobians(starts), rates) * np.isin(range(6), axes)
    travel, turn = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2).T.clip(1e-12)
    twists[:, :3] *= (length / travel)[:, None]
    twists[:, 3:] *= np.minimum(length / travel, _MOST_TURN / turn)[:, None]
    lines = arm.follow(starts, twists, axes)
    for line in np.argsort(-lines.dexterity.min(axis=1)):
        if lines.is_reached[line, -1] and arm.is_clear(lines.q[line]).all():
            yield lines.q[line], twists[line]


def _text(
    outline: Outline, arm: ArmSurvey, axes: tuple[int, ...], path: Array, twist: Array
) -> str:
    description = arm.robot.description
    time = math.ceil(max(_LEAST_TIME, arm.least_time(path)))
    rotation = arm.robot.pose(path[0], arm.frame)[:3, :3]
    is_partial = 0 < sum(axis >= 3 for axis in axes) < 3
    head = outline.head(f"A first move of {description.name}", time + 1, arm.collision)
    return head + _TEMPLATE.format(
        joints=outline.joints(path[0]),
        frame=quoted(arm.frame),
        offset=listed(twist[:3] * arm.reach),
        share=np.linalg.norm(twist[:3]),
        turn=listed(twist[3:] @ rotation, digits=7 if is_partial else 3),
        time=time,
        axes=", ".join(AXES[axis] for axis in arm.axes),
        chosen=_CHOSEN.format(", ".join(AXES[axis] for axis in axes)) if axes != arm.axes else "",
        link=quoted(max(description.links.values(), key=lambda link: link.mass).name),
    )
