"""`freefloat export`."""

import csv

import numpy as np
import pytest
from lxml import etree
from PIL import Image
from scipy.io import loadmat

import freefloat as library
from freefloat.recording import matlab
from freefloat.recording.recording import Recording
from freefloat.viewer import motion
from support.commands import freefloat
from support.scenes import MAGENTA, RED, pixels_of, write_scene

pytestmark = pytest.mark.filterwarnings("ignore:.*absent/arm.stl was not found")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("export")
    return library.simulate(write_scene(place)).save(place / "run é")


def columns(path):
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    assert len(set(names)) == len(names)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def test_the_table_holds_every_sample_exactly(tmp_path):
    run = library.simulate("workspace_line", {"duration": 25, "sensors.joint_position": 1e-5})
    freefloat("export", run.save(tmp_path / "run"))
    table = columns(tmp_path / "run/samples.csv")
    assert len(table["time"]) == 2501
    assert np.array_equal(table["time"], run.time)
    assert np.array_equal(table["robot/q/elbow"], run.q[:, 10])
    assert np.array_equal(table["applied/elbow"], run.tau[:, 3])
    noise = table["measured/robot/q/elbow"] - table["robot/q/elbow"]
    assert noise.std() == pytest.approx(1e-5, rel=0.1)
    error = [table[f"position_error/{axis}"] for axis in "xyz"]
    assert np.abs(error).max() == run.metrics["peak_position_error_m"]
    assert table["path/y"] - table["reference/y"] == pytest.approx(error[1], abs=1e-14)


def test_a_name_from_the_urdf_stays_one_heading_and_is_no_formula(folder, tmp_path):
    freefloat("export", folder, "--out", tmp_path / "new folder/t.CSV")
    table = columns(tmp_path / "new folder/t.CSV")
    assert "command/=é,1" in table
    assert all(name[0].isalpha() for name in table)
    assert table["ball/q/base/y"] == pytest.approx(1)


@pytest.mark.slow
def test_the_mat_file_holds_every_sample_and_the_verdict(folder, tmp_path):
    freefloat("export", folder, "--out", tmp_path / "run.mat")
    stored = loadmat(tmp_path / "run.mat", simplify_cells=True)
    run = library.load(folder)
    assert (stored["format"], stored["outcome"], stored["reason"]) == (1, run.outcome, run.reason)
    assert np.array_equal(stored["time"], run.time)
    assert np.array_equal(stored["q"], run.q)
    assert np.array_equal(stored["bodies"]["ball"]["v"], run.body("ball")[1])
    assert np.array_equal(stored["signals"]["path"], run.signals["path"])
    assert stored["columns"]["q"].tolist() == ["base/x", "base/y", "base/yaw", r"=\xe9,1"]
    assert stored["units"]["angular_momentum"] == "kg*m^2/s"
    assert stored["metrics"] == run.metrics
    assert [check["name"] for check in stored["checks"]] == [check.name for check in run.checks]
    refused = freefloat("export", folder, "--out", tmp_path / "a.mat", "--span", 0, 1, code=2)
    assert "for pictures only" in refused.stderr


def test_any_name_becomes_a_field_of_its_own():
    names = ["a/b", "a b", "1st", "_", "end", "é", "x" * 70, "x" * 71]
    fields = list(matlab._struct(dict.fromkeys(names)))
    assert fields == ["a_b", "a_b_2", "x1st", "x_", "xend", "x__2", "x" * 63, "x" * 61 + "_2"]


def test_the_animation_keeps_time_and_shows_the_motion(folder, tmp_path):
    freefloat("export", folder, "--out", tmp_path / "a.gif", "--speed", 4)
    with Image.open(tmp_path / "a.gif") as animation:
        bases, balls, milliseconds = [], [], []
        for index in range(animation.n_frames):
            animation.seek(index)
            bases.append(pixels_of(animation.convert("RGB"), MAGENTA))
            balls.append(pixels_of(animation.convert("RGB"), RED).mean(axis=0))
            milliseconds.append(animation.info["duration"])
    assert sum(milliseconds[:-1]) == pytest.approx(2000 / 4, abs=40)
    metres = np.array([base[:, 0].min() for base in bases]) * 0.6 / np.ptp(bases[0][:, 1])
    assert metres - metres[0] == pytest.approx(np.linspace(0, 1, len(bases)), abs=0.03)
    assert np.ptp(balls, axis=0).max() < 1


def test_a_span_shows_part_of_the_run(folder, tmp_path):
    freefloat("export", folder, "--out", tmp_path / "a.gif", "--span", 1.6, 99)
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 1 + 0.4 / 0.04


@pytest.mark.slow
def test_stills_are_written_as_their_names_say(folder, tmp_path):
    freefloat("export", folder, "--out", tmp_path / "a.png", "--camera", "-60", "30")
    assert len(pixels_of(Image.open(tmp_path / "a.png"), MAGENTA)) > 10_000
    freefloat("export", folder, "--out", tmp_path / "a.svg")
    assert "2.00 s" in etree.parse(tmp_path / "a.svg").getroot().itertext()
    freefloat("export", folder, "--out", tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["kept.csv"], "already exists"),
        (["a.jpg"], "Valid: csv, mat, gif"),
        (["a.gif", "--span", "90", "99"], "must take in part of the run"),
        (["a.gif", "--speed", "nan"], "positive number"),
        (["a.gif", "--speed", "0.01"], "Use --speed 0.07 or more"),
        (["a.csv", "--camera", "0", "0"], "pictures only"),
        (["kept.csv/a.csv"], "cannot be written"),
    ],
)
def test_a_bad_request_writes_nothing(folder, tmp_path, arguments, message):
    (tmp_path / "kept.csv").write_text("mine")
    assert message in freefloat("export", folder, "--out", *arguments, code=2, cwd=tmp_path).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "mine")]


def test_a_long_motion_is_thinned_evenly_and_keeps_its_end(folder, monkeypatch):
    monkeypatch.setattr(motion, "MAX_SAMPLES", 20)
    recording = Recording(folder)
    thinned = motion.SampledMotion(recording.setup, recording.events())
    assert thinned.times == pytest.approx([*np.arange(0, 2, 0.16), 2])
    assert thinned.states[:, 0] == pytest.approx(thinned.times / 2)
