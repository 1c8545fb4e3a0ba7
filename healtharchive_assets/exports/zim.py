"""An edition as a ZIM, by way of warc2zim.

That keeps the first record of each URL, and takes a revisit for an alias of another URL. So it is
given one whole response for each URL, and nothing else.
"""

import io
import logging
import re
import shutil
import struct
import subprocess
import zlib
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

from warcio.archiveiterator import ArchiveIterator
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter

from healtharchive_assets.indexes.selection import select_captures
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.lake.generation import fetch_rows
from resources.ledger.editions import Edition
from resources.storage.files import replacing
from resources.storage.scratch import scratch_folder
from resources.warc import stored
from resources.warc.stored import Place

log = logging.getLogger(__name__)
# With no icon among its records, warc2zim downloads one from the live site.
_ICON_URL, _ICON_PIXELS = "https://healtharchive.invalid/icon.png", 48
_FAILED = re.compile(r"Problem encountered while processing (\S+?)\.?$", re.M)
_LATEST = """
SELECT c.url, c.status_code, c.redirect_url_group, c.mime_type, s.page_state,
    coalesce(body_path, c.warc_path) AS path, coalesce(body_offset, c.warc_offset) AS offset,
    coalesce(body_length, c.warc_length) AS length
FROM chosen c LEFT JOIN revisits USING (capture_id) LEFT JOIN snapshots s ON snapshot_id = capture_id
WHERE is_own AND c.url LIKE 'http%' AND request_key IS NULL AND coalesce(c.status_code, 200) < 400
    AND (c.record_type <> 'revisit' OR body_path IS NOT NULL)
QUALIFY row_number() OVER (
    PARTITION BY c.url
    ORDER BY s.page_state IS NOT DISTINCT FROM 'error', c.capture_timestamp DESC, capture_id DESC
) = 1
ORDER BY c.capture_timestamp DESC
"""


def export_zim(archive: Archive, edition: Edition, output: Path, report: Report = no_report) -> int:
    command = shutil.which("warc2zim")
    if command is None:
        raise UserError("warc2zim is not installed. Install it on PATH, or export a WACZ instead.")
    source, generation = archive.source(edition.source), archive.lake.current()
    with generation.cursor() as cursor:
        own = generation.scan("captures", generation.select(edition.source, edition.year))
        select_captures(archive, cursor, own)
        rows = fetch_rows(cursor, _LATEST)
    pages = [r["url"] for r in rows if r["page_state"] == "ok" and "html" in (r["mime_type"] or "")]
    if not pages:
        raise UserError(f"{edition.key} has no web page for a ZIM to open at. Export a WACZ.")
    with scratch_folder(archive.root, archive.ledger) as folder:
        _write_responses(archive, rows, folder / "edition.warc.gz", report)
        arguments = {
            "--name": edition.job_name,
            "--title": f"{source.name[:25]} {edition.year}",
            "--url": source.home_url if source.home_url in pages else min(pages, key=len),
            "--favicon": _ICON_URL,
            "--output": folder,
            "--zim-file": "edition.zim",
        }
        given = [f"{flag}={value}" for flag, value in arguments.items()]
        lenient = ["--ignore-unknown-charsets", "--continue-on-error"]
        done = subprocess.run(
            [command, *given, *lenient, folder / "edition.warc.gz"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        if done.returncode:
            raise UserError(f"warc2zim failed with code {done.returncode}: {done.stdout[-400:]}")
        failed = _FAILED.findall(done.stdout)
        for url in failed:
            log.warning("warc2zim could not read %s, which the ZIM therefore lacks.", url)
        with replacing(output) as target:
            shutil.move(folder / "edition.zim", target)
    return len(rows) - len(failed)


def _write_responses(
    archive: Archive, rows: list[dict[str, Any]], target: Path, report: Report
) -> None:
    with target.open("wb") as out:
        writer = WARCWriter(out, gzip=True)
        for done, row in enumerate(rows, 1):
            if row["redirect_url_group"]:
                location = [("Location", row["redirect_url_group"])]
                _write_made(writer, row["url"], f"{row['status_code']} Moved", location, b"")
            else:
                _write_held(archive, writer, row)
            report("Copying records", done, len(rows))
        _write_made(writer, _ICON_URL, "200 OK", [("Content-Type", "image/png")], _icon())


def _write_held(archive: Archive, writer: WARCWriter, row: dict[str, Any]) -> None:
    with SpooledTemporaryFile(stored.STREAM_ABOVE_BYTES) as checked:
        place = Place(row["path"], row["offset"], row["length"])
        checked.writelines(stored.record_pieces(archive.settings, place))
        checked.seek(0)
        record = next(iter(ArchiveIterator(checked, arc2warc=True)))
        record.rec_headers.replace_header("WARC-Target-URI", row["url"])
        if record.http_headers and row["status_code"] == 200:
            record.http_headers.statusline = "200 OK"
        writer.write_record(record)


def _write_made(
    writer: WARCWriter, url: str, status: str, headers: list[tuple[str, str]], body: bytes
) -> None:
    head = StatusAndHeaders(status, headers, protocol="HTTP/1.1")
    writer.write_record(
        writer.create_warc_record(url, "response", io.BytesIO(body), len(body), http_headers=head)
    )


def _icon() -> bytes:
    """A PNG of one colour."""

    def chunk(content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))
        )

    head = struct.pack(">2I5B", _ICON_PIXELS, _ICON_PIXELS, 8, 2, 0, 0, 0)
    pixels = (b"\0" + b"\x1b\x5e\x6b" * _ICON_PIXELS) * _ICON_PIXELS
    chunks = b"IHDR" + head, b"IDAT" + zlib.compress(pixels), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))
