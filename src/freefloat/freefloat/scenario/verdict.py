"""A run's outcome, its reason and its checks, and where the run came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from freefloat.model.faults import ActuatorFault
from freefloat.referee.checks import Check, Finding, yes_or_no
from freefloat.referee.referee import Referee
from freefloat.referee.rules import Backend
from freefloat.simulation.trace import Outcome

FINISHED = "ran_to_its_end"
"""The name of the check that every run has."""


class Verdict(NamedTuple):
    """A run has ``succeeded`` only if it ran to its end and every one of ``checks`` passed."""

    outcome: Outcome
    checks: list[Check]


class StoredVerdict(NamedTuple):
    """What a run's summary says. One from before there were checks has None for them."""

    outcome: Outcome
    checks: list[Check] | None
    metrics: Mapping[str, float]


@dataclass(frozen=True)
class Origin:
    """What is known of a run beside its events.

    Attributes:
        is_redirected: Whether a client on the graph replaced the scenario's goals with its own.
        stored: The verdict that it was given when it was made, which stands.
        estimator: The user's, in words, if one stood in for the built-in one.
        task: The name of the class that stood in for the scenario's kind of task, if one did.
        faults: Those that the estimator found.
        warnings: What was wrong or doubtful in the data that it was read from, and what was done.
        facts: What else was found in them.
    """

    backend: Backend = "sim"
    is_redirected: bool = False
    stored: StoredVerdict | None = None
    estimator: str | None = None
    task: str | None = None
    faults: tuple[ActuatorFault, ...] = ()
    warnings: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()


def decide(
    ending: Outcome,
    of_goals: Sequence[Finding],
    of_run: Sequence[Finding],
    referee: Referee,
    explanations: Sequence[str],
    remarks: Sequence[str],
) -> Verdict:
    """The reason gives all that went wrong. A run that was stopped is not blamed for its goals.

    Args:
        ending: How the run itself ended.
        of_goals: The findings of what it was to do.
        of_run: Those of what any run must keep to.
        referee: For the first cause of a failure.
        explanations: A task's own account, which is given only if a goal was missed.
        remarks: What the reason says in any case.
    """
    has_finished = ending.outcome == "succeeded"
    findings = [yes_or_no(FINISHED, has_finished, ""), *of_goals, *of_run]
    failed = [finding for finding in findings if not finding.passed]
    blamed = [*(of_goals if has_finished else ()), *of_run]
    texts = [finding.text for finding in blamed if not finding.passed]
    if has_finished and not all(finding.passed for finding in of_goals):
        texts += explanations
    if failed:
        texts.append(referee.first_cause(before=max(finding.time for finding in failed)))
        warnings = [text for text in ending.reason.split("; ") if text.startswith("warning: ")]
        remarks = [*remarks, *warnings]
        ending = Outcome("failed", "") if has_finished else ending
    # An ending that was read from a summary has been through here before.
    added = [text for text in dict.fromkeys((*texts, *remarks)) if text not in ending.reason]
    reason = "; ".join(filter(None, (ending.reason, *added)))
    checks = [finding.check for finding in findings if finding.is_checked]
    return Verdict(ending._replace(reason=reason), checks)
