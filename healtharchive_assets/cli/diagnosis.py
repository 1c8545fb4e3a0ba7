"""The operator's commands for checking the set-up."""

from typing import TYPE_CHECKING

import typer

from healtharchive_assets.cli.console import open_archive, result, show_table
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from resources.upkeep.needs import Needs

commands = typer.Typer()


@commands.command()
def check_env() -> None:
    """Check the root, disk, ledger, sources, blocklist, Docker, browser and derived data."""
    import shutil

    from resources.access.blocklist import in_force
    from resources.crawlers.containers import engine_obstacle
    from resources.crawlers.own_backends import browser_obstacle, find_chromium
    from resources.ledger.ownership import RESTORING
    from resources.storage.checks import REMEDY
    from resources.upkeep.needs import find_needs

    archive = open_archive()
    free_mb, blocked = shutil.disk_usage(archive.root).free >> 20, in_force(archive)
    docker, browser = engine_obstacle(), browser_obstacle(archive.settings)
    result(f"Archive root: {archive.root}")
    result(f"Disk:         {free_mb:,} MB free")
    result(f"Ledger:       {archive.ledger.engine.url}")
    result(f"Sources:      {', '.join(archive.sources())}")
    result(f"Blocklist:    {len(blocked.patterns)} patterns in force")
    result(
        f"Docker:       {f'{docker}; crawls fall back to local backends' if docker else 'ready'}"
    )
    result(f"Browser:      {browser or find_chromium(archive.settings)}")
    result(f"Derived data: {_describe(needs := find_needs(archive))}")
    if needs.damaged():
        raise UserError(f"Derived data is lost or damaged. {REMEDY}")
    if (archive.root / RESTORING).exists():
        raise UserError("A restore has not finished. Run the same `healtharchive restore` again.")
    if blocked.fault:
        raise UserError(blocked.fault)
    if free_mb < archive.settings.min_free_disk_mb:
        raise UserError("The disk is too full for crawls to run. Make room.")


def _describe(needs: "Needs") -> str:
    if damaged := needs.damaged():
        return f"lost or damaged: {', '.join(damaged)}"
    if needs.shards_to_upgrade:
        return (
            f"{needs.shards_to_upgrade:,} of {counted(needs.shards_in_lake, 'shard')} to be read "
            "again, by the daemon or the next command that writes"
        )
    return "some editions are to be compared again" if needs else "whole"


@commands.command()
def check_db() -> None:
    """Check that the ledger answers."""
    from resources.ledger import shards

    ledger = open_archive().ledger
    ledger.check_integrity()
    result(
        f"The ledger at {ledger.engine.url} is OK, and holds {counted(len(shards.listing(ledger)), 'job')}."
    )


@commands.command()
def check_archive_tool() -> None:
    """Show which crawl backends can run here."""
    from typing import get_args

    from healtharchive_assets.crawl.supervisor import make_backend
    from resources.catalogue.model import BackendName
    from resources.crawlers.backend import Job

    archive = open_archive()
    job = Job(0, archive.root, archive.settings.model_copy(update={"pull_images": False}))
    for name in get_args(BackendName):
        backend = make_backend(name, job)
        result(f"{name + ':':<13}{backend.obstacle() or backend.notice or 'ready'}")


@commands.command()
def seed_sources() -> None:
    """List the sources. The built-in ones are always there."""
    sources = open_archive().sources().values()
    show_table(
        [
            {"code": s.code, "name": s.name, "enabled": s.enabled, "home": s.home_url}
            for s in sources
        ]
    )
