"""Reading and extending `sources.toml`."""

import difflib
import hashlib
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from resources.catalogue.model import CrawlOptions, Scope, ShardPlan, Source, require_code
from resources.errors import UserError
from resources.storage.files import read_user_text, write_atomically
from resources.web import urls

BUILT_IN = Path(__file__).with_name("built_in.toml")
_KNOWN_KEYS = [
    key for model in (Source, Scope, CrawlOptions, ShardPlan) for key in model.model_fields
]


def load_sources(path: Path) -> dict[str, Source]:
    tables = _tables(BUILT_IN)
    for code, table in (_tables(path) if path.exists() else {}).items():
        merged = tables.get(code, {"name": code})
        for key, value in table.items():
            extends = key in ("scope", "crawl") and isinstance(value, dict)
            merged[key] = merged.get(key, {}) | value if extends else value
        tables[code] = merged
    return {code: _source(path, code, table) for code, table in tables.items()}


def append_source(path: Path, code: str, table: dict[str, Any]) -> None:
    """Add a source at the end, so that the user's own text and comments stay as they are."""
    existing = read_user_text(path).rstrip("\n") + "\n\n" if path.exists() else ""
    text = existing + tomli_w.dumps({"sources": {code: table}})
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise UserError(f"Cannot add to {path}. Add a [sources.{code}] table yourself.") from None
    write_atomically(path, text)


def code_for_host(url: str) -> str:
    host = urls.host_of(url).removeprefix("www.")
    code = re.sub(r"[^a-z0-9]+", "-", host).strip("-") or "site"
    if len(code) <= 16:
        return code
    return f"{code[:11].rstrip('-')}-{hashlib.sha256(host.encode()).hexdigest()[:4]}"


def _tables(path: Path) -> dict[str, dict[str, Any]]:
    try:
        document = tomllib.loads(read_user_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UserError(
            f"{path} is not valid TOML: {error}. Correct that line; text goes in straight "
            "quotes, and patterns in single ones."
        ) from None
    sources = document.pop("sources", {})
    if document:
        key = next(iter(document))
        raise UserError(f"{path}: unknown key {key!r}. Put each source under [sources.CODE].")
    if not isinstance(sources, dict) or not all(isinstance(t, dict) for t in sources.values()):
        raise UserError(f"{path}: 'sources' must hold tables. Begin each with [sources.CODE].")
    return sources


def _source(path: Path, code: str, table: dict[str, Any]) -> Source:
    try:
        return Source.model_validate({**table, "code": require_code(code)})
    except UserError as error:
        raise UserError(f"{path}: sources.{code}: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        fix = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            near = difflib.get_close_matches(str(first["loc"][-1]), _KNOWN_KEYS, 1)
            fix = "unknown key. " + (f"Use {near[0]!r}, in its own table" if near else "Remove it")
        raise UserError(f"{path}: sources.{code}.{key}: {fix}.") from None
