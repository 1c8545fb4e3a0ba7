"""Noticing that a derived file is no longer what was written.

A quick look reads a file only if its time has changed. A thorough one reads it anyway, and so also
finds what a disk has spoilt.
"""

import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from isal import isal_zlib

from resources.errors import BusyError
from resources.storage.files import version_of, write_atomically

CHECKS_FILE = ".checks.json"
REMEDY = "Run `healtharchive rebuild --needed`, or let the daemon make it again."


class DamagedError(BusyError):
    """The answer would rest on data that is lost or damaged, and that can be made again."""


class Check(NamedTuple):
    size: int
    mtime_ns: int
    crc32: int


def check_of(path: Path) -> Check:
    status = path.stat()
    return Check(status.st_size, status.st_mtime_ns, _crc32(path))


def holds(path: Path | str, check: Check, thorough: bool = False) -> bool:
    try:
        status = os.stat(path)  # noqa: PTH116 - a request may look at a hundred files.
        if status.st_size != check.size:
            return False
        if thorough and _crc32(path) != check.crc32:
            with suppress(OSError):
                os.utime(path)  # From now on a quick look finds it too, in any process.
            return False
        return status.st_mtime_ns == check.mtime_ns or check.crc32 == _remembered_crc32(
            path, status.st_ino, status.st_ctime_ns
        )
    except (FileNotFoundError, NotADirectoryError):
        return False


def record_folder(folder: Path, known: dict[str, Check] | None = None) -> None:
    """Note what the folder's files are now. `known` ones are not read again unless they changed."""
    found = {}
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not path.is_symlink() and not _is_transient(path.name):
            name = str(path.relative_to(folder))
            earlier, status = (known or {}).get(name), path.stat()
            is_same = earlier and earlier[:2] == (status.st_size, status.st_mtime_ns)
            found[name] = earlier if is_same else check_of(path)
    write_atomically(folder / CHECKS_FILE, json.dumps(found))


def recorded_in(folder: Path) -> dict[str, Check]:
    """Empty if nothing was recorded. Raises ValueError if the record itself is damaged."""
    try:
        saved = json.loads((folder / CHECKS_FILE).read_bytes())
        return {name: Check(*check) for name, check in saved.items()}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (TypeError, AttributeError) as error:
        raise ValueError(error) from None


def folder_holds(folder: Path, thorough: bool = False) -> bool:
    """A folder that is rewritten during the look gets the benefit of the doubt."""
    version = version_of(folder / CHECKS_FILE)
    with suppress(ValueError):
        if all(holds(f"{folder}/{n}", check, thorough) for n, check in recorded_in(folder).items()):
            return True
    return version != version_of(folder / CHECKS_FILE)


def _is_transient(name: str) -> bool:
    return name == CHECKS_FILE or name.endswith((".lock", ".partial"))


def _crc32(path: Path | str) -> int:
    crc = 0
    with Path(path).open("rb") as file:
        while piece := file.read(2**20):
            crc = isal_zlib.crc32(piece, crc)
    return crc


@lru_cache(maxsize=2**16)
def _remembered_crc32(path: Path | str, _inode: int, _changed_ns: int) -> int:
    return _crc32(path)
