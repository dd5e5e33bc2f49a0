"""From a task's settings to the referee's goals. No task object takes part, so none can ease them.

The package of a bundled kind has a module ``goals``, with ``translate(settings, stage)``.
"""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.inputs.settings import Settings
from freefloat.model import rotations
from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import (
    AlongPath,
    AtPose,
    CirclePath,
    GoalPose,
    TaskGoal,
    Within,
)
from freefloat.referee.rules import StepGoals
from freefloat.scenario import references
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.references import PoseSection, ReferenceSection
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import is_bundled

_TASKS = "freefloat.tasks."
_NEGLIGIBLE = 1e-6  # In m or rad.
_CIRCLE_SETTLES = 0.5  # A circle starts with a jump in velocity, so this share of it is not judged.


def steps_of(settings: Any, stage: Stage) -> tuple[StepGoals, ...]:
    """A task's goals: one step, or else a sequence's.

    Another package's settings have the goals of the bundled ones that they extend, if any.
    """
    module = _goals_module(settings.__class__)
    found = import_module(module).translate(settings, stage) if module else StepGoals()
    if not isinstance(found, StepGoals):
        return tuple(found)
    ignore = getattr(getattr(settings, "clearance", None), "ignore", ())
    is_plug_in = not is_bundled(getattr(settings, "kind", ""))
    return (
        replace(
            found,
            ignore=(*map(tuple, ignore), *found.ignore),
            may_end_run=found.may_end_run or is_plug_in,
            is_plug_in=is_plug_in,
        ),
    )


@functools.lru_cache(maxsize=64)
def _goals_module(schema: type[Settings]) -> str | None:
    kinds = (base for base in schema.__mro__ if "kind" in getattr(base, "model_fields", ()))
    homes = (base.__module__ for base in kinds if base.__module__.startswith(_TASKS))
    modules = (f"{home.rpartition('.')[0]}.goals" for home in homes)
    return next(filter(find_spec, modules), None)


def place_of(section: PoseSection) -> GoalPose:
    return GoalPose(section.position, section.rpy, section.offset, section.turn)


def due_time(section: ReferenceSection) -> float:
    """How long a reference takes to come to its end, in s. One with no end takes none."""
    if isinstance(section, references.Move):
        return section.time
    if isinstance(section, references.Waypoints):
        return section.points[-1].time
    if isinstance(section, references.Trapezoid):
        return 2 * (section.push + section.ramp) + section.cruise
    return 0.0


@dataclass(frozen=True)
class FrameReference:
    """A ``reference`` section for a frame.

    Attributes:
        controlled: The world's axes that the law has, of x, y, z, rx, ry, rz.
        is_chosen: Whether the user listed those, and so left the rest of an absolute pose free.
        bounded: 0 if the user gave a tolerance on the position, and 1 if on the orientation.
    """

    frame: GoalFrame
    section: ReferenceSection
    controlled: tuple[int, ...]
    is_chosen: bool
    bounded: Collection[int]

    def axes(self, stage: Stage) -> tuple[int, ...]:
        """Those that are judged: the controlled ones, and any other that the user asked for."""
        axes = set(self.controlled)
        halves = {axis // 3 for axis in axes}
        whole = {half for half in self.bounded if half not in halves}
        for _, place in self._places():
            axes.update(np.flatnonzero(self._travel(place, stage) > _NEGLIGIBLE).tolist())
            absolute = (place.position, place.rpy) if isinstance(place, GoalPose) else ()
            given = {half for half, value in enumerate(absolute) if value is not None}
            whole |= given - halves if self.is_chosen else given
        return tuple(sorted(axes | {axis for axis in range(6) if axis // 3 in whole}))

    def goals(
        self,
        axes: tuple[int, ...],
        tolerances: Sequence[Tolerance],
        largest: bool,
        yielding: tuple[int, ...] = (),
    ) -> Iterator[TaskGoal]:
        """Its end, and its waypoints or its circle, each within the ``final_`` tolerances.

        With ``largest`` an error's size is its largest component, and else its length. The frame
        need not reach any of them along its own ``yielding`` axes.
        """
        frame = self.frame.judged
        origin = self.frame.origin
        sizes = largest, largest
        free = tuple(axis for axis in axes if axis not in self.controlled)
        *passed, (_, last) = self._places()
        at_end = AtPose(frame, last, axes, free, sizes, tolerances=tuple(tolerances))
        at_end = replace(at_end, relative_to=origin, yielding=yielding)
        yield at_end
        for time, place in passed:
            text = f"{self.frame.name} passed {{}} from its waypoint at {time:g} s"
            own = _renamed(tolerances, "waypoint_", text)
            yield Within((replace(at_end, place=place, tolerances=own),), time, time)
        if isinstance(last, CirclePath):
            own = _renamed(tolerances, "circle_", f"{self.frame.name} strayed {{}} from its circle")
            along = AlongPath(frame, last, axes, sizes, _CIRCLE_SETTLES, tolerances=own)
            yield replace(along, relative_to=origin, yielding=yielding)

    def _places(self) -> list[tuple[float, GoalPose | CirclePath]]:
        """Each that it is to pass, with its time."""
        section = self.section
        if isinstance(section, references.Waypoints):
            return [(point.time, place_of(point)) for point in section.points]
        if isinstance(section, references.Circle):
            return [(0.0, CirclePath(section.center, section.normal, section.rate))]
        if isinstance(section, references.Move):
            return [(section.time, place_of(section))]
        if isinstance(section, references.Hold):
            return [(0.0, GoalPose())]
        speed = section.push + section.ramp / 2
        speeding = section.push**2 / 2 + section.push * section.ramp + section.ramp**2 / 3
        distance = 2 * speeding + speed * section.cruise  # For an acceleration of one.
        x, y, z, rx, ry, rz = distance * np.r_[section.acceleration, section.angular_acceleration]
        return [(due_time(section), GoalPose(offset=(x, y, z), turn=(rx, ry, rz)))]

    def _travel(self, place: GoalPose | CirclePath, stage: Stage) -> Array:
        """How far a relative place asks the frame to move along each of the world's axes."""
        travel = np.zeros(6)
        if isinstance(place, CirclePath):
            axis = np.array(place.normal) / np.linalg.norm(place.normal)
            forward = np.cross(axis, place.center)
            travel[:3] = np.hypot(forward, np.cross(axis, forward)) * bool(place.rate)
            return travel
        travel[:3] = place.offset or 0.0
        if place.turn and any(place.turn) and not {3, 4, 5} <= set(self.controlled):
            attitude = self.frame.state(stage, stage.start).quaternion
            travel[3:] = rotations.to_matrix(attitude) @ place.turn
        return np.abs(travel)


def _renamed(tolerances: Sequence[Tolerance], prefix: str, text: str) -> tuple[Tolerance, ...]:
    checked = (each for each in tolerances if np.isfinite(each.bound))
    return tuple(
        each._replace(metric=prefix + each.metric.removeprefix("final_"), finding=text)
        for each in checked
    )
