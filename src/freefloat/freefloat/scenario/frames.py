"""From a task's ``frame`` and ``relative_to`` to the links that they name."""

from typing import NamedTuple

from freefloat.arrays import Array
from freefloat.errors import SettingError, unknown
from freefloat.model.constraints import ROBOT, WORLD, Anchor
from freefloat.model.dexterity import controllable_axes, tip_frame
from freefloat.model.held import meeting_grips, rigid_holds
from freefloat.model.relative import CarriedFrame, RelativeFrame
from freefloat.model.shapes import solid_name
from freefloat.planning.profiles import FrameState
from freefloat.planning.relative import RelativeKinematics, relative_state
from freefloat.referee.goals import BodyLink
from freefloat.scenario.stage import Stage


class GoalFrame(NamedTuple):
    """The frame that a goal is for.

    Attributes:
        link: The robot's link that it is, or that holds its body.
        relative: It and its origin, or None for a link of the robot in the world.
        grips: Those that must stay closed for either to be where it is.
    """

    link: str
    relative: RelativeFrame | None = None
    grips: tuple[str, ...] = ()

    @classmethod
    def of(cls, stage: Stage, frame: str | None, relative_to: str | None, key: str) -> "GoalFrame":
        """By default it is the tip of the longest arm. ``key`` is the section's, for errors."""
        structure = stage.model.structure
        own = _named(stage, frame or tip_frame(stage.robot), f"{key}.frame")
        other = Anchor(WORLD)
        if relative_to is not None and (relative_to != WORLD or WORLD in stage.robot.frame_names):
            other = _named(stage, relative_to, f"{key}.relative_to")
        if (own.body, other.body) == (ROBOT, WORLD):
            return cls(own.link)
        closed = standing_grips(stage)
        relative = RelativeFrame(*(CarriedFrame.of(structure, x, closed) for x in (own, other)))
        if relative.frame.carrier is None:
            problem = f"the robot does not hold {own.body} here: close a grip on it first"
            raise SettingError(f"{key}.frame", problem)
        if relative.origin.carrier is not None and not relative.motors(structure):
            problem = f"no joint of its own moves {solid_name(own.body, own.link)} against that"
            raise SettingError(f"{key}.relative_to", problem)
        holds = (
            x.constraint.name for x in rigid_holds(structure) if x.body in (own.body, other.body)
        )
        return cls(relative.hand, relative, tuple(name for name in holds if name in closed))

    @property
    def judged(self) -> BodyLink:
        """The frame, for the referee."""
        anchor = self.relative.frame.anchor if self.relative else Anchor(ROBOT, self.link)
        return BodyLink(anchor.link, anchor.body)

    @property
    def origin(self) -> BodyLink | None:
        """The link that stands in for the world, if any."""
        anchor = self.relative.origin.anchor if self.relative else Anchor(WORLD)
        return None if anchor.body == WORLD else BodyLink(anchor.link, anchor.body)

    @property
    def name(self) -> str:
        return solid_name(self.judged.body, self.judged.link)

    def state(self, stage: Stage, state: Array) -> FrameState:
        """Its pose and rates from its origin, at a state of the whole system."""
        if self.relative is None:
            return FrameState.of(stage.robot, *stage.robot_state(state), self.link)
        return relative_state(stage.model, self.relative, state)

    def axes(self, stage: Stage, wanted: int) -> tuple[int, ...]:
        """Those of its origin's first ``wanted`` that the arm can move independently."""
        if self.relative is None or self.origin is None:
            return controllable_axes(
                stage.robot, stage.robot_state(stage.start)[0], self.link, wanted
            )
        return RelativeKinematics(stage.model, self.relative, stage.start).free_axes(range(wanted))


def standing_grips(stage: Stage) -> tuple[str, ...]:
    """Those that a sequence has closed. As a run begins, any whose frames meet hold too."""
    meeting = () if stage.is_later_step else meeting_grips(stage.model, stage.start)
    unasked = (name for name in meeting if name not in stage.released)
    return tuple(dict.fromkeys((*stage.closed, *unasked)))


def _named(stage: Stage, name: str, key: str) -> Anchor:
    """A link of the robot, a body's root, ``body/link``, or a link that only one body has."""
    bodies = stage.model.bodies
    links = [Anchor(body, link) for body, model in bodies.items() for link in model.frame_names]
    known = {body: Anchor(body, model.description.root) for body, model in bodies.items()}
    known |= {solid_name(each.body, each.link): each for each in links}
    if name in known:
        return known[name]
    found = [each for each in links if each.link == name]
    if len(found) > 1:
        choices = " or ".join(solid_name(each.body, each.link) for each in found)
        raise SettingError(key, f"several bodies have a link {name!r}: write {choices}")
    if not found:
        raise SettingError(key, unknown("link", name, [x for x in known if x != ROBOT]))
    return found[0]
