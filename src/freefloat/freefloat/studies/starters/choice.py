"""Chooses a first scenario: the most promising one whose run succeeds."""

import warnings

from freefloat.errors import FreefloatWarning
from freefloat.studies.starters.arm import ArmSurvey, light_base_warning
from freefloat.studies.starters.capture import TargetFile, captures
from freefloat.studies.starters.move import moves
from freefloat.studies.starters.outline import Outline, Rehearsed
from freefloat.studies.starters.vehicle import flights

_SEEDS = (0, 1, 2)  # Of the sensors' noise. A capture must succeed with each of them.


def first_move(outline: Outline, frame: str | None = None) -> Rehearsed:
    """Of an arm, or of the whole vehicle if it has none.

    Args:
        outline: The robot and the files.
        frame: The link to move, by default the tool of the longest arm.
    """
    tree = outline.robot.tree
    if not any(tree.is_arm) and not (frame and tree.chain(frame)):
        return outline.rehearse(flights(outline))
    return outline.rehearse(moves(outline, _arm(outline, frame)))


def first_capture(outline: Outline, frame: str | None, target: TargetFile) -> Rehearsed:
    """Of a tumbling target, by camera.

    Args:
        outline: The servicer and the files.
        frame: The link that grips, by default the tool of the longest arm.
        target: Its file. With no fixture, the error lists the likely ones.
    """
    return outline.rehearse(captures(outline, _arm(outline, frame), target), _SEEDS)


def _arm(outline: Outline, frame: str | None) -> ArmSurvey:
    arm = ArmSurvey(outline.robot, frame)
    if warning := light_base_warning(arm):
        warnings.warn(f"{outline.urdf}: {warning}", FreefloatWarning, stacklevel=3)
    return arm
