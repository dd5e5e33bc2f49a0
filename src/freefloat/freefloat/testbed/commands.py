"""What becomes of a controller's commands on the testbed: joints, wheels, valves and grips."""

import functools
import math
from collections.abc import Callable

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT
from freefloat.model.held import rigid_holds, with_held_bodies
from freefloat.model.system import Structure
from freefloat.planning.cues import Cues
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.testbed.servo_models import TICK
from freefloat.testbed.arm.base import Arm, Reading
from freefloat.testbed.arm.envelope import arm_joints
from freefloat.testbed.arm.jaw import JawSwitch
from freefloat.testbed.arm.motion import TrajectoryFollower
from freefloat.testbed.drives import Drives
from freefloat.testbed.latches import LatchSwitches, tied_joints
from freefloat.testbed.rig import Rig

# The backlash of 0.25° and a tick, in rad. A held body drifts within it, and a joint at rest that
# went after so small an error would wind up, break away and throw the body to the other side.
_PLAY = 4 * TICK
_EASING = 4.0  # The double pole with which a tied joint's target comes to where it is, in rad/s.


class Commands:
    """Call it with the arm's lock held, and only while it ``is_listening`` and the arm is armed.

    Outside current mode, efforts become the accelerations that they would give the model at
    ``state``, which ``update_base`` renews along with ``state_time``. With ``flies_reference``
    they only show that the controller lives, and the plan is followed. ``epoch`` is the first
    command's time, on the arm's clock. ``seen`` is the last reading that was published.
    """

    def __init__(self, rig: Rig, drives: Drives, update_base: Callable[[], None]) -> None:
        self._rig = rig
        self._drives = drives
        self._update_base = update_base
        self.state = rig.setup.start.copy()
        structure = rig.setup.structure
        self.is_listening = True
        self.flies_reference = False
        self.seen: Reading | None = None
        self.state_time: float | None = None
        self.jaw = JawSwitch(rig.servos.gripper) if rig.servos.gripper else None
        self.latches = LatchSwitches(rig.setup.stage.model)
        self._holds = structure.grip_vector([x.constraint.name for x in rigid_holds(structure)])
        pole = rig.setup.stage.platform.servo_pole
        self._dead_band = pole**2 * _PLAY if math.isfinite(pole) else 0.0
        self._plan: tuple[Trajectory, Cues] | None = None
        self._command = np.zeros(structure.command.size)
        q, v = structure.split(np.arange(structure.state.size))[ROBOT]
        self._joints = np.array([q[structure.robot.base.nq :], v[structure.robot.base.nv :]])
        self.reset()

    def reset(self) -> None:
        self.epoch: float | None = None
        self._is_gripping: bool | None = None
        self._asked = np.zeros(len(self.latches.is_latch), dtype=bool)
        self._release_at = math.inf
        self._followed: tuple[Trajectory, Cues] | None = None
        self._command[:] = 0.0

    @property
    def is_gripping(self) -> bool:
        """Whether the gripper was last told to close."""
        return bool(self._is_gripping)

    @property
    def holds_anything(self) -> bool:
        """Whether the gripper or any latch was."""
        return self.is_gripping or bool(self._asked[self.latches.is_latch].any())

    def grip_readings(self) -> Array:
        """As in ``Structure.readings``. A jaw that closed before any command has all its grips."""
        is_jaws = ~self.latches.is_latch
        chosen = is_jaws & self._asked if self._asked[is_jaws].any() else is_jaws
        of_jaw = chosen * (self.jaw.reading if self.jaw else 0.0)
        return np.asarray(of_jaw + self.latches.readings(self._asked, self.state))

    def newest_state(self) -> Array:
        """The whole system's, with the joints that the estimator was last given."""
        self._update_base()
        if self.seen is not None:
            arm = self._rig.arm
            self.state[self._joints[:, arm]] = [x[: len(arm)] for x in self.seen[1:3]]
        if reported := self._drives.reported:
            self.state[self._joints[:, reported]] = self._drives.states[:2]
        return self.state

    def obey(self, arm: Arm, kind: str, values: Array, sent_at: float | None) -> None:
        """Positions or velocities of the arm's joints, or efforts of all. Raises InputError."""
        if kind == "effort":
            self._command[: len(values)] = values
        if self._drives.wheels:
            wheels = self._command[self._drives.wheels]
            self._drives.turn_wheels(wheels if kind == "effort" else 0 * wheels)
        if self.flies_reference or not self._rig.arm:
            arm.heartbeat()
        elif kind != "effort":
            arm.command(kind, values)
        elif self._rig.servos.mode == "current":
            arm.command(kind, values[self._rig.arm])
        else:
            is_asked = self._asked & (self.latches.is_latch | self.is_gripping)
            holds = (is_asked & (self.grip_readings() >= 0)).astype(float)
            accelerations = self._accelerations(arm, holds)
            if (holds * self._holds)[~self.latches.is_latch].any():
                is_still = (self.seen or arm.reading).velocity[: len(accelerations)] == 0
                accelerations = accelerations * ~(is_still & (abs(accelerations) < self._dead_band))
            if tied := tied_joints(self._rig.setup.structure, tuple((holds > 0).tolist())):
                accelerations = np.where(np.isin(self._rig.arm, tied), _easing(arm), accelerations)
            arm.command("acceleration", accelerations, load=values[self._rig.arm])
        if self.epoch is None:
            self.epoch = arm.reading.time if sent_at is None else sent_at

    def fire(self, shares: Array) -> None:
        """The share of the control period for which each valve is to be open."""
        self._command[self._rig.setup.structure.command.slices["valves"]] = shares.clip(0, 1)
        self._drives.open_valves(shares)

    def grip(self, arm: Arm, grips: Array) -> None:
        """Take the command for each grip, which is 1 to close it.

        Before a planned release the jaw sets out early, by the time that it takes to let go.
        """
        self._asked = grips != 0
        is_closed = bool(self._asked[~self.latches.is_latch].any())
        gripper = self._rig.servos.gripper
        if gripper and arm.clock() >= self._release_at - gripper.release_time:
            if not is_closed:  # The controller has caught up, and has its say again.
                self._release_at = math.inf
            is_closed = False
        if is_closed != self._is_gripping:
            self._is_gripping = is_closed
            arm.grip(0.0 if is_closed else np.pi)

    def take_leg(self, arm: Arm, leg: Leg) -> None:
        """Check a plan without the lock, so that the cycle finds that done. Raises InputError."""
        new = leg.reference
        cues = Cues.of(leg)
        if list(new.channels) != arm.envelope.names:
            raise InputError("reference: its channels are not the joints")
        if self._plan and _is_same(self._plan[0], new):
            return
        if problem := arm.envelope.check_trajectory(new):
            arm.disarm(f"the reference was refused: {problem}")
        else:
            self._plan = new, cues

    def follow_plan(self, arm: Arm) -> None:
        """Set out on the newest plan, once the controller has begun."""
        if self.epoch is None or self._plan is None or self._plan is self._followed:
            return
        reference, cues = self._followed = self._plan
        try:
            arm.follow(TrajectoryFollower(reference, self.epoch, loads=cues.loads))
            self._release_at = self.epoch + cues.release
        except InputError as error:
            arm.disarm(f"the reference was refused: {error}")

    def _accelerations(self, arm: Arm, holds: Array) -> Array:
        """At the state that the controller saw, and with the load that it counted on."""
        setup = self._rig.setup
        seen = self.seen or arm.reading
        joints = len(self._rig.arm)
        return acceleration_kernel(setup.stage.model.structure)(
            self.newest_state(),
            seen.position[:joints],
            seen.velocity[:joints],
            self._command,
            arm.envelope.effort,
            setup.stage.model.parameters,
            holds,
        )[0]


def _easing(arm: Arm) -> Array:
    """A joint in a closed chain cannot follow its target, which would run on and wind it up."""
    target = arm.target
    error = arm.reading.position[: len(target.position)] - target.position
    return np.asarray(_EASING**2 * error - 2 * _EASING * target.velocity)


def _is_same(old: Trajectory, new: Trajectory) -> bool:
    return np.array_equal(old.breaks, new.breaks) and np.array_equal(
        old.coefficients, new.coefficients
    )


@functools.lru_cache(maxsize=8)
def acceleration_kernel(structure: Structure) -> Kernel:
    """(state, the arm's angles and rates, command, the arm's most efforts, masses, 1 for each grip
    that holds) to the arm's accelerations. A body that is held counts as part of the hand."""
    arm = arm_joints(structure.robot)
    base = structure.robot.base
    sizes = (structure.state.size, len(arm), len(arm), structure.command.size, len(arm))
    others = structure.parameters.size, len(structure.grip_names)
    inputs = [ca.SX.sym("input", size) for size in (*sizes, *others)]
    state, angles, rates, command, most, masses, holds = (ca.SX(symbol) for symbol in inputs)
    q, v = structure.split(np.arange(structure.state.size))[ROBOT]
    state[q[base.nq :][arm].tolist()], state[v[base.nv :][arm].tolist()] = angles, rates
    command[arm] = ca.fmin(ca.fmax(command[arm, 0], -most), most)
    system = structure.at(state, masses)
    loaded = with_held_bodies(system, holds)
    accelerations = loaded.forward(system.generalized(command)[: structure.robot.nv])
    return Kernel("arm_accelerations", inputs, [accelerations[[base.nv + j for j in arm], 0]])
