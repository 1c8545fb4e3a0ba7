"""Turning a request into a watch."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime

import sqlalchemy as sa

from resources.access.visibility import HIDDEN_SOURCE
from resources.archive import Archive
from resources.errors import UserError
from resources.ledger import entries, schema, watches
from resources.ledger.database import now
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.watches import Watch
from resources.search.index import tokens
from resources.text.typed_urls import with_scheme
from resources.web import urls
from resources.web.addresses import is_public
from resources.web.fetching import RefusedAddressError, check_name

MAX_WATCHES_OF_A_USER = 100
MAX_TERM_LENGTH = 200
LEAST_SECONDS_FOR_A_USER = 3600
_MAX_SECONDS = 366 * 86_400
_UNITS = {"w": 7 * 86_400, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_INTERVAL = re.compile(
    r"(\d{1,9})\s*(w(?:eeks?)?|d(?:ays?)?|h(?:ours?)?|m(?:in(?:ute)?s?)?|s(?:econds?)?)", re.ASCII
)


@dataclass(frozen=True)
class Wanted:
    url: str | None = None
    term: str | None = None
    # If None, a URL that ends in a slash is a folder.
    is_folder: bool | None = None
    every: str = "1d"
    least_importance: int = 0
    visibility: str | None = None
    notify: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Asker:
    name: str | None = None
    is_admin: bool = True
    is_remote: bool = False


def add_watch(archive: Archive, wanted: Wanted, asker: Asker) -> Watch:
    """Asking again for the same thing changes its terms."""
    if bool(wanted.url) == bool(wanted.term):
        raise UserError("A watch is of one URL or one term. Give one of them.")
    if not 0 <= wanted.least_importance <= 100:
        raise UserError("An importance is from 0 to 100. Give one such as 60.")
    watch = Watch(
        id=entries.new_id(),
        kind="term",
        subject="",
        source=None,
        owner=asker.name,
        visibility=entries.require_visibility(wanted.visibility or "private"),
        is_guarded=asker.is_remote,
        is_operators=asker.is_admin,
        every_seconds=_seconds(wanted.every, asker),
        least_importance=wanted.least_importance,
        notify=_targets(wanted.notify, asker),
        after_snapshot_id=_last_id_given(archive),
        created_at=now(),
    )
    if wanted.url:
        watch = _of_url(archive, watch, wanted, watch.created_at)
    else:
        watch = replace(watch, subject=_term(wanted.term or ""))
    own = [each for each in watches.listing(archive.ledger) if each.owner == asker.name]
    same = [e for e in own if (e.kind, e.subject) == (watch.kind, watch.subject)]
    if same:
        kept = ("id", "after_snapshot_id", "created_at", "checked_at")
        watch = replace(watch, **{name: getattr(same[0], name) for name in kept})
    elif not asker.is_admin and len(own) >= MAX_WATCHES_OF_A_USER:
        raise UserError(f"You have {MAX_WATCHES_OF_A_USER} watches, the most allowed. Remove one.")
    watches.add(archive.ledger, watch)
    return watch


def interval_text(seconds: int) -> str:
    return next(f"{seconds // size}{unit}" for unit, size in _UNITS.items() if not seconds % size)


def _of_url(archive: Archive, watch: Watch, wanted: Wanted, due_at: datetime) -> Watch:
    url = urls.without_noise(urls.require_url(with_scheme((wanted.url or "").strip())))
    if watch.is_guarded:
        _require_public(url)
    is_folder = url.endswith("/") if wanted.is_folder is None else wanted.is_folder
    if is_folder and not url.endswith("/"):
        url = urls.folder_of(url) if re.search(r"[.?][^/]*$", url) else f"{url}/"
    source = _source_of(archive, url)
    if source and wanted.visibility not in (None, "public"):
        raise UserError(
            f"{url} belongs to the source {source}, whose versions are public. "
            "Leave the visibility out."
        )
    return replace(
        watch,
        kind="folder" if is_folder else "page",
        subject=url,
        source=source,
        visibility="public" if source else watch.visibility,
        due_at=due_at,
    )


def _require_public(url: str) -> None:
    """A name's addresses are checked at each fetch."""
    host = urls.host_of(url).strip("[]")
    try:
        check_name(url, "public")
        if re.fullmatch(r"[\d.]+|.*:.*", host) and not is_public(host):
            raise RefusedAddressError("only public addresses may be fetched")
    except RefusedAddressError as error:
        raise UserError(f"{url} cannot be watched: {error}.") from None


def _source_of(archive: Archive, url: str) -> str | None:
    for code, source in archive.sources().items():
        if code != HIDDEN_SOURCE and not source.effective_scope(source.seeds).refusal(url):
            return code
    return None


def _term(typed: str) -> str:
    term = " ".join(typed.replace("\0", " ").split()).strip('"“”«» ')
    if len(term) > MAX_TERM_LENGTH or not tokens("plain", term):
        raise UserError(f"A term is a word or phrase of up to {MAX_TERM_LENGTH} characters.")
    return term


def _seconds(typed: str, asker: Asker) -> int:
    found = _INTERVAL.fullmatch(typed.strip().lower())
    seconds = int(found[1]) * _UNITS[found[2][0]] if found else 0
    if not 0 < seconds <= _MAX_SECONDS:
        raise UserError(f"{typed[:40]!r} is not an interval of up to a year. Write 6h, 1d or 2w.")
    if seconds < LEAST_SECONDS_FOR_A_USER and not asker.is_admin:
        raise UserError("Only an admin can have a page fetched more than once an hour.")
    return seconds


def _targets(typed: list[str], asker: Asker) -> list[str]:
    if typed and not asker.is_admin:
        raise UserError("Only an admin can say where messages go. Follow the watch's feed instead.")
    for number, target in enumerate(typed, 1):
        import apprise

        if not apprise.Apprise.instantiate(target):
            # The URL is not repeated, since it may hold a password.
            raise UserError(
                f"Notification target {number} is not an Apprise URL. Write one such as "
                "mailto://user:password@example.org or json://example.org/hook."
            )
    return list(dict.fromkeys(typed))


def _last_id_given(archive: Archive) -> int:
    [serial] = archive.ledger.values(sa.select(sa.func.max(schema.warcs.c.serial)))
    return (int(serial or 0) + 1) * IDS_PER_WARC - 1
