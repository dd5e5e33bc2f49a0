"""How a payload's move was planned: its coordinates, the reference torques and the search."""

from collections.abc import Mapping

import numpy as np

from freefloat.report.page import TIME, Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.cooperative.task import CooperativeTask

_POINTS = 200


def add(page: Page, runs: Mapping[str, Results]) -> None:
    planned = {k: r for k, r in runs.items() if r.legs and "prediction" in r.legs[0].details}
    if not planned:
        return
    page.heading("The reference")
    _add_coordinates(page, runs)
    _add_efforts(page, {label: r.legs[0].details["prediction"] for label, r in planned.items()})
    for label, results in planned.items():
        if costs := results.legs[0].details["costs"]:
            is_peak = results.setup.scenario.task.reference.minimise == "peak"
            cost = "Peak wheel torque (N·m)" if is_peak else "Wheel impulse (N·m·s)"
            rows = [(n, "outside the limits" if x is None else x) for n, x in enumerate(costs, 1)]
            page.table([page.titled("The optimiser's start", label), cost], rows)


def _add_efforts(page: Page, predictions: Mapping[str, Mapping[str, list[float]]]) -> None:
    """Alone, a run has a line for each joint. Beside others it has one, of the largest."""
    traces = []
    for label, columns in predictions.items():
        time = np.array(columns["time"])
        efforts = {
            k.removeprefix("effort/"): np.array(x) for k, x in columns.items() if k != "time"
        }
        if page.is_comparison:
            largest = np.abs(list(efforts.values())).max(axis=0)
            traces.append(line(time, largest, label, **page.style_of(label)))
        else:
            traces += [line(time, values, name) for name, values in efforts.items()]
    title = "Reference torques of least weighted norm" + ": the largest" * page.is_comparison
    page.chart(title, traces, TIME, "N·m or N", note="", runs=predictions)


def _add_coordinates(page: Page, runs: Mapping[str, Results]) -> None:
    """A chart for each of the payload's coordinates, with a line for each run that has a path."""
    charts: dict[str, dict[str, dict[str, object]]] = {}
    for label, results in runs.items():
        task = results.setup.task
        if isinstance(task, CooperativeTask) and results.legs:
            reference = results.legs[0].reference
            if reference.end > reference.start:
                times = np.linspace(reference.start, reference.end, _POINTS)
                values = task.chain.positions.split(reference(times))["payload"]
                for name, column in zip(task.chain.payload.base.coordinates, values.T, strict=True):
                    trace = line(times, column, label, **page.style_of(label))
                    charts.setdefault(name, {})[label] = trace
    for name, traces in charts.items():
        if not name.startswith("q"):  # A quaternion's parts say little; the time-lapse shows it.
            unit = "rad" if name == "yaw" else "m"
            title = f"Planned payload {name}"
            page.chart(title, list(traces.values()), TIME, unit, note="", runs=traces)
