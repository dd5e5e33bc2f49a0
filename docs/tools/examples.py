"""Runs a page's examples, for the tests and for the pictures.

Blocks fenced as ``sh`` or ``python`` are run. A ``yaml`` block that begins with a comment such as
``# reach.yaml`` is saved under that name. Fence a block as ``bash`` or ``py`` if it needs hardware,
a system ROS 2, a person, or the reader's own files.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

from typer.testing import CliRunner

from freefloat import FreefloatWarning
from freefloat.cli.main import build_app

INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


def blocks(page):
    """Each fenced block's language and text."""
    found = re.findall(r"^( *)```(\w+)\n(.*?)^\1```", page.read_text("utf-8"), re.S | re.M)
    return [(language, textwrap.dedent(text)) for _, language, text in found]


def files(page):
    """The text of each YAML block that names its file."""
    named = (re.match(r"# (\w+\.yaml)\n.*", text, re.S) for _, text in blocks(page))
    return {found[1]: found[0] for found in named if found}


def run(page, folder):
    """Runs the blocks in order, in ``folder``, and returns all that they print."""
    for name, text in files(page).items():
        (folder / name).write_text(text, "utf-8")
    printed = ""
    with contextlib.chdir(folder):
        for language, text in blocks(page):
            for code, output in _results(language, text) if language in INTERPRETERS else ():
                printed += output
                if code:
                    raise RuntimeError(f"{page.name}: this example failed:\n{text}\n{printed}")
    return printed


def _results(language, text):
    """Exit codes and output. Plain commands share this process, which saves importing for each."""
    lines = text.replace("\\\n", " ").splitlines()
    if all(re.match(r"freefloat (?!run|campaign|benchmark)[^|<>$]*$", line) for line in lines):
        for line in lines:
            with warnings.catch_warnings(action="error", category=FreefloatWarning):
                done = CliRunner().invoke(build_app(), shlex.split(line, comments=True)[1:])
            yield done.exit_code, f"{done.output}{done.exception or ''}"
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command, environment = [*INTERPRETERS[language], text], os.environ | {"PATH": path}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        yield done.returncode, done.stdout + done.stderr
