from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import Assignments, Out, Overwrite, output_folder


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario whose task.kind is policy.")
    ] = "policy_reach",
    out: Out = None,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
    evaluate: Annotated[
        bool, typer.Option("--evaluate", help="Do not train: try the scenario's own task.policy.")
    ] = False,
    planner: Annotated[
        int,
        typer.Option(
            min=0,
            max=200,
            metavar="N",
            help="Also try the optimal planner on N of the 200 targets.",
        ),
    ] = 0,
) -> None:
    """Train a policy that reaches a moving target past obstacles, and try it beside a simple rule.

    Ctrl-C ends the training early, and keeps the best policy so far.
    """
    from freefloat.extras import require

    if not evaluate:
        require("learn", "gymnasium", "stable_baselines3", "torch")

    from freefloat.cli.display import console, kept_apart, print_table, progress
    from freefloat.recording.folder import REPORT
    from freefloat.scenario.files import parse_overrides
    from freefloat.scenario.packing import SCENARIO
    from freefloat.studies.learning.episodes import trained_setup, training_setup

    overrides = parse_overrides(assignments or [])
    setup, policy = (
        trained_setup(scenario, overrides)
        if evaluate
        else (training_setup(scenario, overrides), None)
    )
    for warning in setup.warnings:
        typer.echo(f"warning: {warning}", err=True)

    from freefloat.studies.learning import report
    from freefloat.studies.learning.evaluation import Checkpoint
    from freefloat.studies.learning.folder import learn

    folder = output_folder(out, setup.name)
    with progress(
        f"{'Trying' if evaluate else 'Training on'} {setup.name}",
        setup.scenario.task.training.steps,
    ) as advance:

        def on_check(check: Checkpoint) -> None:
            advance(check.steps)
            success = f"{check.success_rate:.0%} success, mean return {check.mean_return:.1f}"
            typer.echo(f"After {check.steps} actions: {success}", err=True)

        summary = learn(setup, folder, overwrite, on_check, planner, policy)
    print_table(report.HEADER, report.score_rows(summary))
    if "folder" in summary:
        folder = Path(summary["folder"])
        console.print(kept_apart(folder), soft_wrap=True)
    console.print(f"\n{report.effort(summary)}\nReport: {folder / REPORT}", soft_wrap=True)
    console.print(f"To use the policy: freefloat simulate {folder / SCENARIO}", soft_wrap=True)
    if summary["outcome"] != "succeeded":
        raise typer.Exit(1)
