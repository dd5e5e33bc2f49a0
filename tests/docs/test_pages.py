"""The manual builds as a site, with every link and generated entry in place."""

import json
import re
import shutil
import subprocess
import sys

import pytest

import freefloat
from freefloat.inputs.settings import Settings
from freefloat.scenario.schema import ScenarioFile
from freefloat.scenario.task import task_class, task_kinds
from freefloat.studies.campaign.schema import CampaignFile
from freefloat.studies.mission.schema import MissionFile
from support import surface
from support.files import ROOT
from support.manual import tool

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Undescribed(Settings):
    length: float = 1.0


def build(folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def sources(tmp_path):
    pytest.importorskip("material")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["keys.md", "api.md"])
def test_a_generated_page_is_fresh(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    references = tool("references")
    is_fresh = (references.FOLDER / name).read_text("utf-8") == references.text(name)
    assert is_fresh, f"docs/reference/{name} is stale. Run: {references.COMMAND}"


def test_every_key_is_described():
    keys = tool("keys_page")
    page = "\n".join(keys.paragraphs())
    left = [ScenarioFile, CampaignFile, MissionFile, *(task_class(k).schema for k in task_kinds())]
    while left:
        model = left.pop()
        for key, field in model.model_fields.items():
            meaning = keys.description(model, key)[0]
            assert re.search(rf"{key}` \|.*\| {re.escape(meaning)}", page), (model, key)
            left += dict(keys.sections(field.annotation))
    assert "| `control_rate` | `100` | Hz | The controller's rate." in page
    with pytest.raises(ValueError, match=r"Undescribed\.length has no docstring"):
        keys.description(Undescribed, "length")


def test_every_public_name_and_argument_is_described():
    api = tool("api_page")
    page = "\n".join(api.paragraphs())
    names = {*freefloat.__all__, *freefloat.extend.__all__, *freefloat.parts.__all__}
    for name in names - {"extend", "parts"}:
        assert f"`{name}`" in page
    assert "### Plan\n" in page and "### plan (function)\n" in page
    with pytest.raises(ValueError, match="does not document its argument length"):
        api.signature("stretch", lambda length: None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_on_a_code_host(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{target}#{anchor}"


@pytest.mark.slow
def test_the_site_builds_with_search_and_fetches_nothing(sources):
    result = build(sources)
    assert result.returncode == 0, result.stderr
    index = json.loads((sources / "site/search/search_index.json").read_text("utf-8"))["docs"]
    for word, page in (("thrust_share", "keys"), ("generalized_jacobian", "api")):
        found = [entry["location"] for entry in index if word in entry["text"]]
        assert any(location.startswith(f"reference/{page}.html#") for location in found)
    for page in (sources / "site").rglob("*.html"):
        remote = r'<(?:script|link|img|iframe)\b[^>]*(?:src|href)="(?:https?:)?//'
        assert not re.search(remote, page.read_text("utf-8")), page


@pytest.mark.slow
def test_a_broken_link_or_anchor_fails_the_build(sources):
    with (sources / "docs/index.md").open("a") as page:
        page.write("\n[a](absent.md) [b](reference/keys.md#no-such-section)\n")
    result = build(sources)
    assert result.returncode == 1
    for target in (r"absent\.md", "no-such-section"):
        assert re.search(f"WARNING.*{target}", result.stderr), result.stderr


def test_the_commands_flags_and_paths_that_are_named_exist():
    """This covers the examples that cannot be run here, too."""
    commands, named = surface.commands(), set()
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        code = "\n".join(re.split(r"`+", text)[1::2])  # Inline, and in blocks.
        for line in re.findall(r"^(?:\S*=\S* |\$ )?(freefloat [a-z][^#\n]*)", code, re.M):
            words = line.split()
            command = " ".join(words[: 3 if words[1] in ("arm", "hardware") else 2])
            assert command in commands, f"{page.name}: {line}"
            assert set(re.findall(r" (--[\w-]+)", line)) <= set(commands[command]), line
            named.add(command)
        for path in re.findall(r"`((?:config|docs|examples|src|tests|urdf)/[\w./-]*)`", text):
            assert (ROOT / path).exists(), f"{page.name}: {path}"
    assert {"freefloat replay", "freefloat hardware check"} <= named
