"""A problem for a robot that holds something."""

from collections.abc import Sequence
from dataclasses import replace

from freefloat.model.clearance import Clearance
from freefloat.model.held import HeldBody, loaded_robot
from freefloat.planning.pseudospectral.problem import Problem


def carrying(problem: Problem, held: Sequence[HeldBody], clearance: Clearance) -> Problem:
    """The problem with the mass and the shapes of each held body fixed to its hand.

    Args:
        problem: For the robot alone.
        held: What it holds.
        clearance: All of the system's pairs, those of the held bodies with other things too.
    """
    if not held:
        return problem
    names = {body.name for body in held}
    return replace(
        problem,
        loaded=loaded_robot(problem.robot, held),
        hands=tuple(body.link for body in held),
        clearance=clearance.carrying(problem.robot, held),
        bodies={name: body for name, body in problem.bodies.items() if name not in names},
    )
