"""A URDF or xacro file as an XML tree, within limits.

urdfdom reads with TinyXML-2, which knows no namespaces and passes much that is not XML. Robots
that are in use rely on that, so the text is first made well formed, with its lines kept.
"""

import copy
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from lxml import etree

from freefloat.errors import InputError
from freefloat.inputs.text import read_text

MAX_BYTES = 5_000_000
MAX_XACRO_CPU_SECONDS = 1.0

Element: TypeAlias = Any
"""An element of lxml, which has no type annotations."""

_SUBSTITUTION = re.compile(r"\$\{|\$\((arg|find) ")
_NAME = r"""[^\s<>/=!?"']++"""
_ATTRIBUTE = re.compile(rf"""(\s*+)({_NAME})(\s*+=\s*+)("[^"]*+"|'[^']*+')""")
# What is left open runs to the end, so that no text is searched twice.
_MARKUP = re.compile(
    r"(?P<data><!\[CDATA\[.*?(?:\]\]>|\Z))"
    r"|(?P<aside><!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<![^<>]*+>?)"
    rf"|<(?P<gap>\s*+)(?P<tag>/?{_NAME})(?P<attributes>(?:{_ATTRIBUTE.pattern})*+)(?P<end>\s*+/?>)?"
    r"|(?P<text>[^<]++)",
    re.DOTALL,
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_WRAPPER = "whole-file"


def read_xml(
    path: Path, arguments: Mapping[str, object] | None = None
) -> tuple[Element, list[str]]:
    """The root element of the file, expanded if it uses xacro, and what was passed over."""
    text = xml_text(path)
    if uses_xacro(text, str(path)) or path.suffix == ".xacro":
        text, warnings = _expand(path, arguments or {})
        return parse_xml(text, f"{path} (expanded)"), warnings
    if arguments:
        raise InputError(f"{path}: is a plain URDF, so it takes no xacro arguments")
    root, *others = _top_elements(text, str(path))
    unread = [*others, *root.findall("{*}include")]
    return root, [
        f"the <{etree.QName(element).localname}> on line {element.sourceline} is not read"
        for element in unread
    ]


def xml_text(path: Path) -> str:
    """The file's text. Its comments may be in any encoding."""
    return read_text(path, MAX_BYTES, comments=_COMMENT)


def uses_xacro(text: str, source: str) -> bool:
    """Whether XML text has xacro's tags or expressions."""
    return any(
        "xacro" in element.tag or any(map(_SUBSTITUTION.search, element.values()))
        for element in parse_xml(text, source).iter(etree.Element)
    )


def parse_xml(text: str, source: str) -> Element:
    """The root element of XML text. Entities are refused, since they can expand without end."""
    return _top_elements(text, source)[0]


def _top_elements(text: str, source: str) -> list[Element]:
    """Those that no other element holds, with any <robot> first."""
    repair = _Repair(source)
    body = _MARKUP.sub(repair.markup, _CONTROL.sub(" ", text))
    declared = "".join(f' xmlns:{name}="{uri}"' for name, uri in repair.namespaces.items())
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    try:
        whole = etree.fromstring(f"<{_WRAPPER}{declared}>{body}</{_WRAPPER}>", parser)
    except etree.XMLSyntaxError as error:
        problem = error.msg.replace(_WRAPPER, "the file's end")
        raise InputError(f"{source}:{error.lineno}: not valid XML: {problem}") from error
    found = [copy.deepcopy(element) for element in whole.findall("*")]
    if not found:
        raise InputError(f"{source}:1: not valid XML: it has no element")
    for element in found:
        element.tail = None
    return sorted(found, key=lambda element: element.tag != "robot")


class _Repair:
    """Rewrites each piece of markup, and notes a namespace for each prefix that it meets."""

    def __init__(self, source: str) -> None:
        self.namespaces: dict[str, str] = {}
        self._source = source
        self._has_doctype = False

    def markup(self, found: re.Match[str]) -> str:
        if found["data"]:
            return found["data"]
        if found["text"]:
            return self._escaped(found["text"])
        if found["aside"]:
            return self._aside(found["aside"])
        attributes = _ATTRIBUTE.sub(self._attribute, found["attributes"])
        return f"<{self._name(found['tag'])}{found['gap']}{attributes}{found['end'] or ''}"

    def _aside(self, text: str) -> str:
        """A comment is kept. The text is already decoded, whatever its declaration says."""
        if text.startswith("<!--"):
            remark = re.sub(r"-(?=-|\Z)", "=", text[4:].removesuffix("-->"))
            return f"<!--{remark}-->" if text.endswith("-->") else text
        if text.startswith("<!ENTITY"):
            raise self._entity_error()
        self._has_doctype |= text.startswith("<!DOCTYPE")
        return "\n" * text.count("\n")

    def _attribute(self, found: re.Match[str]) -> str:
        space, name, equals, value = found.groups()
        is_address = re.fullmatch(r"[\w:/.#-]+", value[1:-1], re.ASCII)
        if name == "xmlns" or (name.startswith("xmlns:") and not is_address):
            return "\n" * found[0].count("\n")
        return f"{space or ' '}{self._name(name)}{equals}{self._escaped(value)}"

    def _name(self, written: str) -> str:
        prefix, colon, rest = written.partition(":")
        if not colon:
            return written
        if not re.fullmatch(r"/?[^\W\d][\w.-]*:[^\W\d][\w.-]*", written):
            return f"{prefix}_{rest.replace(':', '_')}"
        if (name := prefix.lstrip("/")) not in ("xml", "xmlns"):
            self.namespaces.setdefault(name, f"urn:prefix:{quote(name)}")
        return written

    def _escaped(self, text: str) -> str:
        """An ampersand stands for itself, unless an outside DTD could have given it a meaning."""
        if self._has_doctype and re.search(_BARE_AMPERSAND.pattern + r"\w+;", text):
            raise self._entity_error()
        return _BARE_AMPERSAND.sub("&amp;", text).replace("<", "&lt;").replace("]]>", "]]&gt;")

    def _entity_error(self) -> InputError:
        return InputError(f"{self._source}: XML entities are not allowed; use xacro properties")


def _expand(path: Path, arguments: Mapping[str, object]) -> tuple[str, list[str]]:
    """Run xacro in a process of its own, so that a runaway macro can be stopped."""
    module = "freefloat.model.xacro_worker"
    command = [sys.executable, "-m", module, str(path), str(MAX_XACRO_CPU_SECONDS)]
    for name, value in arguments.items():
        command.append(f"{name}:={str(value).lower() if isinstance(value, bool) else value}")
    result = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    if result.returncode < 0 or len(result.stdout) > MAX_BYTES:
        raise InputError(
            f"{path}: xacro passed the limit of {MAX_XACRO_CPU_SECONDS:g} s or {MAX_BYTES / 1e6:g} "
            "MB. If the file is meant to be that large, expand it with `xacro` first"
        )
    said = result.stderr.decode(errors="replace").strip()
    if result.returncode:
        raise InputError(f"{path}: xacro: {said[-1000:]}")
    return result.stdout.decode(), re.findall(r"(?m)^warning: (.*)", said)
