"""Capture listings: pywb's CDX query, and Memento TimeMaps."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import duckdb

from api.replay.lookup import Collection, positions_of
from api.replay.serving import memento_link, memento_links
from api.service import View, moment_at
from healtharchive_assets.indexes.cdxj import fields_sql
from healtharchive_assets.indexes.replay_index import FILENAME_SQL
from resources.errors import NotFoundError, UserError
from resources.warc.reader import parse_date
from resources.web import urls

MAX_ROWS = 100_000
ROWS_PER_BLOCK = 3000
_FIELDS = {
    "urlkey": "surt",
    "timestamp": "strftime(capture_timestamp, '%Y%m%d%H%M%S')",
    **fields_sql(FILENAME_SQL),
}
_ALIASES = {"original": "url", "mimetype": "mime", "statuscode": "status"}


@dataclass(frozen=True)
class CdxQuery:
    url: str
    match_type: str | None
    first: str | None
    last: str | None
    closest: str | None
    reverse: bool
    filters: list[str]
    collapse_digits: int | None
    collection: Collection


def moment_of(digits: str) -> datetime:
    moment = parse_date(digits + "00000101000000"[len(digits) :])
    if moment is None:
        raise UserError(
            f"{digits} is not a time. Write it as YYYYMMDDhhmmss, or the start of that."
        )
    return moment


def _field(name: str) -> str:
    name = _ALIASES.get(name, name)
    if name not in _FIELDS:
        raise UserError(f"There is no field {name!r}. Use {', '.join(_FIELDS)}.")
    return name


def _selection(view: View, query: CdxQuery) -> tuple[str, list[object]]:
    tests = [_key_test(query), *map(_filter_test, query.filters)]
    if query.first:
        tests.append(('"timestamp" >= ?', [query.first]))
    if query.last:
        tests.append(('"timestamp" <= ?', [query.last.ljust(14, "9")]))
    scan = view.generation.scan(
        "captures", view.generation.select(query.collection.source, query.collection.year)
    )
    columns = ", ".join(f'{sql} AS "{name}"' for name, sql in _FIELDS.items())
    rows = f"SELECT {columns}, capture_timestamp, source, year FROM {scan} WHERE {view.visibility.sql('capture_id')}"
    sql = f"FROM ({rows}) WHERE {' AND '.join(test for test, _ in tests)}"
    if query.collapse_digits:
        period = f'urlkey, status, left("timestamp", {query.collapse_digits})'
        sql += f" QUALIFY row_number() OVER (PARTITION BY {period} ORDER BY capture_timestamp) = 1"
    return sql, [value for _, values in tests for value in values]


def _key_test(query: CdxQuery) -> tuple[str, list[object]]:
    typed = query.url
    kind = query.match_type or (
        "domain" if typed.startswith("*.") else "prefix" if typed.endswith("*") else "exact"
    )
    typed = typed.removeprefix("*.").removesuffix("*")
    key = urls.surt_key(typed if re.match(r"\w+://|urn:|dns:", typed) else f"http://{typed}")
    host = key.partition(")")[0]
    if kind == "domain":
        return "(starts_with(urlkey, ?) OR starts_with(urlkey, ?))", [f"{host})", f"{host},"]
    if kind == "exact":
        return "urlkey = ?", [key]
    # A key drops its last slash, but a prefix that has one means the folder.
    return "starts_with(urlkey, ?)", [
        f"{host})"
        if kind == "host"
        else key + "/" * (typed.endswith("/") and not key.endswith("/"))
    ]


def _filter_test(expression: str) -> tuple[str, list[object]]:
    parts = re.fullmatch(r"(!?)([=~]?)(?:(\w+):)?(.*)", expression, re.S)
    assert parts
    negated, operator, name, text = parts.groups()
    subject = (
        f'"{_field(name)}"'
        if name
        else "concat_ws(' ', " + ", ".join(f'"{n}"' for n in _FIELDS) + ")"
    )
    test = {"": "contains({}, ?)", "=": "{} = ?", "~": "regexp_matches({}, '^(?:' || ? || ')')"}[
        operator
    ]
    return f"{'NOT ' * bool(negated)}({test.format(f'''coalesce({subject}, '')''')})", [text]


def _run(view: View, sql: str, values: list[object]) -> list[dict[str, Any]]:
    try:
        return view.rows(sql, values)
    except duckdb.InvalidInputException:
        raise UserError("A filter is not a regular expression. Correct it.") from None


def count_pages(view: View, query: CdxQuery, blocks_per_page: int) -> dict[str, int]:
    sql, values = _selection(view, query)
    blocks = -(
        -_run(view, f"SELECT count(*) AS n FROM (SELECT urlkey {sql})", values)[0]["n"]
        // ROWS_PER_BLOCK
    )
    return {"pages": -(-blocks // blocks_per_page), "pageSize": blocks_per_page, "blocks": blocks}


def lines(
    view: View, query: CdxQuery, output: str, fields: str | None, limit: int, offset: int
) -> Iterator[str]:
    sql, values = _selection(view, query)
    order = "urlkey DESC, capture_timestamp DESC" if query.reverse else "urlkey, capture_timestamp"
    if query.closest:
        order = f"abs(epoch(capture_timestamp) - epoch(?::TIMESTAMP)), {order}"
        values.append(moment_of(query.closest))
    names = [_field(name.strip()) for name in fields.split(",")] if fields else list(_FIELDS)
    rows = _run(
        view,
        f'SELECT * {sql} ORDER BY {order}, filename, "offset" LIMIT {limit} OFFSET {offset}',
        values,
    )
    for row in rows:
        shown = {name: row[name] for name in names if row[name] is not None}
        if output == "json":
            yield json.dumps(shown)
        elif output == "link":
            collection = f"job-{view.editions[row['source'], row['year']].id}"
            yield memento_link(view, collection, row["capture_timestamp"], row["url"]) + "," * (
                row is not rows[-1]
            )
        elif output == "text" or fields:
            yield " ".join(row[name] or "-" for name in names)
        else:
            yield f"{shown.pop('urlkey')} {shown.pop('timestamp')} {json.dumps(shown)}"


def timemap(view: View, collection: Collection, url: str) -> str:
    captures = view.service.captures.of(view.generation)
    found = {
        (
            moment_at(captures, p).replace(microsecond=0),
            collection.name if collection.source else f"job-{view.edition_at(captures, p).id}",
        )
        for p in positions_of(view, collection, url)[-MAX_ROWS:]
    }
    if not found:
        raise NotFoundError("The archive has no capture of this URL")
    original, timegate, own = memento_links(view, collection, url)
    mementos = (memento_link(view, name, moment, url) for moment, name in sorted(found))
    return (
        ",\n".join([own.replace('rel="timemap"', 'rel="self"'), timegate, original, *mementos])
        + "\n"
    )
