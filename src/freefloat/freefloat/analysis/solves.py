"""The part of a report that shows how the pseudospectral planner arrived at a leg."""

from freefloat.analysis.page import Page
from freefloat.planning.trajectory import Leg


def add_solves(page: Page, leg: Leg) -> None:
    """Adds nothing for a leg that was planned in some other way."""
    if not leg.details.get("solves"):
        return
    page.heading("The optimiser")
    limits = "; ".join(leg.details["binding"])
    page.text(f"The plan is held back by {limits}." if limits else "No limit holds the plan back.")
    header = ["Solve", "Iterations so far", "Intervals", "Cost as checked", "Largest error"]
    page.table(header, leg.details["solves"])
