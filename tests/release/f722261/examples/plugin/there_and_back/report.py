"""The task's own part of the report."""

from collections.abc import Mapping

from freefloat.extend import Page, Results


def add(page: Page, runs: Mapping[str, Results]) -> None:
    page.heading("The trip")
    for label, results in runs.items():
        path = results.curve("path")[1]
        page.text(f"{label} came back to within {abs(path[-1] - path[0]).max():.2g} m.")
