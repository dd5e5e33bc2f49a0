"""The servos' loops, motors and gears, stepped together with the plant that they drive.

Each horn is its joint. Behind it, across the backlash b, turns a rotor of inertia J:

    J dω/dt = (τ_stall + F) u − τ_stall ω / ω_no-load + f − λ,    |f| ≤ F

u is the duty, f is Coulomb friction, and λ is the torque through the gear, which is zero while
the horn is within ±b/2 of the rotor. f and λ are found together, by projected Gauss-Seidel.
Beyond that play an elastic gear yields, by a backward Euler step. The encoder stays on the horn.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT
from freefloat.model.gears import Gears
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX, solve_positive
from freefloat.model.system import Structure
from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import (
    DynamixelSettings,
    GripperServo,
    JointServoSection,
    ServoEmulatorSettings,
)
from freefloat.simulation.plant import Plant
from freefloat.testbed.arm.base import GRIP_TRAVEL
from freefloat.testbed.arm.envelope import arm_joints
from freefloat.testbed.dynamixel import table
from freefloat.testbed.dynamixel.emulator.servo import LIMP, Drive, EmulatedServo, Sensed
from freefloat.testbed.latches import on_the_jaw

STEP = 0.001
"""The period of a servo's loop, in s, and the longest step."""
_SWEEPS = 8
_RATE_FILTER = 0.008  # The time constant of Present Velocity, in s.
_LEAST_ROTOR = 0.002  # In kg·m², as for the emulator's own key.
_ROTOR_TIME = 0.0083776  # A rotor's mechanical time constant, in s: 0.004 kg·m² on an XH430-W210.


class _Memory(NamedTuple):
    """It starts with the fields of ``Sensed``."""

    angle: SX
    rate: SX
    current: SX
    duty: SX
    rotor: SX
    rotor_rate: SX
    profile: SX
    profile_rate: SX
    integral: SX
    friction: SX
    load: SX


class _Constants(NamedTuple):
    """Each servo has its own."""

    step: SX
    stall_torque: SX
    no_load_speed: SX
    torque_constant: SX
    current_unit: SX
    friction: SX
    inertia: SX
    backlash: SX
    stiffness: SX
    damping: SX


class Mechanics:
    """``plant`` must have ``step`` as its period. Until ``release`` it is held where it starts.

    ``servos`` follow the arm's joints, with the gripper last. The gripper starts open, and closes
    the plant's grips that ``choose_grips`` last named, by default all of its own. The rest of
    ``command``, for wheels and valves, is the caller's to set.
    """

    def __init__(self, plant: Plant, start: Array, settings: DynamixelSettings, step: float):
        plant, drives = _without_drives(plant)
        system = plant.system
        gripper = settings.gripper
        structure = system.structure
        self._arm = np.array(arm_joints(structure.robot), dtype=int)
        joints = [settings.joints[structure.robot.joint_names[index]] for index in self._arm]
        self._substeps = plant.substeps
        self._gripper = gripper
        self._is_free = False
        self._plant_inputs, self._plant_outputs, self._step_plant = plant.kernel.bind()
        self._plant_inputs[0][:], self._plant_inputs[3][:] = plant.memory(start), plant.parameters
        self.state = self._plant_inputs[0][: structure.state.size]
        """The true state: a view that changes with each step, as ``grips`` does."""
        self.command, self.grips = self._plant_inputs[1:3]
        self._is_jaws = on_the_jaw(structure)
        self._chosen = self._is_jaws.copy()
        self._is_compliant = bool(structure.compliant)
        self._applied = np.zeros_like(self._plant_outputs[1])
        self._readings = self._plant_inputs[0][len(self.state) :][: structure.readings.size]
        self._first_peak = structure.readings.slices["contact"].start
        self._latest_peaks = self._readings[self._first_peak :]
        self._peaks = np.zeros_like(self._latest_peaks)

        zeros = np.array([joint.zero * servo_models.TICK for joint in joints])
        signs = np.array([joint.sign for joint in joints])
        positions = structure.split(self.state)[ROBOT][0][structure.robot.base.nq :]
        angles = (zeros + signs * positions[self._arm]).tolist()
        mounted: list[JointServoSection | GripperServo] = [*joints]
        if gripper:
            mounted.append(gripper)
            angles.append(gripper.open * servo_models.TICK)
        self.servos = [
            EmulatedServo(settings.emulated_model(servo), servo.id, settings.baud, angle)
            for servo, angle in zip(mounted, angles, strict=True)
        ]
        self._asked: list[Drive] = []
        if not self.servos:
            return
        self._inputs, self._outputs, self._step_servos = kernel(structure, len(angles)).bind()
        self._memory = self._inputs[1].reshape(len(angles), -1)
        for name in ("angle", "rotor", "profile"):
            self._memory[:, _Memory._fields.index(name)] = angles
        stated = [*drives[self._arm].tolist(), [0.0] * 3]  # The last is the gripper's.
        constants = [
            _constants(servo.model, _with_friction(settings.emulator, mount), step, drive)
            for servo, mount, drive in zip(self.servos, mounted, stated, strict=False)
        ]
        self._inputs[3][:] = np.ravel(constants)
        self._inputs[4][:], self._inputs[5][:] = np.r_[zeros, signs, 0.0], system.parameters

    def release(self) -> None:
        self._is_free = True
        if self.servos:
            self._inputs[4][-1] = 1.0

    def advance(self, steps: int) -> None:
        if not self.servos:
            for _ in range(steps):
                self._move_plant()
            return
        (state, memory, drives, *_), (efforts, following) = self._inputs, self._outputs
        if (asked := [servo.drive for servo in self.servos]) != self._asked:
            self._asked = asked
            drives[:] = [value for drive in asked for value in drive]
        for _ in range(steps):
            state[:] = self.state
            self._step_servos()
            memory[:] = following
            if self._gripper and len(self.grips):
                gap = self._memory[-1, 0] / servo_models.TICK - self._gripper.closed
                is_shut = gap / (self._gripper.open - self._gripper.closed) < GRIP_TRAVEL
                np.copyto(self.grips, self._chosen & is_shut, where=self._is_jaws)
            self.command[self._arm] = efforts
            self._move_plant()
        for servo, values in zip(self.servos, self._memory.tolist(), strict=True):
            if math.isfinite(sum(values)):
                servo.sensed = Sensed._make(values[: len(Sensed._fields)])

    def choose_grips(self, commanded: Array) -> None:
        """The latches obey at once. The jaw keeps its grips for as long as it takes to open."""
        np.copyto(self.grips, commanded, where=~self._is_jaws)
        if commanded[self._is_jaws].any():
            self._chosen = commanded != 0

    def take_sums(self) -> tuple[Array, Array]:
        """Since the last call: the sum over the steps of what acted, and the plant's readings."""
        applied = self._applied.copy()
        readings = np.concatenate([self._readings[: self._first_peak], self._peaks])
        self._applied[:] = 0.0
        self._peaks[:] = 0.0
        return applied, readings

    def _move_plant(self) -> None:
        if self._is_free:
            memory = self._plant_inputs[0]
            following = self._plant_outputs[0]
            for _ in range(self._substeps):
                self._step_plant()
                if self._is_compliant and (extra := int(following[-1])):  # See ``Plant``.
                    memory[-2] = extra
                    for _ in range(1 + extra):
                        self._step_plant()
                        memory[:] = following
                    following[-2] = 0
                memory[:] = following
            self._applied += self._plant_outputs[1]
            np.maximum(self._peaks, self._latest_peaks, out=self._peaks)


def _without_drives(plant: Plant) -> tuple[Plant, Array]:
    """The servos have rotors and gears of their own, and so take over the plant's.

    Returns the rest of it, and a row for each joint: its rotor, its gear's stiffness and damping.
    """
    robot = plant.system.robot
    gears = Gears.of(robot)
    drives = np.zeros((robot.tree.nj, 3))
    drives[:, 0] = robot.tree.layout.split(robot.parameters)["rotors"]
    drives[list(gears.joints), 1:] = np.c_[gears.stiffness, gears.damping]
    if not drives.any():
        return plant, drives
    joints = tuple(
        replace(joint, rotor_inertia=0.0, gear_stiffness=0.0) for joint in robot.description.joints
    )
    bare = Robot(replace(robot.description, joints=joints), robot.base, gravity=robot.gravity)
    return plant.varied(plant.system.with_bodies({**plant.system.bodies, ROBOT: bare})), drives


def _with_friction(
    given: ServoEmulatorSettings, mount: JointServoSection | GripperServo
) -> ServoEmulatorSettings:
    friction = mount.friction if isinstance(mount, JointServoSection) else None
    return given if friction is None else given.model_copy(update={"friction": friction})


def _constants(
    model: servo_models.Model, given: ServoEmulatorSettings, step: float, drive: Sequence[float]
) -> list[float]:
    """Friction and inertia are estimates for the XH430-W210, scaled to the model's size."""
    rotor, *gear = drive
    friction = 0.04 * model.stall_torque / 2.5 if given.friction is None else given.friction
    estimate = _ROTOR_TIME * model.stall_torque / model.no_load_speed
    inertia = given.rotor_inertia or (max(rotor, _LEAST_ROTOR) if rotor else estimate)
    motor = (model.stall_torque, model.no_load_speed, model.torque_constant)
    return [step, *motor, model.current_unit or 0.0, friction, inertia, given.backlash, *gear]


@functools.lru_cache(maxsize=8)
def kernel(structure: Structure, count: int) -> Kernel:
    """(state, memory, drives, constants, mounts, masses) to (the arm's efforts, memory).

    ``mounts`` is the zeros, the signs, and 1 if the plant is free.
    """
    tree = structure.robot
    arm = list(arm_joints(structure.robot))
    rows = (len(_Memory._fields), len(Drive._fields), len(_Constants._fields))
    sizes = (
        structure.state.size,
        *(count * row for row in rows),
        2 * len(arm) + 1,
        structure.parameters.size,
    )
    inputs = state, memory, drives, constants, mounts, masses = [ca.SX.sym("x", n) for n in sizes]
    robot = structure.at(state, masses).robot
    olds = [_Memory(*ca.vertsplit(row)) for row in ca.vertsplit(memory, rows[0])]
    asked = [Drive(*ca.vertsplit(row)) for row in ca.vertsplit(drives, rows[1])]
    givens = [_Constants(*ca.vertsplit(row)) for row in ca.vertsplit(constants, rows[2])]
    zeros, signs, is_free = ca.vertsplit(mounts, [0, len(arm), 2 * len(arm), mounts.numel()])
    horns = zeros + signs * robot.joints[arm, 0]
    rates = is_free * signs * robot.rates[arm, 0]
    pushes = ca.SX(tree.nv, len(arm))
    for index, joint in enumerate(arm):
        pushes[tree.base.nv + joint, index] = signs[index]
    mobility = is_free * pushes.T @ solve_positive(robot.mass_matrix, pushes)

    news = []
    for index, (old, drive, given) in enumerate(zip(olds, asked, givens, strict=True)):
        is_joint = index < len(arm)
        angle, rate = (horns[index], rates[index]) if is_joint else (old.rotor, old.rotor_rate)
        filtered = old.rate + given.step / _RATE_FILTER * (rate - old.rate)
        news.append(_run_loop(old._replace(angle=angle, rate=filtered), drive, given))
    news = _turn(news, rates, mobility, givens)
    efforts = signs * ca.vertcat(ca.SX(0, 1), *(new.load for new in news[: len(arm)]))
    return Kernel("servos", inputs, [efforts, ca.vertcat(*(x for new in news for x in new))])


def _clip(value: SX, bound: SX) -> SX:
    return ca.fmin(ca.fmax(value, -bound), bound)


def _run_loop(old: _Memory, drive: Drive, given: _Constants) -> _Memory:
    """The profile, the PID loop with the e-manual's scaling, and the motor's voltage limit."""
    step = given.step
    mode = drive.mode
    is_velocity = mode == table.VELOCITY_MODE
    is_grip = mode == table.GRIP_MODE
    is_position = (mode == table.POSITION_MODE) + (mode == table.EXTENDED_MODE) + is_grip
    counted = ca.floor(old.angle / servo_models.TICK + 0.5) * servo_models.TICK

    left = drive.goal - old.profile
    fastest = ca.fmin(drive.max_rate, ca.sqrt(2 * drive.max_acceleration * ca.fabs(left)))
    wanted = ca.if_else(is_velocity, drive.goal, _clip(left / step, fastest))
    profile_rate = old.profile_rate + _clip(
        wanted - old.profile_rate, drive.max_acceleration * step
    )
    profile_rate *= is_position + is_velocity
    profile = ca.if_else(is_position, old.profile + step * profile_rate, counted)

    slip = (profile_rate - old.rate) / table.VELOCITY_UNIT
    error = ca.if_else(is_velocity, slip, (profile - counted) / servo_models.TICK)
    integral = _clip(old.integral + drive.i / 65536 * error * step / STEP, servo_models.FULL_PWM)
    integral *= is_position + is_velocity
    rate_error = ca.if_else(is_grip, 0, profile_rate) - old.rotor_rate
    output = drive.p / 128 * error + integral + drive.d / 16 * rate_error * STEP / servo_models.TICK

    strength = given.stall_torque + given.friction
    back_emf = given.stall_torque * old.rotor_rate / given.no_load_speed
    current = ca.if_else(is_grip, _clip(output * given.current_unit, drive.max_current), drive.goal)
    duty = ca.if_else(mode == table.PWM_MODE, drive.goal, output / servo_models.FULL_PWM)
    is_current = is_grip + (mode == table.CURRENT_MODE)
    duty = ca.if_else(is_current, (given.torque_constant * current + back_emf) / strength, duty)
    duty = (mode != LIMP) * _clip(duty, drive.max_duty)
    current = (mode != LIMP) * (strength * duty - back_emf) / given.torque_constant
    return old._replace(
        current=current, duty=duty, profile=profile, profile_rate=profile_rate, integral=integral
    )


def _turn(
    servos: Sequence[_Memory], rates: SX, mobility: SX, givens: Sequence[_Constants]
) -> list[_Memory]:
    """Solve for friction and for the gears' loads, and move the rotors."""
    step = givens[0].step
    joints = rates.numel()
    gives = [step / given.inertia for given in givens]
    driven = [
        servo.rotor_rate + give * given.torque_constant * servo.current
        for servo, give, given in zip(servos, gives, givens, strict=True)
    ]
    friction = [s.friction for s in servos]
    load = [s.load for s in servos]
    for index in list(range(len(servos))) * _SWEEPS:
        give = gives[index]
        given = givens[index]
        stopping = load[index] - driven[index] / give
        friction[index] = _clip(stopping, given.friction)
        if index < joints:
            horn = rates[index] + step * mobility[index, :] @ ca.vertcat(*load[:joints])
            rotor = driven[index] + give * (friction[index] - load[index])
            compliance = step * mobility[index, index] + give
            unloaded = horn - rotor - compliance * load[index]
            # Half of what is left of the play may close in one step.
            centring = (servos[index].rotor - servos[index].angle) / (2 * step)
            allowed = centring + _clip(unloaded - centring, given.backlash / (4 * step))
            twist = step * (2 * centring - unloaded)
            strain = twist - _clip(twist, given.backlash / 2)
            elastic = given.stiffness * strain - (strain != 0) * given.damping * unloaded
            elastic /= 1 + compliance * (given.stiffness * step + given.damping)
            rigid = (allowed - unloaded) / compliance
            load[index] = ca.if_else(given.stiffness > 0, elastic, rigid)
    turned = []
    for servo, free, give, rubbing, torque in zip(
        servos, driven, gives, friction, load, strict=True
    ):
        rate = free + give * (rubbing - torque)
        rotor = servo.rotor + step * (servo.rotor_rate + rate) / 2
        turned.append(servo._replace(rotor=rotor, rotor_rate=rate, friction=rubbing, load=torque))
    return turned
