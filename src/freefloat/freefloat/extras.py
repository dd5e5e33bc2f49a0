"""The check that an optional extra is installed."""

import importlib.util

from freefloat.errors import InputError

_HINTS = {
    "learn": ". For a CPU build of PyTorch, install torch first, as pytorch.org/get-started shows"
}


def require(extra: str, *modules: str) -> None:
    """Refuse to go on unless the modules can be imported. It imports none of them."""
    if missing := [name for name in modules if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"this needs {' and '.join(missing)}. Install the extra freefloat[{extra}], in "
            f"freefloat's source folder, with: pip install '.[{extra}]'{_HINTS.get(extra, '')}"
        )
