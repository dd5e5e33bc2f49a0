"""An exception in one of many runs: that run fails with its cause, and the others go on."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path

from freefloat.errors import FreefloatError

INTERNAL = "internal_error"
"""The check that a run fails if freefloat itself raises in it."""
NOT_OF_A_RUN = (OSError, MemoryError)
"""These tell of the machine. They stop a campaign, so that it does that run again on resuming."""
_LIBRARY = Path(__file__).parents[2]


class RunError(Exception):
    """It ended a run, which has failed the ``check``. The message is that run's reason."""

    def __init__(self, check: str, reason: str) -> None:
        super().__init__(reason)
        self.check = check


@contextlib.contextmanager
def internal_errors() -> Iterator[None]:
    """Turns what freefloat did not mean to raise into a RunError."""
    try:
        yield
    except (RunError, FreefloatError, *NOT_OF_A_RUN):
        raise
    except Exception as error:
        raise RunError(INTERNAL, f"internal error: {described(error, is_ours=True)}") from error


def described(error: BaseException, is_ours: bool = False) -> str:
    """With the last place that it passed outside freefloat, or if it ``is_ours``, inside."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = Path(frame.f_globals.get("__file__") or "line")  # A notebook has none.
        if file.is_relative_to(_LIBRARY) == is_ours:
            place = f" ({file.name}:{line}, in {frame.f_code.co_name})"
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}{place}"
