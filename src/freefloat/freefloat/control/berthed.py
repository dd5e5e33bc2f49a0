"""An arm that holds on to a body which is latched to the base closes a chain, and cannot move it.

Whatever a servo asks beyond the chain's own freedoms would only load the latch and the grip, and
an integral would wind that load up to the motors' limits. So that part of the demand is dropped.
"""

import itertools
from collections.abc import Iterator

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.control.inverse import damped_solve
from freefloat.model.constraints import ROBOT, Anchor, Constraint
from freefloat.model.held import holders
from freefloat.model.relative import CarriedFrame, RelativeFrame, RelativeMotion
from freefloat.model.se3 import SX, Pose, axes_to_parent, solve_positive

_MOST_POLE = 4.0  # In rad/s.
_DAMPING = 1e-9  # Of the Jacobian's inverse, for an arm with fewer joints than the grip has axes.


def within_closed_chains(cycle: Cycle, asked: SX) -> tuple[SX, SX]:
    """The joints' accelerations that load no such chain, and 1 while there is none.

    Args:
        cycle: The step.
        asked: The servos', in rad/s² or m/s².
    """
    is_open = ca.SX(1)
    for grip, ends, is_closed in _chains(cycle):
        # The two ends are within the grip's envelope, so either one's frame serves for both.
        placements = ends.frame.placement(cycle.system), Pose.identity()
        motion = RelativeMotion(cycle.system, cycle.robot, ends, placements)
        rows = ca.horzcat(motion.generalized_jacobian, motion.acceleration)
        if len(grip.axes) < 6 and ends.frame.anchor == grip.a:
            rows = axes_to_parent(grip.relative(cycle.system.bodies)[0].rotation, rows)
        jacobian = rows[list(grip.axes), :-1]
        excess = jacobian @ asked + rows[list(grip.axes), -1]
        asked = ca.if_else(is_closed, asked - damped_solve(jacobian, excess, _DAMPING), asked)
        is_open *= 1 - is_closed
    return asked, is_open


def without_chain_loads(cycle: Cycle, efforts: SX) -> SX:
    """The same for a servo that gives the joints' efforts itself, in N·m or N.

    Such a servo cannot be told that its demand was not met, and would wind the elbow round. So the
    chain's joints are only damped.
    """
    if not (chains := list(_chains(cycle))):
        return efforts
    robot = cycle.loaded
    asked = solve_positive(robot.reduced_mass_matrix, efforts - robot.reduced_bias)
    damped = asked
    for _, ends, is_closed in chains:
        is_tied = is_closed * cycle.among(ends.motors(cycle.system.structure))
        damped = ca.if_else(is_tied, -cycle.settings.pole(_MOST_POLE, 0.1) * robot.rates, damped)
    return efforts + robot.reduced_inertial(within_closed_chains(cycle, damped)[0] - asked)


def _chains(cycle: Cycle) -> Iterator[tuple[Constraint, RelativeFrame, SX]]:
    """Each way that a constraint can join an arm to the base or its load, with 1 while it does."""
    structure = cycle.system.structure
    closed = cycle.signals.grips * cycle.signals.latched
    holds = list(holders(structure, closed))

    def carriers(grip: Constraint, end: Anchor) -> list[tuple[CarriedFrame, SX]]:
        if end.body == ROBOT:
            return [(CarriedFrame(end, end.link), ca.SX(1))]
        own = (each for each in holds if each[0].body == end.body and each[0].constraint != grip)
        return [(CarriedFrame(end, hold.link), share) for hold, share in own]

    for grip in (each for each in structure.constraints if each.kind != "contact"):
        is_on = closed[structure.grip_names.index(grip.name)] if grip.kind == "grip" else 1
        for moved, fixed in ((grip.a, grip.b), (grip.b, grip.a)):
            for (frame, share), (origin, other) in itertools.product(
                carriers(grip, moved), carriers(grip, fixed)
            ):
                # A body in the hand that is latched to the base counts as held by the base.
                is_chain = origin.is_held or (grip.kind == "grip" and not frame.is_held)
                if is_chain and frame.motors(structure) and not origin.motors(structure):
                    yield grip, RelativeFrame(frame, origin), is_on * share * other
