"""What a data release says of itself: to a reader, to a citation manager and to a program."""

import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.storage.files import sha256_of
from resources.warc.writer import software

_RIGHTS = "The archived text belongs to its publisher, and is not current health guidance."


@dataclass(frozen=True)
class Release:
    source_name: str
    editions: Sequence[Edition]
    rows: dict[str, int]

    @property
    def years(self) -> list[str]:
        return [str(edition.year) for edition in self.editions]

    @property
    def title(self) -> str:
        return f"{self.source_name}, {', '.join(self.years)} edition{'s' * (len(self.years) > 1)}"


def describe(release: Release, folder: Path, dictionary: str) -> None:
    (folder / "README.md").write_text(_readme(release, dictionary), "utf-8")
    (folder / "CITATION.cff").write_text(
        yaml.safe_dump(_citation(release), sort_keys=False), "utf-8"
    )
    (folder / "datapackage.json").write_text(
        json.dumps(_package(release, folder), indent=1), "utf-8"
    )


def _readme(release: Release, dictionary: str) -> str:
    tables = "".join(f"| {table} | {count:,} |\n" for table, count in release.rows.items())
    ids = ", ".join(f"edition {edition.id}" for edition in release.editions)
    return (
        f"# {release.title}\n\n"
        f"Cite as: HealthArchive. *{release.title}* ({ids}). "
        f"Data release of {now().date()}, made with {software()}.\n\n"
        f"| Table | Rows |\n|---|--:|\n{tables}\n"
        f"`{dictionary}` explains the columns. The CSV files leave out columns that hold lists, "
        "and put an apostrophe before text that begins like a formula; the Parquet files are exact. "
        f"Check the files with `sha256sum --check SHA256SUMS`.\n\n{_RIGHTS}\n"
    )


def _citation(release: Release) -> dict[str, Any]:
    today = str(now().date())
    return {
        "cff-version": "1.2.0",
        "message": "If you use these data, cite them as below.",
        "type": "dataset",
        "title": release.title,
        "abstract": f"Captures of the site's pages, and what changed in them. {_RIGHTS}",
        "authors": [{"name": "HealthArchive"}],
        "version": today,
        "date-released": today,
    }


def _package(release: Release, folder: Path) -> dict[str, Any]:
    """A Frictionless data package."""
    resources = []
    for table in release.rows:
        parquet, text = folder / f"{table}.parquet", folder / f"{table}.csv"
        with text.open(encoding="utf-8", newline="") as file:
            names = next(csv.reader(file))
        fields = [_field(pq.read_schema(parquet).field(name)) for name in names]
        tabular = {
            "profile": "tabular-data-resource",
            "encoding": "utf-8",
            "schema": {"fields": fields},
        }
        resources.append(_resource(table, text, "text/csv") | tabular)
        # Frictionless cannot read Parquet's lists and null times, so it checks only the bytes.
        exact = _resource(f"{table}-parquet", parquet, "application/vnd.apache.parquet")
        resources.append(exact | {"type": "file"})
    return {
        "profile": "data-package",
        "name": "-".join(["healtharchive", release.editions[0].source, *release.years]),
        "title": release.title,
        "description": _RIGHTS,
        "created": f"{now():%Y-%m-%dT%H:%M:%SZ}",
        "resources": resources,
    }


def _resource(name: str, path: Path, media_type: str) -> dict[str, Any]:
    return {
        "name": name,
        "path": path.name,
        "format": path.suffix[1:],
        "mediatype": media_type,
        "bytes": path.stat().st_size,
        "hash": f"sha256:{sha256_of(path)}",
    }


def _field(column: pa.Field) -> dict[str, str]:
    if pa.types.is_timestamp(column.type):
        return {"name": column.name, "type": "datetime", "format": "any"}
    kinds = {
        "integer": pa.types.is_integer,
        "number": pa.types.is_floating,
        "boolean": pa.types.is_boolean,
        "date": pa.types.is_date,
    }
    kind = next((name for name, fits in kinds.items() if fits(column.type)), "string")
    return {"name": column.name, "type": kind}
