"""What import-linter cannot see."""

import ast
import collections

from support.files import ROOT


def test_a_class_name_means_one_thing():
    homes = collections.defaultdict(list)
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def _uses(folder, name):
    """The files in which this is a name or an attribute."""
    return [
        path.name
        for path in (ROOT / "src/freefloat/freefloat" / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if name in (getattr(node, "id", None), getattr(node, "attr", None))
    ]


def test_no_bundled_task_packs_a_kernels_inputs():
    assert _uses("tasks", "Controller")
    assert _uses("tasks", "LawInputs") + _uses("scenario", "LawInputs") == []


def test_no_part_reads_the_true_forces():
    assert _uses("parts", "forces") + _uses("estimation", "forces") == []
