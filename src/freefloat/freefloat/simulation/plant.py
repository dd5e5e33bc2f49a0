"""One integration step of a system, as a kernel: RK4 with the command held."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import GripEnvelope
from freefloat.model.gears import Gears
from freefloat.model.robot import Robot
from freefloat.model.se3 import MX
from freefloat.model.system import System
from freefloat.simulation.actuators import Actuators, Failure, Supply
from freefloat.simulation.compliance import SLIP_SIZE, contact_step, first_slips, surface_values
from freefloat.simulation.contact import (
    AT_START,
    holds_layout,
    impact_function,
    may_strike,
    settle_function,
)
from freefloat.simulation.fingers import finger_drive, finger_memory, finger_settings, finger_values
from freefloat.simulation.gears import (
    first_gear_motion,
    gear_motion,
    gear_settings,
    gear_step,
    gear_values,
)
from freefloat.simulation.stages import LoadLaw, Stages
from freefloat.simulation.stops import Stops, has_stops

MAX_STEP = 0.01
"""The longest integration step, in s, unless the scenario sets one."""
MAX_CONTACT_STEP = 0.001
"""The same where there are constraints: a contact opens and closes only between steps."""
IMPACT_TIME = 0.005
"""A rigid impact has no force. Its load is its impulse over this many seconds, as on MuJoCo."""
_SPRING_PHASE = 0.2  # The most, in rad, that a vibration advances in a step.
_MAX_CONTACT_PARTS = 100_000
_NOTABLE_SLOWING = 10  # A joint that multiplies the number of steps by this is named.


@dataclass(frozen=True, eq=False)
class Load:
    """An outside force that no controller knows of.

    ``law`` maps the system, the time and ``values`` to a stacked generalized force. It keys the
    kernel, so it should be a module-level function or a frozen dataclass.
    """

    law: LoadLaw
    values: Array


class Plant:
    """The kernel maps (memory, command, grips, parameters) to (memory, applied).

    The memory starts with the system's state, its ``readings`` and the ``gear_motion`` of the
    ``geared`` joints. ``applied`` is the command as the actuators carry it out, then the constraint
    forces. ``envelopes`` serve the grips that have none of their own; with neither, a grip closes
    wherever it is.

    The memory's last two entries control the error, as when a light wrist whips through gimbal
    lock or a stiff contact closes. An n > 0 in the last asks for the step to be taken again in
    1 + n parts. Setting the one before it to n makes the step that much shorter.
    """

    is_repeatable = True

    def __init__(
        self,
        system: System,
        period: float,
        step: float | None = None,
        loads: Sequence[Load] = (),
        supply: Supply | None = None,
        failures: Sequence[Failure] = (),
        envelopes: Mapping[str, GripEnvelope] | None = None,
    ) -> None:
        self.system, self.period, self.loads = system, period, tuple(loads)
        self.failures = tuple(failures)
        self._rest = (step, self.loads, supply, failures, envelopes)
        structure = system.structure
        gears = Gears.of(system.robot)
        self.geared = gears.joints
        self.actuators = Actuators(structure, len(failures), self.geared)
        self.load_sizes = tuple((load.law, len(load.values)) for load in loads)
        self.envelopes = {
            c.name: c.envelope or (envelopes or {}).get(c.name, GripEnvelope.unbounded())
            for c in structure.constraints
            if c.kind == "grip"
        }
        longest = step or (MAX_CONTACT_STEP if structure.constraints else MAX_STEP)
        steps = map(_stable_step, system.bodies.values())
        stable, self._stiffest = min(*steps, gear_step(system.robot, gears, period))
        self._usual_substeps = math.ceil(period / longest - 1e-9)
        self.substeps = math.ceil(period / min(longest, stable) - 1e-9)
        parts = period / self.substeps / contact_step(system)
        geared = gear_values(system, gears, period / self.substeps)
        self.parameters = parameter_layout(self.actuators, self.load_sizes).pack(
            masses=geared.masses,
            gears=geared.settings,
            step=period / self.substeps,
            actuators=self.actuators.values(system, period, supply or Supply(), failures),
            fingers=finger_values(system),
            ends=system.robot.tree.stops.T.ravel().clip(-1e30, 1e30),
            envelopes=np.ravel([astuple(envelope) for envelope in self.envelopes.values()]),
            surfaces=surface_values(structure),
            contact_split=min(math.floor(parts), _MAX_CONTACT_PARTS),
            **{f"load{index}": load.values for index, load in enumerate(loads)},
        )

    def varied(self, system: System | None = None, period: float | None = None) -> "Plant":
        """The same plant with other masses, or another control period."""
        return Plant(system or self.system, period or self.period, *self._rest)

    def reweigh(self, system: System) -> bool:
        """Take a system's other masses in place, unless more than the ``masses`` of its parameters
        would have to change. Returns whether it did. That is far quicker than ``varied``."""
        if self._is_tuned_to_masses or system.structure != self.system.structure:
            return False
        self.system = system
        self.parameters[: len(system.parameters)] = system.parameters
        return True

    @functools.cached_property
    def _is_tuned_to_masses(self) -> bool:
        structure = self.system.structure
        has_parts = self.geared or structure.compliant or structure.robot.wheels
        limits_step = any(t.has("damping") or t.has("stiffness") for _, t in structure.trees)
        return bool(has_parts or structure.robot.fingers or limits_step)

    @property
    def warnings(self) -> list[str]:
        """Of a joint that makes the run slow."""
        slowing = self.substeps / self._usual_substeps
        if slowing < _NOTABLE_SLOWING:
            return []
        joint, cause = self._stiffest
        moved = "rotor" if self.system.robot.joint_names.index(joint) in self.geared else "link"
        return [
            f"joint {joint!r}: its {cause} acts on so little inertia that it forces a step of "
            f"{self.period / self.substeps:.2g} s, and so {slowing:.0f} times as many steps. Lower "
            f"the {cause}, give the {moved} its true inertia, or make the joint fixed"
        ]

    @functools.cached_property
    def kernel(self) -> Kernel:
        can_hold = has_stops(self.system.structure) or self.actuators.failures > 0
        return _step_kernel(self.actuators, self.load_sizes, can_hold)

    def memory(self, state: Array) -> Array:
        """The memory at time zero, with the state moved onto the constraints that always hold."""
        structure = self.system.structure.rigid
        if any(constraint.kind == "joint" for constraint in structure.constraints):
            settle, holds = settle_function(structure), np.zeros(holds_layout(structure).size)
            for _ in range(8):
                state = settle(state, holds, self.system.parameters, AT_START).full().ravel()
        layout = _memory_layout(self.actuators)
        gears = first_gear_motion(structure, self.geared, state)
        slips = first_slips(self.system, state)
        actuators = self.actuators.first_memory()
        return layout.pack(state=state, gears=gears, slips=slips, actuators=actuators)

    def set_time(self, memory: Array, time: float) -> None:
        """Make a memory that of the control period which starts at this time, in s."""
        memory[_memory_layout(self.actuators).slices["time"]] = time


def _stable_step(robot: Robot) -> tuple[float, tuple[str, str]]:
    """The longest step in s, and the joint and the figure of it that do most to shorten it.

    Damping on a light link is stiff: RK4 needs a step shorter than its time constant. It also
    needs some thirty steps to a spring's cycle, or it damps the vibration itself.
    """
    tree = robot.tree
    if not (tree.has("damping") or tree.has("stiffness")):
        return math.inf, ("", "")
    given = tree.layout.split(robot.parameters)
    inertia = robot.interpreted.mass_matrix(robot.generic_q())
    mobility = np.diag(np.linalg.inv(inertia))[tree.base.nv :]
    decay = 2 * mobility @ given["damping"]
    frequency = math.sqrt(mobility[list(tree.passive)] @ given["stiffness"])
    if decay >= frequency / _SPRING_PHASE:
        worst = int((mobility * given["damping"]).argmax())
        return float(1 / decay), (tree.joint_names[worst], "damping")
    worst = tree.passive[int((mobility[list(tree.passive)] * given["stiffness"]).argmax())]
    return 1 / (frequency / _SPRING_PHASE), (tree.joint_names[worst], "stiffness")


@functools.lru_cache(maxsize=32)
def _memory_layout(actuators: Actuators) -> Layout:
    structure = actuators.structure
    return Layout(
        state=structure.state.size,
        readings=structure.readings.size,
        gears=gear_motion(len(actuators.geared)).size,
        time=1,
        holds=holds_layout(structure).size,
        slips=SLIP_SIZE * len(structure.compliant),
        friction=structure.robot.nj if structure.robot.has("friction") else 0,
        fingers=finger_memory(structure).size,
        actuators=actuators.memory.size,
        split=1,
        wanted_split=1,
    )


@functools.lru_cache(maxsize=32)
def parameter_layout(actuators: Actuators, loads: tuple[tuple[LoadLaw, int], ...]) -> Layout:
    structure = actuators.structure
    return Layout(
        masses=structure.parameters.size,
        gears=gear_settings(len(actuators.geared)).size,
        step=1,
        actuators=actuators.settings.size,
        fingers=finger_settings(structure).size,
        ends=2 * structure.robot.nj,
        envelopes=3 * len(structure.grip_names),
        surfaces=3 * len(structure.compliant),
        contact_split=1,
        **{f"load{index}": size for index, (_, size) in enumerate(loads)},
    )


@functools.lru_cache(maxsize=32)
def _step_kernel(
    actuators: Actuators, loads: tuple[tuple[LoadLaw, int], ...], can_hold: bool
) -> Kernel:
    """A step is first taken as if there were no stops, and again with them if it came near one."""
    structure = actuators.structure
    memory, layout = _memory_layout(actuators), parameter_layout(actuators, loads)
    sizes = (memory.size, structure.command.size, len(structure.grip_names), layout.size)
    inputs = [ca.MX.sym("input", size) for size in sizes]
    stages = Stages(structure, layout, [law for law, _ in loads], actuators.geared)
    *results, seized = _step(actuators, stages, None, inputs)
    if can_hold and structure.robot.nj:
        stops, ends = Stops(structure, stages.rate), layout.split(inputs[3])["ends"]
        first = [ca.MX.sym("first", result.numel()) for result in results]
        again = called("with_stops", [*first, *inputs], _step(actuators, stages, stops, inputs)[:2])
        choose = ca.Function.if_else("choose", again, called("free", [*first, *inputs], first))
        is_near = stops.is_near(memory.split(results[0])["state"], ends, seized)
        results = choose(is_near, *results, *inputs)
    return Kernel("plant", inputs, results)


def _step(actuators: Actuators, stages: Stages, stops: Stops | None, inputs: list[MX]) -> list[MX]:
    """The kernel's two results, and which joints have seized."""
    structure, rigid = actuators.structure, actuators.structure.rigid
    joints, commands, size = structure.robot.nj, structure.command.size, structure.state.size
    old, command, grips, parameters = inputs
    given, parts = stages.layout.split(parameters), dict(_memory_layout(actuators).split(old))
    state, step, time = parts["state"], given["step"] / (1 + parts["split"]), parts["time"]
    readings = dict(structure.readings.split(parts["readings"]))

    def with_efforts(efforts: Sequence[MX], added: MX) -> list[MX]:
        return [acting + ca.vertcat(added, ca.MX.zeros(commands - joints)) for acting in efforts]

    blows = []
    is_struck = bool(structure.gauges and rigid.constraints)
    if structure.grip_names:
        before = parts["holds"]
        parts["holds"], readings["grips"] = stages.holds(state, parts["holds"], grips, parameters)
        blows += [stages.blow(state, parts["holds"], parameters)] if is_struck else []
        is_due = may_strike(rigid, before, parts["holds"]) + (time == 0)
        state = only_if(impact_function(rigid))(is_due, state, parts["holds"], given["masses"])
    loadable = stages.loadable(state, parts["holds"]) if rigid.constraints else ca.MX(0, 1)
    setting = loadable, time, parameters
    rate = stages.rate_for(loadable)
    if structure.jawed:
        command, parts["fingers"] = finger_drive(structure)(
            state, command, grips, parts["fingers"], given["fingers"], step
        )
    *efforts, applied, seized, is_under_way, parts["actuators"] = actuators.function(
        state, command, parts["actuators"], given["actuators"], time, step
    )
    if locked := structure.robot.locked:
        seized = ca.fmax(seized, np.isin(range(joints), locked) * 1.0)
    efforts, friction = efforts or [applied] * 3, ca.MX.zeros(2 * joints)
    if geared := list(actuators.geared):
        parts["gears"] = ca.vertcat(parts["gears"][: -len(geared)], applied[geared])
        efforts = [acting * np.isin(range(commands), geared, invert=True) for acting in efforts]
    motion = ca.vertcat(state, parts["slips"], parts["gears"])
    if stages.rubbing:
        mean = efforts[0]
        if rigid.robot.thrusters:
            mean = (efforts[0] + 4 * efforts[1] + efforts[2]) / 6
        rub = stages.friction_for(loadable)
        parts["friction"], most = rub(motion, mean, *setting, step, parts["friction"])
        efforts = with_efforts(efforts, parts["friction"])
        friction = ca.vertcat(parts["friction"], most)

    first, forces, felt = rate(motion, efforts[0], *setting)
    if stops:
        is_held, holding, taken = stops.resting(
            first, [motion, efforts[0], *setting], given["ends"], seized, friction, step
        )
        efforts = with_efforts(efforts, holding)
        first, forces, felt = _again_if(
            is_held, stages.rate, [first, forces, felt], motion, efforts[0], *setting
        )
    slopes, feelings = [first], [felt]
    for fraction, acting in ((0.5, efforts[1]), (0.5, efforts[1]), (1.0, efforts[2])):
        ahead = motion + fraction * step * slopes[-1]
        slope, _, felt = rate(ahead, acting, loadable, time + fraction * step, parameters)
        slopes.append(slope)
        feelings.append(felt)
    motion, parts["wanted_split"] = stages.combine(motion, step, *slopes)

    if stops:
        at_end = [motion, efforts[2], *setting]
        motion, lost = stops.struck(at_end, given["ends"], seized, given["masses"])
    readings["stops"] = is_under_way * readings["stops"] + (taken + lost if stops else 0)
    state = motion[:size]
    if geared:
        parts["gears"] = motion[-parts["gears"].numel() :]
    at_first, *_, at_last = all_felt = [stages.felt.split(each) for each in feelings]
    if structure.compliant:
        parts["slips"] = stages.kept_slips(motion, parameters)
        is_touching = sum(each["touching"] for each in all_felt) > 0
        parts["wanted_split"] = ca.fmax(parts["wanted_split"], is_touching * given["contact_split"])
    if is_struck:
        blows.append(stages.blow(state, parts["holds"], parameters))
    if rigid.constraints:
        elapsed = step + AT_START * (time == 0)
        is_engaged = stages.is_engaged(state, parts["holds"])
        settle = only_if(settle_function(rigid))
        state = settle(is_engaged, state, parts["holds"], given["masses"], elapsed)
    if readings["contact"].numel():
        readings["contact"] = ca.fmax(is_under_way * readings["contact"], at_first["contact"])
    readings["wrists"] = at_last["wrists"]
    if structure.gauges:
        readings["gauges"] = at_last["gauges"]
        borne = (at_first["gauges"] + blow / IMPACT_TIME for blow in blows or [0])
        peaks = (peak_loads(wrenches) for wrenches in borne)
        readings["loads"] = functools.reduce(ca.fmax, peaks, is_under_way * readings["loads"])
    parts |= {"state": state, "readings": ca.vertcat(*readings.values()), "time": time + step}
    return [ca.vertcat(*parts.values()), ca.vertcat(applied, forces), seized]


def peak_loads(wrenches: MX) -> MX:
    """The size of each force and each torque, in a column of wrenches."""
    return ca.vertcat(*map(ca.norm_2, ca.vertsplit(wrenches, 3)))


def _again_if(condition: MX, function: ca.Function, results: list[MX], *arguments: MX) -> list[MX]:
    """The function's results for these arguments if the condition holds, and else ``results``."""
    old, inputs = ca.vertcat(*results), function.mx_in()
    again = called(
        "again", [ca.MX.sym("old", old.numel()), *inputs], [ca.vertcat(*function(*inputs))]
    )
    ends = np.cumsum([0, *(result.numel() for result in results)]).tolist()
    return list(ca.vertsplit(only_if(again)(condition, old, *arguments), ends))
