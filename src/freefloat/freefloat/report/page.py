"""Self-contained HTML pages of text, tables and charts. All text is escaped."""

import base64
import contextlib
import html
import importlib.util
import itertools
import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.outputs import write_file
from freefloat.report.time_marks import TimeMark, with_marks
from freefloat.report.traces import drawn, numbers, quiet_range, thinning_note

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#52525b", "#8c6d31")
"""Okabe and Ito's, which colour-blind readers can tell apart, and two more."""
TIME = "Time (s)"
"""A chart with this label on its x axis gets the page's marks."""
_PLOT_WIDTHS = {False: 470, True: 1050}  # In pixels, by whether a chart is wide.
_WIDEST_LINE = 3.0
_THINNEST_LINE = 1.2
_HEAD = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
_MOST_READ = 1_000_000


def line(x: ArrayLike, y: ArrayLike, name: str = "", **style: Any) -> dict[str, Any]:
    """A Plotly trace.

    Args:
        x: The abscissae.
        y: The ordinates.
        name: For the legend.
        style: The line's color, dash, width or shape.
    """
    return {
        "x": x,
        "y": y,
        "name": html.escape(name),
        "mode": "lines",
        "line": {"width": 1.6} | style,
    }


class Page:
    """Add parts in order, then ``write``. Consecutive charts and figures share a grid."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._charts = list[dict[str, Any]]()
        self._parts = [f"<h1>{html.escape(title)}</h1>"]
        self._runs: list[str] = []
        self._marks: Sequence[TimeMark] = ()
        self._usual_note = ""
        if subtitle:
            self.text(subtitle, "subtitle")

    def show_runs(self, labels: Iterable[str], marks: Sequence[TimeMark]) -> None:
        """Say which runs the page is of, and which events to mark on each axis of their time."""
        self._runs = list(labels)
        self._marks = marks

    @property
    def is_comparison(self) -> bool:
        """Whether the page is of several runs."""
        return len(self._runs) > 1

    def style_of(self, run: str) -> dict[str, Any]:
        """A run's colour and width for ``line``. Earlier runs are wider, so none hides another."""
        if not self.is_comparison:
            return {"color": COLORS[0]}
        number = self._runs.index(run)
        width = np.linspace(_WIDEST_LINE, _THINNEST_LINE, len(self._runs))[number]
        return {"color": COLORS[number % len(COLORS)], "width": float(width)}

    def titled(self, title: str, run: str) -> str:
        """A title that names its run, if the page has several."""
        return f"{title}, of {run}" if self.is_comparison else title

    @contextlib.contextmanager
    def noting(self, note: str) -> Iterator[None]:
        """Within the block, a chart that is given no ``note`` has this one."""
        before = self._usual_note
        self._usual_note = note
        yield
        self._usual_note = before

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def text(self, text: str, style: str = "") -> None:
        """``style`` may be succeeded, aborted, failed or note."""
        self._parts.append(f'<p class="{html.escape(style)}">{html.escape(text)}</p>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], failures: int = 0
    ) -> None:
        """Floats are shown to four significant digits. That many of the first rows stand out."""
        head = "".join(f"<th>{html.escape(name)}</th>" for name in header)
        starts = itertools.chain(['<tr class="failure">'] * failures, itertools.repeat("<tr>"))
        body = "".join(f"{next(starts)}{''.join(map(_cell, row))}</tr>" for row in rows)
        self._parts.append(f'<div class="table"><table><tr>{head}</tr>{body}</table></div>')

    def figure(self, title: str, markup: str, wide: bool = True) -> None:
        """A picture as SVG or HTML markup, in which the caller has escaped all text."""
        caption = f"<figcaption>{html.escape(title)}</figcaption>"
        self._parts.append(f'<figure class="{"wide" * wide}">{caption}{markup}</figure>')

    def chart(
        self,
        title: str,
        traces: Sequence[Mapping[str, Any]],
        x_label: str,
        y_label: str,
        layout: Mapping[str, Any] | None = None,
        wide: bool = False,
        note: str | None = None,
        runs: Collection[str] | None = None,
    ) -> None:
        """A Plotly chart from plain dicts. Long lines are thinned, and the chart says so.

        Args:
            title: Its caption.
            traces: Such as ``line`` gives.
            x_label: With ``Time (s)``, the run's events are marked.
            y_label: Usually the unit.
            layout: It adds to, or overrides, the common one.
            wide: Whether it takes a whole row.
            note: Small text below it.
            runs: The labels of the runs that it shows. It then names any that it lacks.
        """
        traces = [drawn(trace) for trace in traces]
        common = chart_layout(traces, x_label, y_label, layout, wide)
        notes = [thinning_note(traces), self._usual_note if note is None else note]
        notes += _quieten(common, traces, x_label, y_label)
        if x_label == TIME and len(times := numbers(traces, "x")):
            span = common["xaxis"].get("range") or (float(times.min()), float(times.max()))
            common = with_marks(common, self._marks, span, _PLOT_WIDTHS[wide])
        if runs is not None and (absent := [run for run in self._runs if run not in runs]):
            notes.append(f"There is none of this in {', '.join(absent)}.")
        markup = f'<div id="chart-{len(self._charts)}"></div>'
        if any(notes):
            markup += f'<p class="note">{html.escape(" ".join(filter(None, notes)))}</p>'
        self.figure(title, markup, wide)
        self._charts.append({"data": traces, "layout": common})

    def write(self, path: Path) -> None:
        style = Path(__file__).with_name("page.css").read_text("utf-8")
        charts = json.dumps(self._charts, default=_listed).replace("<", "\\u003c")
        draw = (
            f"{charts}.forEach((chart, index) => Plotly.newPlot('chart-' + index, chart.data, "
            "chart.layout, {responsive: true, displaylogo: false, "
            "modeBarButtons: [['toImage', 'zoom2d', 'pan2d', 'resetScale2d']], "
            "toImageButtonOptions: {format: 'svg'}}));"
        )
        scripts = f"<script>{_plotly()}</script><script>{draw}</script>" if self._charts else ""
        body = "\n".join(self._parts)
        write_file(
            path,
            f"{_HEAD}"
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{html.escape(self._title)}</title><style>{style}</style></head>\n"
            f"<body><main>{body}</main>{scripts}</body></html>\n",
        )


def read_page(path: Path) -> str | None:
    """The beginning of a file that a Page of any release wrote, or None for any other file."""
    with path.open("rb") as file:
        text = file.read(_MOST_READ).decode(errors="replace")
    return text if text.startswith(_HEAD) and "</style></head>\n<body><main><h1>" in text else None


def chart_layout(
    traces: Sequence[Mapping[str, Any]],
    x_label: str,
    y_label: str,
    layout: Mapping[str, Any] | None = None,
    wide: bool = False,
) -> dict[str, Any]:
    """The Plotly layout that all charts share, with ``layout`` laid over it."""
    axis = {"gridcolor": "#e8eaee", "zerolinecolor": "#c4c8d0", "automargin": True}
    common: dict[str, Any] = {
        "colorway": COLORS,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#27303f"},
        "height": 280 + 20 * _legend_rows(traces, _PLOT_WIDTHS[wide]),
        "margin": {"l": 60, "r": 12, "t": 8, "b": 42},
        "showlegend": len(traces) > 1,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "tracegroupgap": 0,
            "traceorder": "normal",
        },
        "xaxis": axis | {"title": {"text": html.escape(x_label)}},
        "yaxis": axis | {"title": {"text": html.escape(y_label)}, "exponentformat": "e"},
    }
    for key, value in (layout or {}).items():
        common[key] = common[key] | value if isinstance(common.get(key), dict) else value
    return common


def _quieten(
    layout: dict[str, Any], traces: Sequence[Mapping[str, Any]], x_label: str, y_label: str
) -> list[str]:
    """Give a range to each axis that would magnify numerical noise. Returns the notes on that."""
    found = {
        f"{axis}axis": quiet_range(traces, axis, unit)
        for axis, unit in (("x", x_label), ("y", y_label))
        if not {"range", "type"} & set(layout[f"{axis}axis"]) and unit != TIME
    }
    if "scaleanchor" in layout["yaxis"] and not all(found.values()):
        return []
    for axis, quiet in found.items():
        if quiet:
            layout[axis] = layout[axis] | {"range": quiet[0]}
    return [quiet[1] for quiet in found.values() if quiet][-1:]


def _legend_rows(traces: Sequence[Mapping[str, Any]], width: int) -> int:
    """About how many rows a legend takes, so that it leaves the plot its height."""
    entries = [50 + 7 * len(t.get("name", "")) for t in traces if t.get("showlegend", True)]
    if sum(entries) <= width:
        return 1
    return min(math.ceil(len(entries) / max(width // max(entries), 1)), 8)


def _cell(value: object) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f'<td class="number">{value:{".4g" if isinstance(value, float) else "d"}}</td>'
    return f"<td>{html.escape(str(value))}</td>"


def _listed(values: Any) -> Any:
    """Arrays for JSON. Curves take Plotly's binary form, which is far quicker to write."""
    array = np.asarray(values)
    if array.dtype.kind != "f" or array.ndim != 1 or len(array) < 50:
        return array.tolist()
    return {"dtype": "f8", "bdata": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _plotly() -> str:
    """Plotly's script. Importing the package would take longer than the whole report."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("reports need plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text("utf-8")
