"""Watching pages, folders and terms between editions."""

from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import (
    backed_up_archive,
    note,
    open_archive,
    progress_bars,
    result,
    show_table,
)
from resources.errors import NotFoundError, UserError

if TYPE_CHECKING:
    from resources.ledger.watches import Watch

commands = typer.Typer(
    help="Be told when a page, a folder or a term changes.", no_args_is_help=True
)


@commands.command()
def add(
    url: Annotated[
        str | None, typer.Argument(help="A page, or a folder if it ends in a slash.")
    ] = None,
    term: Annotated[str | None, typer.Option(help="Words to look for in every edit.")] = None,
    every: Annotated[str, typer.Option(help="How often to fetch it, as in 6h, 1d or 2w.")] = "1d",
    notify: Annotated[
        list[str] | None,
        typer.Option(help="An Apprise URL; may be repeated. Default: HEALTHARCHIVE_NOTIFY_URLS."),
    ] = None,
    least_importance: Annotated[
        int,
        typer.Option(
            "--min-importance",
            "--least-importance",
            help="Tell of nothing below this, from 0 to 100.",
        ),
    ] = 0,
    folder: Annotated[
        bool | None, typer.Option("--folder/--page", help="Which the URL is, whatever it ends in.")
    ] = None,
    visibility: Annotated[
        str | None,
        typer.Option(help="Outside every source: private (the default), unlisted or public."),
    ] = None,
    owner: Annotated[str | None, typer.Option(help="The user whose watch it is.")] = None,
) -> None:
    """Add a watch, or change the terms of one."""
    from healtharchive_assets.watches.adding import Asker, Wanted, add_watch
    from resources.ledger import users

    wanted = Wanted(url, term, folder, every, least_importance, visibility, notify or [])
    with backed_up_archive() as archive:
        watch = add_watch(archive, wanted, Asker(owner and users.get(archive.ledger, owner).name))
    _show([watch])
    if not watch.notify and not archive.settings.notify_urls:
        note("It will send no message. Give --notify, or follow it in the reading room.")


@commands.command("list")
def list_watches() -> None:
    """Show each watch, and how its last check went."""
    from resources.ledger import watches

    _show(watches.listing(open_archive().ledger))


@commands.command()
def remove(
    which: Annotated[str | None, typer.Argument(help="A watch's id, URL or term.")] = None,
    term: Annotated[str | None, typer.Option(help="A watched term.")] = None,
) -> None:
    """Stop watching. The versions that were stored stay."""
    from resources.ledger import watches
    from resources.web import urls

    if not (typed := (which or term or "").strip()):
        raise UserError("Say which watch to remove, by its id, URL or term.")
    with backed_up_archive() as archive:
        names = (typed, urls.normalise(typed))
        found = [w for w in watches.listing(archive.ledger) if w.id == typed or w.subject in names]
        if not found:
            raise NotFoundError(
                f"Nothing watches {typed!r}. `healtharchive watch list` shows each."
            )
        if len(found) > 1:
            _show(found)
            raise UserError(f"{len(found)} watches follow {typed!r}. Give the id of one.")
        watches.remove(archive.ledger, found[0])
    result(f"No longer watching {found[0].subject}.")


@commands.command()
def check() -> None:
    """Look at every watch now, and send what is waiting."""
    from healtharchive_assets.watches.checking import check_watches
    from resources.ledger import watch_events, watches
    from resources.ledger.database import now
    from resources.ledger.schema import watch_events as events
    from resources.upkeep.needs import shard_needs

    archive, began = open_archive(), now()
    if shard_needs(archive):
        from healtharchive_assets.cli.runner import pipeline

        with pipeline(archive) as runner:
            runner.refresh()
    with progress_bars() as report:
        counts = check_watches(archive, False, report)
    for event in watch_events.latest(archive.ledger, 100, events.c.happened_at >= began):
        result(f"{event.title or event.url}\n  {event.url}\n  {event.summary}")
    for watch in watches.listing(archive.ledger):
        if watch.fault:
            note(f"{watch.subject} was not fetched: {watch.fault}.")
    result(
        "Pages checked: {pages:,}. Changed: {changed:,}. Versions stored: {stored:,}. "
        "Failed: {failed:,}. Messages sent: {messages:,}.".format(**counts)
    )
    if counts["unsent"]:
        note("Some messages could not be sent. They will be tried again.")


def _show(found: list["Watch"]) -> None:
    from healtharchive_assets.watches.adding import interval_text

    rows = [
        {
            "id": watch.id,
            "kind": watch.kind,
            "watching": watch.subject,
            "every": "" if watch.kind == "term" else interval_text(watch.every_seconds),
            "importance": watch.least_importance,
            "source": watch.source,
            "visibility": watch.visibility,
            "owner": watch.owner,
            # The rest of a target may be a password.
            "notify": " ".join(target.partition(":")[0] for target in watch.notify),
            "checked": watch.checked_at,
            "fault": watch.fault,
        }
        for watch in found
    ]
    show_table(rows, "Nothing is watched. Add a page with `healtharchive watch add URL`.")
