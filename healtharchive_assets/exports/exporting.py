"""An edition as WACZ, and any selection of captures as a WARC. The blocklist applies."""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import duckdb
import pyarrow as pa
from isal import isal_zlib
from warcio.archiveiterator import ArchiveIterator
from warcio.warcwriter import WARCWriter

from healtharchive_assets.exports.zim import export_zim
from healtharchive_assets.indexes import cdxj
from healtharchive_assets.indexes.selection import select_captures
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.lake.generation import fetch_rows, quote
from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.storage.files import replacing, sha256_of
from resources.storage.scratch import scratch_folder
from resources.warc import stored
from resources.warc.reader import GZIP_MAGIC
from resources.warc.stored import Place
from resources.warc.writer import WarcFile, software

__all__ = ["export_wacz", "export_warc", "export_zim", "of_edition"]

_DATA = "data.warc.gz"


def export_warc(archive: Archive, condition: str, output: Path, report: Report = no_report) -> int:
    """`condition` is SQL on the `captures` view. Returns the number of records."""
    with archive.lake.current().cursor() as cursor, replacing(output) as target:
        return len(_write_warc(archive, cursor, condition, target, report))


def of_edition(edition: Edition) -> str:
    return f"source = {quote(edition.source)} AND year = {edition.year}"


def export_wacz(
    archive: Archive, edition: Edition, output: Path, report: Report = no_report
) -> int:
    generation = archive.lake.current()
    with scratch_folder(archive.root, archive.ledger) as folder, generation.cursor() as cursor:
        files = {
            name: folder / Path(name).name
            for name in (f"archive/{_DATA}", "indexes/index.cdx", "pages/pages.jsonl")
        }
        places = _write_warc(archive, cursor, of_edition(edition), folder / _DATA, report)
        cursor.register("places", pa.Table.from_pylist(places))
        moved = "SELECT * FROM (SELECT * EXCLUDE (warc_offset, warc_length) FROM chosen) JOIN places USING (capture_id)"
        lines = f"SELECT {cdxj.line_sql(cdxj.fields_sql(quote(_DATA)))} AS line FROM ({moved}) WHERE surt <> ''"
        with (folder / "index.cdx").open("wb") as index:
            index.writelines(cdxj.sorted_blocks(cursor, lines, cdxj.LINES_PER_BLOCK))
        with (folder / "pages.jsonl").open("w", encoding="utf-8") as pages:
            pages.writelines(json.dumps(row) + "\n" for row in _pages(cursor))
        title = f"{archive.source(edition.source).name}, {edition.year}"
        with replacing(output) as target:
            _package(files, title, target)
    return len(places)


def _write_warc(
    archive: Archive,
    cursor: duckdb.DuckDBPyConnection,
    condition: str,
    target: Path,
    report: Report,
) -> list[dict[str, int]]:
    """Copies the records, originals before their revisits, and returns where each now lies."""
    select_captures(archive, cursor, f"(FROM captures WHERE {condition})")
    rows = cursor.execute(
        "SELECT capture_id, warc_path, warc_offset, warc_length FROM chosen "
        "ORDER BY record_type = 'revisit', capture_id"
    ).fetchall()
    if not rows:
        raise UserError("Nothing matches, so there is nothing to export. Widen the selection.")
    WarcFile(target, "Exported captures", _DATA).close()
    places = []
    with target.open("ab") as out:
        for done, (capture_id, *place) in enumerate(rows, 1):
            start = out.tell()
            _copy_record(archive, Place(*place), out)
            places.append(
                {"capture_id": capture_id, "warc_offset": start, "warc_length": out.tell() - start}
            )
            report("Copying records", done, len(rows))
    return places


def _copy_record(archive: Archive, place: Place, out: IO[bytes]) -> None:
    if place.path.endswith((".arc", ".arc.gz")):
        with SpooledTemporaryFile(stored.STREAM_ABOVE_BYTES) as checked:
            checked.writelines(stored.record_pieces(archive.settings, place))
            checked.seek(0)
            WARCWriter(out, gzip=True).write_record(
                next(iter(ArchiveIterator(checked, arc2warc=True)))
            )
        return
    pieces = stored.raw_pieces(archive.settings, place)
    first = next(pieces)
    if first.startswith(GZIP_MAGIC):
        out.write(first)
        out.writelines(pieces)
        return
    deflater = isal_zlib.compressobj(wbits=31)
    out.write(deflater.compress(first))
    out.writelines(map(deflater.compress, pieces))
    out.write(deflater.compress(b"\r\n\r\n") + deflater.flush())


def _pages(cursor: duckdb.DuckDBPyConnection) -> Iterator[dict[str, Any]]:
    yield {"format": "json-pages-1.0", "id": "pages", "title": "All pages"}
    yield from fetch_rows(
        cursor,
        """SELECT snapshot_id::VARCHAR AS id, url, strftime(capture_timestamp, '%Y-%m-%dT%H:%M:%SZ') AS ts,
            coalesce(title, url) AS title FROM snapshots
        WHERE page_state = 'ok' AND snapshot_id IN (SELECT capture_id FROM chosen WHERE is_own) ORDER BY snapshot_id""",
    )


def _package(files: dict[str, Path], title: str, target: Path) -> None:
    resources = [
        {
            "name": path.name,
            "path": name,
            "hash": f"sha256:{sha256_of(path)}",
            "bytes": path.stat().st_size,
        }
        for name, path in files.items()
    ]
    described = {
        "profile": "data-package",
        "wacz_version": "1.1.1",
        "title": title,
        "software": software(),
    }
    package = json.dumps(
        {**described, "created": f"{now():%Y-%m-%dT%H:%M:%SZ}", "resources": resources}, indent=1
    )
    digest = {
        "path": "datapackage.json",
        "hash": f"sha256:{hashlib.sha256(package.encode()).hexdigest()}",
    }
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as wacz:
        for name, path in files.items():
            # A reader seeks inside the WARC, so it is stored as it is.
            wacz.write(path, name, zipfile.ZIP_STORED if path.name == _DATA else None)
        wacz.writestr("datapackage.json", package)
        wacz.writestr("datapackage-digest.json", json.dumps(digest))
