"""Capturing on request, and looking after entries."""

from pathlib import Path
from typing import Annotated

import typer

from healtharchive_assets.cli.console import backed_up_archive, open_archive, result, show_table
from resources.errors import UserError

commands = typer.Typer()
manage = typer.Typer(
    help="List entries, and change their visibility and topics.", no_args_is_help=True
)
Topics = Annotated[
    list[str] | None, typer.Option("--topic", help="File it under a path such as /measles.")
]


@commands.command()
def capture(
    urls: Annotated[
        list[str] | None,
        typer.Argument(help="Pages, files, videos, playlists, posts, or data sets' landing pages."),
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A text file or CSV with more URLs.")] = None,
    visibility: Annotated[str, typer.Option(help="private, unlisted or public.")] = "private",
    topics: Topics = None,
    owner: Annotated[
        str | None, typer.Option(help="The user to own them. Default: admins only.")
    ] = None,
    bundle: Annotated[
        bool, typer.Option("--bundle", help="Take a data set as its platform's one ZIP.")
    ] = False,
    upload: Annotated[
        bool, typer.Option("--upload", help="Put data files in a public archive.org item.")
    ] = False,
) -> None:
    """Capture pages, data sets, videos and posts now, and wait for the result."""
    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.entries.history import describe_change
    from healtharchive_assets.entries.url_lists import read_url_list
    from resources.ledger import capture_runs, users
    from resources.platforms.recognition import declared_platforms
    from resources.platforms.upload import require_keys
    from resources.text.typed_urls import with_scheme

    archive = open_archive()
    declared_platforms(archive.settings.platform_origins)
    if upload:
        require_keys(archive.settings)
    wanted = [*(urls or []), *map(with_scheme, read_url_list(file) if file else [])]
    owner = owner and users.get(archive.ledger, owner).name
    run = capture_runs.request(
        archive.ledger,
        wanted,
        owner,
        visibility,
        topics or [],
        resume=True,
        bundle=bundle,
        upload=upload,
    )
    with pipeline(archive) as runner:
        runner.capture(run)
    items = capture_runs.items(archive.ledger, run)
    show_table(
        [
            {
                "url": item["url"],
                "status": item["status"],
                "entry": item["entry_id"],
                "detail": item["detail"]
                or (item["entry_id"] and describe_change(archive, item["entry_id"])),
            }
            for item in items
        ]
    )
    counts = capture_runs.counts(items)
    result(f"Captured {counts['completed']:,} of {counts['requested']:,}, as {visibility} entries.")
    if counts["failed"]:
        raise UserError(f"{counts['failed']:,} failed; each one's status says why.")


@commands.command()
def switch(
    name: Annotated[
        str | None, typer.Argument(help="public_index, public_content or public_submission.")
    ] = None,
    state: Annotated[
        bool | None, typer.Argument(metavar="[on|off]", help="Without it, only show them.")
    ] = None,
) -> None:
    """Show or set what people who are not signed in may do."""
    from resources.ledger import switches

    if name and state is not None:
        with backed_up_archive() as archive:
            switches.turn(archive.ledger, name, state)
    show_table(
        [
            {"switch": key, "state": "on" if on else "off"}
            for key, on in switches.current(open_archive().ledger).items()
        ]
    )


@manage.command("list")
def list_entries(
    topic: Annotated[str | None, typer.Option(help="Only under this topic.")] = None,
) -> None:
    """List the top-level entries."""
    from resources.ledger import entries

    ledger = open_archive().ledger
    filed = entries.topics_by_entry(ledger)
    columns = ("id", "kind", "visibility", "owner", "captured_at", "url")
    rows = [
        {
            **{name: getattr(entry, name) for name in columns},
            "topics": " ".join(filed.get(entry.id, [])),
        }
        for entry in entries.listing(ledger)
        if entry.id == entry.root_id
        and (
            not topic
            or entries.topic_path(topic) in entries.with_ancestors(filed.get(entry.id, []))
        )
    ]
    show_table(rows, "There are no such entries.")


@manage.command("set")
def set_entry(
    entry_id: Annotated[
        str, typer.Argument(metavar="ID", help="As `access entries list` shows it.")
    ],
    visibility: Annotated[str | None, typer.Option(help="private, unlisted or public.")] = None,
    topics: Topics = None,
) -> None:
    """Change an entry's visibility, or replace its topics."""
    from resources.ledger import entries

    with backed_up_archive() as archive:
        entry = entries.get(archive.ledger, entry_id)
        if visibility:
            entries.set_visibility(archive.ledger, entry, visibility)
        if topics:
            entries.set_topics(archive.ledger, entry, topics)
    filed = entries.topics_by_entry(archive.ledger).get(entry.root_id, ["no topic"])
    result(f"The entry is {visibility or entry.visibility}, under {', '.join(filed)}.")
