"""The part of a report that shows how the pseudospectral planner arrived at a leg."""

from collections.abc import Mapping

from freefloat.planning.trajectory import Leg
from freefloat.report.page import Page
from freefloat.scenario.results import Results

_TITLE = "The optimiser"


def add_solves(page: Page, leg: Leg, title: str = _TITLE) -> None:
    """Adds nothing for a leg that was planned in some other way."""
    if not leg.details.get("solves"):
        return
    page.heading(title)
    limits = "; ".join(leg.details["binding"])
    page.text(f"The plan is held back by {limits}." if limits else "No limit holds the plan back.")
    header = ["Solve", "Iterations so far", "Intervals", "Cost as checked", "Largest error"]
    page.table(header, leg.details["solves"])


def add_all_solves(page: Page, runs: Mapping[str, Results]) -> None:
    """For each leg of each run."""
    for label, results in runs.items():
        for leg in results.legs:
            add_solves(page, leg, page.titled(_TITLE, label))
