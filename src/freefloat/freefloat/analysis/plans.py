"""A plan's folder: the scenario, summary.json, trajectory.csv and report.html. Nothing is flown."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from freefloat.analysis.folder import (
    REPORT,
    TRAJECTORY,
    check_folder,
    start_folder,
    write_summary,
)
from freefloat.analysis.page import Page, line
from freefloat.analysis.results import SUMMARY_FORMAT
from freefloat.analysis.solves import add_solves
from freefloat.analysis.units import label_and_unit
from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.pseudospectral.legs import table
from freefloat.planning.sequencer import Measurement, Sequencer
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Outcome

_MOST_POINTS = 1000
_CHARTS = (
    ("value/", "Reference", ""),
    ("rate/", "Its rate", "per s"),
    ("acceleration/", "Its acceleration", "per s²"),
    ("effort/", "Predicted joint torques", "N·m or N"),
    ("reaction/", "Predicted moment at the arm's mount", "N·m"),
    ("base/", "Predicted base motion", "SI units"),
)


@dataclass(frozen=True)
class Planned:
    """The first leg of a scenario, or why there is none."""

    setup: Setup
    leg: Leg | None
    outcome: Outcome

    @classmethod
    def of(cls, setup: Setup) -> "Planned":
        """Planned from the starting state as the model has it, with no sensor noise."""
        start = setup.plant.memory(setup.start)[: len(setup.start)]
        try:
            leg = Sequencer(setup.task.legs).next(Measurement(0.0, start))
        except PlanningError as error:
            return cls(setup, None, Outcome("failed", str(error)))
        return cls(setup, leg, Outcome("succeeded", f"planned the leg {leg.name!r}"))

    @property
    def metrics(self) -> dict[str, float]:
        """With no flight beside them, predictions take the names of what they predict."""
        if self.leg is None:
            return {}
        found = {name.removeprefix("planned_"): float(x) for name, x in self.leg.metrics.items()}
        found.setdefault("duration_s", self.leg.reference.end)
        return {name: value for name, value in found.items() if np.isfinite(value)}


def save_plan(setup: Setup, folder: Path, overwrite: bool) -> Planned:
    """Plan, and write the folder. A plan that fails leaves no trajectory."""
    check_folder(folder, overwrite)
    planned = Planned.of(setup)
    start_folder(setup, folder, overwrite)
    summary = {"format": SUMMARY_FORMAT, **planned.outcome._asdict(), "metrics": planned.metrics}
    write_summary(summary, folder)

    page = Page(f"{setup.name}: the plan", setup.scenario.description)
    outcome, reason = planned.outcome
    page.text(f"{outcome.capitalize()}: {reason}", outcome)
    if planned.leg is not None:
        rows = [(*label_and_unit(name), value) for name, value in planned.metrics.items()]
        page.table(["Metric", "Value", "Unit"], [(label, x, unit) for label, unit, x in rows])
        add_solves(page, planned.leg)
        columns = table(planned.leg, setup.stage.period)
        _add_charts(page, columns, [setup.stage.robot.joint_names[j] for j in setup.task.spinning])
        with (folder / TRAJECTORY).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)  # Each name has a prefix, so none can be read as a formula.
            writer.writerow(columns)
            writer.writerows(
                [f"{x:.12g}" for x in row] for row in zip(*columns.values(), strict=True)
            )
    page.write(folder / REPORT)
    return planned


def _add_charts(page: Page, columns: dict[str, Array], wheels: list[str]) -> None:
    """A wheel's many turns would flatten the other lines, so it is shown only on request."""
    hidden = {f"{kind}/{name}" for kind in ("value", "rate", "acceleration") for name in wheels}
    page.heading("Trajectory")
    rows = np.unique(np.linspace(0, len(columns["time"]) - 1, _MOST_POINTS).astype(int))
    for prefix, title, unit in _CHARTS:
        traces = [
            line(columns["time"][rows], values[rows], name.removeprefix(prefix))
            | {"visible": "legendonly" if name in hidden else True}
            for name, values in columns.items()
            if name.startswith(prefix) and not name.startswith(("base/v", "base/w", "base/qw"))
        ]
        if traces:
            page.chart(title, traces, "Time (s)", unit)
