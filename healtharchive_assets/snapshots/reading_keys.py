"""A reading's key: a hash of all that the snapshot of a response depends on."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from resources.lake.tables import SCHEMAS
from resources.reading.steady import steady_bytes

_KEY_LENGTH = 32
_OF_THE_CAPTURE = (
    *("snapshot_id", "shard", "shard_id", "url", "capture_timestamp", "record_type"),
    *("capture_backend", "capture_fidelity", "warc_path", "warc_offset", "warc_length"),
    *("warc_record_id", "content_hash"),
)
# What a capture that repeats an earlier reading has of its own.
REPEATS = pa.schema(
    [*map(SCHEMAS["snapshots"].field, _OF_THE_CAPTURE), SCHEMAS["readings"].field("reading_key")]
)


@dataclass(frozen=True)
class ReadingKey:
    value: str
    # The requisites that the key leaves out, which are this capture's own.
    requisites: list[str]


def web_page_key(facts: object, url: str, html: bytes) -> ReadingKey:
    """`facts` are what matters besides the body."""
    steady = steady_bytes(html, url)
    return ReadingKey(_hashed(facts, steady.content), steady.requisites)


def document_key(facts: object, digest: str) -> ReadingKey:
    return ReadingKey(_hashed(facts, digest.encode()), [])


def _hashed(facts: object, content: bytes) -> str:
    hashed = hashlib.sha256(repr(facts).encode())
    hashed.update(content)
    return hashed.hexdigest()[:_KEY_LENGTH]


def write_keys(path: Path, keys: list[str]) -> None:
    np.sort(np.array(keys, f"S{_KEY_LENGTH}")).tofile(path)


class KnownKeys:
    """What `write_keys` wrote. All the workers share one copy in memory."""

    def __init__(self, path: Path) -> None:
        self._keys = np.asarray(np.memmap(path, f"S{_KEY_LENGTH}", "r"))

    def __contains__(self, key: object) -> bool:
        wanted = str(key).encode()
        at = int(self._keys.searchsorted(wanted))
        return at < len(self._keys) and bool(self._keys[at] == wanted)
