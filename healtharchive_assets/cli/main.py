"""The entry point: gathers the commands, and turns every mistake into one message."""

import gc
import io
import os
import signal
import sys

import typer

from healtharchive_assets.cli import (
    accounts,
    archiving,
    campaigns,
    diagnosis,
    entries,
    exporting,
    history,
    image,
    jobs,
    preservation,
    serving,
    takedowns,
    watches,
)
from healtharchive_assets.cli.console import complain
from resources.errors import UserError

app = typer.Typer(
    name="healtharchive",
    help="A citable record of what public health websites said, year by year.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    archiving,
    history,
    serving,
    exporting,
    entries,
    preservation,
    campaigns,
    jobs,
    diagnosis,
    image,
):
    app.add_typer(module.commands)
for name, group in (
    ("watch", watches.commands),
    ("entries", entries.manage),
    ("takedown", takedowns.commands),
    ("users", accounts.users),
    ("tokens", accounts.tokens),
):
    app.add_typer(group, name=name, rich_help_panel=entries.PANEL)


def main() -> None:
    # At the default, a tenth of a command goes on looking for garbage among loaded modules.
    gc.set_threshold(50_000)
    # Being asked to stop is handled as Ctrl-C is: crawlers save their state first.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except UserError as error:
        complain(str(error))
        sys.exit(1)
    except Exception as error:
        if os.environ.get("HEALTHARCHIVE_LOG_LEVEL", "").upper() == "DEBUG":
            raise
        complain(_explain(error))
        sys.exit(1)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError):
        place = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{place}. Check the path and the disk, then run the command again."
    return (
        f"{type(error).__name__}: {error}. Set HEALTHARCHIVE_LOG_LEVEL=DEBUG to see where it arose."
    )
