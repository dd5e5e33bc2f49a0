"""Writes the table of docs/guides/benchmark.md, and prints it.

Give the folder of `freefloat benchmark`, and then that of examples/benchmark/baseline.py.
"""

import json
import re
import sys
from pathlib import Path

from freefloat.studies.benchmark import scores, suite

PAGE = Path(__file__).resolve().parents[1] / "guides/benchmark.md"
HEADING = ("Problem", "Built in", "Baseline", *scores.COLUMNS[2:])


def table(built_in, baseline):
    """From the two summaries. The totals come first."""
    for summary in (built_in, baseline):
        if summary["suite"] != suite.VERSION or summary["differences"]:
            raise ValueError(f"not a score of the whole suite, version {suite.VERSION}")
    if built_in["controller"] or built_in["estimator"]:
        raise ValueError("the first folder must be the built-in stack's")
    lines = [HEADING, ["---"] * len(HEADING)]
    for name in ("all", *suite.GROUPS, *suite.PROBLEMS):
        both = [scores.cells(scores.rows(summary)[name]) for summary in (built_in, baseline)]
        label = f"`{name}`" if name in suite.PROBLEMS else f"**{name.capitalize()}**"
        successes = (f"{count} ({interval})" for count, interval, *_ in both)
        others = map(" / ".join, zip(*(cells[2:] for cells in both), strict=True))
        lines.append([label, *successes, *others])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    text = table(*(json.loads(Path(x, "summary.json").read_bytes()) for x in sys.argv[1:]))
    old = PAGE.read_text("utf-8")
    new = re.sub(r"^\| Problem \| Built in .*\n(\|.*\n)*", lambda _: text, old, flags=re.M)
    PAGE.write_text(new, "utf-8")
    print(text, end="")
