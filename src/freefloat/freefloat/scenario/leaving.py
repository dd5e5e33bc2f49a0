"""Leaving the other bodies, as any task may have to: after a release, a miss or a fault."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from freefloat.control.platform import Platform
from freefloat.errors import PlanningError
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.model.tumble import Tumble, symmetric_matrix
from freefloat.planning.cone import Cone
from freefloat.planning.departure import (
    HORIZON,
    BestDeparture,
    DeparturePlanner,
    Leaving,
    robot_extent,
)
from freefloat.planning.planner import Start
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.scenario.stage import Stage

DEPART = "depart"
"""The name of a departure's legs."""
GIVES_UP = "gives_up"
"""In a leg's details: its task has failed, so a sequence must not go on to its next step."""

_MARGIN = 0.05  # Between shapes, as a share of the robot's extent.


def departure(
    stage: Stage,
    start: Start,
    keep_out: Mapping[str | None, float] | None = None,
    horizon: float = HORIZON,
    origin: str | None = None,
    ignore: Sequence[Sequence[str]] = (),
    cone: Cone | None = None,
) -> BestDeparture:
    """The best way out from an estimate, on the thrust that is known to remain.

    Args:
        stage: The model, the orbit and the obstacles.
        start: The state, and what is held.
        keep_out: See ``Leaving``, in m.
        horizon: For how long the last drift is to be safe, in s.
        origin: The body from which the plan's ``CENTER_CHANNELS`` count.
        ignore: The task's ``clearance.ignore``.
        cone: One to keep to if it can, about the ``origin`` in the Hill frame.
    """
    planner = DeparturePlanner(stage.hill, stage.clearance(ignore), _MARGIN * robot_extent(start))
    bodies = {name: _predicted(start, name) for name in start.free_bodies}
    pushes = stage.pushes_at(start)
    goal = Leaving(
        pushes,
        _wheel_torque(stage.platform_at(start.now)),
        bodies,
        keep_out or {},
        horizon,
        origin,
        cone,
    )
    return planner.best(start, goal)


def give_up(
    stage: Stage,
    now: Measurement,
    reason: str,
    way_out: Callable[[Start], BestDeparture],
    reference: Callable[[Trajectory, Start], Trajectory],
    grips: tuple[str, ...] = (),
) -> Generator[Leg, Measurement, NoReturn]:
    """The legs of a departure, after which it raises PlanningError, so that the run fails.

    It plans again when another fault is found. On a table
    or among obstacles it ends once the robot is clear, and otherwise it coasts for the horizon.

    Args:
        stage: The task's.
        now: The time, the estimate and the grips that are closed.
        reason: Why the task's goal can no longer be met.
        way_out: A call of ``departure``.
        reference: From a departure's channels, and its start, to the task's own.
        grips: Those to keep closed.
    """
    began = now.time
    has_room = stage.robot.base == "floating" and not stage.obstacles
    latest = stage.run_duration - stage.period
    while True:
        start = stage.start_at(now)
        plan, problem = way_out(start)
        end = min(plan.reference.end if has_room else plan.arrival, latest)
        own = replace(plan, reference=reference(plan.reference, start), details={GIVES_UP: True})
        now = yield replace(own.leg(DEPART, end, grips), ends_on_fault=True)
        if now.time >= end - TIME_TOLERANCE:
            break
    how = f"tried to leave, but {problem}" if problem else "left on a clear path"
    raise PlanningError(f"{reason}. From {began:.4g} s the robot {how}")


def _predicted(start: Start, name: str) -> Tumble:
    """With the centre of mass and the inertia that the estimator has found, if it has."""
    body = start.model.bodies[name]
    model = Tumble.of(body).at(start.time, body.tree.base, *start.state_of(name))
    found = ESTIMATE.split(start.now.estimates.get(name, np.zeros(ESTIMATE.size)))
    inertia = symmetric_matrix(found["inertia_ratios"])
    if np.linalg.eigvalsh(inertia).min() <= 0:
        return model
    return Tumble(model.time, model.state, found["center_of_mass"].copy(), inertia, model.gravity)


def _wheel_torque(platform: Platform) -> float:
    """The weakest's, in N·m, if there are as many as the base has axes to turn about."""
    wheels = list(platform.working_wheels)
    if len(wheels) < sum(axis >= 3 for axis in platform.robot.tree.base.free):
        return 0.0
    return float(platform.of_joints("effort")[wheels].min())
