"""The reference of the Python API. It fails on an argument that its docstring leaves out."""

import inspect
import re

import freefloat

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
    return f"{name}{inspect.Signature(bare)}"


def entries(name, value):
    if inspect.isfunction(value):
        yield f"### {name}\n\n`{signature(name, value)}`\n\n{prose(value)}"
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
    for module in (freefloat, freefloat.parts, freefloat.extend):
        yield f"## {module.__name__}"
        others = []
        for name in module.__all__:
            found = list(entries(name, getattr(module, name)))
            yield from found
            if not found and name not in ("extend", "parts"):
                others.append(f"`{name}`")
        if others:
            yield f"Also, for settings and plans: {', '.join(others)}."
