"""``simulate RUN``, for a run from the table."""

import math

import numpy as np
import pytest

import freefloat
from freefloat.recording.recording import Recording
from freefloat.report.gap import gaps
from support import commands

SHIFTED = {"plant.testbed": {"vicon": {"objects": {"robot": {"position": [0.03, 0, 0]}}}}}


def position_gap(table, simulation):
    found = gaps(Recording(table).results(), Recording(simulation).results())
    return next(gap for gap in found if gap.name == "the base's position")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Its tracker has it 30 mm from where it was meant to start, and its table slopes."""
    changes = SHIFTED | {"plant.table": {"tilt": [0, 2e-4]}}
    run = freefloat.simulate("perseus_workspace", changes, backend="emulated")
    return run.save(tmp_path_factory.mktemp("table"))


def test_it_starts_as_measured_and_says_where_they_part(table, tmp_path):
    (tmp_path / "level.yaml").write_text("plant: {table: {tilt: [0, 0]}}\n")
    out = tmp_path / "level"
    shown = commands.freefloat("simulate", table, "--with", tmp_path / "level.yaml", "--out", out)
    assert freefloat.load(out).q[0, :3] == pytest.approx([-0.47, 0, 0], abs=1e-3)
    found = gaps(Recording(table).results(), Recording(out).results())
    assert f"part at {found[0].parts_at:.2f} s" in shown.stdout
    by_the_slope = math.sqrt(2 * 0.005 / (9.81 * 2e-4))
    assert position_gap(table, out).parts_at == pytest.approx(by_the_slope, abs=0.2)
    assert "Where the table and the simulation part" in (out / "report.html").read_text("utf-8")


def test_on_the_same_table_they_stay_together(table, tmp_path):
    twin = freefloat.simulate(table, Recording(table).measured_start()).save(tmp_path)
    assert position_gap(table, twin).size.max() < 1.0


@pytest.mark.exhaustive
def test_a_hinge_that_the_model_lacks_does_not_shift_the_columns(table, tmp_path):
    hinge = (
        '<link name="flap"><inertial><mass value="0.01"/><inertia ixx="1e-4" iyy="1e-4" izz="1e-4" '
        'ixy="0" ixz="0" iyz="0"/></inertial></link><joint name="hinge" type="continuous">'
        '<parent link="base_link"/><child link="flap"/><axis xyz="0 0 1"/>'
        '<freefloat role="passive" stiffness="0.01"/></joint><joint name="joint1"'
    )
    plant = tmp_path / "plant.urdf"
    plant.write_text((table / "robot.urdf").read_text().replace('<joint name="joint1"', hinge))
    changes = Recording(table).measured_start() | {"plant.urdf": plant}
    twin = freefloat.simulate(table, changes).save(tmp_path / "twin")
    found = gaps(Recording(table).results(), Recording(twin).results())
    assert max(gap.size.max() for gap in found) < 2


def test_on_hardware_the_start_has_the_estimators_drift(tmp_path):
    changes = {"initial.linear_velocity": [0.004, 0, 0], "duration": 1}
    folder = freefloat.simulate("perseus_workspace", changes).save(tmp_path)
    scenario = folder / "scenario.yaml"
    scenario.write_text(scenario.read_text().replace("[0.004,", "[0.0,"))
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"backend": "sim"', '"backend": "hardware"'))
    start = Recording(folder).measured_start()
    assert np.array(start["initial.linear_velocity"]) == pytest.approx([0.004, 0, 0])
