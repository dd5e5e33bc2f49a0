"""A rotor's reflected inertia: in the model, the plant, a plan and a stored run."""

import numpy as np
import pinocchio as pin
import pytest

import freefloat
from freefloat import InputError, Robot
from freefloat.model.urdf import read_urdf
from freefloat.scenario.drives import DriveSection, with_drives
from freefloat.scenario.packing import scenario_files, unpack
from freefloat.scenario.setup import Setup
from support.files import SERVICER, joint, link, write_urdf
from support.peers import assert_close, pinocchio_model, pinocchio_q


@pytest.mark.parametrize("base", ["floating", "planar", "fixed"])
def test_the_dynamics_are_pinocchios_with_an_armature(base):
    random = np.random.default_rng(0)
    bare = Robot(read_urdf(SERVICER), base, compiled=False)
    rotors = random.uniform(0.1, 3, 7) * [1, 1, 0, 1, 1, 1, 1]
    drives = dict(
        zip(bare.joint_names, (DriveSection(rotor_inertia=r) for r in rotors), strict=True)
    )
    robot = with_drives(bare, drives, "drives").interpreted
    nb = robot.nv - 7
    model, data = pinocchio_model(SERVICER.read_text(), base)
    model.armature = np.r_[np.zeros(nb), rotors]
    for step, v, force in random.normal(size=(5, 3, robot.nv)):
        q = robot.integrate(robot.neutral(), step, 1.0)
        theirs = pinocchio_q(q, base)
        mass = pin.crba(model, data, theirs).copy()
        assert_close(robot.mass_matrix(q), mass)
        assert_close(robot.kinetic_energy(q, v), v @ mass @ v / 2)
        assert_close(robot.inverse_dynamics(q, v, force), pin.rnea(model, data, theirs, v, force))
        free = pin.aba(model, data, theirs, v, np.r_[np.zeros(nb), force[nb:]])
        assert_close(robot.forward_dynamics(q, v, force[nb:]), free)
        inertia, bias = robot.reduced_dynamics(q, v[nb:], robot.momentum(q, v))
        assert_close(np.linalg.solve(inertia, force[nb:] - bias), free[nb:])


@pytest.fixture
def turntable(tmp_path):
    """A disc of 0.1 kg·m² on a bus of 1, turned by 1 N·m through a rotor of 0.9."""
    limit = '<limit effort="1" velocity="100"/>'
    parts = [link("bus", 10, (1, 1, 1)), link("disc"), joint("turn", "bus", "disc", extra=limit)]
    robot = {"urdf": str(write_urdf(tmp_path / "table.urdf", parts)), "base": "pivot"}
    return {"duration": 3, "robot": robot | {"drives": {"turn": {"rotor_inertia": 0.9}}}}


INERTIA = 0.9 + 0.1 * 1 / (0.1 + 1)


def test_the_plant_has_its_own_rotor_and_keeps_the_momentum(turntable):
    plant = {"drives": {"turn": {"rotor_inertia": 1.9}}}
    sim = freefloat.Simulation(turntable | {"plant": plant, "task": {"kind": "coast"}})
    sim.reset()
    for _ in range(100):
        seen = sim.step([0.5])
    rate = 0.5 / (INERTIA + 1)
    np.testing.assert_allclose(seen.v, [-rate * 0.1 / 1.1, rate], rtol=1e-12)


def test_the_quickest_move_waits_for_the_rotor(turntable):
    task = {"kind": "optimal", "goal": {"joints": {"turn": 1}}, "objective": {"time": 1}}
    run = freefloat.simulate(turntable | {"task": task | {"time": {"least": 0.1, "most": 2.9}}})
    assert run.outcome == "succeeded", run.reason
    arrival = run.time[np.argmax(run.q[:, 1] > 0.5)] * 2
    assert arrival == pytest.approx(2 * np.sqrt(INERTIA), rel=0.1)


def test_a_stored_scenario_keeps_both_rotors(turntable):
    overrides = {"plant.drives.turn.rotor_inertia": 2, "plant.mass_scale.disc": 2}
    setup = unpack(scenario_files(Setup.load(turntable | {"task": {"kind": "coast"}}, overrides)))
    robots = setup.stage.robot, setup.plant.system.robot
    found = [robot.interpreted.mass_matrix([0, 0])[1, 1] for robot in robots]
    assert found == pytest.approx([0.1 + 0.9, 0.2 + 2])


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_emulated_servo_takes_the_rotor_over():
    """Were it counted in the plant too, the arm would move otherwise. Later the gripper acts."""

    def swing(overrides):
        return freefloat.simulate("perseus_swing", overrides, backend="emulated").q[:140]

    drives = {f"joint{number}": {"rotor_inertia": 0.02} for number in (1, 2, 3)}
    as_servos = swing({"testbed.dynamixel.emulator.rotor_inertia": 0.02})
    np.testing.assert_allclose(swing({"plant.drives": drives}), as_servos, atol=1e-9)
    assert np.abs(swing({}) - as_servos).max() > 1e-4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"plant.drives.tern.rotor_inertia": 1}, "plant.drives.tern: unknown joint 'tern'"),
        ({"robot.drives.turn.rotor_inertia": -1}, "greater than or equal to 0"),
        ({"robot.roles.turn.role": "passive"}, "robot.drives.turn: a passive joint has no motor"),
    ],
)
def test_a_drive_that_cannot_be_is_refused(turntable, overrides, message):
    with pytest.raises(InputError, match=message):
        Setup.load(turntable | {"task": {"kind": "coast"}}, overrides)
