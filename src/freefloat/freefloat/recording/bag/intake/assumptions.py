"""What a user says of data that could be read in more than one way."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

from freefloat.errors import InputError, unknown

_CHOICES = {"clock": ("stamps", "log"), "rates": ("reported", "world", "positions")}


@dataclass(frozen=True)
class Assumptions:
    """Each is empty, or zero, where the data are to decide.

    Attributes:
        clock: ``stamps`` keeps each topic's own, and ``log`` takes the times of arrival.
        rates: ``reported`` as they are, reported in ``world`` axes, or from the ``positions``.
        publisher: Which of several to believe, counted from 1 as a message lists them.
        frame: The TF frame of the robot's root link.
        world: The TF frame in which poses are wanted.
    """

    clock: str = ""
    rates: str = ""
    publisher: int = 0
    frame: str = ""
    world: str = ""

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "Assumptions":
        """From a user's keys and values. Raises InputError."""
        texts = {str(key).strip().lower(): str(value).strip() for key, value in given.items()}
        for key, text in texts.items():
            if key not in asdict(cls()):
                raise InputError(f"assume: {unknown('key', key, asdict(cls()))}")
            if key in _CHOICES and text.lower() not in _CHOICES[key]:
                raise InputError(f"assume {key}: {unknown('value', text, _CHOICES[key])}")
        number = texts.get("publisher", "0")
        if not number.isdecimal():
            raise InputError(f"assume publisher: expected a number from 1 up, not {number!r:.60}")
        return cls(
            clock=texts.get("clock", "").lower(),
            rates=texts.get("rates", "").lower(),
            publisher=int(number),
            frame=texts.get("frame", "").lstrip("/"),
            world=texts.get("world", "").lstrip("/"),
        )

    @classmethod
    def parse(cls, words: Iterable[str]) -> "Assumptions":
        """From words like ``clock=log``. Raises InputError."""
        given = {}
        for word in words:
            key, _, value = word.replace(":=", "=").partition("=")
            if not (key and value):
                raise InputError(f"assume {word}: write it like clock=log")
            given[key] = value
        return cls.of(given)

    def __str__(self) -> str:
        """The words that ``parse`` reads, with spaces between."""
        return " ".join(f"{key}={value}" for key, value in asdict(self).items() if value)
