"""What a hop does to a planar vehicle whose joints follow it exactly.

Each step carries the bodies' momenta over unchanged, then applies the least impulse that keeps
the grips closed and the contacts from closing further. So it holds through impacts too.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.driven import Driven, pushes_only
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, first_moment
from freefloat.model.system import Structure, System
from freefloat.model.thrust import wheel_momenta
from freefloat.tasks.hop.planner.hop import Hop

MAX_COAST = 60.0
"""The longest that a forecast follows the vehicle after its arm has stopped, in s."""
_BLOCK = 200
_COAST_STEP = 0.01


class CentroidalMotion(NamedTuple):
    """The velocity of a planar robot's centre of mass, and its angular momentum and its inertia
    about that point. Their ratio is the rate at which it turns with its arm at rest, so what its
    wheels store is left out."""

    velocity: SX
    angular_momentum: SX
    inertia: SX

    @classmethod
    def of(cls, robot: Dynamics) -> "CentroidalMotion":
        locked = robot.composite_inertias[0]
        momentum = robot.momentum
        center = robot.center_of_mass
        mass = locked[0, 0]
        orbital = center[0] * momentum[1] - center[1] * momentum[0]
        inertia = locked[5, 5] - ca.sumsqr(first_moment(locked)[:2]) / mass
        stored = wheel_momenta(robot)[2, :] @ robot.rates[list(robot.tree.wheels), 0]
        return cls(momentum[:2] / mass, momentum[5] - orbital - stored, inertia)


@dataclass(frozen=True, eq=False)
class Forecast:
    """One row for each time after zero. ``speed`` and ``spin`` are the robot's at the last.

    ``impact_fraction`` is the share of the contacts' impulse from impacts, which ``forces`` and
    ``efforts`` leave out.
    """

    times: Array
    states: Array
    efforts: Array
    forces: Array
    is_held: Array
    speed: float
    spin: float
    impact_fraction: float

    @property
    def release_time(self) -> float | None:
        """When the last contact or grip ends; None if there is none, or it never does."""
        held = np.flatnonzero(self.is_held)
        return float(self.times[held[-1]]) if len(held) and not self.is_held[-1] else None

    def up_to(self, time: float, model: System) -> "Forecast":
        """Its rows as far as the first at or after a time, in s."""
        rows = slice(int(self.times.searchsorted(time - 1e-9)) + 1)
        columns = (self.times, self.states, self.efforts, self.forces, self.is_held)
        times, states, efforts, forces, is_held = (column[rows] for column in columns)
        speed, spin = leaving(model, states[-1])
        return Forecast(times, states, efforts, forces, is_held, speed, spin, self.impact_fraction)


def forecast(model: System, state: Array, hop: Hop, until: float = 0.0) -> Forecast:
    """Follow the hop from this state to its end, or on to the time ``until``."""
    marks = sorted({0.0, hop.duration, *(t for t in hop.switches if t < hop.duration)})
    # Counts that do not depend on the times keep the result smooth in them.
    stops = len(hop.path.coefficients) if hop.profile == "stop_and_go" else 1
    count = _BLOCK * max(1, math.ceil(max(2, stops / 8) / (len(marks) - 1)))
    parts = [np.linspace(*ends, count + 1)[1:] for ends in itertools.pairwise(marks)]
    if (coast := min(until - hop.duration, MAX_COAST)) > 0:
        count = _BLOCK * math.ceil(coast / _COAST_STEP / _BLOCK)
        parts.append(hop.duration + np.linspace(0, coast, count + 1)[1:])
    times = np.concatenate(parts)
    steps = np.diff(times, prepend=0.0)
    motion = hop.path.sample(times).reshape(len(times), -1)
    inputs = np.column_stack([steps, hop.is_closed(times - steps), motion])
    blocks = []
    for rows in np.split(inputs, len(inputs) // _BLOCK):
        outputs = _stepper(model.structure)(state, rows.T, model.parameters)
        blocks.append([output.full().T for output in outputs])
        state = blocks[-1][0][-1]
    states, impulses, efforts, forces, held = map(np.vstack, zip(*blocks, strict=True))
    contacts = pushes_only(model.structure)
    pushed = (steps @ forces)[contacts].sum()
    total = impulses[:, contacts].sum()
    impact_fraction = max(0.0, (total - pushed) / total) if total > 0 else 0.0
    return Forecast(
        times, states, efforts, forces, held[:, 0], *leaving(model, state), impact_fraction
    )


def leaving(model: System, state: Array) -> tuple[float, float]:
    """The speed of the robot's centre of mass, and its yaw rate were its joints at rest."""
    speed, spin = _leaving(model.structure)(state, model.parameters)
    return float(speed), float(spin)


@functools.lru_cache(maxsize=16)
def _leaving(structure: Structure) -> ca.Function:
    inputs = [ca.SX.sym("input", part.size) for part in (structure.state, structure.parameters)]
    flight = CentroidalMotion.of(structure.at(*inputs).robot)
    outputs = [ca.norm_2(flight.velocity), flight.angular_momentum / flight.inertia]
    return ca.Function("leaving", inputs, outputs)


@functools.lru_cache(maxsize=16)
def _stepper(structure: Structure) -> ca.Function:
    """``_BLOCK`` steps. Each takes its length, the gripper, and the joints' motion at its end."""
    tree = structure.robot
    state = ca.SX.sym("state", structure.state.size)
    given = ca.SX.sym("given", 2 + 3 * tree.nj)
    masses = ca.SX.sym("masses", structure.parameters.size)
    step = given[0]
    is_closed = given[1]
    joints, rates, accelerations = ca.vertsplit(given[2:], tree.nj)
    system = structure.at(state, masses)
    driven = Driven(system)
    robot = system.robot

    moved = []
    for name, body in system.bodies.items():
        q = body.q + step * body.tree.rate(body.q, body.v)
        own = ca.SX(rates) if name == ROBOT else body.rates
        if name == ROBOT:  # Wheels keep their speed, and passive joints count as locked.
            q[tree.base.nq :] = joints
            own[list(tree.wheels)] = body.rates[list(tree.wheels)]
        if body.tree.base.kind == "planar":  # Its centre of mass goes straight, however it turns.
            velocity = body.momentum[:2] / body.composite_inertias[0][0, 0]
            center = Dynamics(body.tree, q, None, body.parameters).center_of_mass
            q[:2] += (body.center_of_mass - center)[:2] + step * velocity
        base = Dynamics(body.tree, q, None, body.parameters).base_velocity(own, body.momentum)
        moved += [q, base, own]

    available = driven.available(ca.repmat(is_closed, len(structure.grip_names)))
    closing = driven.rate + ca.DM(driven.one_way) * ca.fmax(driven.gaps(), 0) / step
    impulses = driven.solve(closing, available)
    v = system.velocities.split(system.v + driven.response @ impulses)
    struck = ca.vertcat(*(x for name, body in system.bodies.items() for x in (body.q, v[name])))
    loaded = driven.loaded(available, impulses, 1e-12)
    strike = ca.Function("strike", [state, given, masses], [struck, impulses, loaded])

    active = ca.SX.sym("active", len(structure.force_names))
    forces = driven.forces(accelerations, active, driven.rate / step)
    efforts = (
        robot.reduced_bias + robot.reduced_inertial(accelerations) - driven.jacobian.T @ forces
    )
    outputs = [efforts, forces, ca.mmax(active)]
    observe = ca.Function("observe", [state, given, masses, active], outputs)

    following, *results, loaded = strike(ca.vertcat(*moved), given, masses)
    results += observe(following, given, masses, loaded)
    outputs = [ca.densify(result) for result in (following, *results)]
    return ca.Function("step", [state, given, masses], outputs, {"cse": True}).mapaccum(_BLOCK)
