"""A scenario on the testbed: whether its ``testbed`` section fits, and the driver for it."""

import contextlib
import math
import os

from freefloat.errors import FreefloatError, PlanningError, SettingError, unknown
from freefloat.estimation.samples import GYRO, STAR_TRACKER
from freefloat.planning.sequencer import Measurement, Sequencer
from freefloat.scenario.refusals import check_names
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.dynamixel import GRIPPER, DynamixelSettings
from freefloat.scenario.testbed.section import PlantTestbed, TestbedSection, VehicleLimits
from freefloat.scenario.testbed.tracking import ViconSection
from freefloat.scenario.testbed.vicon import LOOPBACK
from freefloat.testbed.arm.envelope import Envelope, arm_joints
from freefloat.testbed.dynamixel import timing
from freefloat.testbed.dynamixel.bus import Wire
from freefloat.testbed.dynamixel.driver import Driver
from freefloat.testbed.dynamixel.profile import mounts
from freefloat.testbed.dynamixel.torque_off import switch_off
from freefloat.testbed.latches import on_the_jaw

_KEY = "testbed.dynamixel"
_PLAN_TIMEOUT = 10.0  # In s.


class Rig:
    """Raises InputError, with the file and the line, unless the testbed can fly the scenario.

    Servos turn the ``arm``, which indexes the robot's joints. Wheels and valves are the lab's own.
    ``real_servos``, ``real_vicon`` and ``real_valves`` are for the emulators alone. The last has,
    for each thruster, the index of the command that reaches it.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        testbed = setup.scenario.testbed
        stage = setup.stage
        self.arm = arm_joints(stage.robot.tree)
        self.heartbeat = testbed.heartbeat if testbed else None
        self.plan_timeout = (testbed.plan_timeout if testbed else None) or _PLAN_TIMEOUT
        self.limits = (testbed.limits if testbed else None) or VehicleLimits()
        with self.setup.placing_errors():
            given = testbed.dynamixel if testbed else None
            if given is None and self.arm:
                problem = "is needed on the testbed, but missing. See config/testbed/perseus.yaml"
                raise SettingError(_KEY, problem)
            quickest = min(max(0.1, 2.5 * stage.period), 3.0)
            self.servos: DynamixelSettings = given or DynamixelSettings(reaction_time=quickest)
            self.vicon = setup.vicon
            self._check_joints()
            if setup.structure.base_wrench:
                problem = "this task asks for an ideal wrench on the base, which no testbed gives"
                raise SettingError("task.kind", problem)
            for name in (GYRO, STAR_TRACKER):
                if getattr(setup.scenario.sensors, name):
                    problem = "the testbed has none: its tracker gives the attitude"
                    raise SettingError(f"sensors.{name}", problem)
            if setup.structure.wrists:
                raise SettingError("sensors.wrists", "the testbed has no force sensors")
            if setup.structure.grip_names and not self.servos.gripper:
                raise SettingError(f"{_KEY}.gripper", "is needed, since the scenario has a grip")
            self._take_differences(setup.scenario.plant.testbed or PlantTestbed())
        self.deadlines = timing.Deadlines.of(self.servos.reaction_time, stage.period)
        self.state_timeout = 1.0 + 3 * self.servos.reaction_time
        """A controller's patience, in s. The driver stops the arm long before that runs out."""

    @property
    def emulated_vicon(self) -> ViconSection:
        """The settings with which the emulated tracker is read. Its latency is an expected one."""
        vicon = self.vicon
        own = {
            "host": LOOPBACK,
            "protocol": "udp" if vicon.protocol == "udp" else "datastream",
            "max_delay": vicon.max_delay + vicon.emulator.latency,
        }
        return vicon.model_copy(update=own)

    def check_rate(self, return_delay: float = timing.DEFAULT_RETURN_DELAY) -> None:
        with self.setup.placing_errors():
            rate = self.setup.scenario.control_rate
            if problem := timing.rate_problem(self.servos, rate, return_delay):
                raise SettingError("control_rate", problem)

    def port(self) -> str:
        """The real servos' port."""
        with self.setup.placing_errors():
            if not self.servos.port:
                raise SettingError(f"{_KEY}.port", "is required on hardware: name the serial port")
            return self.servos.port

    def envelope(self) -> Envelope:
        return Envelope(self.setup.stage.robot, self.setup.stage.limits)

    def driver(self, port: str | Wire | None = None) -> Driver:
        """Open the port, by default the scenario's, and find the servos. They are left disarmed."""
        return Driver(port or self.port(), self.servos, self.envelope(), self.setup.stage.period)

    def make_safe(self, port: str | None = None) -> str:
        """Do for a driver that has died what it could not, and say so. Raises FreefloatError.

        ``port`` is the link to an emulator's.
        """
        tree = self.setup.structure.robot
        done = []
        if port and not os.path.lexists(port):  # The emulator had not started yet.
            return ""
        if self.servos.ids:
            try:
                switch_off(port or self.port(), self.servos)
            except FreefloatError as error:
                raise FreefloatError(f"THE SERVOS' TORQUE MAY STILL BE ON: {error}") from error
            done.append("The servos' torque is now off")
        if tree.thrusters or tree.wheels:
            done.append("The last commands to valves and wheels lapse by themselves")
        return ". ".join(done)

    def starts_gripping(self) -> bool:
        """Whether the manoeuvre's first leg has the gripper closed."""
        setup = self.setup
        with contextlib.suppress(PlanningError):  # The planner will say why.
            if setup.structure.grip_names:
                leg = Sequencer(setup.task.legs).next(Measurement(0.0, setup.start))
                return bool(setup.structure.grip_vector(leg.grips) @ on_the_jaw(setup.structure))
        return False

    def _take_differences(self, differences: PlantTestbed) -> None:
        model = self.setup.stage.model
        real = differences.over(TestbedSection(dynamixel=self.servos, vicon=self.vicon))
        self.real_servos = real.dynamixel or self.servos
        joints = self.servos.joints
        check_names(self.real_servos.joints, list(joints), "joint", f"plant.{_KEY}.joints")
        try:
            real.vicon.check(model)
        except SettingError as error:
            raise SettingError(f"plant.{error.key}", error.problem) from error
        seed = real.vicon.emulator.seed + self.setup.scenario.sensors.seed
        emulator = real.vicon.emulator.model_copy(update={"seed": seed})
        self.real_vicon = real.vicon.model_copy(update={"emulator": emulator})
        thrusters = list(model.robot.thrusters)
        self.real_valves = list(range(len(thrusters)))
        for pair in differences.swapped_valves:
            for name in pair:
                if name not in thrusters:
                    problem = unknown("thruster", name, thrusters)
                    raise SettingError("plant.testbed.swapped_valves", problem)
            a, b = map(thrusters.index, pair)
            self.real_valves[a], self.real_valves[b] = self.real_valves[b], self.real_valves[a]

    def _check_joints(self) -> None:
        stage = self.setup.stage
        given = self.servos
        check_names(given.joints, stage.robot.joint_names, "joint", f"{_KEY}.joints")
        names = [stage.robot.joint_names[joint] for joint in self.arm]
        if others := [name for name in given.joints if name not in names]:
            why = "is a wheel or a passive joint, which has no servo. See docs/guides/testbed.md"
            raise SettingError(f"{_KEY}.joints.{others[0]}", why)
        if missing := [name for name in names if name not in given.joints]:
            raise SettingError(f"{_KEY}.joints", f"no servo is given for {', '.join(missing)}")
        if given.gripper and GRIPPER in stage.robot.joint_names:
            raise SettingError(f"{_KEY}.gripper", f"the URDF has a joint named {GRIPPER!r} too")
        limits = [stage.limits[joint] for joint in self.arm]
        lower = [limit.lower for limit in limits]
        upper = [limit.upper for limit in limits]
        for mount, joint in zip(mounts(given, names, lower, upper), self.arm, strict=False):
            problem = mount.seam_problem
            slides = stage.robot.tree.slides[joint]
            if not math.isfinite(mount.highest - mount.lowest):
                problem = "this joint has no limits. Give it a range under robot.limits"
            if slides:
                problem = "a servo can only drive a joint that turns"
            if problem:
                raise SettingError(f"{_KEY}.joints.{mount.name}", problem)
