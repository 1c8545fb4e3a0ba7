"""The metadata WARC, with which a sealed shard explains itself."""

import io
import json
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from warcio.archiveiterator import ArchiveIterator

from resources.archive import Archive
from resources.crawlers.spec import LOG_FILE, OUTCOMES_FILE, SPEC_FILE
from resources.errors import NotFoundError
from resources.ledger.shards import Shard
from resources.storage.files import replacing
from resources.warc.manifest import Manifest
from resources.warc.stored import open_file
from resources.warc.writer import WarcFile, software

METADATA_WARC = "metadata.warc.gz"
DOCUMENTS = ("configuration", "software", "statistics", "log", "outcomes", "index")
_URN = "urn:healtharchive:"


def write_metadata_warc(folder: Path, work: Path, shard: Shard, manifest: Manifest) -> None:
    spec = json.loads((work / SPEC_FILE).read_bytes()) if (work / SPEC_FILE).exists() else None
    warcs = manifest.with_role("warc")
    described = {
        "configuration": {"shard": shard.key, "kind": shard.kind, **manifest.config, "crawl": spec},
        "software": {
            "healtharchive": software(),
            "python": platform.python_version(),
            **{name: version(name) for name in ("warcio", "aiohttp", "protego", "dagster")},
            "backends": sorted({file.backend or "" for file in warcs}),
        },
        "statistics": {
            **(shard.progress or {}),
            "started_at": shard.started_at,
            "finished_at": shard.finished_at,
            "stop_reason": shard.stop_reason,
            "warc_files": len(warcs),
            "warc_bytes": sum(file.size for file in warcs),
        },
    }
    with replacing(folder / METADATA_WARC) as scratch:
        warc = WarcFile(scratch, f"Metadata of {shard.key}", METADATA_WARC)
        for name, content in described.items():
            document = io.BytesIO(json.dumps(content, indent=1, default=str).encode())
            warc.write_document(_URN + name, "application/json", document)
        for name, media_type, path in (
            ("log", "text/plain", work / LOG_FILE),
            ("outcomes", "application/x-ndjson", work / OUTCOMES_FILE),
            *(
                (
                    f"index/{file.name}",
                    "text/tab-separated-values",
                    folder / f"{file.name}.ordinals",
                )
                for file in warcs
            ),
        ):
            with path.open("rb") if path.exists() else io.BytesIO() as file:
                warc.write_document(_URN + name, media_type, file)
        warc.close()


def read_document(archive: Archive, shard: Shard, name: str) -> Iterator[bytes]:
    """One of a sealed shard's documents, in pieces."""
    if name not in DOCUMENTS:
        raise NotFoundError(f"There is no document {name!r}. Use one of {', '.join(DOCUMENTS)}.")
    if not shard.sealed_at:
        raise NotFoundError(f"{shard.key} is not sealed yet. Ask again when it has finished.")
    file = open_file(archive.settings, f"{shard.folder}/{METADATA_WARC}")

    def pieces() -> Iterator[bytes]:
        with file:
            for record in ArchiveIterator(file):
                uri = record.rec_headers.get_header("WARC-Target-URI", "")
                if uri.partition("/")[0] == _URN + name:
                    yield from iter(lambda: record.raw_stream.read(2**16), b"")  # noqa: B023

    return pieces()
