"""The ``freefloat`` command: finds the subcommands, and turns errors into exit codes."""

import io
import os
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from freefloat import __version__
from freefloat.cli import commands
from freefloat.errors import FreefloatError, FreefloatWarning

_FIRST = ("run", "simulate", "plan", "scenarios", "inspect", "new", "report", "view", "replay")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"freefloat {__version__}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan, control, record and show manoeuvres of robots whose base floats."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(found, key=lambda name: (*_FIRST, name).index(name)):
        command = import_module(f"{commands.__name__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name.rstrip("_"))(command)
    return app


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small; threads only spin.
    debug = "--debug" in sys.argv
    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every console can show N·m.
    warnings.formatwarning = _format_warning
    try:
        build_app()(arguments, prog_name="freefloat")
    except Exception as error:
        if debug:
            raise
        if isinstance(error, FreefloatError | OSError):
            typer.echo(f"error: {error}", err=True)
        else:
            typer.echo(f"internal error: {error!r:.500}. Run with --debug to see where", err=True)
        sys.exit(getattr(error, "exit_code", 1))


def _format_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> str:
    kind = "warning" if issubclass(category, FreefloatWarning) else category.__name__
    return f"{kind}: {message}\n"
