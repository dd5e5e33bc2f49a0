"""The backend ``mujoco``: the simulator, with MuJoCo's motion and contacts in place of ours."""

import ctypes
import functools
from collections.abc import Sequence
from pathlib import Path

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.backends.mujoco.rules import PlantRules, step_kernels
from freefloat.errors import InputError
from freefloat.estimation.estimator import EstimatorStage
from freefloat.kernels.compiler import Sources, load_library
from freefloat.kernels.kernel import Kernel, addresses, compile_together
from freefloat.model.anchored import jaw_pairs
from freefloat.model.contacts import MOST_CONTACTS, contact_names
from freefloat.model.shapes import solids_of
from freefloat.scenario.setup import Setup
from freefloat.simulation.compliance import first_slips
from freefloat.simulation.fingers import finger_values, gearing_inertias
from freefloat.simulation.gears import ROUGHER, first_gear_motion
from freefloat.simulation.plant import parameter_layout
from freefloat.simulation.simulator import Simulator

_OLDEST = (4, 2)  # The release of MuJoCo that step.c was written against.
_SKIN = 2e-5  # How deep shapes rest in each other, in m. See step.c.
_HARDENING = 1e-5  # The share of its usual give that is left to a weld, a joint's stop or a gear,
_CONTACT_HARDENING = 1e-3  # and to a contact.


def open_mujoco(setup: Setup, estimator: EstimatorStage | None) -> Simulator:
    """The scenario at time zero. Raises InputError if MuJoCo cannot play it."""
    plant = MujocoPlant(setup)
    simulator = setup.simulator(plant, estimator=estimator)
    layout = plant.rules.memory
    simulator.contacts = layout.split(simulator.memory[-layout.size :])["contacts"]
    return simulator


class MujocoPlant:
    """What a Simulator steps. MuJoCo's data is part of its state, so it serves one run.

    Args:
        setup: The scenario.

    Attributes:
        model: MuJoCo's.
        parameters: The ``struct engine`` of step.c.
    """

    is_repeatable = False

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._own = own = setup.plant
        self.system = own.system
        self.period = own.period
        self.substeps = own.substeps
        self.geared = own.geared
        self._mjcf = Mjcf(setup)
        joints = self.system.robot.tree.nj
        stuck = {each.command for each in own.failures if each.is_stuck and each.command < joints}
        self._seizures = {joint: self._mjcf.add_seizure(joint) for joint in sorted(stuck)}
        self.model = self._compiled()
        self._data = mujoco.MjData(self.model)
        self.rules = PlantRules(self._mjcf.bodies.coordinates, own.actuators, own.load_sizes)
        kernels = step_kernels(self.rules)
        compile_together(kernels)
        library = _step_library()
        libraries = [kernel.library for kernel in kernels]
        if library is None or None in libraries:
            raise InputError("backend: mujoco needs a C compiler. Install gcc, or set CC")
        self.kernel = _CompiledStep(library, self.rules)
        self._tables = [np.array(table, dtype=np.int64) for table in self._built_tables()]
        self._values = own.parameters.copy()
        fingers = finger_values(self.system, gearing_inertias(self.system.robot))
        self._values[self.rules.parameters.slices["fingers"]] = fingers
        calls = [ctypes.cast(x.kernel_call, ctypes.c_void_p).value for x in libraries if x]
        arrays = [array.ctypes.data for array in (self._values, *self._tables)]
        engine = [self.model._address, self._data._address, *calls, *arrays]
        self.parameters = np.array(engine, dtype=np.uint64).view(float)

    def memory(self, state: Array) -> Array:
        """The memory at time zero, with the state moved onto any closed chain."""
        state = self._own.memory(state)[: len(state)]
        qpos, qvel = self.rules.coordinates.theirs(state)
        gears = first_gear_motion(self.system.structure, self.geared, state)
        slips = first_slips(self.system, state)
        return self.rules.memory.pack(
            state=state,
            gears=gears,
            motion=self.rules.motion.pack(qpos=qpos, qvel=qvel, slips=slips, gears=gears),
            actuators=self._own.actuators.first_memory(),
        )

    def _compiled(self) -> mujoco.MjModel:
        """With the inertias that MuJoCo's compiler would refuse put back."""
        for contact in (c for c in self.system.structure.constraints if c.kind == "contact"):
            pair = self._mjcf.root.find(f"contact/pair[@name='{contact.name}']")
            pair.set("margin", str(_SKIN))  # So that it holds at its radius.
            if contact.surface:
                pair.getparent().remove(pair)
        self._take_off_rotors()
        try:
            model = mujoco.MjModel.from_xml_string(str(self._mjcf))
        except ValueError as error:
            problem = " ".join(str(error).split())
            raise InputError(f"backend: MuJoCo refuses {self._setup.name}: {problem}") from error
        if unreal := self._mjcf.bodies.unreal:
            for body, moments in unreal:
                model.body(body).inertia = moments
            mujoco.mj_setConst(model, mujoco.MjData(model))
        # A constraint yields in proportion to these. As MuJoCo sets them, a weld on a light wrist
        # is a soft coupling, which a law that is tuned for a heavy load shakes.
        model.dof_invweight0[:] *= _HARDENING
        shares = np.full((model.nbody, 1), _CONTACT_HARDENING)
        for join in (each for each in self._mjcf.joins.values() if each.equalities):
            shares[[model.body(join.a).id, model.body(join.held).id]] = _HARDENING
        model.body_invweight0[:] *= shares
        # Our actuators keep the limits, and a valve's pulse is spread over a step with any weights.
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL
        return model

    def _take_off_rotors(self) -> None:
        """Behind an elastic gear, the rotor and its losses are among our rules."""
        own = self._own
        tree = self.system.robot.tree
        masses = parameter_layout(own.actuators, own.load_sizes).split(own.parameters)["masses"]
        kept = tree.layout.split(masses[: tree.size])["rotors"]
        elements = {joint.get("name"): joint for joint in self._mjcf.root.iter("joint")}
        for joint in self.geared:
            on_link = {"armature": str(kept[joint]), "damping": "0", "frictionloss": "0"}
            elements[self._mjcf.bodies.joints[joint]].attrib.update(on_link)

    def _built_tables(self) -> list[Sequence[ArrayLike]]:
        """Those of step.c, in its order."""
        model = self.model
        structure = self.system.structure
        memory = self.rules.memory
        joins = self._mjcf.joins
        names = contact_names(self.system, self._setup.rules.obstacles)
        motion = self.rules.motion
        ours = motion.size - motion.slices["qvel"].stop
        sizes = [
            *(memory.size, structure.command.size, memory.slices["motion"].start),
            *(ours, memory.slices["contacts"].start, MOST_CONTACTS),
            *(structure.robot.nj, len(structure.constraints), len(structure.wrists)),
            *(len(structure.gauges), len(structure.compliant), len(self.rules.welds)),
            *(len(self._seizures), len(structure.jawed), len(names)),
        ]
        dofs = [model.joint(name).dofadr[0] for name in self._mjcf.bodies.joints]
        frames = {name: (model.body(x.a).id, model.body(x.b).id) for name, x in joins.items()}
        probes = [(a, a, a, b) for a, b in frames.values()]
        for sensor in (*structure.wrists, *structure.gauges):
            link = self._mjcf.bodies.links[sensor.body, sensor.link]
            first = model.body(link.get("name")).id
            probes.append((first, first + len(link.findall(".//body")), first, first))
        pushed = [frames[contact.name] for contact in structure.compliant]
        held = [
            (model.body(join.held).id, *(model.equality(join.equalities[x]).id for x in (0, -1)))
            for join in (joins[weld.name] for weld in self.rules.welds)
        ]
        seized = [(joint, model.equality(name).id) for joint, name in self._seizures.items()]
        sides = np.zeros((len(structure.jawed), len(names)))
        solids = solids_of(self.system.bodies, self._setup.rules.obstacles)
        for row, grip in zip(sides, structure.jawed, strict=True):
            for finger, fixture in jaw_pairs(self.system, solids, [grip]):
                row[names.index(finger.name)] = structure.robot.frame(finger.link).body
                row[names.index(fixture.name)] = -1
        lenience = np.ones(motion.size)
        lenience[motion.slices["gears"]] = ROUGHER
        lenience[[model.nq + dofs[joint] for joint in self.geared]] = ROUGHER
        return [sizes, dofs, probes, pushed, held, seized, sides.tolist(), lenience.tolist()]


class _CompiledStep(Kernel):
    """step.c, as a kernel that is already compiled."""

    def __init__(self, library: ctypes.CDLL, rules: PlantRules) -> None:
        structure = rules.structure
        self.name = "mujoco_step"
        self.is_loaded = True
        self._library = library
        self._sizes = rules.memory.size, structure.command.size + len(structure.force_names)

    def __call__(self, *arguments: ArrayLike) -> tuple[Array, ...]:
        assert self._library is not None
        inputs = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        outputs = tuple(np.empty(size) for size in self._sizes)
        self._library.kernel_call(addresses([*inputs, *outputs]))
        return outputs


@functools.cache
def _step_library() -> ctypes.CDLL | None:
    """Built against the headers and the library that are in MuJoCo's wheel."""
    version = mujoco.mj_versionString()
    if tuple(map(int, version.split(".")[:2])) < _OLDEST:
        oldest = ".".join(map(str, _OLDEST))
        raise InputError(f"backend: mujoco needs MuJoCo {oldest} or later, and this is {version}")
    folder = Path(mujoco.__file__).parent
    engine = next(folder.glob("libmujoco.*"))
    source = f"#define SKIN {_SKIN}\n" + Path(__file__).with_name("step.c").read_text("utf-8")
    options = [f"-I{folder / 'include'}", str(engine)]
    content = (version + source).encode()
    library = load_library("mujoco_step", content, lambda: Sources(source), options)
    if library is not None:
        library.catch_errors()
    return library
