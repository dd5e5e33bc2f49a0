from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help="Print this one, to copy and edit.")] = None,
) -> None:
    """List the bundled scenarios."""
    from freefloat.cli.display import print_table
    from freefloat.inputs.documents import read_document
    from freefloat.scenario.files import bundled_scenarios, find_scenario

    if name is not None:
        typer.echo(find_scenario(name).read_text("utf-8"), nl=False)
        return
    found = bundled_scenarios().items()
    rows = [(name, read_document(path).data.get("description", "")) for name, path in found]
    print_table(("Scenario", "Description"), rows)
