"""A damaged bag, a wrong --out or an interrupted --overwrite costs the user nothing."""

import shutil
import signal
import subprocess
import time

import psutil
import pytest

import freefloat
from support.commands import COMMAND, summary
from support.commands import freefloat as command
from support.ros import needs_ros


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    command("simulate", "workspace_pose", "--set", "duration=100", "--out", folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def cut_bag(folder, share):
    bag = folder / "bag/bag.mcap"
    bag.write_bytes(bag.read_bytes()[: int(share * bag.stat().st_size)])


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_a_bag_that_is_cut_short_replaces_no_report(folder, share):
    cut_bag(folder, share)
    before = contents(folder)
    assert "bag" in command("report", folder, code=2).stderr
    assert contents(folder) == before


@pytest.mark.parametrize("has_summary", [True, False])
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.8])
def test_a_bag_that_is_cut_short_never_succeeds(folder, share, has_summary):
    cut_bag(folder, share)
    if not has_summary:
        (folder / "summary.json").unlink()
    try:
        run = freefloat.load(folder)
    except freefloat.errors.InputError as error:
        refusal = str(error)
    else:
        assert run.outcome == "aborted"
        refusal = run.reason
    assert "cut short" in refusal or "ends before the run did" in refusal


def test_what_remains_of_a_cut_bag_can_be_reported_elsewhere(folder, tmp_path):
    cut_bag(folder, 0.8)
    command("report", folder, "--out", tmp_path / "rest.html")
    page = (tmp_path / "rest.html").read_text("utf-8")
    assert "ends before the run did" in page
    assert "Succeeded" not in page


@pytest.mark.parametrize("name", ["scenario.yaml", "bag/bag.mcap", "notes.html"])
def test_report_overwrites_only_a_report(folder, name):
    (folder / "notes.html").write_text("<!doctype html><title>Mine</title>")
    before = contents(folder)
    assert "is not a report" in command("report", folder, "--out", folder / name, code=2).stderr
    assert contents(folder) == before


@pytest.mark.exhaustive
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
@pytest.mark.parametrize(
    "verb", ["simulate", pytest.param("run", marks=[needs_ros, pytest.mark.slow])]
)
def test_an_interrupted_overwrite_leaves_the_old_run_where_it_was(folder, verb, how, request):
    before = contents(folder)
    process = subprocess.Popen(
        [*COMMAND, verb, "workspace_pose", "--set", "duration=1e5", "--out", folder, "--overwrite"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `pytest &` ignores it.
        stdout=subprocess.PIPE,
        text=True,
    )
    request.addfinalizer(process.kill)
    while not any(bag.stat().st_size > 100_000 for bag in folder.glob("unfinished-*/bag/*.mcap")):
        assert process.poll() is None
        time.sleep(0.05)
    nodes = psutil.Process(process.pid).children()
    process.send_signal(how)
    shown = process.communicate()[0]
    psutil.wait_procs(nodes, timeout=30)
    assert contents(folder).items() >= before.items()
    (apart,) = folder.glob("unfinished-*")
    assert freefloat.load(apart).outcome == "aborted"
    if how == signal.SIGINT:
        assert f"The earlier run in {folder} is unchanged. This one is in {apart}" in shown


def test_a_finished_overwrite_leaves_only_the_new_run(folder):
    before = contents(folder)
    command("simulate", "workspace_pose", "--set", "duration=5", "--out", folder, "--overwrite")
    assert contents(folder).keys() == before.keys()
    assert freefloat.load(folder).time[-1] == pytest.approx(5)
    assert summary(folder)["outcome"] == "succeeded"
