"""``identify --fit`` finds what was planted, and says what it cannot."""

import math
import re

import numpy as np
import pytest
import yaml

import freefloat
from freefloat.errors import FreefloatError, InputError
from freefloat.recording.recording import Recording
from freefloat.scenario.setup import Setup
from freefloat.studies.identification.study import Identification
from support import commands
from support.files import public_data
from support.flyer import flyer_urdf
from support.puck import PUCK, Truth, write_log

pytestmark = pytest.mark.filterwarnings("ignore:.*come in bunches")
MARKER = {"position": [0.01, 0.02, 0.0], "rpy": [0, 0, math.radians(93)]}
PLANTED = {
    "dynamixel": {"joints": {"joint1": {"zero": 2020}, "joint2": {"zero": 2080, "friction": 0.07}}},
    "vicon": {"objects": {"robot": MARKER}},
}


def found(paths, fits, urdf=None, **options):
    recordings = [Recording(path, urdf, urdf and "planar") for path in paths]
    return Identification(recordings, fits.split(), **options)


def values(study):
    return {each.unknown.name: each for each in study.calibration.asked}


def check(study, truth, within):
    """Each is near enough, and its deviation is honest."""
    for name, value in truth.items():
        each = values(study)[name]
        assert abs(each.value - value) < min(within, 4.5 * each.deviation), (name, each.value)


def written(study, folder):
    folder.mkdir(exist_ok=True)
    for path, text in study.files(folder / "found.urdf").items():
        path.write_text(text)
    return folder / "found.urdf", yaml.safe_load((folder / "found.yaml").read_text())


@pytest.fixture(scope="module")
def swing(tmp_path_factory):
    changes = {"duration": 30, "task": {"kind": "excite"}, "plant.testbed": PLANTED}
    run = freefloat.simulate("perseus_workspace", changes, backend="emulated")
    return run.save(tmp_path_factory.mktemp("swing"))


@pytest.fixture
def puck(tmp_path):
    (tmp_path / "puck.urdf").write_text(PUCK)
    return tmp_path / "puck.urdf"


@pytest.mark.slow
def test_an_emulated_arms_marker_zeros_and_friction(swing, tmp_path):
    study = found([swing], "marker zeros friction")
    check(study, {"marker x": 0.01, "marker y": 0.02}, 2e-3)
    check(study, {"marker turn z": math.radians(93), "joint1 zero": 28 * math.tau / 4096}, 0.03)
    check(study, {"joint1 friction": 0.04, "joint2 friction": 0.07}, 0.007)
    urdf, keys = written(study, tmp_path)
    servos = keys["testbed"]["dynamixel"]["joints"]
    assert servos["joint2"]["zero"] == pytest.approx(2080, abs=5)
    assert servos["joint2"]["friction"] == pytest.approx(0.07, rel=0.1)
    assert "joint1 damping" in " ".join(study.notes)
    assert not freefloat.Robot.from_urdf(urdf).tree.has("friction")

    scenario = {"extends": ["perseus_workspace", str(tmp_path / "found.yaml")]}
    calibrated = freefloat.simulate(scenario, {"plant.testbed": PLANTED}, backend="emulated")
    assert calibrated.outcome == "succeeded", calibrated.reason
    assert calibrated.estimate.q[-1] == pytest.approx(calibrated.q[-1], abs=0.03)

    # That run read the same devices in another way, and agrees.
    both = found([swing, calibrated.save(tmp_path / "second")], "marker zeros")
    check(both, {"marker x": 0.01, "marker y": 0.02}, 2e-3)
    assert not both.calibration.allowed_for


def test_a_bag_with_no_servos_gets_its_zeros_in_the_urdf(swing, tmp_path):
    model = Setup.load("perseus_workspace").stage.robot
    study = found([swing / "bag"], "zeros", swing / "robot.urdf")
    urdf, keys = written(study, tmp_path)
    assert "testbed" not in keys
    assert "add --fit marker" in " ".join(study.notes)
    zeros = [each.value * each.is_taken for each in study.calibration.asked]
    assert zeros[1] == pytest.approx(-32 * math.tau / 4096, abs=0.01)
    q = np.array([0, 0, 0, 0.3, -0.5, 0.2])
    shifted = freefloat.Robot.from_urdf(urdf, base="planar").pose(q, "gripper")
    assert shifted == pytest.approx(model.pose(q + np.r_[0, 0, 0, zeros], "gripper"), abs=1e-9)


def test_a_vehicles_valves_table_marker_and_inertia(puck, tmp_path):
    forces = np.array([0.5, 0.42, 0.31, 0.47, 0.55, 0.38])
    truth = Truth(forces, (3e-4, -1e-4), 2e-4, (0.03, -0.02, math.radians(170)), 0.2, delay=0.03)
    logs = [write_log(tmp_path / f"{seed}.csv", truth, seed) for seed in (1, 2)]
    study = found(logs, "thrusters tilt friction marker inertia", puck)
    check(study, {f"jet{index}": force for index, force in enumerate(forces)}, 0.01)
    check(study, {"tilt x": 3e-4, "tilt y": -1e-4, "table friction": 2e-4}, 1.5e-5)
    check(study, {"marker turn z": math.radians(170)}, 0.005)
    assert re.search(r"valves' delay (2[6-9]|3[0-3])", " ".join(study.notes))
    for before, after in study.calibration.predictions.values():
        assert np.abs(after.position).mean() < np.abs(before.position).mean() / 20
    urdf, keys = written(study, tmp_path)
    robot = freefloat.Robot.from_urdf(urdf)
    assert [x.force for x in robot.thrusters.values()] == pytest.approx(forces, abs=0.01)
    assert robot.description.links["deck"].inertia[2, 2] == pytest.approx(0.2, rel=0.02)
    assert keys["plant"]["table"]["tilt"] == pytest.approx([3e-4, -1e-4], abs=1.5e-5)
    marker = keys["testbed"]["vicon"]["objects"]["robot"]
    assert marker["position"] == pytest.approx([0.03, -0.02, 0], abs=2e-3)


@pytest.mark.slow
def test_a_dead_valve_is_named_and_an_unfired_one_kept(puck, tmp_path):
    truth = Truth(np.array([0.3, 0.3, 0.0, 0.3, 0.3, 0.3]))
    log = write_log(tmp_path / "log.csv", truth, 3, unfired=[5])
    arguments = "identify", log, "--urdf", puck, "--base", "planar", "--fit", "thrusters"
    shown = commands.freefloat(*arguments, "--total-mass", 24).stdout
    assert "jet2 is all but dead" in shown
    assert "jet2 is all but dead" in (tmp_path / "identified_report.html").read_text()
    assert "Not determined, so left as stated: jet5" in shown
    robot = freefloat.Robot.from_urdf(tmp_path / "identified.urdf")
    assert robot.total_mass == pytest.approx(24)  # Twice the mass takes twice the force.
    forces = [x.force for x in robot.thrusters.values()]
    assert forces == pytest.approx([0.6, 0.6, 0, 0.6, 0.6, 0.5], abs=0.015)
    assert yaml.safe_load((tmp_path / "identified.yaml").read_text())["robot"]["failed"] == ["jet2"]

    (tmp_path / "identified.yaml").write_text("duration: 1\n")
    refusal = commands.freefloat(*arguments, "--overwrite", code=2).stderr
    assert "identify did not write it" in refusal


def test_a_valve_that_is_dead_in_one_log_is_not_given_up(puck, tmp_path):
    forces = np.full((3, 6), 0.4)
    forces[1, 4] = 0.0
    logs = [write_log(tmp_path / f"{n}.csv", Truth(forces[n]), n, seconds=20) for n in range(3)]
    study = found(logs, "thrusters", puck)
    assert study.notes[0].startswith(f"jet4 is all but dead in {logs[1]}:")
    assert "failed" not in written(study, tmp_path)[1]["robot"]


def test_a_vehicle_that_rests_determines_nothing(puck, tmp_path):
    log = write_log(tmp_path / "log.csv", Truth(np.zeros(6)), 0, seconds=5, unfired=range(6))
    with pytest.raises(FreefloatError, match=r"determine nothing.*tilt x, tilt y"):
        found([log], "tilt", puck)
    with pytest.raises(InputError, match="it has no arm"):
        found([log], "zeros", puck)
    with pytest.raises(InputError, match="no other --fit"):
        found([log], "tilt", puck, only=["deck"])


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(3))
def test_an_emulated_vehicle_with_an_arm_and_a_wrong_mass(tmp_path, seed):
    loose = {
        "controller": {"bandwidth": 0.6, "attitude_bandwidth": 1.2},
        "tolerance": {"position": 0.1, "speed": 0.03},
    }
    places = ([0.3, 0.1, 0], 1.0), ([0.1, -0.2, 0], -0.5), ([0, 0, 0], 0.0)
    steps = [
        {"kind": "rendezvous", "hold_point": point, "rpy": [0, 0, yaw], "time": 14, **loose}
        for point, yaw in places
    ]
    joints = {name: {"id": n} for n, name in enumerate(("shoulder", "elbow", "wrist"), 1)}
    urdf = flyer_urdf(tmp_path / "flyer.urdf")
    urdf.write_text(urdf.read_text().replace('<dynamics friction="0.01"/>', ""))
    scenario = {
        "duration": 48,
        "control_rate": 50,
        "robot": {"urdf": str(urdf), "base": "planar"},
        "initial": {"joints": {"shoulder": 1, "elbow": -2, "wrist": 1}},
        "task": {"kind": "sequence", "steps": steps},
        "sensors": {"seed": seed},
        "testbed": {"dynamixel": {"joints": joints}},
        "plant": {
            "mass_scale": {"base": 1.2},
            "table": {"tilt": [3e-4, -1e-4], "friction": 1e-4},
            "failures": {"px_left": {"mode": "weak", "share": 0.7}},
            "testbed": {"vicon": {"objects": {"robot": {"rpy": [0, 0, 0.05]}}}},
        },
    }
    run = freefloat.simulate(scenario, backend="emulated").save(tmp_path / "run")
    study = found([run], "thrusters tilt friction marker inertia", total_mass=40)
    check(study, {"px_left": 0.7, "px_right": 1, "nx_left": 1, "ny_right": 1}, 0.06)
    check(study, {"tilt x": 3e-4, "tilt y": -1e-4, "table friction": 1e-4}, 2e-5)
    check(study, {"marker turn z": 0.05}, 0.02)


@pytest.mark.exhaustive
def test_a_floating_servicers_friction_goes_into_its_urdf(tmp_path):
    changes = {"plant.friction": {"elbow": 0.8}, "plant.damping": {"wrist_y": 0.05}}
    run = freefloat.simulate("servicer_identify", changes).save(tmp_path / "run")
    urdf, _ = written(found([run], "friction", total_mass=235.6662), tmp_path)
    joints = {x.name: x for x in freefloat.Robot.from_urdf(urdf).description.joints}
    assert joints["elbow"].friction == pytest.approx(0.8, rel=0.15)
    assert joints["wrist_y"].damping == pytest.approx(0.05, rel=0.15)
    assert joints["shoulder_y"].friction < 0.02


@pytest.mark.exhaustive
def test_a_real_vehicle():
    real = public_data("freeflyer")
    logs = sorted(real.glob("*.csv"))

    def errors(study, names):
        pairs = [study.calibration.predictions[str(name)] for name in names]
        return [
            [np.sqrt((np.vstack([x[k][n] for x in pairs]) ** 2).sum(1).mean()) for n in (1, 2)]
            for k in (0, 1)
        ]

    study = found(logs, "thrusters", real / "freeflyer.urdf", total_mass=16)
    (dead,) = study.calibration.dead_valves
    assert (dead.found.unknown.name, dead.dead_in) == ("valve3", [str(logs[6])])
    stated, fitted = errors(study, logs)
    assert np.less(fitted, np.array(stated) * 0.45).all()
    healthy = logs[:6] + logs[7:]
    study = found(healthy, "thrusters marker inertia", real / "freeflyer.urdf", total_mass=16)
    assert np.less(errors(study, healthy)[1], [0.015, math.radians(5)]).all()
