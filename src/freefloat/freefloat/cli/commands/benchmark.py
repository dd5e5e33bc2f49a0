from typing import Annotated

import typer

from freefloat.cli.options import Out, Overwrite, Scheduler, Workers, output_folder


def command(
    problems: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROBLEM]...", help="Names, or patterns such as 'small_*'."),
    ] = None,
    out: Out = None,
    is_listing: Annotated[bool, typer.Option("--list", help="Only list the problems.")] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Of each problem, in place of the suite's.")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="0 is the suite's own. Develop on any other.")
    ] = 0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Score the built-in stack on the servicing benchmark, by default on all of its problems.

    To resume, give the same --out again. To score a controller or an estimator of your own, call
    freefloat.benchmark in Python.
    """
    from freefloat.cli.display import console, print_table
    from freefloat.errors import FreefloatError, InputError
    from freefloat.recording.folder import REPORT
    from freefloat.studies.benchmark import scores, suite
    from freefloat.studies.benchmark.study import benchmark

    if is_listing:
        names = suite.chosen_problems(problems or None)
        print_table(("Problem", "What it asks"), [(x, suite.description_of(x)) for x in names])
        return
    folder = output_folder(out, "benchmark")
    try:
        summary = benchmark(
            folder,
            problems=problems or None,
            runs=runs,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
        )
    except (KeyboardInterrupt, FreefloatError) as error:
        if isinstance(error, InputError) or not folder.exists():
            raise
        advice = f"The finished runs are kept: to resume, run it again with --out {folder}"
        raise FreefloatError(f"{str(error) or 'interrupted'}. {advice}") from error

    rows = [(name, *scores.cells(score)) for name, score in scores.rows(summary).items()]
    print_table(("Problem", *scores.COLUMNS), rows)
    console.print(f"\n{scores.verdict(summary)}\nReport: {folder / REPORT}", soft_wrap=True)
