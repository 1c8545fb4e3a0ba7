"""Taking pages out of public view, and putting them back."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import backed_up_archive, note, open_archive, show_table

if TYPE_CHECKING:
    from resources.access.takedowns import Takedown

commands = typer.Typer(help="Take pages out of public view.", no_args_is_help=True)


@commands.command()
def add(
    lines: Annotated[
        list[str],
        typer.Argument(
            metavar="URL...", help="URLs, which take all that begin with them, or patterns."
        ),
    ],
    reason: Annotated[str | None, typer.Option(help="A note to keep beside each.")] = None,
) -> None:
    """Block URLs at once, and say how many captures each one matches."""
    from resources.access import takedowns

    with backed_up_archive() as archive:
        added = takedowns.add(archive, lines, reason)
        _show(added)
    if not all(takedown.captures for takedown in added):
        note("A line that matches no capture stays in force for later crawls. Check its spelling.")


@commands.command("list")
def list_takedowns() -> None:
    """Show each line in force, and how many captures it matches."""
    from resources.access import takedowns

    _show(takedowns.listing(open_archive()))


@commands.command()
def remove(
    lines: Annotated[
        list[str], typer.Argument(metavar="URL...", help="URLs, patterns or line numbers.")
    ],
) -> None:
    """Lift takedowns, and say how many captures each one matched."""
    from resources.access import takedowns

    with backed_up_archive() as archive:
        _show(takedowns.remove(archive, lines))


def _show(found: list["Takedown"]) -> None:
    rows = [asdict(takedown) | {"text": takedown.text.replace("\t", "  ")} for takedown in found]
    show_table(rows, "Nothing is taken down.")
