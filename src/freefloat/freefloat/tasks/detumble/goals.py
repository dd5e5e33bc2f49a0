"""What a ``detumble``'s settings ask for."""

from freefloat.errors import SettingError, unknown
from freefloat.model.constraints import ROBOT, WORLD, Constraint
from freefloat.model.dexterity import tip_frame
from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import AtRate, AtRest, BodyLink, Gripped, TaskGoal, Weighed
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.detumble.settings import DetumbleSettings

_MASS_TOLERANCE = 0.25


def translate(settings: DetumbleSettings, stage: Stage) -> StepGoals:
    grip = stack_grip(settings, stage)
    names = [ROBOT, *({grip.a.body, grip.b.body} - {ROBOT} if grip else ())]
    finding = "the stack still turned at {}"
    rate = Tolerance(
        "final_stack_rate_radps", settings.tolerance.rate, "task.tolerance.rate", finding
    )
    roots = (BodyLink(stage.model.bodies[name].description.root, name) for name in names)
    goals: list[TaskGoal] = [AtRate(root, in_own_axes=True, tolerances=(rate,)) for root in roots]
    if grip:
        goals.append(Gripped(grip.name))
    if grip and settings.identify:
        goals.append(Weighed(names[1], settings.identify.tolerance or _MASS_TOLERANCE))
    return StepGoals((*goals, AtRest(tip_frame(stage.robot))))


def stack_grip(settings: DetumbleSettings, stage: Stage) -> Constraint | None:
    """The grip that joins the stack, or None for a robot alone. Raises SettingError."""
    model = stage.model
    name = settings.grip
    grips = {c.name: c for c in model.structure.constraints if c.kind == "grip"}
    if name is None and len(grips) > 1:
        raise SettingError("task.grip", f"is needed, to choose among {', '.join(grips)}")
    if name is not None and name not in grips:
        raise SettingError("task.grip", unknown("grip", name, grips))
    if (grip := grips.get(name or next(iter(grips), ""))) is None:
        return None
    others = {grip.a.body, grip.b.body} - {ROBOT}
    if len(others) != 1 or WORLD in others:
        raise SettingError(f"constraints.{grip.name}", "must join the robot to one of the bodies")
    if len(grip.axes) < model.bodies[others.pop()].nv:
        raise SettingError(
            f"constraints.{grip.name}.axes", "a stack needs a rigid grip: leave axes out"
        )
    return grip
