"""What a report holds, read from its file."""

import base64
import json
import re
from typing import NamedTuple

import numpy as np
from lxml import html


class Chart(NamedTuple):
    traces: list[dict]
    layout: dict
    note: str

    @property
    def marks(self):
        """The time of each labelled event, by what pointing at it says."""
        labels = self.layout.get("annotations", ())
        return {x["hovertext"].partition(" s: ")[2]: x["x"] for x in labels}

    @property
    def is_over_time(self):
        return self.layout["xaxis"]["title"]["text"] == "Time (s)"


class Report:
    """``charts`` has each title and chart, and ``tables`` each table's rows of text."""

    def __init__(self, path):
        text = path.read_text("utf-8")
        page = html.fromstring(re.search("<main>.*</main>", text, re.DOTALL)[0])
        script = text[text.rindex("<script>") + len("<script>") : text.rindex(".forEach((chart")]
        figures = [x for x in page.iter("figure") if x.find("div") is not None]
        self.charts = [
            (figure[0].text, Chart(drawn["data"], drawn["layout"], figure.findtext("p") or ""))
            for figure, drawn in zip(figures, json.loads(script, object_hook=_array), strict=True)
        ]
        self.tables = [
            [[cell.text_content() for cell in row] for row in table] for table in page.iter("table")
        ]

    def chart(self, title):
        return next(chart for own, chart in self.charts if own == title)

    def table(self, heading):
        """The rows below the first heading that is this, by their first cells."""
        return next(
            {x[0]: x[1:] for x in rows[1:]} for rows in self.tables if rows[0][0] == heading
        )


def _array(value):
    return np.frombuffer(base64.b64decode(value["bdata"])) if "bdata" in value else value
