"""JSON as lines: a list of records is a table, and anything else is a label and its value."""

import json
import re
from collections.abc import Iterator
from html import unescape
from typing import Any

from resources.reading.documents.limits import UnreadableError, check_lines
from resources.reading.documents.tables import CELL, table_blocks
from resources.reading.page import Block, one_line

_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")
# What a server says of the request, and not of the data.
_ABOUT_THE_REQUEST = re.compile(
    r"generated(?:at|on|time)?|(?:server|request|response|query|execution|elapsed|build)(?:time|id|date)"
    r"|timestamp|took|now|nonce|(?:csrf)?token|csrf|draw|secho|traceid|etag|cache\w*"
    r"|(?:fetched|retrieved|cached|rendered)(?:at|on)?"
)
# The shapes of a map, whose `properties` are its data.
_GEOMETRY = frozenset(("geometry", "coordinates", "arcs", "bbox"))
_MAX_COLUMNS = 200


def json_blocks(text: str) -> list[Block]:
    try:
        blocks = list(_blocks("", json.loads(text, parse_int=str, parse_float=_decimal)))
    except (ValueError, RecursionError) as error:
        raise UnreadableError(f"the JSON is damaged: {error}") from None
    check_lines(len(blocks))
    return blocks


def _decimal(written: str) -> str:
    return f"{float(written):.15g}"


def _blocks(label: str, value: Any) -> Iterator[Block]:
    if isinstance(value, dict):
        # Servers give an object's members in any order.
        for name in sorted(value.keys() - _GEOMETRY):
            is_about_request = _ABOUT_THE_REQUEST.fullmatch(re.sub(r"[\W_]", "", name.lower()))
            if not is_about_request or isinstance(value[name], dict | list):
                yield from _blocks(f"{label} {name}".strip(), value[name])
    elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield from _records(label, value)
    elif isinstance(value, list) and value and all(isinstance(each, list) for each in value):
        yield from table_blocks(CELL.join(map(_shown, row)) for row in value)
    elif isinstance(value, list):
        yield from (block for each in value for block in _blocks(label, each))
    elif shown := one_line(_shown(value)):
        yield Block("p", f"{one_line(label)}: {shown}" if label else shown)


def _records(label: str, records: list[dict[str, Any]]) -> list[Block]:
    flat = [dict(_fields("", record)) for record in records]
    names = sorted({name for record in flat for name in record})
    if not names or len(names) > _MAX_COLUMNS:
        return [block for record in records for block in _blocks(label, record)]
    # A row is known by its first cell, so that is the column that best names the rows.
    key = max(
        names, key=lambda name: _naming_power([record.get(name, "") for record in flat], name)
    )
    names.sort(key=lambda name: name != key)
    rows = [names, *([record.get(name, "") for name in names] for record in flat)]
    return table_blocks(map(CELL.join, rows))


def _naming_power(values: list[str], name: str) -> tuple[bool, bool]:
    """Coarse, so that a new row or an edited cell seldom picks another column."""
    is_name = re.search("name|nom|title|titre|label|product|produit", name, re.I) is not None
    return sum(value[:1].isalpha() for value in values) > len(values) / 2, is_name


def _fields(prefix: str, record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if name in _GEOMETRY:
            continue
        if isinstance(value, dict):
            yield from _fields(f"{prefix}{name} ", value)
        else:
            yield prefix + name, _shown(value)


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return unescape(_TAG.sub(" ", value)) if "<" in value or "&" in value else value
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, dict):
        return ", ".join(f"{name}: {shown}" for name, shown in sorted(_fields("", value)))
    return "" if value is None else json.dumps(value)
