"""A plan's folder: the scenario, summary.json, trajectory.csv and report.html. Nothing is flown."""

from pathlib import Path

from freefloat.arrays import Array
from freefloat.outputs import write_rows
from freefloat.planning.pseudospectral.legs import table
from freefloat.recording.folder import REPORT, TRAJECTORY, new_folder, write_summary
from freefloat.report.checks import metrics_table
from freefloat.report.page import Page, line
from freefloat.report.solves import add_solves
from freefloat.scenario.planned import Planned
from freefloat.scenario.results import SUMMARY_FORMAT

_CHARTS = (
    ("value/", "Reference", ""),
    ("rate/", "Its rate", "per s"),
    ("acceleration/", "Its acceleration", "per s²"),
    ("effort/", "Predicted joint torques", "N·m or N"),
    ("reaction/", "Predicted moment at the arm's mount", "N·m"),
    ("base/", "Predicted base motion", "SI units"),
)


def save_plan(planned: Planned, folder: Path, overwrite: bool) -> None:
    """Write the folder. A plan that failed leaves no trajectory."""
    with new_folder(planned.setup, folder, overwrite) as draft:
        _write_results(planned, draft.folder)


def _write_results(planned: Planned, folder: Path) -> None:
    setup = planned.setup
    summary = {"format": SUMMARY_FORMAT, **planned.outcome._asdict(), "metrics": planned.metrics}
    write_summary(summary, folder)

    page = Page(f"{setup.name}: the plan", setup.scenario.description)
    outcome, reason = planned.outcome
    page.text(f"{outcome.capitalize()}: {reason}", outcome)
    if planned.leg is not None:
        page.table(*metrics_table(planned.metric_rows))
        add_solves(page, planned.leg)
        columns = table(planned.leg, setup.stage.period)
        _add_charts(page, columns, [setup.stage.robot.joint_names[j] for j in setup.task.spinning])
        cells = ([f"{x:.12g}" for x in row] for row in zip(*columns.values(), strict=True))
        # Each name has a prefix, so none can be read as a formula.
        write_rows(folder / TRAJECTORY, columns, cells)
    page.write(folder / REPORT)


def _add_charts(page: Page, columns: dict[str, Array], wheels: list[str]) -> None:
    """A wheel's many turns would flatten the other lines, so it is shown only on request."""
    hidden = {f"{kind}/{name}" for kind in ("value", "rate", "acceleration") for name in wheels}
    page.heading("Trajectory")
    for prefix, title, unit in _CHARTS:
        traces = [
            line(columns["time"], values, name.removeprefix(prefix))
            | {"visible": "legendonly" if name in hidden else True}
            for name, values in columns.items()
            if name.startswith(prefix) and not name.startswith(("base/v", "base/w", "base/qw"))
        ]
        if traces:
            page.chart(title, traces, "Time (s)", unit)
