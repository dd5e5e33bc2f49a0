"""The reference of the Python API. It fails on an argument that its docstring leaves out."""

import inspect
import re

import freefloat

INTRODUCTION = """# The Python API

Units are SI, and [Notation](notation.md) lays out `q` and `v`. Submodules that the manual does not
mention are internal."""
# These are handed to a task, or only subclassed, so their constructors are not for users.
GIVEN = {"Observation", "Plan", "Robot", "Run", "Scenario", "FrameTask"}
NAMED_ONLY = {"Page", "Results", "Stage", "View", "Settings", "FrameSettings"}
INTERNAL = {"generic_q", "interpreted"}


def prose(value):
    """The docstring as Markdown, with its Args and Attributes as lists."""
    text = inspect.cleandoc(value.__doc__ or "").replace("``", "`")
    text = re.sub(
        r"^(Args|Attributes):\n", lambda m: "Attributes:\n\n" * (m[1] != "Args"), text, flags=re.M
    )
    return re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.M).replace("\n        ", "\n  ")


def signature(name, value):
    parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    for parameter in parameters:
        if not re.search(rf"^\s+{parameter.name}: ", value.__doc__ or "", re.M):
            raise ValueError(f"{name} does not document its argument {parameter.name}")
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}".replace("<factory>", "...")


def heading(name, value):
    """A function's says so, or else ``plan`` and ``Plan`` would share an anchor."""
    return f"{name} (function)" if inspect.isfunction(value) else name


def link(name, value):
    anchor = "-".join(re.findall(r"\w+", heading(name, value).lower()))
    has_entry = inspect.isfunction(value) or inspect.isclass(value)
    return f"[`{name}`](#{anchor})" if has_entry else f"`{name}`"


def entries(name, value):
    if inspect.isfunction(value):
        yield f"### {heading(name, value)}\n\n`{signature(name, value)}`\n\n{prose(value)}"
    elif inspect.isclass(value):
        is_plain_error = issubclass(value, Exception) and "__init__" not in vars(value)
        is_called = not (is_plain_error or name in GIVEN | NAMED_ONLY)
        yield f"### {name}"
        if is_called:
            yield f"`{signature(name, value)}`"
        yield prose(value)
        for key, member in vars(value).items() if name not in NAMED_ONLY else ():
            function = getattr(value, key, None)
            is_private = key.startswith("_") and key != "__call__"
            if is_private or key in INTERNAL or not getattr(function, "__doc__", None):
                continue
            if inspect.isfunction(function) or inspect.ismethod(function):
                yield f"**`{signature(f'{name}.{key}', function)}`**\n{prose(function)}"
            elif isinstance(member, property) or hasattr(member, "func"):
                yield f"**`{name}.{key}`**\n{prose(member)}"


def paragraphs():
    yield INTRODUCTION
    described = set()
    for module in (freefloat, freefloat.parts, freefloat.extend):
        names = [name for name in module.__all__ if name not in ("extend", "parts")]
        yield f"## {module.__name__}"
        yield ", ".join(link(name, getattr(module, name)) for name in names) + "."
        for name in names:
            if name not in described:
                yield from entries(name, getattr(module, name))
        described.update(names)
