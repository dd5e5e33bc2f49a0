"""Expands one xacro file to standard output, under limits on processor time and memory.

Standard error gets the error, or else a line for each warning.
"""

import contextlib
import functools
import io
import signal
import sys
from pathlib import Path
from typing import Any

import xacro
from lxml import etree
from xacro import substitution_args

from freefloat.errors import InputError, unknown
from freefloat.model.xml import parse_xml, xml_text
from freefloat.packages import find_package
from freefloat.resources import MISSING_PACKAGES

_MAX_MEMORY = 450_000_000


class _Arguments(dict[str, str]):
    """Notes which arguments the file declares or reads."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.used: dict[str, None] = {}

    def __contains__(self, name: object) -> bool:
        self.used[str(name)] = None
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.used[name] = None
        return super().__getitem__(name)


def main(path: Path, cpu_seconds: float, given: dict[str, str]) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has these.
        import resource

        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))
    parse = xacro.parse
    arguments = _Arguments(given)
    missing = dict[str, str]()

    def parse_decoded(_: Any, filename: str) -> Any:
        root = parse_xml(xml_text(Path(filename)), filename)
        return parse(etree.tostring(root, encoding="unicode"), filename)

    @functools.cache
    def find(package: str) -> str:
        """A package that only a mesh or a simulator's plugin names need not be there."""
        try:
            return str(find_package(package, path.parent))
        except InputError as error:
            missing[f"{MISSING_PACKAGES}/{package}"] = str(error)
            return f"{MISSING_PACKAGES}/{package}"

    # Included files may be in any encoding too, and packages need not be installed.
    xacro.parse, substitution_args._eval_find = parse_decoded, find
    xacro.verbosity = 0
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            text = xacro.process_file(str(path), mappings=arguments).toprettyxml(indent="  ")
    except Exception as error:
        problem = str(error) or f"ran out of memory or recursed too deep ({type(error).__name__})"
        causes = (cause for folder, cause in missing.items() if folder in problem)
        sys.exit(next(causes, problem[:400] + _advice(arguments, given)))
    for folder, cause in missing.items():
        if folder not in text:  # An optional include may have been skipped.
            sys.exit(cause)
    for name in given:
        if name not in arguments.used:
            print("warning:", unknown("xacro argument", name, arguments.used), file=sys.stderr)
    sys.stdout.buffer.write(text.encode())


def _advice(arguments: _Arguments, given: dict[str, str]) -> str:
    how = "after the file's name, or under `xacro:` in a scenario"
    if lacking := [name for name in arguments.used if arguments.get(name) is None]:
        return f". Give it as {lacking[0]}:=VALUE {how}"
    defaults = [f"{name}:={value}" for name, value in arguments.items() if name not in given]
    if short := [default for default in defaults if len(default) < 40][:12]:
        return f". It took the defaults {' '.join(short)}. Others can be given {how}"
    return ""


if __name__ == "__main__":
    assignments = dict(word.split(":=", 1) for word in sys.argv[3:])
    main(Path(sys.argv[1]).absolute(), float(sys.argv[2]), assignments)
