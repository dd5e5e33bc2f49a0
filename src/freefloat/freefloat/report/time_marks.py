"""Events as lines across a chart, with their labels in a strip above it."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from freefloat.viewer.events import Kind, RunEvent

_MOST_ROWS = 4
_MOST_PHASES = 30  # More lines than this would hide the data.
_SHARED = "#27303f"
_SAME_TIME = 1e-6  # s
# In pixels.
_ROW = 14
_LETTER = 6.4
_SYMBOL = 16.0


class TimeMark(NamedTuple):
    event: RunEvent
    color: str


def time_marks(events: Mapping[str, Sequence[RunEvent]], colors: Sequence[str]) -> list[TimeMark]:
    """One run's have their kind's colour. Of several, each has its run's, unless all share it.

    Args:
        events: Each run's, by its label.
        colors: Each run's.
    """
    if len(events) == 1:
        return [TimeMark(event, event.kind.color) for own in events.values() for event in own]
    keys = [{_key(event) for event in own} for own in events.values()]
    shared = set.intersection(*keys) if keys else set()
    marks = []
    for number, ((label, own), color) in enumerate(zip(events.items(), colors, strict=True)):
        for event in own:
            if _key(event) not in shared:
                marks.append(TimeMark(event._replace(text=f"{label}: {event.text}"), color))
            elif number == 0:
                marks.append(TimeMark(event, _SHARED))
    return marks


def with_marks(
    layout: Mapping[str, Any], marks: Sequence[TimeMark], span: tuple[float, float], width: float
) -> dict[str, Any]:
    """A chart's layout with those of the marks that fall on its axis.

    A label that has no room shrinks to its symbol. Each gives its text when pointed at.

    Args:
        layout: Plotly's, with a ``height``.
        marks: The page's.
        span: The first and the last time that is drawn, in s.
        width: Of the plot, in pixels.
    """
    slack = (span[1] - span[0]) / 100
    marks = [x for x in marks if span[0] - slack <= x.event.time <= span[1] + slack]
    if sum(mark.event.kind is Kind.PHASE for mark in marks) > _MOST_PHASES:
        marks = [mark for mark in marks if mark.event.kind is not Kind.PHASE]
    if not (marks and slack > 0):
        return dict(layout)
    first = min(span[0], *(mark.event.time for mark in marks))
    last = max(span[1], *(mark.event.time for mark in marks))
    marks.sort(key=lambda mark: (list(Kind).index(mark.event.kind), mark.event.time))
    pixels = [width * (mark.event.time - first) / (last - first) for mark in marks]
    places = _places([mark.event for mark in marks], pixels, width)
    strip = _ROW * (1 + max((place.row for place in places if place), default=-1))
    plot = layout["height"] - 80  # Less the margins and the legend.
    top = plot / (plot + strip)
    shapes = list(layout.get("shapes", ()))
    labels = list(layout.get("annotations", ()))
    for (event, color), place in zip(marks, places, strict=True):
        foot = top + (place.row if place else 0) * _ROW / (plot + strip)
        is_phase = event.kind is Kind.PHASE
        style = {"color": color, "width": 1, "dash": "dot" if is_phase else "solid"}
        ends = {"x0": event.time, "x1": event.time, "y0": 0, "y1": foot, "yref": "paper"}
        shapes.append(
            {"type": "line", "line": style, "opacity": 0.35 if is_phase else 0.7, "layer": "below"}
            | ends
        )
        if place:
            labels.append(_label(event, color, place) | {"y": foot})
    return {
        **layout,
        "height": layout["height"] + strip,
        "shapes": shapes,
        "annotations": labels,
        "xaxis": {"range": [first, last]} | layout["xaxis"],
        **{
            name: axis | {"domain": [top * end for end in axis.get("domain", (0, 1))]}
            for name, axis in layout.items()
            if name.startswith("yaxis")
        },
    }


class _Place(NamedTuple):
    """A label's row in the strip, from below, and the ``side`` of it that is at its time."""

    row: int
    side: str


def _places(events: Sequence[RunEvent], pixels: Sequence[float], width: float) -> list[Any]:
    """A ``_Place`` or None for each. Phases are named only where nothing else is."""
    taken: list[tuple[int, float, float]] = []
    places: list[_Place | None] = []
    only_phases = events[0].kind is Kind.PHASE
    for event, x in zip(events, pixels, strict=True):
        if event.kind is Kind.PHASE and not only_phases:
            places.append(None)
            continue
        length = _SYMBOL + _LETTER * len(event.label)
        spans = {"left": (x - _SYMBOL / 2, x + length), "right": (x - length, x + _SYMBOL / 2)}
        tries = [(row, side) for row in range(_MOST_ROWS) for side in spans]
        tries += [(row, "center") for row in range(_MOST_ROWS)]
        spans["center"] = (x - _SYMBOL / 2, x + _SYMBOL / 2)
        free = (
            _Place(row, side)
            for row, side in tries
            if -_SYMBOL < spans[side][0] < spans[side][1] < width + _SYMBOL
            and all(r != row or b <= spans[side][0] or a >= spans[side][1] for r, a, b in taken)
        )
        place = next(free, _Place(0, "center"))
        taken.append((place.row, *spans[place.side]))
        places.append(place)
    return places


def _label(event: RunEvent, color: str, place: _Place) -> dict[str, Any]:
    symbol = event.kind.symbol
    name = html.escape(event.label)
    texts = {"left": f"{symbol} {name}", "right": f"{name} {symbol}", "center": symbol}
    return {
        "x": event.time,
        "yref": "paper",
        "text": texts[place.side],
        "hovertext": f"{event.time:.2f} s: {html.escape(event.text)}",
        "xanchor": place.side,
        "xshift": {"left": -5, "right": 5, "center": 0}[place.side],
        "yanchor": "bottom",
        "yshift": -2,
        "borderpad": 0,
        "bgcolor": "rgba(255, 255, 255, 0.85)",
        "showarrow": False,
        "font": {"size": 11, "color": color},
    }


def _key(event: RunEvent) -> tuple[int, str]:
    return round(event.time / _SAME_TIME), event.text
