"""A run's checks and metrics as rows of a table, for the report and the command line alike."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from freefloat.metrics.table import Metric
from freefloat.referee.checks import Check
from freefloat.referee.units import label_and_unit

WHOLE_RUN = "whole run"
_YES_OR_NO = ("_closed", "_released", "_followed", "_satisfied", "_its_end")
_LOWER_LIMITS = ("duration_s", "_apart_m")


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def in_order(checks: Iterable[Check]) -> list[Check]:
    """Failures first."""
    return sorted(checks, key=lambda check: check.passed)


def checks_table(checks: Sequence[Check]) -> TextTable:
    """A row for each, ``in_order``."""
    rows: list[list[object]] = [
        [
            "passed" if check.passed else "FAILED",
            check.step or WHOLE_RUN,
            label_and_unit(check.name)[0],
            *_value_and_limit(check),
            check.unit,
        ]
        for check in in_order(checks)
    ]
    return _without_lone_step(
        TextTable(["Result", "Step", "Check", "Value", "Limit", "Unit"], rows)
    )


def metrics_table(metrics: Iterable[Metric]) -> TextTable:
    rows: list[list[object]] = []
    for step, name, value in metrics:
        label, unit = label_and_unit(name)
        rows.append([step or WHOLE_RUN, label, value, unit])
    return _without_lone_step(TextTable(["Step", "Metric", "Value", "Unit"], rows))


def _without_lone_step(table: TextTable) -> TextTable:
    column = table.header.index("Step")
    if all(row[column] == WHOLE_RUN for row in table.rows):
        del table.header[column]
        for row in table.rows:
            del row[column]
    return table


def _value_and_limit(check: Check) -> tuple[object, str]:
    if check.name.endswith(_YES_OR_NO):
        return "yes" if check.value else "no", "yes"
    value = "unknown" if check.value is None else check.value
    return value, f"at {'least' if _is_lower_limit(check) else 'most'} {check.limit:.4g}"


def _is_lower_limit(check: Check) -> bool:
    """A stored check does not say, but its result shows it unless the value is at the limit."""
    if check.value is not None and not math.isclose(check.value, check.limit):
        return (check.value > check.limit) == check.passed
    return check.name.startswith("min_") or check.name.endswith(_LOWER_LIMITS)
