"""One module a command. Each defines ``command``, a function or a ``typer.Typer`` group.

All are imported for ``--help``, so each imports the library inside its function.
"""
