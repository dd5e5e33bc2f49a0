"""What freefloat raises, and the wording that its messages share."""

import difflib
import errno
from collections.abc import Iterable


class FreefloatError(Exception):
    """Something went wrong that the message explains in full. Exit code 1."""

    exit_code = 1


class InputError(FreefloatError, ValueError):
    """A file, argument or message cannot be used. Exit code 2."""

    exit_code = 2


class SettingError(InputError):
    """A scenario's value does not fit its robot. The loader adds the file and the line.

    Args:
        key: Dotted, as ``task.frame``.
        problem: What is wrong, in words.
    """

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class WriteError(InputError, OSError):
    """A file cannot be written, and the message names it. Exit code 2, or 1 on a full disk."""

    @property
    def exit_code(self) -> int:  # type: ignore[override]
        cause = self.__cause__
        if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return 1
        return int(getattr(cause, "exit_code", 2))


class PlanningError(FreefloatError):
    """The request is well formed, but no motion satisfies it. Exit code 1."""


class FreefloatWarning(UserWarning):
    """Something is odd but usable."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """Say that ``name`` is no known ``kind``, with the nearest match and the valid names."""
    names = list(valid)
    near = difflib.get_close_matches(name[:100], names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(names[:60]) + (", …" if len(names) > 60 else "")
    return f"unknown {kind} {name[:100]!r}.{hint} Valid: {listed or 'none'}"
