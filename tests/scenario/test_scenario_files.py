import numpy as np
import pytest

import freefloat
from freefloat import InputError
from freefloat.inputs.documents import dump_document, parse_document
from freefloat.scenario.files import bundled_scenarios
from freefloat.scenario.setup import Setup
from support.files import SERVICER

TEXT = """\
duration: 1
robot:
  urdf: robot é.urdf
initial:
  joints: {on: 45 deg, no: -1.5}
task:
  kind: workspace
  reference:
    kind: quintic
    offset: [1e-3, 0, 0]
    time: 1
"""


@pytest.fixture
def path(tmp_path):
    text = SERVICER.read_text().replace('"shoulder_x"', '"on"').replace('"elbow"', '"no"')
    (tmp_path / "robot é.urdf").write_text(text)
    return tmp_path / "my scénario.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_means_what_it_says_however_it_was_saved(path, encoding):
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    setup = Setup.load(path)
    assert setup.start[9:11] == pytest.approx([np.pi / 4, -1.5])
    assert setup.scenario.task.reference.offset == (0.001, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "duration: 1",
            "duraton: 1",
            r":1: duraton: unknown key 'duraton'. Did you mean 'duration'",
        ),
        (
            "duration: 1",
            "duration: 1\nduration: 2",
            r":2: the key 'duration' is repeated \(first on line 1",
        ),
        ("duration: 1", "duration: .nan", ":1: duration: .nan is not a finite number"),
        ("duration: 1", "duration: 1e999", ":1: duration: should be a finite number"),
        ("duration: 1", "duration: -1", "duration: should be greater than 0"),
        ("duration: 1", "duration: 1,5", "has a comma"),
        ("duration: 1", "duration: 010", "leading zero"),
        ("duration: 1", "duration: true", "expected a number"),
        ("duration: 1", "duration: 1e9", "the limit is 1e"),
        ("duration: 1", "format: 2", ":1: format: 2 is newer"),
        ("duration: 1", "", "duration: is required"),
        ("duration: 1", "duration: !!python/object:os.system x", "tags"),
        ("duration: 1", "extends: my scénario.yaml", "extends: loops"),
        ("  urdf", "\turdf", ":3: not valid YAML.*not tabs"),
        ("robot é", "absent", ":3: robot.urdf: no file at"),
        ("on: 45", "onn: 45", ":5: initial.joints.onn: unknown joint 'onn'. Did you mean 'on'"),
        ("45 deg", "45 grad", "expected an angle"),
        (
            "kind: workspace",
            "kind: workspce",
            ":7: task.kind: unknown kind 'workspce'. Did you mean",
        ),
        (
            "kind: workspace",
            "kind: workspace\n  frame: hand",
            ":8: task.frame: unknown link 'hand'",
        ),
        (
            "kind: quintic",
            "kind: quintik",
            "task.reference: unknown kind 'quintik'. Did you mean 'quintic'",
        ),
        (
            "offset:",
            "ofset:",
            ":10: task.reference.ofset: unknown key 'ofset'. Did you mean 'offset'",
        ),
        ("[1e-3, 0, 0]", "[0,5, 0, 0]", ":10: task.reference.offset: takes 3 values, not 4"),
        ("[1e-3, 0, 0]", "[1, 0]", ":10: task.reference.offset: has too few values"),
        ("[1e-3, 0, 0]", "[1e-3, 0, 0", "not valid YAML"),
        (
            "é.urdf",
            "é.urdf\n  base: flying",
            "robot.base: should be 'floating', 'planar', 'pivot' or 'fixed'",
        ),
        ("é.urdf", "é.urdf\n  limits: {on: {upper: 0.5}}", "initial.joints.on: 0.7854 is outside"),
    ],
)
def test_a_bad_file_gets_its_name_its_key_and_what_is_valid(path, old, new, message):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message) as refusal:
        Setup.load(path)
    assert path.name in str(refusal.value)


def test_another_code_page_is_refused_rather_than_misread(path):
    path.write_bytes(f"{TEXT.replace('é', 'e')}description: Манёвр".encode("cp1251"))
    with pytest.raises(InputError, match=":12: is neither UTF-8 nor Windows-1252"):
        Setup.load(path)


def test_yaml_that_expands_or_nests_without_end_is_refused():
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
    for text, message in ((bomb, "expands to more than"), ("[" * 500 + "]" * 500, "nested deeper")):
        with pytest.raises(InputError, match=message):
            parse_document(text, "file")


def test_written_yaml_reads_back_the_same():
    data = {"on": ["no", "1e3", "true", "010", "null", 1e-17, 1e22, "é: #"], "7": {"x": None}}
    assert parse_document(dump_document(data), "file").data == data


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_loads_cleanly(name):
    setup = Setup.load(name)
    assert setup.scenario.description
    assert not setup.warnings


def test_overrides_are_checked_like_the_file():
    with pytest.raises(InputError, match=r"\(override\): task.controller.kq: unknown key"):
        freefloat.simulate("workspace_pose", {"task.controller.kq": 1})


def test_a_later_parent_outranks_an_earlier(tmp_path):
    (tmp_path / "keys.yaml").write_text("duration: 7\ncontrol_rate: 50\nrobot: {xacro: null}\n")
    (tmp_path / "own.yaml").write_text("extends: [workspace_pose, keys.yaml]\ncontrol_rate: 200\n")
    scenario = Setup.load(tmp_path / "own.yaml").scenario
    assert (scenario.duration, scenario.control_rate, scenario.task.kind) == (7, 200, "workspace")
