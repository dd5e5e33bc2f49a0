"""How an optimal move was planned."""

from collections.abc import Mapping

from freefloat.analysis.page import Page
from freefloat.analysis.results import Results
from freefloat.analysis.solves import add_solves


def add(page: Page, runs: Mapping[str, Results]) -> None:
    for leg in next(iter(runs.values())).legs:
        add_solves(page, leg)
