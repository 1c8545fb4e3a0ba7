"""One run of a history shard: list its year, queue its pages, and fetch what is left."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from healtharchive_assets.crawl.leads import KNOWN_PAGES
from healtharchive_assets.crawl.supervisor import CrawlFailedError, StorageFaultError
from healtharchive_assets.history.background import run_watched
from healtharchive_assets.history.choosing import Chooser
from healtharchive_assets.history.client import connect, memory_folder
from healtharchive_assets.history.gathering import Gathering, queue_leads
from healtharchive_assets.history.listing import Listing
from healtharchive_assets.history.remote import HISTORY, OtherArchive
from healtharchive_assets.history.store import Store
from healtharchive_assets.history.surveying import Say, list_year, turn_at_archive
from healtharchive_assets.history.territory import Territory, territory_of
from resources.archive import Archive, Report
from resources.crawlers.backend import Progress
from resources.crawlers.frontier import Frontier, Lead
from resources.ledger import lifecycle, shards
from resources.ledger.claims import Claim
from resources.ledger.shards import Shard
from resources.web import urls
from resources.web.fetching import FetchError

_LEDGER_EVERY_SECONDS = 2
_SAY_EVERY_SECONDS = 30
_TAKEN = f"source = $source AND year = $year AND capture_backend = '{HISTORY}'"


def fetch_history(archive: Archive, shard: Shard, held: Claim, say: Say, report: Report) -> str:
    """Fill the shard's work folder as a crawler would, and return why it stopped."""
    territory = territory_of(
        archive.source(shard.source), shard.config["seeds"], shard.config["options"]
    )
    with turn_at_archive(archive, territory, say) as remote:
        lifecycle.start_crawl(archive.ledger, shard)
        lifecycle.note_backend(archive.ledger, shard, HISTORY)
        shard = lifecycle.reconfigure(archive.ledger, shard, archive=remote.name)
        say(f"Taking {shard.edition_key} from {remote.name}.")
        if "id_" not in remote.replay_template:
            say(
                "Warning: HEALTHARCHIVE_HISTORY_REPLAY_URL has no `id_` after {timestamp}. Without it, "
                "most archives rewrite their pages, and their banner would be stored as the site's."
            )
        archive.work_folder(shard).mkdir(exist_ok=True)
        memory = memory_folder(archive.settings, remote)
        listed = list_year(archive, remote, territory, shard.year, memory, say, report)
        run = _Run(archive, shard, remote, territory, held, say, report)
        try:
            return run_watched(run.gather(listed), run.tick)
        except FetchError as error:
            raise CrawlFailedError(
                f"{remote.name} is not replaying what it lists ({error}). Check HEALTHARCHIVE_HISTORY_REPLAY_URL, "
                "or try again later; what was fetched is kept."
            ) from None


@dataclass
class _Run:
    archive: Archive
    shard: Shard
    remote: OtherArchive
    territory: Territory
    claim: Claim
    say: Say
    report: Report
    progress: Progress = field(default_factory=Progress)
    _noted: float = 0
    _said: float = field(default_factory=time.monotonic)

    async def gather(self, listed: Path) -> str:
        archive, shard, territory = self.archive, self.shard, self.territory
        with (
            closing(Listing(listed, territory, shard.year)) as listing,
            closing(Store(archive, shard, self.remote, listed.parent)) as store,
            Frontier(archive.work_folder(shard)) as frontier,
        ):
            frontier.recover(store.folder)
            # The archive may have mended what it could not give an earlier run.
            frontier.requeue("missing")
            self._prime(frontier, listing)
            async with connect(
                self.remote, archive.settings, territory.spec.options, self.say
            ) as client:
                chooser = Chooser(client, listing, store, territory, shard.year)
                gathering = Gathering(
                    chooser, territory, frontier, self.progress, self._pages_held()
                )
                await gathering.run()
            self._note(unanswered=gathering.unanswered)
            if gathering.unanswered:
                self.say(
                    f"{self.remote.name} failed on {gathering.unanswered:,} URLs ({gathering.last_fault}). "
                    "They are gaps until the year is asked for again."
                )
            stop_reason = (
                "complete"
                if listing.has_pages()
                else "the other archive has no capture from this year"
            )
            listing.remove()
        return stop_reason

    def tick(self) -> None:
        progress, settled = self.progress, self.progress.done + self.progress.failed
        self.report(f"Fetching {self.shard.year}", settled, settled + progress.queued)
        if time.monotonic() - self._noted > _LEDGER_EVERY_SECONDS:
            self._noted = time.monotonic()
            self.claim.renew()
            self._note()
            needed = self.archive.settings.min_free_disk_mb
            if shutil.disk_usage(self.archive.work_folder(self.shard)).free < needed * 2**20:
                raise StorageFaultError(
                    f"Under {needed:,} MB is free. Make room; what was fetched is kept."
                )
        if time.monotonic() - self._said > _SAY_EVERY_SECONDS:
            self._said = time.monotonic()
            self.say(
                f"Progress: {settled:,} captures of {self.shard.year} taken, {progress.queued:,} URLs to go."
            )

    def _note(self, **more: int) -> None:
        ledger = self.archive.ledger
        earlier = shards.get(ledger, self.shard.id).progress or {}
        lifecycle.note_progress(ledger, self.shard, earlier | asdict(self.progress) | more)

    def _prime(self, frontier: Frontier, listing: Listing) -> None:
        """Last year's pages come before new ones, so that a page limit keeps editions comparable."""
        if frontier.note("primed"):
            return
        taken = filter(
            None, map(urls.normalise, self._values(f"SELECT url FROM captures WHERE {_TAKEN}"))
        )
        frontier.hold(url for held in taken for url in (held, self.territory.identity(held)))
        known = self._values(
            f"SELECT normalized_url_group FROM ({KNOWN_PAGES}) WHERE was_alive ORDER BY 1"
        )
        for via, found in (
            ("seed", iter(self.territory.spec.seeds)),
            ("previous", known),
            ("capture", (page.identity for page in listing.pages())),
        ):
            queue_leads(self.territory, frontier, (Lead(url, "page", via) for url in found))
        frontier.set_note("primed", True)
        frontier.commit()

    def _pages_held(self) -> int:
        """A page limit is the edition's, however many runs fill it."""
        return int(
            next(
                self._values(
                    f"SELECT count(*) FROM snapshots WHERE {_TAKEN} AND page_state <> 'redirect'"
                )
            )
        )

    def _values(self, sql: str) -> Iterator[Any]:
        with self.archive.lake.current().cursor() as cursor:
            result = cursor.execute(sql, {"source": self.shard.source, "year": self.shard.year})
            while rows := result.fetchmany(5000):
                yield from (row[0] for row in rows)
