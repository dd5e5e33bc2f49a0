"""The benchmark's problems. Each is an ordinary campaign, bundled as ``benchmark/NAME``."""

import fnmatch
import itertools
from collections.abc import Sequence
from pathlib import Path

from freefloat.errors import InputError, unknown
from freefloat.inputs.documents import read_document
from freefloat.resources import BENCHMARK, bundled
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.own_parts import BUILT_IN, OwnParts

VERSION = 1
"""Scores of different versions cannot be compared. A test pins what each version holds."""
RUNS = 4
"""Of each problem, as its file has it."""
_SEEDS_APART = 10_000  # More than any problem's own seed.

_FACTORS = {
    "servicer": ("small", "medium", "large"),
    "target": ("light", "derelict"),
    "sensors": ("standard", "hard"),
    "fault": ("none", "stuck valve"),
}
_GRID = {
    "_".join(levels[:3]) + "_fault" * (levels[3] != "none"): levels
    for levels in itertools.product(*_FACTORS.values())
}

PROBLEMS = (*_GRID, "fast_spin", "fast_derelict", "seized_joint", "berthing", "insertion")
"""Their names, in the order of the tables."""

GROUPS = {
    f"{factor}: {level}": tuple(name for name, own in _GRID.items() if own[column] == level)
    for column, (factor, levels) in enumerate(_FACTORS.items())
    for level in levels
}
"""The captures of the grid that share one level of a factor, under names like ``sensors: hard``."""


def chosen_problems(patterns: str | Sequence[str] | None = None) -> list[str]:
    """The names that match any of these, in which ``*`` is any text. By default all of them."""
    if patterns is None:
        return list(PROBLEMS)
    given = [patterns] if isinstance(patterns, str) else patterns
    if not (isinstance(given, Sequence) and given and all(isinstance(x, str) for x in given)):
        raise InputError(f"problems must be a list of names or patterns, not {patterns!r:.60}")
    chosen: set[str] = set()
    for pattern in given:
        if not (found := fnmatch.filter(PROBLEMS, pattern.removeprefix(f"{BENCHMARK}/"))):
            raise InputError(unknown("problem", pattern, PROBLEMS))
        chosen.update(found)
    return [name for name in PROBLEMS if name in chosen]


def campaign_of(
    problem: str, runs: int = RUNS, seed: int = 0, own: OwnParts = BUILT_IN
) -> Campaign:
    """A problem's campaign.

    Args:
        problem: One of ``PROBLEMS``.
        runs: How many it has. More keep the earlier draws.
        seed: 0 gives the suite's own draws. No two problems share a draw, whatever it is.
        own: A user's controller and estimator.
    """
    path = _file_of(problem)
    shifted = read_document(path).data["seed"] + _SEEDS_APART * seed
    return Campaign(path, {"runs": runs, "seed": shifted}, own=own)


def description_of(problem: str) -> str:
    """What one of ``PROBLEMS`` asks, in a line."""
    return str(read_document(_file_of(problem)).data["description"])


def _file_of(problem: str) -> Path:
    """The bundled one, for which no file in the working folder can stand in."""
    if problem not in PROBLEMS:
        raise InputError(unknown("problem", problem, PROBLEMS))
    return bundled("campaign", BENCHMARK)[problem]
