"""The charts of a campaign's success: against one parameter, and over two."""

import html
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.report.page import COLORS, Page
from freefloat.studies.campaign.draws import Parameter
from freefloat.studies.campaign.success import commonest_first
from freefloat.studies.campaign.table import RunTable
from freefloat.studies.campaign.wording import interval, percent

MAX_POINTS = 2000
_SUCCEEDED = "succeeded"
_OTHER = "another check"
_GREEN = COLORS[2]
_OF_CHECKS = tuple(color for color in COLORS if color != _GREEN)
_MOST_LABELLED = 15  # Cells in a row that still have room for their counts.


def add_success(page: Page, table: RunTable, summary: Mapping[str, Any]) -> None:
    if not summary["plot"]:
        return
    page.heading("Success")
    for key in summary["plot"]:
        _add_curve(page, table.campaign.parameters[key], summary["success_against"][key])
    if (found := summary["success_map"]) is None:
        return
    across, up = (table.campaign.parameters[key] for key in found["keys"])
    firsts = {run: checks[0] for run, checks in table.failures.items()}
    common = list(commonest_first(Counter(firsts.values())))
    if len(common) > len(_OF_CHECKS):
        common[len(_OF_CHECKS) - 1 :] = [_OTHER]
    ordered = (_OF_CHECKS[1], _OF_CHECKS[0], *_OF_CHECKS[2:])  # The commonest is the warm one.
    colors = {_SUCCEEDED: _GREEN} | dict(zip(common, ordered, strict=False))
    page.heading(f"Success over {across.key} and {up.key}")
    has_draws = "low" in found["x"][0] or "low" in found["y"][0]
    _add_cells(page, across, up, found, colors, wide=not has_draws)
    if has_draws:
        _add_runs(page, table, across, up, firsts, colors)


def span_text(parameter: Parameter, span: Mapping[str, Any]) -> str:
    """A bin's name, value or range, in the unit of the parameter's label."""
    if parameter.names:
        return str(span["value"])
    if span.get("low") == span.get("high"):
        return f"{parameter.scale * span['value']:.6g}"
    return " to ".join(_told_apart(parameter.scale * np.array([span["low"], span["high"]])))


def axis_of(parameter: Parameter) -> dict[str, Any]:
    """For values that are the parameter's own, times its ``scale``."""
    if names := parameter.names:
        ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(html.escape, names))}
        return ticks | {"range": [-0.5, len(names) - 0.5], "zeroline": False}
    return {"type": "log"} if parameter.variation.kind == "log_uniform" else {"zeroline": False}


def _add_curve(page: Page, parameter: Parameter, bins: Sequence[Mapping[str, Any]]) -> None:
    names = parameter.names
    x = np.array([names.index(b["value"]) if names else parameter.scale * b["value"] for b in bins])
    rate = 100 * np.array([each["success_rate"] for each in bins])
    low, high = 100 * np.array([each["success_interval"] for each in bins]).T
    trace = {
        "x": x,
        "y": rate,
        "mode": "markers" if names else "lines+markers",
        "marker": {"size": 9},
        "line": {"width": 1, "dash": "dot"},
        "error_y": {"array": high - rate, "arrayminus": rate - low, "symmetric": False},
        "hovertext": [f"{html.escape(span_text(parameter, b))}<br>{_told(b)}" for b in bins],
        "hoverinfo": "text",
    }
    counts = " to ".join(dict.fromkeys(str(f(each["runs"] for each in bins)) for f in (min, max)))
    note = f"Runs at each point: {counts}. Vertical bars are 95% intervals."
    if "low" in bins[0]:
        first, last = (parameter.scale * np.array([b[e] for b in bins]) for e in ("low", "high"))
        reach = {"array": last - x, "arrayminus": x - first, "symmetric": False}
        trace["error_x"] = reach | {"thickness": 1, "width": 0}
        note += " Horizontal ones span the runs' values."
    layout = {"xaxis": axis_of(parameter), "yaxis": {"range": [-5, 105]}}
    title = f"Against {parameter.key}"
    page.chart(title, [trace], parameter.label, "Success (%)", layout, note=note)


def _add_cells(
    page: Page,
    across: Parameter,
    up: Parameter,
    found: Mapping[str, Any],
    colors: Mapping[str, str],
    wide: bool,
) -> None:
    """A layer of cells for each check, and their counts on top."""
    shape = len(found["y"]), len(found["x"])
    layers: dict[str, Any] = {}
    for cell in found["cells"]:
        check = next(iter(cell["first_failed_checks"]), _SUCCEEDED)
        layer = layers.setdefault(check if check in colors else _OTHER, np.full(shape, None))
        layer[cell["y"], cell["x"]] = 1 - cell["success_rate"]
    traces: list[dict[str, Any]] = []
    for name, color in colors.items():
        if name in layers:
            scale = [[0, _tint(color, 0.25)], [1, _tint(color, 0.7)]]
            look = {"colorscale": scale, "zmin": 0, "zmax": 1, "xgap": 2, "ygap": 2}
            hidden = {"showscale": False, "hoverinfo": "skip", "showlegend": False}
            traces.append({"type": "heatmap", "z": layers[name].tolist()} | look | hidden)
            key = {"symbol": "square", "size": 12, "color": scale[name != _SUCCEEDED][1]}
            entry = {"x": [None], "y": [None], "mode": "markers", "marker": key}
            traces.append(
                entry | {"name": "all succeeded" if name == _SUCCEEDED else html.escape(name)}
            )
    cells = found["cells"]
    has_room = shape[1] <= _MOST_LABELLED * (1 + wide) // 2
    counts = {
        "x": [cell["x"] for cell in cells],
        "y": [cell["y"] for cell in cells],
        "mode": "text",
        "text": [f"{cell['successes']}/{cell['runs']}" * has_room for cell in cells],
        "hovertext": list(map(_told, cells)),
        "hoverinfo": "text",
        "showlegend": False,
    }
    layout: dict[str, Any] = {"height": 420, "legend": {"itemclick": False}, "showlegend": True}
    for axis, parameter in (("x", across), ("y", up)):
        bare = {"range": [-0.5, len(found[axis]) - 0.5], "showgrid": False, "zeroline": False}
        layout[f"{axis}axis"] = _ticks(parameter, found[axis]) | bare
    note = "Each cell has the colour of the check that its runs most often failed first. It is "
    note += "paler as more succeed." + " Figures are successes over runs." * has_room
    page.chart("By cell", [*traces, counts], across.label, up.label, layout, wide, note=note)


def _ticks(parameter: Parameter, spans: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Under the cells of a sweep or a choice, and between those of draws."""
    if "low" not in spans[0]:
        texts = [html.escape(span_text(parameter, span)) for span in spans]
        return {"tickvals": list(range(len(spans))), "ticktext": texts}
    between = ((below["high"] + above["low"]) / 2 for below, above in itertools.pairwise(spans))
    edges = parameter.scale * np.array([spans[0]["low"], *between, spans[-1]["high"]])
    return {"tickvals": np.arange(len(edges)) - 0.5, "ticktext": _told_apart(edges)}


def _told_apart(values: Array) -> list[str]:
    """With three digits, or as many as it takes for each to differ from the next."""
    choices = ([f"{value:.{digits}g}" for value in values] for digits in range(3, 18))
    return next(texts for texts in choices if len(set(texts)) == len(set(values)))


def _add_runs(
    page: Page,
    table: RunTable,
    across: Parameter,
    up: Parameter,
    firsts: Mapping[int, str],
    colors: Mapping[str, str],
) -> None:
    campaign = table.campaign
    groups: dict[str, list[int]] = {name: [] for name in colors}
    for run in range(min(campaign.count, MAX_POINTS)):
        check = firsts.get(run, _SUCCEEDED)
        groups[check if check in colors else _OTHER].append(run)
    size = 9 if campaign.count <= MAX_POINTS // 4 else 6
    traces = []
    for name, runs in groups.items():
        shape = "circle-open" if name == _SUCCEEDED else "x"
        texts = (" ".join([f"Run {run}", *table.failed_checks.get(run, ())]) for run in runs)
        trace = {
            "x": across.scale * campaign.column(across.key)[runs],
            "y": up.scale * campaign.column(up.key)[runs],
            "name": html.escape(name),
            "mode": "markers",
            "marker": {"size": size, "color": colors[name], "symbol": shape},
            "hovertext": list(map(html.escape, texts)),
        }
        traces += [trace] * bool(runs)
    layout = {"height": 420, "xaxis": axis_of(across), "yaxis": axis_of(up), "showlegend": True}
    note = "Each has the colour of the first check that it failed."
    note += f" These are the first {MAX_POINTS} runs." * (campaign.count > MAX_POINTS)
    page.chart("By run", traces, across.label, up.label, layout, note=note)


def _told(tally: Mapping[str, Any]) -> str:
    rate = percent(tally["success_rate"], tally["runs"])
    lines = [f"{tally['successes']} of {tally['runs']} succeeded: {rate} ({interval(tally)})"]
    lines += [f"{count} failed {name}" for name, count in tally["first_failed_checks"].items()]
    return "<br>".join(map(html.escape, lines))


def _tint(color: str, strength: float) -> str:
    channels = (round(255 + strength * (value - 255)) for value in bytes.fromhex(color[1:]))
    return f"#{bytes(channels).hex()}"
