"""Finding what one state of the lake has lost: files that changed, and parts that should be there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from resources.storage.checks import Check, holds

_PARQUET_MAGIC = b"PAR1"


class Promise(NamedTuple):
    """A part that the ledger says was published."""

    part: str
    source: str
    year: int
    edition_id: int
    shard_id: int | None


class StoredFile(NamedTuple):
    part: str
    table: str
    path: str
    # Format 1 recorded none.
    check: Check | None


@dataclass(frozen=True)
class Damage:
    files: frozenset[StoredFile] = frozenset()
    lost: frozenset[Promise] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.files or self.lost)

    @property
    def parts(self) -> set[str]:
        return {file.part for file in self.files}


def damaged_files(files: Iterable[StoredFile], thorough: bool = False) -> frozenset[StoredFile]:
    return frozenset(file for file in files if not is_whole(file.path, file.check, thorough))


def lost_parts(promises: Iterable[Promise], present: Mapping[str, object]) -> frozenset[Promise]:
    return frozenset(promise for promise in promises if promise.part not in present)


def is_whole(path: Path | str, check: Check | None, thorough: bool = False) -> bool:
    if check is not None:
        return holds(path, check, thorough)
    try:
        with Path(path).open("rb") as file:
            file.seek(max(file.seek(0, 2) - len(_PARQUET_MAGIC), 0))
            return file.read() == _PARQUET_MAGIC
    except FileNotFoundError:
        return False
