"""The manual's examples run as they are written. docs/tools/examples.py says which blocks do."""

import re

import pytest

import freefloat
from support.commands import summary
from support.files import ROOT
from support.manual import tool
from support.ros import needs_ros

examples = tool("examples")
PAGES = sorted((ROOT / "docs").rglob("*.md"))
GUIDES = [page for page in PAGES if page.parent.name == "guides"]
TUTORIAL = ROOT / "docs/start/tutorial.md"
EXTRAS = {
    "benchmark": "distributed",
    "berthing": "mujoco",
    "campaigns": "distributed",
    "learning": "gymnasium",
    "mission": "sgp4",
    "mujoco": "mujoco",
}


def pages_with_examples():
    for page in [ROOT / "README.md", *PAGES]:
        runs = [text for kind, text in examples.blocks(page) if kind in examples.INTERPRETERS]
        if page != TUTORIAL and (runs or examples.files(page)):
            marks = [needs_ros, pytest.mark.realtime] if "emulated" in "".join(runs) else []
            yield pytest.param(page, id=page.stem, marks=marks)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_a_pages_examples_succeed(page, tmp_path):
    if page.stem in EXTRAS:
        pytest.importorskip(EXTRAS[page.stem])
    printed = examples.run(page, tmp_path)
    assert not re.search("^(warning|Traceback)", printed, re.M), printed
    for file in tmp_path.glob("*/summary.json"):
        assert summary(file.parent).get("outcome", "succeeded") == "succeeded", printed
    for name, text in examples.files(page).items():
        if "\nextends: " in text:
            run = freefloat.simulate(tmp_path / name)
            assert run.outcome == "succeeded", f"{name}: {run.reason}"


@pytest.mark.slow
@needs_ros
def test_the_tutorial(tmp_path):
    assert "warning" not in examples.run(TUTORIAL, tmp_path)
    first, harder, on_ros = (
        summary(tmp_path / name)["metrics"] for name in ("first", "harder", "on_ros")
    )
    assert on_ros == pytest.approx(first, abs=1e-9)
    assert first["peak_position_error_m"] < harder["peak_position_error_m"]


@pytest.mark.parametrize("then", ["true", "freefloat scenarios"])
def test_a_broken_example_is_noticed(then, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```sh\nfreefloat simulate no_such_scenario\n{then}\n```\n")
    with pytest.raises(RuntimeError, match=r"unknown .*no_such_scenario"):
        examples.run(page, tmp_path)


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_opens_with_an_example_and_its_picture(page):
    opening = page.read_text("utf-8").split("\n## ")[0]
    assert re.search(
        rf"^```(sh|python)\n.*\]\(\.\./images/{page.stem}\.png\)", opening, re.S | re.M
    )
    assert (ROOT / f"docs/images/{page.stem}.png").stat().st_size < 80_000
