"""The hierarchy of servos, which drives every actuator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.control.whole_body.form import GoalRequest, channel_names, served_form
from freefloat.control.whole_body.tuning import WholeBodyTuning, whole_body_controller
from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name
from freefloat.parts.commanding import (
    Source,
    checked_gain,
    checked_observation,
    stage_of,
)
from freefloat.parts.motion import Motion
from freefloat.parts.poses import PosePart, checked_axes
from freefloat.planning.profiles import POSE_CHANNELS


class WholeBody(PosePart):
    """Takes several links to their poses, solving for arms, wheels and thrust together.

    It drives every actuator, and keeps the robot clear of itself, the bodies and the obstacles.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        frames: The links, the first with the highest priority. The root link stands for the base.
        axes: For each link, the world's axes that are controlled, or None for all that can be.
        ignore: Names, or pairs of names, that may touch: as in ``task.clearance.ignore``.
        relative_to: The body that poses are in, unless a call names another.
        bandwidth: Each link's triple pole, in rad/s. By default 2, or less on thrusters.
    """

    def __init__(
        self,
        scenario: Source,
        frames: Sequence[str],
        *,
        axes: Sequence[Sequence[str] | None] | None = None,
        ignore: Sequence[Sequence[str]] = (),
        relative_to: str | None = None,
        bandwidth: float | None = None,
    ) -> None:
        stage = stage_of(scenario)
        if isinstance(frames, str) or not isinstance(frames, Sequence) or not frames:
            raise InputError(f"frames must be a list of links, not {frames!r:.60}")
        requests = []
        for index, (name, own) in enumerate(
            zip(frames, _one_each("axes", axes, len(frames)), strict=True)
        ):
            link = checked_name("frames", name, "link", stage.robot.frame_names)
            chosen = None if own is None else checked_axes(f"axes[{index}]", own)
            requests.append(GoalRequest(link, chosen, True, f"frames.{index}"))
        form = served_form(stage.platform, requests)
        clearance = stage.clearance(ignore).without_contacts(stage.model)
        tuning = WholeBodyTuning(
            None if bandwidth is None else checked_gain("bandwidth", bandwidth)
        )
        controller = whole_body_controller(stage.platform, form, clearance, tuning)
        self.channels = channel_names(form.labels)
        self._count = len(frames)
        super().__init__(stage, controller, range(stage.model.structure.command.size))
        self._default_frame(relative_to)

    def __call__(
        self,
        seen: Observation,
        poses: Sequence[ArrayLike],
        twists: Sequence[ArrayLike | None] | None = None,
        accelerations: Sequence[ArrayLike | None] | None = None,
        *,
        relative_to: str | None = None,
    ) -> Array:
        """The command.

        Args:
            seen: This step's observation.
            poses: Where each link is to be.
            twists: How each pose moves.
            accelerations: The twists' rates of change.
            relative_to: The body that all of these are in.
        """
        seen = checked_observation(self._stage, seen)
        given = {"poses": poses, "twists": twists, "accelerations": accelerations}
        lists = (_one_each(name, values, self._count) for name, values in given.items())
        reference = np.zeros((3, len(self.channels)))
        reference[0, self.channels.index("settled")] = 1.0
        for index, (pose, twist, acceleration) in enumerate(zip(*lists, strict=True)):
            motion = Motion.checked(pose, twist, acceleration, f"{{}}s[{index}]")
            columns = slice(index * len(POSE_CHANNELS), (index + 1) * len(POSE_CHANNELS))
            reference[:, columns] = self._in_world(seen, motion, relative_to).channels()
        return self._step(seen, reference)


def _one_each(name: str, values: Any, count: int) -> Sequence[Any]:
    if values is None and name != "poses":
        return [None] * count
    if (
        isinstance(values, str)
        or not isinstance(values, Sequence | np.ndarray)
        or len(values) != count
    ):
        raise InputError(f"{name} must have one entry for each of the {count} frames")
    return list(values)
