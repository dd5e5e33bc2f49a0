"""Reads a run's summary.json, as any release wrote it."""

import json
from pathlib import Path
from typing import NamedTuple, get_args

from freefloat.errors import InputError
from freefloat.inputs.text import read_text
from freefloat.model.faults import ActuatorFault
from freefloat.referee.checks import Check
from freefloat.referee.rules import Backend
from freefloat.scenario.results import SUMMARY_FORMAT
from freefloat.scenario.verdict import StoredVerdict
from freefloat.simulation.trace import Outcome

_MAX_BYTES = 10_000_000
_OWN_PARTS = ("controller", "estimator", "task")
_CHECK_KEYS = ("name", "step", "value", "limit", "unit", "passed")


class DamagedSummaryError(InputError):
    """The file is not a summary of any version."""


class Summary(NamedTuple):
    """``backend`` is None in one from before that was stored."""

    verdict: StoredVerdict
    backend: Backend | None
    controller: str | None
    estimator: str | None
    task: str | None
    faults: tuple[ActuatorFault, ...]


def read_summary(path: Path) -> Summary:
    """Raises InputError."""
    try:
        data = json.loads(read_text(path, _MAX_BYTES))
        if (version := int(data["format"])) <= SUMMARY_FORMAT:
            outcome = Outcome(str(data["outcome"]), str(data["reason"]))
            checks = None
            if "checks" in data:
                checks = [Check(*(item[key] for key in _CHECK_KEYS)) for item in data["checks"]]
            metrics = {k: float(x) for k, x in data.get("metrics", {}).items() if x is not None}
            backend = data["backend"] if data.get("backend") in get_args(Backend) else None
            controller, estimator, task = (data.get(key) and str(data[key]) for key in _OWN_PARTS)
            faults = tuple(
                ActuatorFault(
                    str(item["actuator"]),
                    str(item["mode"]),
                    float(item["time"]),
                    float(item.get("share", 0.0)),
                )
                for item in data.get("faults", ())
            )
            verdict = StoredVerdict(outcome, checks, metrics)
            return Summary(verdict, backend, controller, estimator, task, faults)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        problem = f"not a run's summary ({error!r}); delete it to go on"
        raise DamagedSummaryError(f"{path}: {problem}") from error
    raise InputError(f"{path}: format {version} is newer than this freefloat reads. Upgrade it")
