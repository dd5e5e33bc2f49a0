"""The scalar functions that the plant's step is made of. Each is compiled once, however often it
is called."""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.kernels.branches import called
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import MX, SX, Pose
from freefloat.model.system import Structure, SystemDynamics, Wrist
from freefloat.simulation.compliance import SLIP_SIZE, Touch, touch
from freefloat.simulation.contact import Constrained, holds_layout, update_holds
from freefloat.simulation.gears import ROUGHER, gear_forces, gear_motion

LoadLaw = Callable[[SystemDynamics, SX, SX], SX]

_ROUGHNESS, _MAX_PARTS = 1e-3, 16
_FRICTION_SWEEPS = 12


class Stages:
    """What is integrated is the ``motion``: the system's state, each compliant contact's slip, and
    the ``gear_motion``.

    ``layout`` is that of the plant's parameters. The efforts of the ``geared`` joints act on their
    links: those of their motors are in the motion.
    """

    def __init__(
        self,
        structure: Structure,
        layout: Layout,
        loads: Sequence[LoadLaw],
        geared: tuple[int, ...],
    ) -> None:
        self.structure, self.rigid, self.layout = structure, structure.rigid, layout
        self._state = ca.SX.sym("state", structure.state.size)
        self._held = ca.SX.sym("holds", holds_layout(structure).size)
        slips = [ca.SX.sym("slip", SLIP_SIZE) for _ in structure.compliant]
        self._geared = geared
        gears = ca.SX.sym("gears", gear_motion(len(geared)).size)
        self._motion = ca.vertcat(self._state, *slips, gears)
        self._efforts = ca.SX.sym("efforts", structure.command.size)
        may_load = ca.SX.sym("loadable", len(self.rigid.force_names))
        time, self._parameters = ca.SX.sym("time"), ca.SX.sym("parameters", layout.size)
        self._inputs = [self._motion, self._efforts, may_load, time, self._parameters]
        self._given = given = layout.split(self._parameters)
        self._system = system = self.rigid.at(self._state, given["masses"])
        # Coulomb friction is solved for apart, so that a joint can stick.
        self._friction_limit = system.robot.parameters.friction
        system.robot.parameters = system.robot.parameters._replace(friction=0)

        force = system.generalized(self._efforts)
        for joint in structure.robot.passive:  # By now these efforts are friction's and the stops'.
            force[structure.robot.base.nv + joint] += self._efforts[joint]
        through_gears, self._gear_rate = gear_forces(
            structure, geared, system.v, gears, given["gears"], given["step"]
        )
        force += through_gears
        for index, law in enumerate(loads):
            force += law(system, time, given[f"load{index}"])
        self._touches: dict[str, Touch] = {}
        for index, (contact, slip) in enumerate(zip(structure.compliant, slips, strict=True)):
            values = given["surfaces"][3 * index : 3 * index + 3]
            self._touches[contact.name] = touch(system, contact, values, slip)
            force += self._touches[contact.name].generalized
        self._force = force
        if self.rigid.constraints:
            self._constrained = Constrained(system, self._held)
            self._acceleration, self._forces = self._constrained.acceleration(force, may_load)
        else:
            self._acceleration, self._forces = self._slack
        kinds = {constraint.kind for constraint in self.rigid.constraints}
        self.can_be_slack = bool(kinds) and "joint" not in kinds
        """Whether there are constraints, and at times none of them may act."""

    @cached_property
    def _slack(self) -> tuple[SX, SX]:
        """The acceleration and the constraint forces while no constraint carries any."""
        return self._system.free_acceleration(self._force), ca.SX.zeros(len(self.rigid.force_names))

    @cached_property
    def rate(self) -> ca.Function:
        """(motion, efforts, loadable, time, parameters) to the motion's rate, the forces of
        ``force_names``, and what is felt, which ``felt`` lays out."""
        return self._rate(self._acceleration, self._forces)

    def rate_for(self, loadable: MX) -> Callable[..., list[MX]]:
        """``rate`` for this ``loadable``. It takes a third of the time while that is all zero."""
        return functools.partial(self._rates, ca.sum1(loadable)) if self.can_be_slack else self.rate

    @cached_property
    def _rates(self) -> ca.Function:
        return ca.Function.if_else("rates", self.rate, self._rate(*self._slack))

    def _rate(self, acceleration: SX, constraint_forces: SX) -> ca.Function:
        structure = self.structure
        touches = self._touches.values()
        wrenches = self._wrenches(constraint_forces)
        wrenches |= {name: each.wrench for name, each in self._touches.items()}
        slipping = (each.slip_rate for each in touches)
        rate = ca.vertcat(self._system.state_rate(acceleration), *slipping, self._gear_rate)
        forces = [wrenches[name][axis] for name, axis in structure.force_components]
        contacts = (c.name for c in structure.constraints if c.kind == "contact")
        peak = ca.mmax(ca.vertcat(0, *(ca.norm_2(wrenches[name][:3]) for name in contacts)))
        sensed = self._at_sensors((*structure.wrists, *structure.gauges), wrenches)
        felt = ca.vertcat(sensed, peak, sum(t.is_touching for t in touches))
        return called("rate", self._inputs, [rate, ca.vertcat(ca.SX(0, 1), *forces), felt])

    @property
    def felt(self) -> Layout:
        """The sensors' wrenches, the largest contact force, and how many compliant ones touch."""
        wrists = 6 * len(self.structure.wrists)
        return Layout(wrists=wrists, gauges=6 * len(self.structure.gauges), contact=1, touching=1)

    @cached_property
    def blow(self) -> ca.Function:
        """(state, holds, parameters) to each gauge's impulse in the impact that is due."""
        impulses = self._wrenches(self._constrained.impulses())
        at_gauges = self._at_sensors(self.structure.gauges, impulses)
        return called("blow", [self._state, self._held, self._parameters], [at_gauges])

    @cached_property
    def holds(self) -> ca.Function:
        """(state, holds, grips, parameters) to the holds, and each grip's reading."""
        grips = ca.SX.sym("grips", len(self.structure.grip_names))
        updated = update_holds(self._system, self._held, grips, self._given["envelopes"])
        return called("holds", [self._state, self._held, grips, self._parameters], updated)

    @cached_property
    def loadable(self) -> ca.Function:
        return called("loadable", [self._state, self._held], [self._constrained.loadable()])

    @cached_property
    def is_engaged(self) -> ca.Function:
        """(state, holds) to whether any grip is closed, or any contact touches."""
        return called("is_engaged", [self._state, self._held], [ca.mmax(self._constrained.engaged)])

    @property
    def rubbing(self) -> list[int]:
        """The joints whose friction acts on their links."""
        tree = self.structure.robot
        joints = np.flatnonzero(tree.layout.split(tree.nonzero)["friction"]).tolist()
        return [joint for joint in joints if joint not in self._geared]

    def friction_for(self, loadable: MX) -> Callable[..., list[MX]]:
        """From the arguments of ``rate``, the step and the last answer, to the friction efforts
        within their bounds that leave least joint rate after the step, and those bounds."""
        is_loaded = [ca.sum1(loadable)] if self.can_be_slack else []
        return functools.partial(self._frictions, *is_loaded)

    @cached_property
    def _frictions(self) -> ca.Function:
        loaded = self._friction(self._acceleration)
        if not self.can_be_slack:
            return loaded
        return ca.Function.if_else("frictions", loaded, self._friction(self._slack[0]))

    def _friction(self, acceleration: SX) -> ca.Function:
        """Projected Gauss-Seidel, started from the last step's answer."""
        tree, step, system = self.structure.robot, ca.SX.sym("step"), self._system
        accelerations = system.velocities.split(acceleration)[ROBOT][tree.base.nv :, 0]
        mobility = step * ca.jacobian(accelerations, self._efforts)[:, : tree.nj]
        coasted = system.robot.rates + step * accelerations
        last = ca.SX.sym("last", tree.nj)
        efforts = ca.SX(last)
        for joint in self.rubbing * _FRICTION_SWEEPS:
            rate = coasted[joint] + mobility[joint, :] @ efforts
            stopping = efforts[joint] - rate / (mobility[joint, joint] + 1e-30)
            limit = self._friction_limit[joint]
            efforts[joint] = ca.fmin(ca.fmax(stopping, -limit), limit)
        return called("friction", [*self._inputs, step, last], [efforts, self._friction_limit])

    @cached_property
    def combine(self) -> ca.Function:
        """RK4's weighted sum with unit quaternions, and how many more parts the step needed."""
        step = ca.SX.sym("step")
        k1, k2, k3, k4 = slopes = [ca.SX.sym("slope", self._motion.numel()) for _ in range(4)]
        motion = self._motion + step / 6 * (k1 + 2 * (k2 + k3) + k4)
        for name, tree in self.structure.trees:
            if tree.base.has_quaternion:
                at = self.structure.state.slices[name].start + 3
                motion[at : at + 4] /= ca.norm_2(motion[at : at + 4])
        # The two middle slopes differ by the square of the step, times how fast the motion bends.
        bends = k2 - k3
        tree = self.structure.robot
        gears = range(bends.numel() - self._gear_rate.numel(), bends.numel())
        for row in (*(tree.nq + tree.base.nv + joint for joint in self._geared), *gears):
            bends[row] /= ROUGHER
        roughness = ca.norm_inf(bends) / _ROUGHNESS
        extra = ca.if_else(roughness > 1, ca.fmin(ca.floor(ca.sqrt(roughness)), _MAX_PARTS - 1), 0)
        return called("combine", [self._motion, step, *slopes], [motion, extra])

    @cached_property
    def kept_slips(self) -> ca.Function:
        slips = ca.vertcat(*(each.kept_slip for each in self._touches.values()))
        return called("slips", [self._motion, self._parameters], [slips])

    def _wrenches(self, forces: SX) -> dict[str, SX]:
        """Each rigid constraint's, on ``a`` at its origin and in the axes of ``b``."""
        wrenches = {c.name: ca.SX.zeros(6) for c in self.rigid.constraints}
        for row, (name, axis) in enumerate(self.rigid.force_components):
            wrenches[name][axis] = forces[row]
        return wrenches

    def _at_sensors(self, sensors: Sequence[Wrist], wrenches: dict[str, SX]) -> SX:
        """What these constraints apply to the links beyond each sensor, in that sensor's frame."""
        bodies = self._system.bodies
        readings = [ca.SX(0, 1)]
        for sensor in sensors:
            total = ca.SX.zeros(6)
            frame = bodies[sensor.body].pose(sensor.link).inverse()
            for constraint in (c for c in self.structure.constraints if c.name in wrenches):
                ends = (constraint.a, constraint.b)
                on_a, on_b = (end.body == sensor.body and end.link in sensor.beyond for end in ends)
                a, b = (end.motion(bodies)[0] for end in ends)
                acting = frame @ Pose(b.rotation, a.position)
                total += (on_a - on_b) * acting.wrench_to_parent(wrenches[constraint.name])
            readings.append(total)
        return ca.vertcat(*readings)
