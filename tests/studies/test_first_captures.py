"""``new --capture``, then ``simulate`` with noise that it has not rehearsed."""

import numpy as np
import pytest
from typer.testing import CliRunner

import freefloat
from freefloat.cli.main import build_app
from freefloat.errors import InputError, PlanningError
from freefloat.studies.starters.arm import ArmSurvey
from freefloat.studies.starters.grasp import fixture_of, likely_links, pointing
from freefloat.studies.starters.outline import Outline
from support import pairs
from support.files import ROOT, SERVICER, joint, planar_arm, write_urdf
from support.meshed import with_meshes
from support.shapes import block

SATELLITE = ROOT / "urdf/target_satellite.urdf"


def new(*arguments):
    words = ["new", *map(str, arguments)]
    return CliRunner().invoke(build_app(), words, catch_exceptions=False)


def captured(folder, servicer, target, fixture, *options):
    file = folder / "not yet there/capture.yaml"
    new(servicer, "--capture", target, "--fixture", fixture, "--out", file, *options)
    run = freefloat.simulate(file, {"sensors.seed": 17})
    assert run.outcome == "succeeded", run.reason
    assert np.linalg.norm(run.body("target")[1][0, -1]) > 0
    assert run.scenario.to_dict()["constraints"]["grasp"]["b"]["link"] == fixture
    return run


@pytest.mark.slow
def test_the_servicer_captures_the_satellite(tmp_path):
    settings = captured(tmp_path, SERVICER, SATELLITE, "grasp_point").scenario.to_dict()
    # The two files were drawn to meet at these frames.
    for anchor in (settings["constraints"]["grasp"][end] for end in "ab"):
        assert anchor["position"] == anchor["rpy"] == [0, 0, 0]
    assert settings["task"]["tolerance"]["position"] == pytest.approx(0.005 * 4.33, rel=0.03)


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(
    ("servicer", "target", "base"),
    [
        ((0.3, 4), (0.1, 1.3), "floating"),
        ((0.3, 4), (3, 4000), "floating"),
        ((15, 20_000, 7, 0.06), (0.1, 1.3), "floating"),
        ((15, 20_000, 7, 0.06), (3, 4000), "floating"),
        ((0.8, 15, 3), (0.5, 40), "planar"),
    ],
)
def test_so_do_pairs_of_very_different_sizes(tmp_path, servicer, target, base):
    files = (
        pairs.servicer(tmp_path / "a.urdf", *servicer),
        pairs.target(tmp_path / "b.urdf", *target),
    )
    captured(tmp_path, *files, "handle", "--base", base)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_and_a_pair_of_meshes(tmp_path):
    files = (with_meshes(name, tmp_path) for name in ("servicer", "target_satellite"))
    captured(tmp_path, *files, "fixture")


def test_the_hand_comes_to_the_end_of_a_fixtures_shapes_from_outside(tmp_path):
    target = freefloat.Robot.from_urdf(pairs.target(tmp_path / "b.urdf", 2, 100), compiled=False)
    fixture = fixture_of(target, "handle", 1.0)
    assert fixture.outward.tolist() == [0, 1, 0]
    assert fixture.point == pytest.approx([0, 1.0, 0.4], abs=0.02)
    servicer = freefloat.Robot.from_urdf(pairs.servicer(tmp_path / "a.urdf", 1, 50), compiled=False)
    for frame in ("tool", "link6"):
        assert pointing(ArmSurvey(servicer, frame)).tolist() == [1, 0, 0]


@pytest.mark.parametrize("sensor", ["ft_frame", "wrist_camera_optical_frame"])
def test_the_hand_is_the_tool_and_points_away_from_a_flange_that_lies_behind_it(tmp_path, sensor):
    """As industrial arms are drawn, with the last joint's frame on the face of the flange."""
    beyond = "0 0 0" if sensor == "ft_frame" else "0.1 0 0.05"
    parts = [block("bus", 50, (0.4,) * 3), block("arm", 2, (0.4, 0.05, 0.05), "0.2 0 0")]
    parts += [block("wrist", 0.2, (0.04,) * 3, "-0.02 0 0")]
    parts += [f'<link name="{sensor}"/>', '<link name="tool0"/>']
    parts += [joint("shoulder", "bus", "arm", "continuous", "0.25 0 0", "0 0 1")]
    parts += [joint("roll", "arm", "wrist", "continuous", "0.5 0 0", "1 0 0")]
    parts += [joint("a", "wrist", sensor, "fixed", beyond), joint("b", "wrist", "tool0", "fixed")]
    robot = freefloat.Robot.from_urdf(write_urdf(tmp_path / "a.urdf", parts), compiled=False)
    arm = ArmSurvey(robot)
    assert arm.frame == "tool0"
    assert pointing(arm).tolist() == [1, 0, 0]


def test_a_targets_driven_joints_are_locked_and_its_xacro_takes_arguments(tmp_path, monkeypatch):
    monkeypatch.setattr(Outline, "_failure", lambda *_: "")
    target = pairs.target(tmp_path / "b.urdf.xacro", 2, 100)
    text = target.read_text().replace('"hinge" type="fixed"', '"hinge" type="$(arg drive)"')
    target.write_text(text.replace("<robot", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"'))
    file = tmp_path / "capture.yaml"
    options = "--fixture", "handle", "--target-xacro", "drive:=continuous", "--out", file
    new(SERVICER, "--capture", target, *options)
    written = freefloat.Scenario.load(file).to_dict()["bodies"]["target"]
    assert written["xacro"] == {"drive": "continuous"}
    assert written["locked"] == ["hinge"]


def test_the_likely_fixtures_are_those_named_so_and_bare_frames():
    satellite = freefloat.Robot.from_urdf(SATELLITE, compiled=False)
    assert likely_links(satellite) == ["grasp_point", "fixture"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--capture", SATELLITE], "--fixture LINK. Likely fixtures: grasp_point, fixture$"),
        (["--capture", SATELLITE, "--fixture", "grasp"], "unknown link 'grasp'.*Likely fixtures"),
        (["--fixture", "bar"], "needs --capture"),
        (["--capture", "absent.urdf"], "absent.urdf"),
        (["--target-xacro", "a:=1"], "--target-xacro describes the target"),
        (["--capture", SATELLITE, "--base", "fixed"], "needs --base floating or planar"),
        (
            ["--capture", SATELLITE, "--fixture", "dish", "--frame", "forearm"],
            "must control 6 axes",
        ),
    ],
)
def test_what_cannot_be_a_capture_is_refused_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        new(SERVICER, *options, "--out", tmp_path / "capture.yaml")
    assert not list(tmp_path.iterdir())


def test_a_planar_arm_on_a_floating_base_is_sent_to_the_table(tmp_path):
    urdf = write_urdf(tmp_path / "arm.urdf", planar_arm(3))
    with pytest.raises(InputError, match=r"do not give z, rx, ry\. Try --base planar"):
        new(urdf, "--capture", SATELLITE, "--fixture", "dish", "--out", tmp_path / "a.yaml")


def test_a_capture_that_never_works_is_written_but_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(Outline, "_failure", lambda *_: "the grip never closed")
    file = tmp_path / "capture.yaml"
    with pytest.raises(PlanningError, match="has the first: the grip never closed"):
        new(SERVICER, "--capture", SATELLITE, "--fixture", "dish", "--out", file)
    assert freefloat.Scenario.load(file).to_dict()["task"]["kind"] == "capture"
