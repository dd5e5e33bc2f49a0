"""Everything that is checked before a hop is flown."""

import functools
import math
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Limits, Shape
from freefloat.model.driven import NEAR
from freefloat.model.sweep import Sweep
from freefloat.model.system import Structure, System
from freefloat.planning.arm_check import ArmCheck
from freefloat.tasks.hop.planner.forecast import Forecast, forecast
from freefloat.tasks.hop.planner.hop import Hop

GRIP_REACH = 0.02
"""A grip can close only while its two anchors are within this distance, in m."""


class HopCheck:
    """``max_force`` (N) bounds the force on the hand. ``until`` (s) ends the coast."""

    def __init__(
        self,
        model: System,
        limits: Sequence[Limits],
        obstacles: Mapping[str, Shape],
        max_force: float = math.inf,
        until: float = 0.0,
    ) -> None:
        self.model = model
        self.arm = ArmCheck(model.robot, limits)
        self._max_force = max_force
        self._until = until
        pairs = Clearance.of(model, obstacles).without_contacts(model).pairs
        self._outside = Clearance(tuple((a, b) for a, b in pairs if a.body == ROBOT != b.body))

    def problem(self, state: Array, hop: Hop, ahead: Forecast | None = None) -> str | None:
        """The first reason not to fly the hop from this state, or None.

        ``ahead`` is its forecast to the coast's end, if that has been made already.
        """
        if problem := self.arm.path_problem(hop.path):
            return problem
        ahead = ahead or forecast(self.model, state, hop, self._until)
        return self._miss(state, hop, ahead) or self._overload(hop, ahead) or self._crash(ahead)

    def loads(self, ahead: Forecast) -> Array:
        """The peak effort of each joint, then the force on the hand, as shares of their limits."""
        efforts = np.abs(ahead.efforts).max(axis=0) / [limit.effort for limit in self.arm.limits]
        return np.r_[efforts, self._force(ahead) / self._max_force]

    def _force(self, ahead: Forecast) -> float:
        """The peak of all the constraints' forces together, in N."""
        structure = self.model.structure
        sizes = []
        for constraint in structure.constraints:
            own = [
                name == constraint.name and axis < 3 for name, axis in structure.force_components
            ]
            sizes.append(np.linalg.norm(ahead.forces[:, own], axis=1))
        return float(np.sum(sizes, axis=0).max())

    def _miss(self, state: Array, hop: Hop, ahead: Forecast) -> str | None:
        """A grip that closes on nothing, or a contact that starts inside its surface."""
        structure = self.model.structure
        for index, constraint in enumerate(structure.constraints):
            if constraint.kind == "contact":
                gap = _anchor_offsets(structure, state)[0][index, constraint.axes[0]]
                if gap - constraint.radius < -2 * NEAR:
                    return f"the contact {constraint.name} starts {-gap:.3g} m inside its surface"
            if constraint.kind != "grip":
                continue
            for time in filter(hop.is_closed, (0.0, *hop.switches)):
                then = ahead.states[np.abs(ahead.times - time).argmin()] if time else state
                distance = np.linalg.norm(_anchor_offsets(structure, then)[0][index, :2])
                if distance > GRIP_REACH:
                    return (
                        f"at {time:.3f} s the grip {constraint.name} would close on nothing: "
                        f"its anchors are {distance:.3g} m apart"
                    )
        return None

    def _overload(self, hop: Hop, ahead: Forecast) -> str | None:
        loads = self.loads(ahead)
        if loads.max() <= 1:
            return None
        worst = int(loads.argmax())
        tree = self.model.robot.tree
        if worst == tree.nj:
            who = "the hand"
            limit = self._max_force
            unit = "N"
        else:
            who = tree.joint_names[worst]
            limit = self.arm.limits[worst].effort
            unit = "N" if tree.slides[worst] else "N·m"
        slower = math.ceil(100 * hop.duration * math.sqrt(loads.max())) / 100
        return (
            f"{who} would bear {loads.max() * limit:.3g} {unit}, over its limit of {limit:.3g} "
            f"{unit}. Stretch the move from {hop.duration:.3g} s to {slower:g} s or more"
        )

    def _crash(self, ahead: Forecast) -> str | None:
        """A link that meets an obstacle or another body. The hand may touch what it works on."""
        sweep = Sweep(self.model, self._outside)
        sweep.add(ahead.times, ahead.states)
        hits = (f"at {hit.time:.2f} s {hit.first} hits {hit.second}" for hit in sweep.collisions)
        return next(hits, None)


def touching(structure: Structure, state: Array) -> Array:
    """The state with the robot slid until its first contact, or else its first grip, meets."""
    kinds = [constraint.kind for constraint in structure.constraints]
    index = kinds.index("contact") if "contact" in kinds else 0
    constraint = structure.constraints[index]
    axes = list(constraint.axes) if constraint.kind == "contact" else [0, 1]
    offset, slope = (part[index, axes] for part in _anchor_offsets(structure, state))
    return np.r_[state[:2] + np.linalg.pinv(slope) @ (constraint.radius - offset), state[2:]]


def _anchor_offsets(structure: Structure, state: Array) -> tuple[Array, Array]:
    """Where each constraint's ``a`` is in its ``b``, with shape (constraints, 3), and how that
    changes with the robot's x and y, with shape (constraints, 3, 2)."""
    offsets, slopes = _offsets(structure)(state)
    return offsets.full().reshape(-1, 3), slopes.full().reshape(-1, 3, 2)


@functools.lru_cache(maxsize=16)
def _offsets(structure: Structure) -> ca.Function:
    state = ca.SX.sym("state", structure.state.size)
    bodies = structure.at(state, ca.SX.zeros(structure.parameters.size)).bodies
    offsets = ca.vertcat(*(c.relative(bodies)[0].position for c in structure.constraints))
    return ca.Function("offsets", [state], [offsets, ca.jacobian(offsets, state[:2])])
