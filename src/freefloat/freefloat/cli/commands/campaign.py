from typing import Annotated

import typer

from freefloat.backends.choice import BACKENDS
from freefloat.cli.options import Out, Overwrite, Scheduler, Workers, output_folder

_RANKED = 5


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

    from freefloat.cli.display import console, print_table
    from freefloat.recording.folder import REPORT
    from freefloat.scenario.files import parse_overrides
    from freefloat.studies.campaign.design import Campaign
    from freefloat.studies.campaign.folder import JOURNAL, run_campaigns
    from freefloat.studies.campaign.report import verdict

    campaign = Campaign(file, parse_overrides(assignments or []), backend)
    for warning in campaign.job.setup.warnings:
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

    columns = ("min", "p5", "p50", "p95", "max")
    rows = [(name, *map(found.get, columns)) for name, found in summary["percentiles"].items()]
    print_table(("Metric", "Least", "5%", "Median", "95%", "Greatest"), rows)
    if ranking := summary["sensitivity"].get(summary["rank_by"]):
        console.print()
        rows = [(e["key"], f"{e['share']:.1%}", f"{e['correlation']:+.2f}") for e in ranking]
        print_table((f"Drives {summary['rank_by']}", "Share", "Correlation"), rows[:_RANKED])
    if summary["failed_checks"]:
        console.print()
        print_table(("Failed check", "Runs"), summary["failed_checks"].items())
    console.print(f"\n{verdict(summary)}\nReport: {folder / REPORT}", soft_wrap=True)
