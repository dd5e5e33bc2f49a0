"""The manual's commands and links work."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import freefloat
from freefloat.scenario import setup, tasks
from freefloat.scenario.task import task_kinds
from support.commands import summary
from support.files import ROOT
from support.ros import needs_ros

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)


@needs_ros
def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks("docs/tutorial.md", "sh"))
    result = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "warning" not in result.stdout + result.stderr
    first, harder, on_ros = (
        summary(tmp_path / name)["metrics"] for name in ("first", "harder", "on_ros")
    )
    assert on_ros == pytest.approx(first, abs=1e-9)
    assert first["peak_position_error_m"] < harder["peak_position_error_m"]


@pytest.mark.parametrize("page", ["README.md", "docs/notation.md"])
def test_python_examples(page):
    examples = blocks(page, "python")
    assert examples
    for example in examples:
        subprocess.run([sys.executable, "-c", example], cwd=ROOT, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_contributors_example_is_a_working_task(tmp_path, monkeypatch):
    (tmp_path / "there_and_back.py").write_text(*blocks("docs/contributing.md", "python"))
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(tmp_path)])
    monkeypatch.setattr(setup, "task_kinds", task_kinds.__wrapped__)  # The list is cached.
    task = {"kind": "there_and_back", "offset": [0.1, 0, 0], "time": 1.5}
    path = freefloat.simulate("workspace_pose", {"task": task}).signals["path"]
    assert path[[150, -1], 0] - path[0, 0] == pytest.approx([0.1, 0], abs=1e-3)
