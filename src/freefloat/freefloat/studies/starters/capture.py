"""A first capture, by camera, for a servicer and a target of any size."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from freefloat.errors import InputError, PlanningError
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.robot import Robot
from freefloat.model.unmodelled import locked
from freefloat.studies.starters.arm import ArmSurvey
from freefloat.studies.starters.grasp import Fixture, checked_link, fixture_of
from freefloat.studies.starters.meeting import MARGIN, Meeting, Meetings
from freefloat.studies.starters.outline import Outline, listed, quoted

_SPINS = (1.0, 0.5, 0.2)  # Shares of the fastest spin that suits the pair, to try in turn,
_TRIES = 3  # each in this many postures.
# Shares of the arm's reach.
_FREE = 0.3  # What should be free in front of the fixture.
_TOLERANCE = 0.005
_STANDOFF = 0.04
_OWN_MARGIN = 0.005
_CAMERA = 0.001
_NAVIGATION = 1e-4

_WORST_CAMERA = math.radians(0.5)
_SERVO_TIME = 5.0  # In s,
_LONGEST_RETREAT = 100.0  # and the most that a scenario may give.

_TEMPLATE = """
initial:
  # The hand faces the fixture, drawn back {withdrawal:.2g} m from a dexterous posture. The arm's \
reach is {reach:.3g} m.
  joints:
{joints}

plant:
  step: 0.01  # s, which is short enough for one rigid grip

bodies:
  target:
    urdf: {target}  # {mass:.4g} kg, within {radius:.3g} m of its centre of mass
{target_keys}    base: {base}  # the same as the servicer's
    initial:
      position: {position}  # m, at a distance that brings the fixture within reach
      rpy: {rpy}  # rad, so that the fixture turns to face the hand
      linear_velocity: {linear}  # m/s, in its own axes: its centre of mass stays put
      # {spin:.2g} deg/s, which this arm can follow and stop within its limits.
      angular_velocity: {angular}  # rad/s, in its own axes

constraints:
  grasp:
    kind: grip  # It holds like a weld. `fingers` would name the joints of jaws.
    a:
      link: {hand}  # the hand; --frame chooses another
      position: {on_hand}  # m, far enough ahead that the hand does not touch the target
    b:
      body: target
      link: {fixture}
      position: {on_fixture}  # m, outside the target's shapes
      rpy: {facing}  # rad, so that the hand points at the target

sensors:  # Assumed standard deviations, scaled to the pair. Put in your own.
  joint_position: 2e-5  # rad or m
  joint_rate: 2e-4  # rad/s or m/s
  base_position: {navigation:.2g}  # m
  base_orientation: {attitude:.2g}  # rad, which is as much at the target's distance
  base_linear_velocity: {navigation:.2g}  # m/s
  base_angular_velocity: {attitude:.2g}  # rad/s
  delay: 0.02  # s
  camera:  # The target is known through this alone.
    body: target
    rate: 10  # Hz
    latency: 0.1  # s
    position: {camera:.2g}  # m, a thousandth of the reach
    orientation: {camera_angle:.2g}  # rad, which is no more than that at the fixture

task:
  kind: capture
  grip: grasp
  time: {{least: {least:g}, most: {most:g}}}  # s, for an approach within half of the joints' limits
  stop_time: {stop:g}  # s, in which the arm stops the target
  clearance:
    margin: {margin:.2g}  # m, from the target: about a hundredth of the reach
    self_margin: {own_margin:.2g}  # m, between the servicer's links
  tolerance:  # The grip closes only within these, which are well above the sensors' noise.
    position: {tolerance:.2g}  # m, 0.5% of the reach
    orientation: 2 deg
    speed: {tolerance:.2g}  # m/s
  guidance:
    axis: {axis}  # from the fixture towards the hand, in the frame b: the way with most room
    standoff: {standoff:.2g}  # m, the last stretch, on which the hand servos on the fixture
    retreat_time: {retreat:g}  # s, as long as an approach
    attempts: 3  # After a miss the arm retreats and tries again.
"""


@dataclass(frozen=True)
class TargetFile:
    """A target's URDF or xacro file, the link that is gripped, and the file's arguments."""

    urdf: Path
    fixture: str | None
    xacro: Mapping[str, str] = field(default_factory=dict)


def captures(outline: Outline, arm: ArmSurvey, file: TargetFile) -> Iterator[str]:
    """Scenarios, the most promising first. Raises InputError, or PlanningError if there is none.

    Args:
        outline: For the servicer.
        arm: The one that grips.
        file: The target's.
    """
    drawn = _target(arm, file)
    target = locked(drawn)
    keys = _target_keys(file, drawn)
    fixture = fixture_of(target, checked_link(target, file.fixture), _FREE * arm.reach)
    _check_arm(arm)
    meetings = Meetings(arm, target, fixture)
    for spin in _SPINS:
        found = list(itertools.islice(meetings.found(spin), _TRIES))
        if not found:
            raise PlanningError(
                f"no posture was found from which {arm.frame!r} can come straight to "
                f"{fixture.link!r}, with its attitude held and all shapes clear. The base may be "
                "too light for that, the joints' ranges too narrow, or the fixture too enclosed"
            )
        for meeting in found:
            yield _text(outline, arm, file.urdf, keys, target, fixture, meeting, meetings.radius)


def _target(arm: ArmSurvey, file: TargetFile) -> Robot:
    base = arm.robot.base
    if base not in ("floating", "planar"):
        raise InputError(f"a capture needs --base floating or planar, and this base is {base}")
    return Robot.from_urdf(file.urdf, base, compiled=False, xacro=dict(file.xacro))


def _target_keys(file: TargetFile, target: Robot) -> str:
    """The lines for its xacro arguments and its driven joints. Passive joints go on swinging."""
    lines = ""
    if file.xacro:
        lines += f"    xacro: {json.dumps(file.xacro, ensure_ascii=False)}\n"
    joints = target.description.joints
    driven = [x.name for x in joints if x.kind != "fixed" and not x.mimic and x.role != "passive"]
    if driven:
        lines += "    # Nothing drives a target's joints, so these stay at zero.\n"
        lines += f"    locked: [{', '.join(map(quoted, driven))}]\n"
    return lines


def _check_arm(arm: ArmSurvey) -> None:
    free = arm.robot.tree.base.free
    if lacking := [AXES[axis] for axis in free if axis not in arm.axes]:
        is_planar = arm.robot.base == "floating" and {0, 1, 5} <= set(arm.axes)
        raise InputError(
            f"{arm.robot.description.source}: to match a target's pose the arm must control "
            f"{len(free)} axes, and its {len(arm.joints)} joints before {arm.frame!r} do not give "
            f"{', '.join(lacking)}{'. Try --base planar' * is_planar}"
        )


def _text(
    outline: Outline,
    arm: ArmSurvey,
    urdf: Path,
    target_keys: str,
    target: Robot,
    fixture: Fixture,
    meeting: Meeting,
    radius: float,
) -> str:
    reach = arm.reach
    state = meeting.target
    least = meeting.transit
    most = math.ceil(2 * meeting.transit + _SERVO_TIME)
    distance = max(reach, float(np.linalg.norm(state[:3])))
    lever = float(np.linalg.norm(fixture.point))
    description = f"{arm.robot.description.name} captures {target.description.name}, by camera"
    return outline.head(
        description, 2 * (most + meeting.stop) + 10, arm.collision
    ) + _TEMPLATE.format(
        withdrawal=meeting.withdrawal,
        reach=reach,
        joints=outline.joints(meeting.q),
        target=outline.path_to(urdf),
        target_keys=target_keys,
        mass=target.total_mass,
        radius=radius,
        base=target.base,
        position=listed(state[:3], 5),
        rpy=listed(rotations.to_rpy(state[3:7]), 5),
        linear=listed(state[7:10], 4),
        spin=math.degrees(np.linalg.norm(state[10:])),
        angular=listed(state[10:], 4),
        hand=quoted(arm.frame),
        on_hand=listed(meeting.on_hand, 4),
        fixture=quoted(fixture.link),
        on_fixture=listed(meeting.on_fixture[:3, 3], 5),
        facing=listed(rotations.to_rpy(rotations.from_matrix(meeting.on_fixture)), 7),
        navigation=_NAVIGATION * reach,
        attitude=_NAVIGATION * reach / distance,
        camera=_CAMERA * reach,
        camera_angle=min(_WORST_CAMERA, _CAMERA * reach / max(lever, 1e-9)),
        least=least,
        retreat=min(least, _LONGEST_RETREAT),
        most=most,
        stop=meeting.stop,
        margin=MARGIN * reach,
        own_margin=_OWN_MARGIN * reach,
        tolerance=_TOLERANCE * reach,
        axis=listed(meeting.axis, 4),
        standoff=_STANDOFF * reach,
    )
