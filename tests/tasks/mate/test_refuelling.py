"""A nozzle in a port that is one mesh."""

import numpy as np
import pytest

import freefloat
from support.berths import plugging
from support.files import joint, link, write_urdf
from support.ports import DEPTH, port
from support.shapes import shaped

pytestmark = pytest.mark.slow
NOZZLE = '<cylinder radius="0.01" length="0.1"/>'


@pytest.fixture
def peg(tmp_path):
    """On two slides. At zero its middle is at the world's origin."""
    limit = '<limit lower="-1" upper="1" effort="50" velocity="1"/>'
    slides = [link("frame", 1, (1, 1, 1)), link("carriage", 0.1, (1e-3,) * 3)]
    slides += [shaped(link("peg", 1, (1e-3,) * 3), NOZZLE)]
    slides += [joint("x", "frame", "carriage", "prismatic", "0 0 0", "1 0 0", limit)]
    slides += [joint("z", "carriage", "peg", "prismatic", "0 0 0", "0 0 1", limit)]
    return {"urdf": str(write_urdf(tmp_path / "peg.urdf", slides)), "base": "fixed"}


@pytest.fixture
def socket(tmp_path):
    """Its mouth is at the world's origin, and its bore runs down."""
    port().export(tmp_path / "port.stl")
    body = shaped(link("port", 50, (1, 1, 1)), '<mesh filename="port.stl"/>')
    return {"urdf": str(write_urdf(tmp_path / "port.urdf", [body])), "base": "fixed"}


@pytest.mark.parametrize(("aside", "depth"), [(0, DEPTH), (0.003, DEPTH), (0.02, 0)])
def test_a_peg_falls_in_unless_it_misses_the_chamfer(socket, peg, aside, depth):
    pytest.importorskip("mujoco")
    run = freefloat.simulate(
        {
            "duration": 1.5,
            "gravity": [0, 0, -0.3],
            "collisions": "off",
            "robot": peg,
            "initial": {"joints": {"x": aside, "z": 0.051}},
            "bodies": {"socket": socket},
            "plant": {"contact_friction": 0.2},
            "task": {"kind": "coast"},
        },
        backend="mujoco",
    )
    assert run.q[-1, 1] - 0.05 == pytest.approx(-depth, abs=1e-4)


@pytest.mark.parametrize(
    ("aside", "outcome"),
    [(0, "succeeded"), pytest.param(0.002, "failed", marks=pytest.mark.exhaustive)],
)
def test_the_planner_takes_a_peg_into_the_hole(socket, peg, aside, outcome):
    goal = {"joints": {"x": aside, "z": 0.01}}
    run = freefloat.simulate(
        {
            "duration": 5,
            "robot": peg,
            "initial": {"joints": {"x": 0.05, "z": 0.1}},
            "bodies": {"socket": socket},
            "task": {"kind": "optimal", "time": 4, "goal": goal, "clearance": {"margin": 1e-4}},
        }
    )
    assert run.outcome == outcome, run.reason


def test_the_bundled_nozzle_goes_in_and_out_within_its_loads(tmp_path):
    pytest.importorskip("mujoco")
    run = freefloat.simulate("refuelling", {"baselines": {}, "duration": 65}, backend="mujoco")
    assert run.outcome == "succeeded", run.reason
    along, across = run.signals["insert/gap"].T
    assert np.nanmin(along) < 1e-3
    assert across[along < 5e-3].max() < 4e-4  # The bore has led it from the drawing, 2.8 mm away.
    assert 1 < run.metrics["peak_end_effector_force_n"] < 15
    run.save(tmp_path / "run")
    assert (tmp_path / "run/report.html").read_text("utf-8").count("Force against depth") == 2


@pytest.mark.exhaustive
def test_a_port_beyond_its_chamfer_is_found_by_sliding_over_its_face():
    pytest.importorskip("mujoco")
    changes = {"duration": 100, "bodies.target.plant.misplaced.0.position": [0.006, 0, 0.005]}
    run = freefloat.simulate("refuelling", changes | {"baselines": {}}, backend="mujoco")
    assert run.outcome == "succeeded", run.reason


@pytest.mark.exhaustive
def test_a_light_wrist_with_a_sensor_finds_a_slick_hole(tmp_path):
    scenario = plugging(tmp_path, (0.009, 0, 0.006), duration=70)
    scenario["sensors"] = {"wrists": {"hand": {"force": 0.05, "torque": 0.002}}}
    run = freefloat.simulate(scenario | {"loads": {"hand": {"force": 20, "torque": 2}}})
    assert run.outcome == "succeeded", run.reason


@pytest.mark.exhaustive
def test_a_nozzle_that_slides_off_the_port_has_missed():
    pytest.importorskip("mujoco")
    changes = {"duration": 120, "bodies.target.plant.misplaced.0.position": [0.03, 0, 0]}
    run = freefloat.simulate("refuelling", changes | {"baselines": {}}, backend="mujoco")
    assert run.reason.startswith("insert: coupling missed: it touched 41")
    assert run.metrics["peak_end_effector_force_n"] < 10
