"""The entry point: gathers the commands, and turns every mistake into one message."""

import gc
import io
import os
import signal
import sys
from copy import copy
from typing import Annotated

import typer
from typer.main import get_command_name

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
    original,
    preservation,
    previews,
    questions,
    serving,
    takedowns,
    watches,
)
from healtharchive_assets.cli.console import complain, result
from healtharchive_assets.cli.groups import EVERYDAY, GROUPS, OWN_GROUPS, UPKEEP
from resources.errors import UserError

app = typer.Typer(
    name="healtharchive",
    help="A citable record of what public health websites said, year by year.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        result(f"healtharchive {version('healtharchive')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before any command."""


def _arrange() -> None:
    modules = (
        *(archiving, history, entries, questions, exporting, serving, preservation),
        *(campaigns, jobs, diagnosis, image, original, previews),
    )
    defined = {
        command.name or get_command_name(command.callback.__name__): command
        for module in modules
        for command in module.commands.registered_commands
        if command.callback
    }
    nested = {
        "watch": watches.commands,
        "takedown": takedowns.commands,
        "entries": entries.manage,
        "users": accounts.users,
        "tokens": accounts.tokens,
    }

    def place(
        where: typer.Typer, name: str, defined_as: str, panel: str | None, hidden: bool = False
    ) -> None:
        if defined_as in nested:
            where.add_typer(nested[defined_as], name=name, rich_help_panel=panel, hidden=hidden)
        else:
            command = copy(defined[defined_as])
            command.name, command.rich_help_panel, command.hidden = name, panel, hidden
            where.registered_commands.append(command)

    shown = {"Everyday": (*EVERYDAY, *OWN_GROUPS), "Upkeep": UPKEEP}
    for panel, names in shown.items():
        for name in names:
            place(app, name, name, panel)
    for title, group in GROUPS.items():
        app.add_typer(
            inner := typer.Typer(help=group.help, no_args_is_help=True),
            name=title,
            rich_help_panel="Groups",
        )
        for name, defined_as in group.members.items():
            place(inner, name, defined_as, None)
    for name in sorted({*defined, *nested}.difference(*shown.values())):
        place(app, name, name, None, hidden=True)


_arrange()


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
