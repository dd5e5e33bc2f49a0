from freefloat.cli import options


def command(
    scenario: options.ScenarioArgument,
    out: options.Out = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Plan a scenario's first leg and write it out, without flying it."""
    from freefloat.analysis.plans import save_plan
    from freefloat.cli.display import conclude, progress

    setup = options.load_setup(scenario, assignments)
    folder = options.output_folder(out, setup.name)
    with progress(f"Planning {setup.name}"):
        planned = save_plan(setup, folder, overwrite)
    conclude(planned, folder)
