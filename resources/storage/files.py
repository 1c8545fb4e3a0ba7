"""Writing files so that a crash leaves the old content or the new, and reading users' text."""

import codecs
import hashlib
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from resources.errors import UserError

MAX_TEXT_BYTES = 512 * 2**20
_FRENCH = re.compile("[éèêëàâçîïôùûüœÉÈÀÇ’“”«»–—…°€\u00a0]")
# What other code pages look like when read as a Western one.
_FOREIGN = re.compile(r"[^\0-\x7f\u00a0«»]{4}|[¨¦¸¤¬\ufffd]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        flush_to_disk(scratch)
        scratch.replace(path)
        flush_to_disk(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def version_of(path: Path) -> tuple[int, int, int] | None:
    """A value that differs whenever the file has been rewritten; None if it is absent."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def read_user_text(path: Path) -> str:
    """Read a file that a person saved, whichever encoding and line ends their editor chose."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise UserError(f"{path} is larger than {MAX_TEXT_BYTES >> 20} MB. Split it.")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if not data.startswith(b"PK\x03\x04") and b"\0" not in data[:400]:
            raise UserError(
                f"{path}, line {line}: its encoding is mixed or not one we know. Save it as UTF-8."
            ) from None
        text = "\0"
    if "\0" in text.rstrip("\0") or data.startswith(b"PK\x03\x04") or text == "\0":
        raise UserError(f"{path} is not a text file. Save it as plain text or CSV, in UTF-8.")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) // 3:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Our users write English and French: the code page that yields those is theirs.
        readings = [data.decode(page, "replace") for page in ("cp1252", "mac-roman", "cp850")]
        best = max(readings, key=lambda text: len(_FRENCH.findall(text)))
        is_mostly_utf8 = _FRENCH.search(data.decode(errors="ignore"))
        if is_mostly_utf8 or _FOREIGN.search(best) or not _FRENCH.search(best):
            raise
        return best


def link_or_copy(source: Path, target: Path) -> None:
    """Give an immutable file a second name, atomically, on any file system."""
    with replacing(target) as scratch:
        try:
            scratch.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, scratch)


def safe_name(name: str) -> str:
    """A file name that means the same on every file system and in every URL."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", plain)[-120:].lstrip(".-") or "file"
