"""Writes reference/keys.md and reference/api.md from the schemas and the docstrings."""

from pathlib import Path

import api_page
import keys_page

COMMAND = "python docs/tools/references.py"
FOLDER = Path(__file__).resolve().parents[1] / "reference"
GENERATORS = {"keys.md": keys_page, "api.md": api_page}
NOTICE = f"<!-- Generated from docstrings by `{COMMAND}`. Edit those, and run it again. -->"


def text(name):
    """What the page of that name should hold."""
    return "\n\n".join([NOTICE, *GENERATORS[name].paragraphs()]) + "\n"


if __name__ == "__main__":
    for name in GENERATORS:
        (FOLDER / name).write_text(text(name), "utf-8")
