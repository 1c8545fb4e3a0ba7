"""Finding the capture that stands for one URL in one year, and storing it."""

import asyncio
import re
from weakref import WeakValueDictionary

from healtharchive_assets.history.client import Client
from healtharchive_assets.history.index import ExcludedError, Listed
from healtharchive_assets.history.listing import Listing
from healtharchive_assets.history.mementos import Memento, UnavailableError, fetch_memento
from healtharchive_assets.history.store import Store, Written
from healtharchive_assets.history.territory import Territory
from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.discovery import DATA
from resources.crawlers.frontier import Lead
from resources.crawlers.linked_files import is_likely_file
from resources.web import urls
from resources.web.fetching import FetchError, TooLargeError, message_of, redirect_target

_MAX_REPLAYS_OF_A_PAGE = 4
# The index is twenty times as slow as replay, but only it can say that a body is held already.
_MAX_FOLDERS_LOOKED_UP = 8
_DOCUMENT_TYPE = re.compile(r"pdf|msword|ms-excel|ms-powerpoint|document|rtf|csv|octet-stream")


class NotWantedError(Exception):
    """The URL is left out, and is no gap. The message says why."""


class Chooser:
    def __init__(
        self, client: Client, listing: Listing, store: Store, territory: Territory, year: int
    ) -> None:
        self._client, self._listing, self._store = client, listing, store
        self._territory, self._year = territory, year
        self._folders: dict[str, asyncio.Task[None]] = {}
        self._fetching: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    def is_known_gap(self, lead: Lead) -> bool:
        return self._territory.is_listed(lead.url) and not self._listed(lead)

    async def take(self, lead: Lead) -> Written:
        """Raises UnavailableError for a gap, and FetchError if the archive fails."""
        if lead.kind == "file":
            return await self._first_that_replays(await self._listed_as_file(lead))
        if not self._territory.is_listed(lead.url):
            await self._look_up(lead)
        if listed := self._listed(lead):
            return await self._first_that_replays(listed)
        if lead.kind == "page":
            raise UnavailableError(f"the other archive has no capture from {self._year}")
        return await self._nearest_requisite(lead)

    def _listed(self, lead: Lead) -> list[Listed]:
        return self._listing.candidates(self._territory.identity(lead.url))

    async def _listed_as_file(self, lead: Lead) -> list[Listed]:
        """A link out of scope is taken only if the index says that it is no page."""
        if is_likely_file(lead.url) and not self._territory.is_listed(lead.url):
            await self._look_up(lead)
        listed = self._listed(lead)
        if not any(row.status == 200 and _DOCUMENT_TYPE.search(row.mime_type) for row in listed):
            raise NotWantedError(OUT_OF_SCOPE)
        return listed

    async def _look_up(self, lead: Lead) -> None:
        if await asyncio.to_thread(self._client.remote.withholds, lead.url):
            raise NotWantedError("a private address, which the other archive is not asked about")
        try:
            if self._listed(lead):
                return
            if lead.kind != "requisite":
                await self._listing.look_up(self._client, lead.url, "exact")
            elif self._territory.spec.on_site(lead.url):
                await self._look_up_folder(lead.url)
        except ExcludedError:
            raise UnavailableError("the other archive excludes it") from None

    async def _look_up_folder(self, url: str) -> None:
        folder = urls.folder_of(url)
        # The top folder would be the whole site.
        wanted, match_type = (folder, "prefix") if folder.count("/") > 3 else (url, "exact")
        if wanted not in self._folders and len(self._folders) < _MAX_FOLDERS_LOOKED_UP:
            self._folders[wanted] = asyncio.create_task(
                self._listing.look_up(self._client, wanted, match_type)
            )
        if wanted in self._folders:
            # If it fails, replay is asked instead.
            await asyncio.gather(self._folders[wanted], return_exceptions=True)

    async def _first_that_replays(self, listed: list[Listed]) -> Written:
        faults: list[Exception] = []
        detours: set[tuple[str, int | None]] = set()
        for row in listed:
            if (row.url, row.status) in detours or len(faults) >= _MAX_REPLAYS_OF_A_PAGE:
                continue
            try:
                # Whoever wants the same body meanwhile waits, and then finds it held.
                async with self._fetching.setdefault(
                    row.digest if len(row.digest) > 1 else row.url, asyncio.Lock()
                ):
                    return self._store.add_without_fetching(row) or await self._replay(row)
            except TooLargeError:
                raise
            except NotWantedError as error:
                detours.add((row.url, row.status))
                faults.append(error)
            except (UnavailableError, FetchError) as error:
                faults.append(error)
        # One that may pass is worth another try, and a true gap outranks a detour.
        raise min(
            faults,
            key=lambda fault: (
                not isinstance(fault, FetchError),
                isinstance(fault, NotWantedError),
            ),
        )

    async def _replay(self, row: Listed) -> Written:
        memento = await fetch_memento(self._client, row.timestamp, row.url)
        try:
            self._check(row, memento)
        except Exception:
            memento.exchange.body.close()
            raise
        is_as_listed = (memento.timestamp, memento.exchange.url) == (row.timestamp, row.url)
        return self._store.add(memento, row.digest if is_as_listed else "")

    def _check(self, row: Listed, memento: Memento) -> None:
        exchange, identity = memento.exchange, self._territory.identity
        target, is_same_page = (
            redirect_target(exchange),
            identity(exchange.url) == identity(row.url),
        )
        # Archives list a redirect to the last slash or to https, and replay its target instead.
        if (target and identity(target) == identity(row.url)) or (
            not is_same_page and urls.surt_key(exchange.url) == urls.surt_key(row.url)
        ):
            raise NotWantedError("it only leads to another spelling of its address")
        if not is_same_page or exchange.started_at.year != self._year:
            raise UnavailableError(f"the other archive cannot replay its capture from {self._year}")
        if exchange.status in (206, 304):
            raise UnavailableError("the other archive's capture is not of the whole page")

    async def _nearest_requisite(self, lead: Lead) -> Written:
        """From the middle of the year, any capture within it is nearer than any outside."""
        memento = await fetch_memento(self._client, f"{self._year}0702120000", lead.url)
        exchange = memento.exchange
        # Another year's stylesheet is better than none, but its page or data would be false.
        is_file = urls.looks_like_requisite(exchange.url) or (
            message_of(exchange).mime_type or ""
        ).startswith(("image/", "font/", "text/css", "text/javascript", "application/javascript"))
        is_usable = exchange.started_at.year == self._year or (
            is_file
            and lead.via != DATA
            and exchange.status == 200
            and "html" not in exchange.header("content-type")
        )
        if not is_usable or exchange.status in (206, 304):
            exchange.body.close()
            raise UnavailableError(f"the other archive has no capture from {self._year}")
        return self._store.add(memento)
