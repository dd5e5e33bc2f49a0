"""A robot together with the free bodies that it handles, and the constraints between them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.errors import InputError
from freefloat.model.base import AXES
from freefloat.model.constraints import ROBOT, Constraint
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX, solve_positive
from freefloat.model.tree import Tree


@dataclass(frozen=True)
class Wrist:
    """A force sensor at a ``body``'s ``link``. It feels what acts on the links ``beyond`` it."""

    link: str
    beyond: tuple[str, ...]
    body: str = ROBOT

    @property
    def name(self) -> str:
        """The robot's link, or ``body/link``."""
        return self.link if self.body == ROBOT else f"{self.body}/{self.link}"


@dataclass(frozen=True)
class Structure:
    """What the generated code of a system depends on. It can key a cache of kernels.

    The state is q then v of each body in turn, the robot first. With ``base_wrench`` the base
    has ideal thrust, which gives whatever wrench is commanded. ``gauges`` are the referee's own
    force sensors, which are exact and which no controller reads.
    """

    trees: tuple[tuple[str, Tree], ...]
    constraints: tuple[Constraint, ...] = ()
    base_wrench: bool = False
    wrists: tuple[Wrist, ...] = ()
    gauges: tuple[Wrist, ...] = ()

    @property
    def robot(self) -> Tree:
        return self.trees[0][1]

    @cached_property
    def state(self) -> Layout:
        return Layout(**{name: tree.nq + tree.nv for name, tree in self.trees})

    @cached_property
    def parameters(self) -> Layout:
        return Layout(**{name: tree.size for name, tree in self.trees})

    @cached_property
    def state_names(self) -> list[str]:
        names = []
        for body, tree in self.trees:
            positions = [*(f"base/{c}" for c in tree.base.coordinates), *tree.joint_names]
            rates = [*(f"base/{AXES[axis]}" for axis in tree.base.free), *tree.joint_names]
            names += [f"{body}/q/{n}" for n in positions] + [f"{body}/v/{n}" for n in rates]
        return names

    @cached_property
    def command(self) -> Layout:
        """The joints' ``efforts``; any ideal ``wrench``, laid out like the base's v; and for each
        thruster's valve, the share of the control period for which to open it, from its start."""
        tree = self.robot
        wrench = tree.base.nv if self.base_wrench else 0
        return Layout(efforts=tree.nj, wrench=wrench, valves=len(tree.thrusters))

    @cached_property
    def command_names(self) -> list[str]:
        wrench = [f"base/{AXES[axis]}" for axis in self.robot.base.free if self.base_wrench]
        valves = [f"thruster/{link}" for link in self.robot.thrusters]
        return [*self.robot.joint_names, *wrench, *valves]

    @cached_property
    def actuator_names(self) -> list[str]:
        """The ``command_names``, with each thruster by the name of its link."""
        return [name.removeprefix("thruster/") for name in self.command_names]

    @cached_property
    def compliant(self) -> tuple[Constraint, ...]:
        """The contacts that yield."""
        return tuple(constraint for constraint in self.constraints if constraint.surface)

    @cached_property
    def jawed(self) -> tuple[Constraint, ...]:
        """The grips that have fingers."""
        return tuple(constraint for constraint in self.constraints if constraint.jaws)

    @cached_property
    def rigid(self) -> "Structure":
        """This structure without those."""
        return replace(self, constraints=tuple(c for c in self.constraints if not c.surface))

    @cached_property
    def force_components(self) -> list[tuple[str, int]]:
        """The name and axis of each constrained component, and then of each friction force."""
        held = [(c.name, axis) for c in self.constraints for axis in c.axes]
        return held + [(c.name, axis) for c in self.compliant for axis in c.across]

    @cached_property
    def force_names(self) -> list[str]:
        return [f"{name}/{AXES[axis]}" for name, axis in self.force_components]

    @cached_property
    def readings(self) -> Layout:
        """What the plant tells beside its state. A controller is given the first two parts.

        - ``wrists``: each one's wrench, in its link's frame.
        - ``grips``: 1 for closed, -1 for commanded but not holding, and else 0.
        - ``gauges``: each one's wrench, in its link's frame.
        - ``contact``: the largest contact force since the last sample, in N.
        - ``loads``: each gauge's largest force and torque since the last sample, in N and N·m.
        - ``stops``: the rate that each joint has lost to its stops since the last sample.
        """
        return Layout(
            wrists=6 * len(self.wrists),
            grips=len(self.grip_names),
            gauges=6 * len(self.gauges),
            contact=int(any(c.kind == "contact" or c.jaws for c in self.constraints)),
            loads=2 * len(self.gauges),
            stops=self.robot.nj,
        )

    @property
    def sensed_size(self) -> int:
        """The length of what a controller is given: the state, then its part of the readings."""
        return self.state.size + self.readings.slices["grips"].stop

    @cached_property
    def reading_names(self) -> list[str]:
        names = [f"wrist/{wrist.link}/{axis}" for wrist in self.wrists for axis in AXES]
        names += [f"grip/{name}" for name in self.grip_names]
        names += [f"gauge/{gauge.name}/{axis}" for gauge in self.gauges for axis in AXES]
        if self.readings.slices["contact"].stop > len(names):
            names.append("contact")
        names += [f"load/{gauge.name}/{x}" for gauge in self.gauges for x in ("force", "torque")]
        return names + [f"stop/{name}" for name in self.robot.joint_names]

    def missed_grips(self, readings: Array) -> tuple[str, ...]:
        """The grips that were commanded but have not closed."""
        pairs = zip(self.grip_names, readings[self.readings.slices["grips"]], strict=True)
        return tuple(name for name, reading in pairs if reading < 0)

    @cached_property
    def grip_names(self) -> list[str]:
        return [constraint.name for constraint in self.constraints if constraint.kind == "grip"]

    def grip_vector(self, closed: Sequence[str]) -> Array:
        return np.array([name in closed for name in self.grip_names], dtype=float)

    def split(self, state: SX) -> dict[str, tuple[SX, SX]]:
        """Each body's q and v, from a symbolic state, a numeric one, or rows of numeric ones."""
        parts = self.state.split(state)
        pairs = {n: Layout(q=tree.nq, v=tree.nv).split(parts[n]) for n, tree in self.trees}
        return {name: (pair["q"], pair["v"]) for name, pair in pairs.items()}

    def at(self, state: SX, parameters: SX) -> "SystemDynamics":
        return SystemDynamics(self, state, parameters)


class SystemDynamics:
    """A system at a symbolic state. Stacked vectors follow the order of the bodies."""

    def __init__(self, structure: Structure, state: SX, parameters: SX) -> None:
        self.structure = structure
        self.state = state
        states = structure.split(state)
        values = structure.parameters.split(parameters)
        self.bodies = {n: Dynamics(tree, *states[n], values[n]) for n, tree in structure.trees}
        self.robot = self.bodies[ROBOT]
        self.q = ca.vertcat(*(body.q for body in self.bodies.values()))
        self.v = ca.vertcat(*(body.v for body in self.bodies.values()))
        self.velocities = Layout(**{name: tree.nv for name, tree in structure.trees})

    def generalized(self, command: SX) -> SX:
        """The stacked generalized force of a command."""
        robot = self.robot
        parts = self.structure.command.split(command)
        wrench = parts["wrench"] if self.structure.base_wrench else None
        force = robot.actuated(parts["efforts"], wrench)
        if robot.tree.thrusters:
            force += robot.thrust_matrix @ parts["valves"]
        return ca.vertcat(force, ca.SX.zeros(self.v.numel() - force.numel()))

    def free_acceleration(self, force: SX) -> SX:
        """The stacked dv/dt with no constraint acting."""
        parts = self.velocities.split(force)
        return ca.vertcat(*(body.forward(parts[name]) for name, body in self.bodies.items()))

    def state_rate(self, acceleration: SX) -> SX:
        parts = self.velocities.split(acceleration)
        rates = ((b.tree.rate(b.q, b.v), parts[name]) for name, b in self.bodies.items())
        return ca.vertcat(*(part for pair in rates for part in pair))

    @cached_property
    def momentum(self) -> SX:
        return sum(body.momentum for body in self.bodies.values())

    @cached_property
    def constraint_rate(self) -> SX:
        """G v: the rate of each constrained component."""
        return ca.vertcat(ca.SX(0, 1), *(c.rate(self.bodies) for c in self.structure.constraints))

    @cached_property
    def constraint_jacobian(self) -> SX:
        """G. The state must be made of plain symbols."""
        return ca.jacobian(self.constraint_rate, self.v)

    @cached_property
    def constraint_drift(self) -> SX:
        """dG/dt v. The state must be made of plain symbols."""
        return self.drift(self.constraint_rate)

    @cached_property
    def constraint_response(self) -> SX:
        """M⁻¹ Gᵀ: the acceleration that each unit constraint force gives."""
        return self.response(self.constraint_jacobian)

    def drift(self, rate: SX) -> SX:
        """How something that is linear in v changes while v does not."""
        q_rate = ca.vertcat(*(b.tree.rate(b.q, b.v) for b in self.bodies.values()))
        return ca.jtimes(rate, self.q, q_rate)

    def response(self, jacobian: SX) -> SX:
        """M⁻¹ times the Jacobian's transpose."""
        rows = self.velocities.slices
        pushes = ca.densify(jacobian.T)
        parts = (solve_positive(b.mass_matrix, pushes[rows[n], :]) for n, b in self.bodies.items())
        return ca.vertcat(*parts)


class System:
    """A structure with its masses. ``bodies`` holds the robot first, under the name ``robot``."""

    def __init__(
        self,
        bodies: Mapping[str, Robot],
        constraints: Sequence[Constraint] = (),
        base_wrench: bool = False,
        wrists: Sequence[Wrist] = (),
        gauges: Sequence[Wrist] = (),
    ) -> None:
        self.bodies = dict(bodies)
        self.robot = bodies[ROBOT]
        trees = tuple((name, body.tree) for name, body in bodies.items())
        structure = Structure(trees, tuple(constraints), base_wrench, tuple(wrists), tuple(gauges))
        self.structure = replace(structure, constraints=_without_idle_axes(structure))
        self.parameters = np.concatenate([body.parameters for body in bodies.values()])

    def with_bodies(self, bodies: Mapping[str, Robot]) -> "System":
        """The same system made of other bodies, such as those of the plant."""
        own = self.structure
        return System(bodies, own.constraints, own.base_wrench, own.wrists, own.gauges)


@functools.lru_cache(maxsize=64)
def _without_idle_axes(structure: Structure) -> tuple[Constraint, ...]:
    """Drop the components that nothing can move, such as those out of a planar robot's plane."""
    if not structure.constraints:
        return ()
    state = ca.SX.sym("state", structure.state.size)
    bodies = structure.at(state, ca.SX.zeros(structure.parameters.size)).bodies
    generic = np.random.default_rng(0).uniform(0.3, 1.0, structure.state.size)
    kept = []
    for constraint in structure.constraints:
        rates = ca.Function("rates", [state], [constraint.rate(bodies)])(generic).full().ravel()
        axes = tuple(a for a, rate in zip(constraint.axes, rates, strict=True) if abs(rate) > 1e-9)
        if not axes:
            raise InputError(f"constraint {constraint.name!r}: nothing can move along its axes")
        kept.append(replace(constraint, axes=axes))
    return tuple(kept)
