"""Deciding which answers are new versions, with the reader and the comparison that editions get."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from healtharchive_assets.changes.ranking.pages import rank_edits
from healtharchive_assets.changes.summaries import HEADLINES, measure
from healtharchive_assets.changes.versions import VERSION_COLUMNS, compare_snapshots
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.intake import take_in
from healtharchive_assets.warcs.sealing import seal
from healtharchive_assets.watches.fetching import Look, copy_pages
from resources.archive import Archive
from resources.catalogue.model import Source
from resources.lake.generation import Generation, Part
from resources.ledger import editions
from resources.ledger.database import now
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.watches import WatchedPage
from resources.news.reasons import REASONS
from resources.reading.page_data import DATA, MISSING_DATA
from resources.web import urls

_COLUMNS = ", ".join(
    [
        *VERSION_COLUMNS,
        "source, year, url, text, page_state, state_reason, redirect_url_group, blocks_hash",
    ]
)
_PAGES_AT_ONCE = 200
_MAX_EDITED_TEXT = 100_000
_REASON_OF = {"removed": "withdrawn", "moved": "page_moved"}

Row = dict[str, Any]


@dataclass(frozen=True)
class Change:
    change_type: str
    title: str | None
    from_snapshot_id: int | None
    moved_to: str | None
    summary: str
    summary_fr: str
    importance: int
    reasons: list[str]
    # The lines that it touches, in which watched terms are looked for.
    lines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Verdict:
    url: str
    # The snapshot that says the same, if there is one.
    same_as: int | None = None
    change: Change | None = None
    # Why it is no version at all.
    fault: str | None = None
    has_outside_text: bool = False


def judge(
    archive: Archive,
    source: Source,
    look: Look,
    pages: Mapping[str, WatchedPage],
    work: Path,
) -> Iterator[Verdict]:
    """A page with no snapshot of its own yet is compared with its source's latest."""
    held = archive.lake.current()
    trial = _read_apart(archive, source, look, set(pages), work)
    both = Generation(held.lake_folder, held.spill_folder, held.memory_mb)
    both.parts = held.parts | {f"trial {n}": _anywhere(trial, p) for n, p in trial.parts.items()}
    waiting, outdated = list(pages.values()), archive.lake.outdated(held)
    for start in range(0, len(waiting), _PAGES_AT_ONCE):
        some = waiting[start : start + _PAGES_AT_ONCE]
        earlier = _earlier_rows(held, source, some)
        query = f"SELECT {_COLUMNS} FROM snapshots WHERE url IN (SELECT unnest(?)) ORDER BY 3"
        read = {row["url"]: row for row in trial.rows(query, [[page.url for page in some]])}
        for page in some:
            old = earlier.get(page.url)
            # One that was read under other rules waits for the upgrade.
            if not old or f"warc-{old['snapshot_id'] // IDS_PER_WARC}" not in outdated:
                yield _verdict(both, source, page.url, old, read.get(page.url))


def _read_apart(
    archive: Archive, source: Source, look: Look, pages: set[str], work: Path
) -> Generation:
    """In an archive of their own, so that nothing enters the real one unless it is new."""
    apart: dict[str, object] = {
        "archive_root": work / "trial",
        "database_url": None,
        "replicas": [],
    }
    trial = Archive(archive.settings.model_copy(update=apart))
    if archive.sources_path.exists():
        trial.sources_path.write_bytes(archive.sources_path.read_bytes())
    copy_pages(look, pages, candidates := work / "candidates" / "watched.warc.gz")
    # As part of the latest edition, whose template then applies.
    years = [edition.year for edition in editions.listing(archive.ledger, source.code)]
    shard = take_in(trial, [str(candidates)], source.code, max(years, default=now().year)).shard
    assert shard
    seal(trial, shard)
    ingest(trial, shard)
    return trial.lake.current()


def _anywhere(generation: Generation, part: Part) -> Part:
    """The part with whole paths for names, which another lake's generation can then read."""
    paths = {table: generation.paths(part, table) for table in part.files}
    return replace(part, files={t: [str(p.with_suffix("")) for p in ps] for t, ps in paths.items()})


def _earlier_rows(held: Generation, source: Source, pages: list[WatchedPage]) -> dict[str, Row]:
    groups = {page.url: urls.page_group(page.url, source.drop_query) for page in pages}
    latest = held.rows(
        "SELECT normalized_url_group AS page, arg_max(snapshot_id, capture_timestamp) AS id "
        "FROM snapshots WHERE source = ? AND page_state <> 'error' "
        "AND normalized_url_group IN (SELECT unnest(?)) GROUP BY ALL",
        [source.code, list(groups.values())],
    )
    in_source = {row["page"]: row["id"] for row in latest}
    ids = {page.url: page.snapshot_id or in_source.get(groups[page.url]) for page in pages}
    wanted = ", ".join(str(number) for number in ids.values() if number) or "0"
    found = held.rows(f"SELECT {_COLUMNS} FROM snapshots WHERE snapshot_id IN ({wanted})")
    rows = {row["snapshot_id"]: row for row in found}
    return {url: rows[number] for url, number in ids.items() if number in rows}


def _verdict(
    both: Generation, source: Source, url: str, old: Row | None, new: Row | None
) -> Verdict:
    if new is None or new["page_state"] == "error":
        return Verdict(url, fault=new["state_reason"] if new else "it could not be read")
    state, was = new["page_state"], old["page_state"] if old else None
    has_data = any(block["kind"] in (DATA, MISSING_DATA) for block in new["blocks"] or [])
    verdict = Verdict(url, has_outside_text=has_data or new["text_source"] == "rendered")
    if old is None:
        if state == "gone":
            return replace(verdict, fault=new["state_reason"])
        return replace(verdict, change=_plain_change("new_page", None, new))
    if state == was == "ok":
        change = _edit(both, source, old, new)
    elif (state, new["redirect_url_group"]) == (was, old["redirect_url_group"]):
        change = None
    else:
        kind = {"ok": "restored", "gone": "removed"}.get(state, "moved")
        change = _plain_change(kind, old, new)
    return replace(verdict, change=change, same_as=None if change else old["snapshot_id"])


def _edit(both: Generation, source: Source, old: Row, new: Row) -> Change | None:
    # A picture may have been replaced under the same lines.
    if not new["embeds"] and all(old[name] == new[name] for name in ("blocks_hash", "is_archived")):
        return None
    ignore = [re.compile(pattern) for pattern in source.ignore_patterns]
    comparison = compare_snapshots(both, old, new, ignore)
    if not comparison.changes:
        return None
    told = measure(comparison, source.ranking_words)
    if "ocr" in (old["text_source"], new["text_source"]):
        told["importance"] = rank_edits(comparison, source.ranking_words, True).importance
    english, french = HEADLINES["updated"]
    return Change(
        "updated",
        new["title"],
        old["snapshot_id"],
        None,
        f"{english}: {told['summary']}",
        f"{french} : {told['summary_fr']}",
        told["importance"],
        told["reasons"],
        _lines(f"{told['removed_text'] or ''}\n{told['added_text'] or ''}"),
    )


def _plain_change(kind: str, old: Row | None, new: Row) -> Change:
    (english, french), reason = HEADLINES[kind], _REASON_OF.get(kind, kind)
    shown = new if new["page_state"] == "ok" or old is None else old
    target = new["redirect_url_group"] if new["page_state"] == "redirect" else None
    return Change(
        kind,
        shown["title"],
        old["snapshot_id"] if old else None,
        target,
        f"{english}: to {target}" if target else english,
        f"{french} : vers {target}" if target else french,
        REASONS[reason].weight,
        [reason],
        _lines(shown["text"] or "") if kind != "moved" else [],
    )


def _lines(text: str) -> list[str]:
    return text[:_MAX_EDITED_TEXT].split("\n")
