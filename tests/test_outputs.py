"""A limit on a file's size stands in for a full disk: a write fails part of the way through."""

import os
import re
import resource
import stat

import pytest

from freefloat.errors import WriteError
from freefloat.outputs import atomic_file, replacing, write_file, write_rows
from support.commands import freefloat
from support.files import ROOT, SERVICER


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def on_a_full_disk(room, *arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    # Python would cut its cached bytecode short too, and spoil every later import.
    no_cache = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    return freefloat(*arguments, code=1, preexec_fn=limit, env=no_cache).stderr


@pytest.mark.slow
def test_a_run_outlives_an_overwrite_that_finds_no_room(tmp_path):
    command = ["simulate", "workspace_line", "--set", "duration=3", "--out", tmp_path]
    freefloat(*command)
    before = contents(tmp_path)
    for room, name in ((100, "robot.urdf"), (20_000, "bag"), (1_000_000, "report.html")):
        error = on_a_full_disk(room, *command, "--set", "duration=4", "--overwrite")
        assert f"{tmp_path / name}: cannot be written" in error
        assert contents(tmp_path) == before
    assert "report.html: cannot be written" in on_a_full_disk(1000, "report", tmp_path)
    assert contents(tmp_path) == before


def test_a_new_scenario_is_whole_or_absent(tmp_path):
    error = on_a_full_disk(100, "new", SERVICER, "--out", tmp_path / "first.yaml")
    assert f"{tmp_path / 'first.yaml'}: cannot be written" in error
    assert not contents(tmp_path)


def test_a_file_keeps_its_content_until_the_new_one_is_whole(tmp_path):
    write_rows(path := tmp_path / "deep/table.csv", ["a", "b"], [[1, "µ,"]])
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents(path.parent) == {path: 'a,b\r\n1,"µ,"\r\n'.encode()}


def test_a_link_and_a_mode_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o640)
    link.symlink_to(real)
    write_file(link, "new")
    assert link.is_symlink() and real.read_text() == "new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_neither_the_old_nor_a_new_recording_is_lost(tmp_path):
    write_file(tmp_path / "bag", "old")
    with (
        pytest.raises(WriteError, match="unfinished-"),
        replacing(tmp_path, ["bag"], precious="bag") as draft,
    ):
        write_file(draft.folder / "bag", "new")
        write_file(draft.folder / "bag/summary.json", "")
    assert (tmp_path / "bag").read_text() == "old"
    assert [path.read_text() for path in tmp_path.glob("*/bag")] == ["new"]


def test_nothing_else_writes_a_users_file():
    """The exceptions are the kernel cache, a node's log, the journal, and scratch files."""
    pattern = re.compile(r"\.write_(text|bytes)\(|\.open\(\"[wx]")
    sources = (ROOT / "src/freefloat/freefloat").rglob("*.py")
    unpacks_to_scratch = ROOT / "src/freefloat/freefloat/recording/bag/files.py"
    writers = {
        path.name
        for path in sources
        if pattern.search(path.read_text("utf-8")) and path != unpacks_to_scratch
    }
    assert writers <= {"outputs.py", "compiler.py", "supervisor.py", "dispatch.py"}
