"""Elastic gears: in both plants, at the encoders, before the referee, and under the servos."""

import numpy as np
import pytest

import freefloat
from freefloat import InputError
from freefloat.model.gears import Gears
from freefloat.scenario.packing import scenario_files, unpack
from freefloat.scenario.setup import Setup
from support.files import joint, link, planar_arm, write_urdf

BACKENDS = ["sim", "mujoco"]
ROTOR = 0.8
STIFFNESS = 2e4
LIMIT = '<limit effort="100" velocity="10"/>'
NAMES = ("joint1", "joint2", "joint3")
REACH = {"kind": "workspace", "reference": {"kind": "goal", "offset": [-0.1, 0.1, 0], "time": 4}}


def turntable(folder, disc=2.0, stiffness=STIFFNESS, damping=0.0, **sections):
    """A disc of this many kg·m² on a bus of 10, which can only turn."""
    parts = [link("bus", 10, [10] * 3), link("disc", 1, [disc] * 3)]
    urdf = write_urdf(folder / "table.urdf", [*parts, joint("turn", "bus", "disc", extra=LIMIT)])
    drive = {"rotor_inertia": ROTOR, "stiffness": stiffness, "damping": damping}
    robot = {"urdf": str(urdf), "base": "pivot", "drives": {"turn": drive}}
    return {"duration": 2, "robot": robot, "task": {"kind": "coast"}} | sections


def pushed(scenario, backend="sim", effort=5.0):
    return freefloat.simulate(scenario, controller=lambda seen: [effort], backend=backend)


def twists(run):
    """What the encoder reads beyond the link's true angle."""
    return run.estimate.q[:, -1] - run.q[:, -1]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("disc", "stiffness", "rate"), [(2, 2e4, 100), (2, 50, 100), (0.3, 2e4, 100), (0.01, 2e4, 1000)]
)
def test_it_rings_at_the_two_mass_frequency(tmp_path, backend, disc, stiffness, rate):
    run = pushed(turntable(tmp_path, disc, stiffness, control_rate=rate), backend)
    load = disc * 10 / (disc + 10)
    frequency = np.sqrt(stiffness * (1 / ROTOR + 1 / load))
    # The samples of a sinusoid about any level obey x[k+1] = 2 r cos(ω T) x[k] − r² x[k−1] + c.
    twist = twists(run)
    before = np.c_[twist[1:-1], twist[:-2], np.ones(len(twist) - 2)]
    first, second, level = np.linalg.lstsq(before, twist[2:])[0]
    assert np.arccos(first / 2 / np.sqrt(-second)) * rate == pytest.approx(frequency, rel=3e-4)
    assert -second == pytest.approx(1, abs=1e-3)
    steady = 5 * load / (load + ROTOR) / stiffness
    assert level / (1 - first - second) == pytest.approx(steady, rel=1e-6)
    np.testing.assert_allclose((10 + disc) * run.v[:, 0] + disc * run.v[:, 1], 0, atol=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
def test_friction_acts_on_the_rotor_and_the_damper_across_the_spring(tmp_path, backend):
    """The rotor stays stuck, so the disc rings alone."""
    start = {"joint_rates": {"turn": 0.01}}
    plant = {"friction": {"turn": 90}}
    run = pushed(turntable(tmp_path, 2, 200, 1, initial=start, plant=plant), backend)
    load = 2 * 10 / 12
    decay = 1 / (2 * load)
    frequency = np.sqrt(200 / load - decay**2)
    assert np.ptp(run.estimate.q[20:, 1]) < 1e-9
    time = run.time[20:]
    waves = (
        np.exp(-decay * time)[:, None] * np.c_[np.sin(frequency * time), np.cos(frequency * time)]
    )
    amplitudes, missed, *_ = np.linalg.lstsq(waves, run.v[20:, 1])
    assert np.hypot(*amplitudes) == pytest.approx(0.01, rel=0.01)
    assert missed < 1e-12


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_link_far_too_light_for_its_gear_forces_no_short_step(tmp_path, backend):
    scenario = turntable(tmp_path, 1e-5, damping=5)
    assert Setup.load(scenario).plant.substeps <= 8
    run = pushed(scenario, backend, effort=1.0)
    assert run.v[-1, 1] == pytest.approx(2 / (ROTOR + 1e-5), rel=1e-6)


def test_the_encoders_steps_are_the_motors(tmp_path):
    scenario = turntable(tmp_path, 2, 50, 10, sensors={"encoder_step": 1e-3})
    run = pushed(scenario)
    counts = run.estimate.q[:, 1] / 1e-3
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert twists(run)[-1] == pytest.approx(5 * 5 / 3 / (5 / 3 + ROTOR) / 50, abs=1e-3)
    stored = freefloat.load(run.save(tmp_path / "run"))
    np.testing.assert_array_equal(stored.q, run.q)


def arm(folder, drive, **sections):
    urdf = write_urdf(folder / "arm.urdf", planar_arm(3, LIMIT))
    return {
        "duration": 20,
        "robot": {"urdf": str(urdf), "base": "planar", "drives": dict.fromkeys(NAMES, drive)},
        "initial": {"joints": dict(zip(NAMES, (-0.5, 1, 0.7), strict=True))},
        "task": REACH,
    } | sections


def test_the_modes_are_those_of_the_whole_system(tmp_path):
    """Written out, with a coordinate for each rotor and for the base."""
    drive = {"rotor_inertia": 0.05, "stiffness": 300, "damping": 0.1}
    robot = Setup.load(arm(tmp_path, drive)).stage.robot.interpreted
    q = robot.generic_q()
    mass = np.diag([0.0] * 3 + [-0.05] * 3 + [0.05] * 3)
    mass[:6, :6] += robot.mass_matrix(q)
    twist = np.c_[np.zeros((3, 3)), -np.eye(3), np.eye(3)]
    squares = np.sort(np.linalg.eigvals(np.linalg.solve(mass, 300 * twist.T @ twist)).real)
    inertia = robot.reduced_dynamics(q, np.zeros(3))[0]
    gears = Gears.of(robot)
    np.testing.assert_allclose(gears.modes(inertia).frequencies ** 2, squares[-3:], rtol=1e-7)
    held = np.linalg.eigvals(np.linalg.solve(mass[:6, :6], 300 * (twist.T @ twist)[:6, :6])).real
    assert gears.first_mode(inertia) ** 2 == pytest.approx(np.sort(held)[3], rel=1e-7)


@pytest.mark.parametrize("delay", [0, 0.02])
@pytest.mark.parametrize("error", [0.8, 1.25])
@pytest.mark.parametrize(("rotor", "stiffness", "damping"), [(0.05, 300, 0.1), (0.8, 2e4, 5)])
def test_default_gains_do_not_shake_it(tmp_path, rotor, stiffness, damping, error, delay):
    drive = {"rotor_inertia": rotor, "stiffness": stiffness, "damping": damping}
    plant = {"drives": {name: {"stiffness": error * stiffness} for name in NAMES}}
    scenario = arm(tmp_path, drive, plant=plant, sensors={"delay": delay})
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.tau[-100:]).max() < 1e-3 * np.abs(run.tau).max()
    stage = Setup.load(scenario).stage
    inertia = stage.robot.interpreted.reduced_dynamics(run.q[0], np.zeros(3))[0]
    assert stage.platform.pole(8) < Gears.of(stage.robot).first_mode(inertia) / 3


def test_gains_for_a_rigid_arm_would(tmp_path):
    drive = {"rotor_inertia": 0.05, "stiffness": 300, "damping": 0.1}
    plant = {"drives": dict.fromkeys(NAMES, drive)}
    scenario = arm(tmp_path, {"rotor_inertia": 0.05}, plant=plant, sensors={"delay": 0.02})
    with pytest.warns(freefloat.FreefloatWarning, match="may shake it"):
        assert np.abs(freefloat.simulate(scenario).tau).max() > 50


def test_the_referee_judges_the_links_where_the_encoders_see_no_error(tmp_path):
    """The model does not know of the sag: 1 kg, 0.25 m out, on 100 N·m/rad."""
    parts = planar_arm(1, LIMIT)
    drives = {"joint1": {"rotor_inertia": 0.1, "stiffness": 100, "damping": 3}}
    robot = {"urdf": str(write_urdf(tmp_path / "arm.urdf", parts)), "base": "fixed"}
    run = freefloat.simulate(
        {
            "duration": 12,
            "gravity": [0, -9.81, 0],
            "robot": robot | {"drives": drives},
            "task": {"kind": "optimal", "time": 3, "goal": {"joints": {"joint1": 0.1}}},
        }
    )
    assert run.estimate.q[-1, 0] == pytest.approx(0.1, abs=1e-4)
    assert run.q[-1, 0] == pytest.approx(0.1 - 9.81 * 0.25 / 100, abs=2e-4)
    assert run.outcome == "failed"


def test_the_plant_changes_one_figure_and_a_stored_scenario_keeps_it(tmp_path):
    setup = Setup.load(turntable(tmp_path, damping=5), {"plant.drives.turn.stiffness": 1e4})
    gears = Gears.of(unpack(scenario_files(setup)).plant.system.robot)
    assert np.r_[gears.rotors, gears.stiffness, gears.damping].tolist() == [ROTOR, 1e4, 5]


@pytest.mark.parametrize(
    ("drive", "message"),
    [
        ({"stiffness": 1e4}, "drives.turn: a gear with a stiffness needs a rotor_inertia"),
        ({"rotor_inertia": 1, "damping": 5}, "drives.turn.damping: .* needs a stiffness"),
        ({"rotor_inertia": 1, "stiffness": 0}, "greater than 0"),
    ],
)
def test_a_gear_that_cannot_be_is_refused(tmp_path, drive, message):
    with pytest.raises(InputError, match=message):
        Setup.load(turntable(tmp_path), {"robot.drives.turn": drive})


def test_a_gear_that_slows_the_run_is_named(tmp_path):
    (warning,) = Setup.load(turntable(tmp_path, stiffness=1e9)).warnings
    assert warning.startswith("joint 'turn': its gear's stiffness")


def test_so_are_gains_that_are_too_high_for_it(tmp_path):
    scenario = arm(tmp_path, {"rotor_inertia": 0.05, "stiffness": 300, "damping": 0.1})
    assert not Setup.load(scenario).warnings
    assert "too high" in Setup.load(scenario, {"task.controller.kd": 15}).warnings[0]


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("backend", BACKENDS)
def test_the_servicer_captures_on_elastic_gears_and_slows_its_gains_for_the_load(backend):
    names = Setup.load("capture_camera").stage.robot.joint_names
    drive = {"rotor_inertia": ROTOR, "stiffness": STIFFNESS, "damping": 5}
    overrides = {"robot.drives": dict.fromkeys(names, drive)}
    run = freefloat.simulate("capture_camera", overrides, backend=backend)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["peak_joint_torque_nm"] < 10


@pytest.mark.filterwarnings("ignore::freefloat.FreefloatWarning")
@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_emulated_servos_gear_yields_too():
    def swing(**gear):
        drives = {name: {"rotor_inertia": 0.004, **gear} for name in NAMES}
        return freefloat.simulate("perseus_swing", {"plant.drives": drives}, backend="emulated").q

    rigid = swing()[:140]
    assert np.abs(swing(stiffness=1e6, damping=1)[:140] - rigid).max() < 5e-3
    assert np.abs(swing(stiffness=5, damping=0.05)[:140] - rigid).max() > 2e-2
