"""Valves and wheels on the testbed, with and without an arm, on a simulated clock."""

import numpy as np
import pytest

from freefloat.errors import FreefloatError, InputError
from freefloat.scenario.setup import Setup
from freefloat.testbed.rig import Rig
from support.testbed import START, Lab, fault

MASS, FORCE, ROTOR, SPIN = 20.0, 2.0, 0.01, 30.0
PARTS = f"""
  <joint name="wheel" type="continuous">
    <parent link="{{base}}"/><child link="rotor"/><axis xyz="0 0 1"/>
    <limit effort="0.1" velocity="35"/><freefloat role="wheel"/>
  </joint>
  <link name="rotor">
    <inertial><mass value="1"/><inertia ixx="0.006" iyy="0.006" izz="{ROTOR}"/></inertial>
  </link>
  <joint name="mount" type="fixed"><parent link="{{base}}"/><child link="jet"/></joint>
  <link name="jet"><freefloat role="thruster" force="{FORCE}" min_off="0.2" isp="60"/></link>
</robot>
""".replace("izz=", 'ixy="0" ixz="0" iyz="0" izz=')
FLYER = f"""<robot name="flyer"><link name="deck"><inertial><mass value="{MASS - 1}"/>
  <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
"""
COMMON = {"control_rate": 50, "initial.joint_rates": {"wheel": SPIN}}


@pytest.fixture(scope="module")
def flyer(tmp_path_factory):
    urdf = tmp_path_factory.mktemp("flyer") / "flyer.urdf"
    urdf.write_text(FLYER + PARTS.format(base="deck"))
    robot = {"urdf": str(urdf), "base": "planar"}
    scenario = {"format": 1, "duration": 1, "robot": robot, "task": {"kind": "coast"}}
    return Rig(Setup.load(scenario, COMMON))


@pytest.fixture(scope="module")
def with_arm(tmp_path_factory):
    arm = Setup.load("perseus_workspace").stage.robot.description
    urdf = tmp_path_factory.mktemp("both") / "both.urdf"
    with open(arm.source) as source:  # noqa: PTH123
        urdf.write_text(source.read().replace("</robot>", PARTS.format(base=arm.root)))
    return {"robot.urdf": str(urdf), "task": {"kind": "coast"}, **COMMON}


def firing(rig, torque=0.02):
    """A lab whose controller keeps the valve open and turns the wheel, a little unevenly."""
    lab = Lab(rig, waits_for_run=True).start()
    lab.bench.begin(lab.bench.now())
    efforts, skips = np.zeros(rig.setup.structure.robot.nj), iter(range(10**6))
    efforts[list(rig.setup.structure.robot.wheels)] = torque

    def control(commands, arm):
        if next(skips) % 7 < 5:
            commands.obey(arm, "effort", efforts, None)
            commands.fire(np.ones(1))

    lab.controller = control
    return lab


def is_driven(lab):
    lab.bench.take_trace()
    lab.bench.sleep(0.04)
    return lab.bench.take_trace().applied[-1, -2:].any()


def test_an_open_valve_stays_open_through_jitter_and_the_wheel_gets_its_torque(flyer):
    lab = firing(flyer)
    lab.run(1.0)
    trace = lab.bench.take_trace()
    assert trace.applied[1:, -2:] == pytest.approx(np.tile([0.02, 1.0], (len(trace) - 1, 1)))
    speed, spin = lab.bench.mechanics.state[[4, 7]]
    assert speed == pytest.approx(FORCE / MASS, rel=0.01)
    assert spin == pytest.approx(SPIN + 0.02 / ROTOR * 1.01, abs=0.03)
    assert lab.state[1] == pytest.approx(spin, abs=0.05)


def test_a_pulse_shorter_than_a_step_gives_its_impulse(flyer):
    lab = firing(flyer, torque=0.0)
    lab.controller = lambda commands, arm: commands.obey(arm, "effort", np.zeros(1), None)
    lab.run(0.05)
    lab.loop.drives.open_valves(np.array([0.33]))
    lab.run(0.1)
    assert lab.bench.mechanics.state[4] == pytest.approx(0.33 * 0.02 * FORCE / MASS, rel=1e-6)


def test_a_wheel_is_kept_within_its_torque_and_speed(flyer):
    lab, sent = firing(flyer, torque=5.0), []
    send = lab.send_wheels
    lab.send_wheels = lambda efforts: (sent.append(efforts[0]), send(efforts))
    lab.run(1.0)
    assert max(sent) == 0.1 and sent[-1] == 0


STOPS = {
    "emergency stop": lambda lab: lab.loop.stop.receive(True, 1),
    "the last command": lambda lab: setattr(lab, "controller", lambda *_: None),
    "the wheel driver": lambda lab: setattr(lab, "has_wheel_driver", False),
    "": lambda lab: lab.loop.arm.disarm(),
}


@pytest.mark.parametrize("reason", STOPS)
def test_each_stop_shuts_the_valves_and_lets_the_wheel_coast(flyer, reason):
    lab = firing(flyer)
    lab.run(0.2)
    STOPS[reason](lab)
    lab.run(0.095)
    assert not lab.loop.arm.is_armed and reason in lab.loop.arm.fault
    assert not lab.bench.mechanics.command.any()
    lab.run(0.3)
    assert not is_driven(lab) and lab.bench.mechanics.state[7] > SPIN


def test_an_exit_does_so_at_once_and_a_killed_driver_by_the_lapse_of_its_commands(flyer):
    lab = firing(flyer)
    lab.run(0.2)
    lab.loop.close()
    lab.bench.sleep(0.002)
    assert not lab.bench.mechanics.command.any()
    lab = firing(flyer)
    lab.run(0.2)
    lab.bench.sleep(0.1)
    assert not is_driven(lab)


def test_a_killed_drivers_last_pulse_is_short_whatever_the_reaction_time(with_arm):
    patient = with_arm | {"testbed.dynamixel.reaction_time": 1}
    lab = firing(Rig(Setup.load("perseus_workspace", patient)))
    lab.run(0.1)
    assert lab.bench.mechanics.command[-1] == 1
    lab.bench.sleep(0.052)
    assert lab.bench.mechanics.command[-1] == 0


def test_it_will_not_arm_without_the_wheel_driver(flyer):
    lab = Lab(flyer)
    lab.has_wheel_driver = False
    with pytest.raises(FreefloatError, match="cannot arm: the wheel driver does not report"):
        lab.start()


def test_a_servos_fault_stops_the_valves_and_the_wheel_too(with_arm):
    lab = firing(Rig(Setup.load("perseus_workspace", with_arm)))
    lab.run(0.2)
    names = lab.loop.rig.setup.stage.robot.joint_names
    state = dict(zip([*names, "gripper"], lab.state.reshape(3, -1).T, strict=True))
    assert state["joint2"][0] == pytest.approx(START[1], abs=0.06)  # Unpowered, it trails.
    assert state["wheel"][1:] == pytest.approx([SPIN + 0.4, 0.02], abs=0.06)
    assert lab.bench.mechanics.command[-1] == 1
    lab.bench.inject(fault("overload", 2))
    lab.run(0.06)
    assert lab.bench.is_limp() and lab.bench.mechanics.command[-1] == 0
    assert lab.bench.mechanics.command[names.index("wheel")] == 0


def test_a_wheel_takes_no_servo(with_arm):
    with pytest.raises(InputError, match=r"joints\.wheel: is a wheel"):
        Rig(Setup.load("perseus_workspace", with_arm | {"testbed.dynamixel.joints.wheel.id": 9}))
