"""What a worker is sent, and what it does with it. Workers need not share the client's files."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from freefloat import __version__
from freefloat.backends.choice import backend_named
from freefloat.backends.loop import play
from freefloat.errors import FreefloatError, InputError
from freefloat.referee.rules import Backend
from freefloat.scenario.packing import scenario_files, unpack, write_files
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.studies.campaign.fingerprint import Files
from freefloat.studies.campaign.own_parts import BUILT_IN, OwnParts
from freefloat.studies.campaign.run_errors import NOT_OF_A_RUN, RunError, internal_errors

INVALID = "invalid"
"""The outcome of a run whose values the scenario refuses."""

_RUNNING = threading.Lock()  # CasADi is not thread-safe, and a worker may have several threads.


class RunResult(NamedTuple):
    """The result of the run with the number ``run``, and the names of its ``failed_checks``."""

    run: int
    outcome: str
    reason: str
    metrics: dict[str, float]
    failed_checks: tuple[str, ...] = ()

    @classmethod
    def of(cls, run: int, results: Results) -> "RunResult":
        failed = tuple(check.full_name for check in results.checks if not check.passed)
        return cls(run, *results.outcome, results.metrics, failed)

    @classmethod
    def of_error(cls, run: int, error: RunError) -> "RunResult":
        """It has failed the error's check, and it has no metrics."""
        return cls(run, "failed", str(error), {}, (error.check,))


@dataclass(frozen=True)
class Job:
    """A resolved scenario and the files that it reads, by name, the version that read them, the
    backend to play it on, and any parts of the user's."""

    files: Files
    version: str = __version__
    backend: Backend = "sim"
    own: OwnParts = BUILT_IN

    @classmethod
    def of(cls, setup: Setup, backend: Backend = "sim", own: OwnParts = BUILT_IN) -> "Job":
        return cls(tuple(sorted(scenario_files(setup).items())), backend=backend, own=own)

    @property
    def setup(self) -> Setup:
        return _unpacked(self.files)

    def write(self, folder: Path) -> None:
        write_files(dict(self.files), folder)

    @internal_errors()
    def results(self, overrides: dict[str, Any]) -> Results:
        """Of one run. Raises InputError, or RunError."""
        setup = self.setup.varied(overrides)
        if self.own.names:
            return self.own.results(setup, self.backend)
        events = play(setup, backend_named(self.backend)(setup, None))
        return Results(setup, events, curves=False, origin=Origin(self.backend))

    def run(self, number: int, overrides: dict[str, Any]) -> RunResult:
        try:
            return RunResult.of(number, self.results(overrides))
        except RunError as error:
            return RunResult.of_error(number, error)
        except NOT_OF_A_RUN as error:
            raise FreefloatError(f"run {number} could not be played: {error!r}") from error
        except InputError as error:
            return RunResult(number, INVALID, without_place(error, self.setup), {})


def run_batch(batch: Sequence[tuple[Job, int, dict[str, Any]]]) -> list[RunResult]:
    """Run each job, with a run's number and its overrides."""
    for version in {job.version for job, *_ in batch} - {__version__}:
        raise FreefloatError(f"a worker has freefloat {__version__}, but this is {version}")
    with _RUNNING:
        return [job.run(number, overrides) for job, number, overrides in batch]


def without_place(error: InputError, setup: Setup) -> str:
    """The message without its place in a scenario, which may be this process's own copy."""
    message = str(error)
    if message.startswith(source := setup.document.source):
        return message.removeprefix(source).partition(": ")[2]
    return message


@functools.lru_cache(maxsize=4)
def _unpacked(files: Files) -> Setup:
    setup = unpack(dict(files), {"baselines": {}})
    setup.document.places.clear()  # They are lines of a copy, and each override would sift them.
    return setup
