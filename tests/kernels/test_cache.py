"""Whatever state the cache and the compiler are in, a run ends correctly."""

import functools
import json
import os
import subprocess
import sys

import pytest

import freefloat
from support.files import planar_arm, write_scenario, write_urdf

SCRIPT = "import freefloat, json, sys; print(json.dumps(freefloat.simulate(sys.argv[1]).metrics))"
HOSTILE = '*/ ;} "$(touch pwned)" \\'


@pytest.fixture
def scenario(tmp_path):
    name = HOSTILE.replace('"', "&quot;")
    urdf = write_urdf(tmp_path / "a.urdf", [p.replace('"tip"', f'"{name}"') for p in planar_arm()])
    return write_scenario(
        tmp_path / "s.yaml",
        duration=1,
        robot={"urdf": str(urdf), "base": "pivot"},
        initial={"joints": {"joint2": 1}},
        task={"kind": "workspace", "reference": {"kind": "goal", "offset": [0, 0.1, 0], "time": 1}},
    )


def start(scenario, **environment):
    scratch = {"TMPDIR": str(scenario.parent), "FREEFLOAT_CACHE": str(scenario.parent / "cache")}
    return subprocess.Popen(
        [sys.executable, "-W", "always::UserWarning", "-c", SCRIPT, scenario],
        env=os.environ | scratch | environment,
        cwd=scenario.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, scenario):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert json.loads(output) == pytest.approx(freefloat.simulate(scenario).metrics, abs=1e-10)
    return errors


def cached(scenario):
    return sorted(path for path in (scenario.parent / "cache").rglob("*") if path.is_file())


def spy_on_compiler(scenario):
    """A compiler that adds each source that it is given to ``spy.log``."""
    spy = scenario.parent / "spy"
    spy.write_text(
        f'#!/bin/sh\nfor a; do case $a in *.c) cat "$a";; esac; done >> {spy}.log\nexec cc "$@"\n'
    )
    spy.chmod(0o755)
    return spy


@pytest.mark.slow
def test_two_processes_share_the_compiling_and_damage_is_mended(scenario):
    spy = spy_on_compiler(scenario)
    start_with_spy = functools.partial(start, scenario, CC=str(spy))
    for process in [start_with_spy(), start_with_spy()]:
        assert not finish(process, scenario)
    assert spy.with_suffix(".log").read_text().count("SYMBOL_EXPORT int ff_plant(") == 1
    entries = cached(scenario)
    assert {entry.suffix for entry in entries} == {".so", ".o"}
    built = [entry.stat().st_mtime_ns for entry in entries]
    finish(start_with_spy(), scenario)
    assert [entry.stat().st_mtime_ns for entry in entries] == built

    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:500])
    assert not finish(start_with_spy(), scenario)
    assert all(entry.stat().st_size > 500 for entry in cached(scenario))


def test_a_home_that_cannot_be_written_falls_back_to_a_private_folder(scenario):
    # A file in the folder's place stops root too, which permissions do not.
    unwritable = {"HOME": str(scenario), "XDG_CACHE_HOME": "", "FREEFLOAT_CACHE": ""}
    assert not finish(start(scenario, **unwritable), scenario)
    assert list(scenario.parent.glob("freefloat-kernels-*/*.so"))


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_with_no_working_compiler_the_interpreter_runs_with_one_warning(scenario, compiler):
    assert finish(start(scenario, CC=compiler), scenario).count("interpreter runs instead") == 1


def test_names_from_the_urdf_never_reach_the_compiler(scenario):
    spy = spy_on_compiler(scenario)
    finish(start(scenario, CC=str(spy)), scenario)
    source = spy.with_suffix(".log").read_text()
    assert "kernel_call" in source
    assert "pwned" not in source
    assert "joint1" not in source
