"""Every name that a program could use with a release is still there."""

import json
import re
from pathlib import Path

import pytest

import freefloat
from freefloat.scenario import tasks
from freefloat.scenario.schema import ScenarioFile
from freefloat.scenario.task import task_class
from freefloat.studies.campaign.schema import CampaignFile
from freefloat.studies.mission.schema import MissionFile
from support import surface
from support.files import ROOT
from support.ros import needs_ros

FIRST = Path(__file__).with_name("5746a99")
SURFACES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/surface.json"))
}
for_each_release = pytest.mark.parametrize("pinned", SURFACES.values(), ids=list(SURFACES))
RUNS = {
    "sim": ["workspace_pose", "--realtime"],
    "emulated": ["perseus_push_rail", "--backend", "emulated", "--external-controller"],
    "camera": ["capture_camera", "--external-controller"],
    "valves": ["table_flyer", "--backend", "emulated", "--external-controller"],
}
RUN_ARGUMENTS = ["scenario", "out", "set", "namespace", "external_controller", "rviz"]
LAUNCH_ARGUMENTS = {
    "simulation": [*RUN_ARGUMENTS, "realtime"],
    "testbed": [*RUN_ARGUMENTS, "emulate", "arm"],
    "replay": ["recording", "rate", "urdf", "base", "topics"],
}


@for_each_release
def test_python_names_take_the_same_arguments(pinned):
    pytest.importorskip("gymnasium")
    for name, now in surface.signatures(pinned["python"]).items():
        old = pinned["python"][name]
        assert all(new.startswith(was) for was, new in zip(old, now[: len(old)], strict=True)), name
        assert not old or all(added.endswith("=") for added in now[len(old) :]), name


@for_each_release
def test_commands_and_flags(pinned):
    found = surface.commands()
    for command, flags in pinned["commands"].items():
        assert set(flags) <= set(found[command]), command


@for_each_release
def test_keys_and_their_words(pinned):
    files = {"scenario": ScenarioFile, "campaign": CampaignFile, "mission": MissionFile}
    for file, keys in pinned["keys"].items():
        schema = files.get(file) or task_class(file.removeprefix("task ")).schema
        assert set(keys) <= set(surface.keys(schema)), file


@for_each_release
def test_bundled_names(pinned):
    for kind, names in surface.bundled_names().items():
        assert set(pinned["bundled"][kind]) <= set(names)


@needs_ros
@for_each_release
def test_message_hashes(pinned):
    assert pinned["messages"].items() <= surface.type_hashes().items()


@pytest.mark.slow
@needs_ros
@pytest.mark.parametrize("backend", RUNS)
def test_topics_services_and_parameters(backend, graph, tmp_path):
    pinned = {name for each in SURFACES.values() for name in each["graph"].get(backend, ())}
    nodes = {name.split()[0] for name in pinned}
    patient = ["--set", "testbed.dynamixel.reaction_time=3"] if "emulated" in RUNS[backend] else []
    graph.freefloat("run", *RUNS[backend], *patient, "--set", "duration=6000", "--out", tmp_path)
    graph.until(lambda: pinned <= set(surface.graph_names(graph, nodes)))


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_launch_arguments(name):
    """Read as text, since pip cannot install ``launch``. The launch tests pass them for real."""
    shared = ROOT / "src/freefloat_nodes/freefloat_nodes/support"
    files = ROOT / f"launch/{name}.launch.py", shared / "launching.py", shared / "rviz.py"
    text = "".join(file.read_text("utf-8") for file in files)
    assert set(LAUNCH_ARGUMENTS[name]) <= set(re.findall(r'"(\w+)"', text))


def test_the_released_manuals_task_still_works(tmp_path, monkeypatch):
    (tmp_path / "there_and_back.py").write_text((FIRST / "there_and_back.py.txt").read_text())
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(tmp_path)])
    task = {"kind": "there_and_back", "offset": [0.1, 0, 0], "time": 1.5}
    path = freefloat.simulate("workspace_pose", {"task": task}).signals["path"]
    assert path[[150, -1], 0] - path[0, 0] == pytest.approx([0.1, 0], abs=1e-3)
