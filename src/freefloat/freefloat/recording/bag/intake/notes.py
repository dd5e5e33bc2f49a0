"""What was found in the data, in words."""

from typing import NamedTuple

from freefloat.errors import InputError

_NAMED = 6  # The most joints that a line lists.


class Subject(NamedTuple):
    """A topic, and the joint or the TF edge on it, if one is meant."""

    topic: str
    part: str = ""

    def __str__(self) -> str:
        return f"{self.topic} ({self.part})" if self.part else self.topic


class Notes:
    """A subject has one note of each kind, the latest. Joints with the same note share a line.

    ``is_live`` is for a node, which has a parameter where a command has a flag.
    """

    def __init__(self, is_live: bool = False) -> None:
        self.is_live = is_live
        self.warnings: dict[tuple[Subject, str], str] = {}
        self._facts: dict[tuple[Subject, str], str] = {}

    def warn(self, subject: Subject, kind: str, text: str) -> None:
        """Something was wrong, or could be read in two ways."""
        self.warnings[subject, kind] = text

    def tell(self, subject: Subject, kind: str, text: str) -> None:
        """Something is worth knowing, and nothing is wrong with it."""
        self._facts[subject, kind] = text

    def forget(self, *kinds: str) -> None:
        """Take back the warnings of these kinds, which may have ceased to hold."""
        self.warnings = {key: text for key, text in self.warnings.items() if key[1] not in kinds}

    def flag(self, setting: str) -> str:
        """How a user gives a setting such as ``clock=log``."""
        return f"the parameter assume:={setting}" if self.is_live else f"--assume {setting}"

    def refusal(self, subject: Subject, text: str) -> InputError:
        """The error for what cannot be read at all until a user has settled it."""
        self.warn(subject, "refusal", text)
        return InputError(f"{subject}: {text}")

    @property
    def warning_lines(self) -> list[str]:
        return _lines(self.warnings)

    @property
    def fact_lines(self) -> list[str]:
        return _lines(self._facts)


def _lines(notes: dict[tuple[Subject, str], str]) -> list[str]:
    shared: dict[tuple[str, str], list[str]] = {}
    for (subject, _), text in notes.items():
        shared.setdefault((subject.topic, text), []).append(subject.part)
    lines = []
    for (topic, text), parts in shared.items():
        more = f" and {len(parts) - _NAMED} more" if len(parts) > _NAMED else ""
        lines.append(f"{Subject(topic, ', '.join(filter(None, parts[:_NAMED])) + more)}: {text}")
    return lines
