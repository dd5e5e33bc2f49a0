"""Self-contained HTML pages of text, tables and charts. All text is escaped."""

import base64
import html
import importlib.util
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.outputs import write_file

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#52525b", "#8c6d31")
"""Okabe and Ito's, which colour-blind readers can tell apart, and two more."""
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
        self._title, self._charts = title, list[dict[str, Any]]()
        self._parts = [f"<h1>{html.escape(title)}</h1>"]
        if subtitle:
            self.text(subtitle, "subtitle")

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
    ) -> None:
        """A Plotly chart from plain dicts. ``layout`` adds to, or overrides, the common one."""
        common = chart_layout(traces, x_label, y_label, layout, wide)
        self.figure(title, f'<div id="chart-{len(self._charts)}"></div>', wide)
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
        "height": 280 + 20 * _legend_rows(traces, 1050 if wide else 470),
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
