from typing import Annotated, Any

import typer

from freefloat.backends.choice import BACKENDS
from freefloat.cli.options import Out, Overwrite, Scheduler, Workers, output_folder

_RANKED = 5
_LISTED = 50  # Failures. More would push the rest off the screen.


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A campaign's YAML file, or a bundled name.")
    ],
    out: Out = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a value, as in runs=100."),
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    backend: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"In place of the file's: {', '.join(BACKENDS)}."),
    ] = None,
) -> None:
    """Run a scenario many times, with dispersions or sweeps.

    To resume an interrupted campaign, give the same file, --backend and --out again.
    """
    from freefloat.errors import FreefloatError, InputError
    from freefloat.extras import require

    require("campaign", "dask", "distributed")

    from freefloat.cli.display import console
    from freefloat.recording.folder import REPORT
    from freefloat.scenario.files import parse_overrides
    from freefloat.studies.campaign.design import Campaign
    from freefloat.studies.campaign.folder import JOURNAL, run_campaigns
    from freefloat.studies.campaign.wording import verdict

    campaign = Campaign(file, parse_overrides(assignments or []), backend)
    for warning in campaign.warnings:
        typer.echo(f"warning: {warning}", err=True)
    folder = output_folder(out, campaign.name)
    try:
        summary = run_campaigns(
            {folder: campaign},
            label=campaign.label,
            scheduler=scheduler,
            workers=workers,
            overwrite=overwrite,
        )[folder]
    except (KeyboardInterrupt, FreefloatError) as error:
        if isinstance(error, InputError) or not (folder / JOURNAL).exists():
            raise
        advice = f"The finished runs are kept: to resume, run it again with --out {folder}"
        raise FreefloatError(f"{str(error) or 'interrupted'}. {advice}") from error

    _print_summary(summary)
    console.print(f"\n{verdict(summary)}\nReport: {folder / REPORT}", soft_wrap=True)


def _print_summary(summary: dict[str, Any]) -> None:
    from freefloat.cli.display import console, print_table
    from freefloat.studies.campaign import wording

    titles = wording.percentile_titles(summary)
    levels = [key for key in titles if key not in ("p1", "p99")]
    if metrics := wording.shown_percentiles(summary).items():
        rows = [(name, *("–" if x[k] is None else x[k] for k in levels)) for name, x in metrics]
        print_table(("Metric", *(titles[key] for key in levels)), rows)
    if drivers := wording.drivers(summary)[:_RANKED]:
        console.print()
        header = f"Drives {summary['rank_by']}", "Share", "95% interval", "Correlation"
        print_table(header, map(_driver_row, drivers))
    if note := wording.drivers_note(summary):
        console.print(f"\n{note}", soft_wrap=True)
    if failures := summary["failures"]:
        console.print()
        rows = [(x["run"], x["outcome"], x["reason"]) for x in failures[:_LISTED]]
        print_table(("Run", "Outcome", "Reason"), rows)
        if len(failures) > _LISTED:
            console.print(f"The report lists these and the {len(failures) - _LISTED} others.")
    if summary["failed_checks"]:
        console.print()
        print_table(("Failed check", "Runs"), summary["failed_checks"].items())


def _driver_row(entry: dict[str, Any]) -> tuple[str, ...]:
    low, high = entry["share_interval"]
    share = f"{entry['share']:.0%}"
    return entry["key"], share, f"{low:.0%} to {high:.0%}", f"{entry['correlation']:+.2f}"
