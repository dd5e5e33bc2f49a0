"""What every first scenario has: its head, its robot, and a rehearsal."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.backends.loop import play
from freefloat.errors import FreefloatWarning
from freefloat.inputs.documents import parse_document
from freefloat.model.robot import Robot
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup

_HEAD = """\
# Try it:  freefloat run {file}     or, without ROS:  freefloat simulate {file}
# Units are SI; an angle can also be written like 45 deg. The manual's reference has every key.
format: 1
description: {description}
duration: {duration:g}  # s
control_rate: 100  # Hz
{collisions}
robot:
  urdf: {urdf}  # relative to this file
{xacro}  base: {base}  # floating, planar, pivot or fixed
"""
_NEVER_CLEAR = "collisions: warn  # No posture was found that keeps {} apart.\n"


class Rehearsed(NamedTuple):
    """A scenario's text, and why its run failed. That is empty if it succeeded."""

    text: str
    failure: str


@dataclass(frozen=True)
class Outline:
    """A scenario for ``robot``, which was read from ``urdf``, that is to be saved as ``file``."""

    robot: Robot
    urdf: Path
    file: Path
    xacro: Mapping[str, str] = field(default_factory=dict)

    def head(self, description: str, duration: float, collision: str = "") -> str:
        """The lines up to the end of the ``robot`` section.

        Args:
            description: What the scenario does.
            duration: In s.
            collision: The pair of links that cannot be kept apart, if there is one.
        """
        return _HEAD.format(
            file=one_line(self.file.name),
            description=quoted(description),
            duration=duration,
            collisions=_NEVER_CLEAR.format(quoted(collision)) if collision else "",
            urdf=self.path_to(self.urdf),
            xacro=f"  xacro: {json.dumps(self.xacro, ensure_ascii=False)}\n" if self.xacro else "",
            base=self.robot.base,
        )

    def joints(self, q: Array) -> str:
        """The lines under ``initial.joints``, for the robot's q."""
        joints = zip(self.robot.joint_names, q[self.robot.tree.base.nq :], strict=True)
        return "\n".join(f"    {quoted(name)}: {value:.6g}" for name, value in joints)

    def path_to(self, path: Path) -> str:
        """Another file's, as the scenario has it."""
        try:
            relative = os.path.relpath(path.resolve(), self.file.parent.resolve())
        except ValueError:  # On another drive.
            return quoted(str(path.resolve()))
        return quoted(Path(relative).as_posix())

    def rehearse(self, texts: Iterable[str], seeds: Sequence[int] = (0,)) -> Rehearsed:
        """The first text that succeeds with each seed of its noise, or else the first of all.

        Args:
            texts: At least one, the best first.
            seeds: For ``sensors.seed``.
        """
        failed = []
        for text in texts:
            failure = next(filter(None, (self._failure(text, seed) for seed in seeds)), "")
            if not failure:
                return Rehearsed(text, "")
            failed.append(Rehearsed(text, failure))
        return failed[0]

    def _failure(self, text: str, seed: int) -> str:
        data = parse_document(text, str(self.file)).data
        for body in (data["robot"], *data.get("bodies", {}).values()):
            # The scenario's folder may not exist yet.
            body["urdf"] = os.path.normpath(self.file.parent.resolve() / body["urdf"])
        with warnings.catch_warnings(action="ignore", category=FreefloatWarning):
            setup = Setup.load(data, {"sensors.seed": seed})
            outcome, reason = Results(setup, play(setup), curves=False).outcome
        return "" if outcome == "succeeded" else reason


def quoted(text: str) -> str:
    """As YAML reads it back."""
    is_plain = text.replace("_", "").isalnum() and text[0].isalpha()
    is_word = text.lower() in ("true", "false", "null")
    return text if is_plain and not is_word else json.dumps(text, ensure_ascii=False)


def one_line(text: str) -> str:
    """For a comment."""
    return " ".join(text.split())


def listed(values: Array, digits: int = 3) -> str:
    """As a YAML list, to so many significant digits."""
    return f"[{', '.join(f'{value + 0.0:.{digits}g}' for value in np.round(values, 9))}]"
