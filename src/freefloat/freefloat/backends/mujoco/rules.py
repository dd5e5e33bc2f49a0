"""The rules of the plant that are not MuJoCo's, as the three kernels that step.c calls.

They are the parts that our own plant uses: what the actuators make of a command, when a weld
closes, and the forces of the orbit, the table, compliant contacts and elastic gears.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from freefloat.arrays import Layout
from freefloat.backends.mujoco.coordinates import Coordinates
from freefloat.backends.mujoco.mjcf import FINE_STEP
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT, Constraint
from freefloat.model.contacts import CONTACT, MOST_CONTACTS
from freefloat.model.se3 import SX, axes_to_parent, cross
from freefloat.model.system import Structure, SystemDynamics
from freefloat.simulation.actuators import Actuators
from freefloat.simulation.compliance import SLIP_SIZE, Touch, touch
from freefloat.simulation.contact import holds_layout, update_holds
from freefloat.simulation.fingers import finger_drive, finger_memory, finger_settings
from freefloat.simulation.gears import gear_forces, gear_motion
from freefloat.simulation.plant import parameter_layout, peak_loads
from freefloat.simulation.stages import LoadLaw

_CLOCK = Layout(step=1, time=1, is_under_way=1, fine_parts=1)
_SQUEEZE = 0.1  # The least share of the fingers' forces that cancel, with the fixture between them.
_FIRM = 0.9  # Jaws have closed once their motors give this share of their limits,
_STILL = 0.01  # and they move at less than this share of their speed. Until then the fixture turns.
_SETTLING = 0.05  # They gain or lose their hold once that has been so for this long, in s.


class StepKernels(NamedTuple):
    """Those for before a step, for each of its stages, and for after it."""

    prepare: Kernel
    push: Kernel
    conclude: Kernel


@dataclass(frozen=True)
class PlantRules:
    """All that the kernels depend on. Their parameters are those of our own plant."""

    coordinates: Coordinates
    actuators: Actuators
    loads: tuple[tuple[LoadLaw, int], ...]

    @property
    def structure(self) -> Structure:
        return self.actuators.structure

    @property
    def welds(self) -> list[Constraint]:
        """The grips that have no fingers."""
        return [c for c in self.structure.constraints if c.kind == "grip" and not c.jaws]

    @property
    def motion(self) -> Layout:
        """What is integrated."""
        slips = SLIP_SIZE * len(self.structure.compliant)
        gears = gear_motion(len(self.actuators.geared)).size
        return Layout(qpos=self.coordinates.nq, qvel=self.coordinates.nv, slips=slips, gears=gears)

    @property
    def memory(self) -> Layout:
        """For each pair of jaws, ``grasps`` is 1 while it counts as holding, and ``changing`` is
        for how long it has been otherwise, in s. The sensors read ``gears``."""
        structure = self.structure
        return Layout(
            state=structure.state.size,
            readings=structure.readings.size,
            gears=gear_motion(len(self.actuators.geared)).size,
            contacts=MOST_CONTACTS * CONTACT.size,
            time=1,
            motion=self.motion.size,
            holds=holds_layout(structure).size,
            fingers=finger_memory(structure).size,
            grasps=len(structure.jawed),
            changing=len(structure.jawed),
            actuators=self.actuators.memory.size,
            split=1,
            wanted_split=1,
        )

    @property
    def parameters(self) -> Layout:
        return parameter_layout(self.actuators, self.loads)


@functools.lru_cache(maxsize=32)
def step_kernels(rules: PlantRules) -> StepKernels:
    return StepKernels(_prepare(rules), _push(rules), _conclude(rules))


def _symbols(*sizes: int) -> list[SX]:
    return [ca.SX.sym("input", size) for size in sizes]


def _prepare(rules: PlantRules) -> Kernel:
    structure = rules.structure
    sizes = rules.memory.size, structure.command.size, len(structure.grip_names)
    inputs = memory, command, grips, parameters = _symbols(*sizes, rules.parameters.size)
    given = rules.parameters.split(parameters)
    parts = dict(rules.memory.split(memory))
    state = parts["state"]
    step = given["step"] / (1 + parts["split"])
    readings = dict(structure.readings.split(parts["readings"]))
    holds = []
    if rules.welds:
        system = structure.at(state, given["masses"])
        parts["holds"], readings["grips"] = update_holds(
            system, parts["holds"], grips, given["envelopes"]
        )
        for weld in rules.welds:
            own = holds_layout(structure).split(parts["holds"])[weld.name]
            holds += [own[:4], ca.vec(ca.reshape(own[4:], 3, 3).T)]
    if structure.jawed:
        command, parts["fingers"] = finger_drive(structure)(
            state, command, grips, parts["fingers"], given["fingers"], step
        )
    *stages, applied, seized, is_under_way, parts["actuators"] = rules.actuators.function(
        state, command, parts["actuators"], given["actuators"], parts["time"], step
    )
    driven = [x for x in range(structure.command.size) if x not in structure.robot.passive]
    geared = list(rules.actuators.geared)
    direct = (each[x] * (x not in geared) for each in stages or [applied] * 3 for x in driven)
    controls = ca.vertcat(ca.SX(0, 1), *direct)
    if geared:  # Their motors' efforts end the motion.
        parts["motion"] = ca.vertcat(parts["motion"][: -len(geared)], applied[geared])
    parts["contacts"] *= is_under_way
    parts["readings"] = ca.vertcat(*readings.values())
    clock = ca.vertcat(step, parts["time"], is_under_way, ca.ceil(step / FINE_STEP - 1e-9) - 1)
    following = ca.vertcat(*parts.values())
    outputs = [following, applied, clock, controls, ca.vertcat(ca.SX(0, 1), *holds), seized]
    return Kernel("mujoco_prepare", inputs, outputs)


def _touches(system: SystemDynamics, slips: SX, surfaces: SX) -> list[Touch]:
    contacts = system.structure.compliant
    if not contacts:
        return []
    own = zip(contacts, ca.vertsplit(surfaces, 3), ca.vertsplit(slips, SLIP_SIZE), strict=True)
    return [touch(system, *each) for each in own]


def _push(rules: PlantRules) -> Kernel:
    """The loads' generalized force; the slips' and the gears' rates; each compliant contact's
    wrench on its two frames, in the world's axes; and the largest such force, with the extra parts
    that it needs."""
    structure = rules.structure
    inputs = motion, time, parameters = _symbols(rules.motion.size, 1, rules.parameters.size)
    given = rules.parameters.split(parameters)
    moving = rules.motion.split(motion)
    plain = ca.SX.sym("state", structure.state.size)
    system = structure.at(plain, given["masses"])
    force, gear_rate = gear_forces(
        structure, rules.actuators.geared, system.v, moving["gears"], given["gears"], given["step"]
    )
    for index, (law, _) in enumerate(rules.loads):
        force += law(system, time, given[f"load{index}"])
    touches = _touches(system, moving["slips"], given["surfaces"])
    wrenches = []
    for contact, each in zip(structure.compliant, touches, strict=True):
        a, b = (end.motion(system.bodies)[0] for end in (contact.a, contact.b))
        on_a = axes_to_parent(b.rotation, each.wrench)
        about_b = on_a[3:] + cross(a.position - b.position, on_a[:3])
        wrenches += [on_a, -on_a[:3], -about_b]
    hardest = ca.mmax(ca.vertcat(0, *(ca.norm_2(each.wrench[:3]) for each in touches)))
    is_touching = ca.mmax(ca.vertcat(0, *(each.is_touching for each in touches)))
    found = [
        force,
        system.v,
        ca.vertcat(ca.SX(0, 1), *(each.slip_rate for each in touches), gear_rate),
        ca.vertcat(ca.SX(0, 1), *wrenches),
        ca.vertcat(hardest, is_touching * given["contact_split"]),
    ]
    state = rules.coordinates.ours(moving["qpos"], moving["qvel"])
    force, v, *others = ca.substitute(found, [plain], [state])
    return Kernel("mujoco_push", inputs, [ca.jacobian(v, moving["qvel"]).T @ force, *others])


def _conclude(rules: PlantRules) -> Kernel:
    structure = rules.structure
    told = Layout(
        constraints=6 * len(structure.constraints),
        wrists=6 * len(structure.wrists),
        gauges=6 * len(structure.gauges),
        stops=structure.robot.nj,
        hardest=1,
        squeezes=len(structure.jawed),
    )
    sizes = rules.memory.size, len(structure.grip_names), structure.command.size, _CLOCK.size
    inputs = _symbols(*sizes, told.size, rules.parameters.size)
    memory, grips, applied, _, _, parameters = inputs
    clock = _CLOCK.split(inputs[3])
    felt = told.split(inputs[4])
    given = rules.parameters.split(parameters)
    parts = dict(rules.memory.split(memory))
    moving = dict(rules.motion.split(parts["motion"]))
    parts["state"] = rules.coordinates.ours(moving["qpos"], moving["qvel"])
    if structure.compliant:
        plain = ca.SX.sym("state", structure.state.size)
        touches = _touches(structure.at(plain, given["masses"]), moving["slips"], given["surfaces"])
        kept = ca.vertcat(*(each.kept_slip for each in touches))
        moving["slips"] = ca.substitute(kept, plain, parts["state"])

    readings = dict(structure.readings.split(parts["readings"]))
    readings["wrists"] = felt["wrists"]
    if structure.gauges:
        readings["gauges"] = felt["gauges"]
        so_far = clock["is_under_way"] * readings["loads"]
        readings["loads"] = ca.fmax(so_far, peak_loads(felt["gauges"]))
    readings["stops"] = clock["is_under_way"] * readings["stops"] + felt["stops"]
    if readings["contact"].numel():
        readings["contact"] = ca.fmax(clock["is_under_way"] * readings["contact"], felt["hardest"])
    efforts = finger_memory(structure).split(parts["fingers"])["effort"]
    drives = finger_settings(structure).split(given["fingers"])
    loads = ca.fabs(efforts) / drives["effort"]
    rates = structure.split(parts["state"])[ROBOT][1][structure.robot.base.nv :, 0]
    for index, grip in enumerate(structure.jawed):
        column = structure.grip_names.index(grip.name)
        is_asked = grips[column] != 0
        was_closed = parts["grasps"][index]
        own = [structure.robot.fingers.index(finger.joint) for finger in grip.fingers]
        speeds = ca.fabs(rates[[finger.joint for finger in grip.fingers]]) / drives["speed"][own]
        is_seated = (ca.mmax(loads[own]) >= _FIRM) * (ca.mmax(speeds) < _STILL)
        is_firm = ca.logic_or(was_closed, is_seated)
        is_held = is_firm * (felt["squeezes"][index] > _SQUEEZE)
        changing = (is_held != was_closed) * (parts["changing"][index] + clock["step"])
        has_changed = changing >= _SETTLING
        is_closed = is_asked * ca.if_else(has_changed, is_held, was_closed)
        parts["grasps"][index] = is_closed
        parts["changing"][index] = is_asked * (1 - has_changed) * changing
        readings["grips"][column] = 2 * is_closed - is_asked

    names = [constraint.name for constraint in structure.constraints]
    forces = (
        felt["constraints"][6 * names.index(x) + axis] for x, axis in structure.force_components
    )
    parts["readings"] = ca.vertcat(*readings.values())
    parts["motion"] = ca.vertcat(*moving.values())
    parts["gears"] = moving["gears"]
    parts["time"] = clock["time"] + clock["step"]
    outputs = [ca.vertcat(*parts.values()), ca.vertcat(applied, *forces)]
    return Kernel("mujoco_conclude", inputs, outputs)
