"""A round of the watches: look, judge, keep what is new, and tell."""

import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from healtharchive_assets.watches import keeping
from healtharchive_assets.watches.fetching import Look, look_at
from healtharchive_assets.watches.judging import Verdict, judge
from healtharchive_assets.watches.keeping import NewVersion
from healtharchive_assets.watches.messages import send_messages
from healtharchive_assets.watches.terms import examine_editions
from resources.archive import Archive, Report, no_report
from resources.campaign.watch_agenda import is_due, unfinished_shards
from resources.catalogue.model import Source, unlisted_source
from resources.errors import UserError
from resources.ledger import watch_events, watches
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.watch_events import DOWN, Event
from resources.ledger.watches import ROUND_CLAIM, Watch, WatchedPage
from resources.news.reasons import IMPORTANT
from resources.storage.scratch import scratch_folder
from resources.web import urls
from resources.web.addresses import reach_of_site

# One failure is a blip.
FAILURES_WHEN_DOWN = 2
_WAIT_SECONDS = 6 * 3600
_MAX_REDIRECTS = 10
_OUTSIDE = unlisted_source("watched")


def check_watches(
    archive: Archive, only_due: bool = True, report: Report = no_report
) -> dict[str, int]:
    counts = Counter(dict.fromkeys(("watches", "pages", "changed", "stored", "failed"), 0))
    with claim(archive.ledger, ROUND_CLAIM, _WAIT_SECONDS):
        for shard in unfinished_shards(archive):
            keeping.finish(archive, shard)
        held = [watch for watch in watches.listing(archive.ledger) if watch.kind != "term"]
        wanted = [watch for watch in held if is_due(watch) or not only_due]
        for group in _groups(wanted):
            report("Checking watches", counts["watches"], len(wanted))
            peers = [watch for watch in held if watch.audience == group[0].audience]
            with scratch_folder(archive.root, archive.ledger) as scratch:
                counts.update(_Check(archive, group, peers).run(scratch))
        examine_editions(archive)
        sent = send_messages(archive, only_due)
    return {**counts, "messages": sent.messages, "unsent": sent.failures}


def _groups(wanted: Sequence[Watch]) -> Iterator[list[Watch]]:
    """Those that one crawl can serve."""
    groups: dict[object, list[Watch]] = {}
    for watch in wanted:
        reach = "public" if watch.is_guarded else reach_of_site(urls.host_of(watch.subject))
        key = watch.id if watch.kind == "folder" else (watch.audience, reach)
        groups.setdefault(key, []).append(watch)
    yield from groups.values()


@dataclass
class _Check:
    archive: Archive
    group: list[Watch]
    # Every watch of the same audience: a change is news to those that are not due, too.
    peers: list[Watch]
    _pages: dict[str, WatchedPage] = field(default_factory=dict)
    _faults: dict[str, str] = field(default_factory=dict)

    def run(self, scratch: Path) -> dict[str, int]:
        ledger, first = self.archive.ledger, self.group[0]
        known = watches.pages_of(ledger, first.audience)
        payloads = keeping.held_payloads(self.archive, first.audience)
        try:
            look = look_at(self.archive, self.group, known, payloads, scratch / "crawl")
        except UserError as error:
            watches.note_checked(ledger, self.group, {w.id: str(error) for w in self.group})
            return {"watches": len(self.group), "failed": len(self.group)}
        self._pages = dict(known)
        self._faults = dict(look.failed)
        versions = self._new_versions(look, scratch)
        if versions:
            keeping.keep(self.archive, first, look, versions)
        for url, fault in self._faults.items():
            self._note_failure(url, fault)
        stored = {version.page.url for version in versions}
        altered = (p for url, p in self._pages.items() if p != known.get(url) and url not in stored)
        watches.save_pages(ledger, altered)
        watches.note_checked(ledger, self.group, self._faults_by_watch(look.refused | self._faults))
        return {
            "watches": len(self.group),
            "pages": len(look.unchanged | look.answers.keys() | look.failed.keys()),
            "changed": sum(bool(version.concerns) for version in versions),
            "stored": len(versions),
            "failed": len(self._faults),
        }

    def _new_versions(self, look: Look, scratch: Path) -> list[NewVersion]:
        doubtful = {}
        for url in look.unchanged | look.answers.keys():
            page, answer = self._page(url), look.answers.get(url)
            if answer and answer.digest != page.digest:
                doubtful[url] = page
                self._pages[url] = replace(page, redirects_to=answer.redirects_to)
            elif answer:
                self._pages[url] = self._as_answered(look, Verdict(url, page.snapshot_id))
            elif page.failures:
                self._pages[url] = replace(page, failures=0)
        if not doubtful:
            return []
        versions = []
        for verdict in judge(self.archive, self._source(), look, doubtful, scratch):
            if verdict.fault:
                self._faults[verdict.url] = verdict.fault
                continue
            self._pages[verdict.url] = page = self._as_answered(look, verdict)
            if change := verdict.change:
                concerns = self._concerned(page.url)
                if change.change_type == "new_page":
                    concerns = [w for w in concerns if w.kind == "folder" and w.checked_at]
                versions.append(NewVersion(page, change, concerns))
        return versions

    def _as_answered(self, look: Look, verdict: Verdict) -> WatchedPage:
        answer = look.answers[verdict.url]
        page = WatchedPage(
            self.group[0].audience, verdict.url, verdict.same_as, answer.redirects_to
        )
        if verdict.has_outside_text:
            return page
        if answer.status != 200:
            return replace(page, digest=answer.digest)
        return replace(
            page, digest=answer.digest, etag=answer.etag, last_modified=answer.last_modified
        )

    def _note_failure(self, url: str, fault: str) -> None:
        page = self._page(url)
        # A folder's dead links were never its pages.
        if not page.snapshot_id and not any(watch.subject == url for watch in self.group):
            self._pages.pop(url, None)
            return
        self._pages[url] = replace(page, failures=page.failures + 1)
        concerned = [watch for watch in self._concerned(url) if not self._is_all_down(watch, url)]
        if page.failures + 1 == FAILURES_WHEN_DOWN and concerned:
            event = _down(self.group[0], url, fault)
            watch_events.record(self.archive.ledger, event, [watch.id for watch in concerned])

    def _is_all_down(self, watch: Watch, url: str) -> bool:
        """A folder that is down is told of once, and not for each of its pages."""
        return watch.kind == "folder" and url != watch.subject and watch.subject in self._faults

    def _concerned(self, url: str) -> list[Watch]:
        folder = self.group[0] if self.group[0].kind == "folder" else None
        return [
            watch
            for watch in self.peers
            if watch is folder or watch.covers(url) or url in self._way_from(watch.subject)
        ]

    def _way_from(self, url: str) -> list[str]:
        """The URL, and each that it redirects to."""
        way = [url]
        while (
            len(way) < _MAX_REDIRECTS and (page := self._pages.get(way[-1])) and page.redirects_to
        ):
            way.append(page.redirects_to)
        return way

    def _faults_by_watch(self, faults: Mapping[str, str]) -> dict[str, str]:
        ways = ((watch, url) for watch in self.group for url in self._way_from(watch.subject))
        return {watch.id: faults[url] for watch, url in ways if url in faults}

    def _page(self, url: str) -> WatchedPage:
        return self._pages.get(url) or WatchedPage(self.group[0].audience, url)

    def _source(self) -> Source:
        code = self.group[0].source
        return self.archive.source(code) if code else _OUTSIDE


def _down(watch: Watch, url: str, fault: str) -> Event:
    return Event(
        id=f"down-{uuid.uuid4().hex}",
        source=watch.source,
        is_public=False,
        url=url,
        title=None,
        change_type=DOWN,
        from_snapshot_id=None,
        to_snapshot_id=None,
        moved_to=None,
        summary=f"The page is down: {fault}",
        summary_fr=f"La page est inaccessible : {fault}",
        importance=IMPORTANT,
        reasons=[],
        happened_at=now(),
    )
