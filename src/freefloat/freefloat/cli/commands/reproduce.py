from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from freefloat.errors import InputError, unknown

if TYPE_CHECKING:
    from freefloat.studies.reproduction import ReproducedFigure


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Only those whose names begin so."),
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Another table of claims to check.")
    ] = None,
) -> None:
    """Run every published scenario, and compare the figures with the papers'."""
    from freefloat.cli.display import console, print_table, progress
    from freefloat.resources import share
    from freefloat.studies.reproduction import PublishedCases, reproduce

    publications = PublishedCases.read(table or share() / "config/reproduction.yaml").publications
    cases = [(title, case) for title, cases in publications.items() for case in cases]
    for name in names or ():
        if not any(case.scenario.startswith(name) for _, case in cases):
            raise InputError(unknown("published scenario", name, {c.scenario: 0 for _, c in cases}))
    cases = [(title, c) for title, c in cases if c.scenario.startswith(tuple(names or [""]))]
    found: dict[str, list[tuple[str, ReproducedFigure]]] = {}
    with progress("Reproducing", len(cases)) as advance:
        for done, (title, case) in enumerate(cases, 1):
            found.setdefault(title, []).extend((case.scenario, f) for f in reproduce(case))
            advance(done)

    for title, findings in found.items():
        causes = list(dict.fromkeys(finding.cause for _, finding in findings if finding.cause))
        console.print(f"{title}\n", style="bold")
        header = ("Scenario", "Figure", "Published", "Ours", "Verdict")
        print_table(header, [(name, *_cells(finding, causes)) for name, finding in findings])
        console.print(
            "".join(f"\n[{number}] {cause}" for number, cause in enumerate(causes, 1)) + "\n"
        )
    verdicts = [finding.verdict for findings in found.values() for _, finding in findings]
    agree, differ, unpublished, regressions = map(
        verdicts.count, ("agrees", "differs", "no published figure", "REGRESSION")
    )
    console.print(
        f"{len(verdicts)} figures: {agree} agree, {differ} differ, {unpublished} with no published "
        f"figure, {regressions} regressions",
        soft_wrap=True,
    )
    if "REGRESSION" in verdicts:
        raise typer.Exit(1)


def _cells(finding: "ReproducedFigure", causes: list[str]) -> tuple[str, str, float, str]:
    from freefloat.referee.units import label_and_unit

    claim = finding.claim
    label, unit = label_and_unit(claim.metric)
    unit = claim.unit or unit
    published = "–" if claim.published is None else f"{'< ' * claim.is_bound}{claim.published:g}"
    note = f" [{causes.index(finding.cause) + 1}]" if finding.cause else ""
    return f"{label} ({unit})" if unit else label, published, finding.ours, finding.verdict + note
