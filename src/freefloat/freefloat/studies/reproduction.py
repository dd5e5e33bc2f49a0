"""The published figures, each beside ours as computed now."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from freefloat.backends.loop import play
from freefloat.inputs.documents import read_document
from freefloat.inputs.settings import NonNegative, Positive, Settings, validate
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup

AGREEMENT = 0.1
"""Ours agrees with a published figure within this share. Most were read off plots."""


class Claim(Settings):
    """One figure, in ``unit``, which is ``scale`` times the metric.

    Outside ``accept`` it is a regression. ``cause`` is what is known of why ours differs from the
    published one, or of why there is none. ``guess`` is an explanation that has not been shown.
    """

    metric: str
    scale: Positive = 1.0
    unit: str = ""
    published: NonNegative | None = None
    is_bound: bool = False
    accept: tuple[NonNegative, NonNegative]
    cause: str = ""
    guess: str = ""

    @property
    def note(self) -> str:
        return f"{self.cause} A guess: {self.guess}".strip() if self.guess else self.cause

    @model_validator(mode="after")
    def _check_cause(self) -> Self:
        if not self.note and any(self.verdict(value) == "differs" for value in self.accept):
            raise ValueError(
                "accepts values that differ from the published one, so give a cause or a guess"
            )
        return self

    def verdict(self, ours: float) -> str:
        if not self.accept[0] <= ours <= self.accept[1]:
            return "REGRESSION"
        if self.published is None:
            return "no published figure"
        allowed = AGREEMENT * self.published
        agrees = ours <= self.published if self.is_bound else abs(ours - self.published) <= allowed
        return "agrees" if agrees else "differs"


class Case(Settings):
    scenario: str
    overrides: dict[str, Any] = Field(default_factory=dict)
    claims: tuple[Claim, ...]


class PublishedCases(Settings):
    """The cases, by publication."""

    format: Literal[1] = 1
    publications: dict[str, tuple[Case, ...]]

    @classmethod
    def read(cls, path: Path) -> "PublishedCases":
        return validate(cls, read_document(path))


class ReproducedFigure(NamedTuple):
    claim: Claim
    ours: float
    verdict: str
    cause: str


def reproduce(case: Case) -> Iterator[ReproducedFigure]:
    """Run a case. A run that does not succeed is a regression in every claim."""
    setup = Setup.load(case.scenario, case.overrides)
    results = Results(setup, play(setup), curves=False)
    outcome, reason = results.outcome
    for claim in case.claims:
        ours = claim.scale * results.metrics.get(claim.metric, float("nan"))
        verdict = claim.verdict(ours) if outcome == "succeeded" else "REGRESSION"
        if verdict == "REGRESSION":
            expected = f"Expected {claim.accept[0]:g} to {claim.accept[1]:g}."
            yield ReproducedFigure(
                claim,
                ours,
                verdict,
                expected if outcome == "succeeded" else f"The run {outcome}: {reason}.",
            )
        else:
            yield ReproducedFigure(claim, ours, verdict, claim.note if verdict != "agrees" else "")
