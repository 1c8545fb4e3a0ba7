"""Finding the whole records of a WARC or ARC file, and saying where it is damaged.

warcio stops at the first fault and passes cut-off records as whole, so framing is done here.
"""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from isal import isal_zlib

# Raise this when `scan` can find records that it used to miss; sealed files are then rescanned.
READER_VERSION = 1
CAPTURE_TYPES = ("response", "revisit", "resource")
GZIP_MAGIC = b"\x1f\x8b\x08"
MAX_HEAD_BYTES = 2**16
# Some writers miscount a record by a line end or two.
_LENGTH_SLACK = 8

Buffer = bytes | mmap.mmap
_WARC_START = re.compile(rb"WARC/[01]\.\d+\r*\n(?=[\w-]+:)")
_ARC_LINE = (
    rb"([a-zA-Z][\w+.-]{1,20}:[^\n]{0,4096}?) [^ \n]+ (\d{12,18}) ([^\n]{0,1000}) (\d+)\r?\n"
)
_ARC_START = re.compile(_ARC_LINE)
_ARC_LINE_START = re.compile(rb"^" + _ARC_LINE, re.M)
_BLANK_LINE = re.compile(rb"\n\r*\n")
_PADDING = re.compile(rb"[\r\n]*")
_GZIP_PADDING = re.compile(rb"[\0\r\n]*")
_DATE = re.compile(
    r"(\d{4})-?(\d\d)?-?(\d\d)?[T ]?(\d\d)?:?(\d\d)?:?(\d\d)?(?:[.,](\d+))?(Z|[+-]\d\d:?\d\d)?",
    re.I,
)


@dataclass(slots=True)
class Record:
    offset: int
    length: int
    headers: dict[str, str]
    # Holds only the start of a block that is larger than the caller asked to keep.
    block: bytes
    block_size: int
    flaw: str | None = None

    @property
    def type(self) -> str:
        return self.headers.get("warc-type", "").lower()

    @property
    def url(self) -> str:
        return clean_uri(self.headers.get("warc-target-uri", ""))


@dataclass(slots=True)
class Damage:
    offset: int
    reason: str
    url: str | None = None


class UnseekableError(Exception):
    """The file's gzip members are not its records, so it must be recompressed to be read."""


def clean_uri(value: str) -> str:
    return value.strip().removeprefix("<").removesuffix(">").replace(" ", "%20")


def parse_date(value: str) -> datetime | None:
    """A WARC or ARC date of any precision, as naive UTC."""
    match = _DATE.match(value.strip())
    if match is None:
        return None
    year, month, day, hour, minute, second, fraction, zone = match.groups()
    text = f"{year}-{month or '01'}-{day or '01'}T{hour or '00'}:{minute or '00'}:"
    text += f"{min(second or '00', '59')}.{(fraction or '0')[:6]}{(zone or 'Z').upper()}"
    try:
        return datetime.fromisoformat(text).astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return None


def header_text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def parse_head(buffer: Buffer, position: int = 0) -> tuple[dict[str, str], int, int] | None:
    """The headers, block start and declared block size of the record at a position."""
    if _WARC_START.match(buffer, position):
        blank = _BLANK_LINE.search(buffer, position, position + MAX_HEAD_BYTES)
        if blank is None:
            return None
        headers: dict[str, str] = {}
        name = ""
        for line in header_text(buffer[position : blank.start()]).split("\n")[1:]:
            if line[:1] in " \t" and name:
                headers[name] += " " + line.strip()
            else:
                name, _, value = line.partition(":")
                name = name.lower()
                if name in headers and name in ("warc-type", "warc-record-id"):
                    return None  # A head that was cut off, and the next record's run together.
                headers[name] = value.strip()
        size = headers.get("content-length", "")
        return (headers, blank.end(), int(size)) if size.isdecimal() and len(size) < 19 else None
    if arc := _ARC_START.match(buffer, position):
        url = header_text(arc[1])
        headers = {
            "warc-type": "warcinfo" if url.startswith("filedesc:") else "response",
            "warc-target-uri": url,
            "warc-date": arc[2][:14].decode(),
            "content-type": header_text(arc[3]).split(" ")[0],
        }
        return headers, arc.end(), int(arc[4])
    return None


@contextmanager
def mapped(path: Path) -> Iterator[Buffer]:
    with path.open("rb") as file:
        if not path.stat().st_size:
            yield b""
            return
        # Not closed here: a traceback may still hold a view of it.
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def is_gzipped(buffer: Buffer) -> bool:
    """Judged by whichever kind of record comes first, in case the file's start is damaged."""
    gzip_at = buffer.find(GZIP_MAGIC, 0, 2**24)
    if gzip_at <= 0:
        return gzip_at == 0
    return not (_WARC_START.search(buffer, 0, gzip_at) or _ARC_START.match(buffer))


def scan(
    buffer: Buffer, keep_bytes: int, start: int = 0, end: int | None = None
) -> Iterator[Record | Damage]:
    """Every record and damaged stretch that begins between two offsets, in order."""
    end = len(buffer) if end is None else end
    read, padding = (_read_member, _GZIP_PADDING) if is_gzipped(buffer) else (_read_plain, _PADDING)
    position = released = start
    while (position := _skip(padding, buffer, position)) < end:
        found, position = read(buffer, position, keep_bytes)
        if found is not None:
            yield found
        if isinstance(buffer, mmap.mmap) and position - released > 2**25:
            # Pages that were read would otherwise count as this process's memory.
            buffer.madvise(mmap.MADV_DONTNEED)
            released = position


def _skip(padding: re.Pattern[bytes], buffer: Buffer, position: int) -> int:
    match = padding.match(buffer, position)
    return match.end() if match else position


def _next_start(buffer: Buffer, position: int) -> int:
    pattern = _ARC_LINE_START if buffer[:9] == b"filedesc:" else _WARC_START
    match = pattern.search(buffer, position)
    return match.start() if match else len(buffer)


def _read_plain(buffer: Buffer, offset: int, keep_bytes: int) -> tuple[Record | Damage, int]:
    head = parse_head(buffer, offset)
    if head is None:
        following = _next_start(buffer, offset + 1)
        return Damage(offset, f"{following - offset} bytes are not a readable record"), following
    headers, start, size = head
    end, flaw = start + size, None
    following = _skip(_PADDING, buffer, min(end, len(buffer)))
    at_boundary = following == len(buffer) or parse_head(buffer, following) is not None
    if end > len(buffer) or not at_boundary:
        following = _next_start(buffer, start)
        terminator = buffer[max(start, following - 4) : following]
        true_end = following - (len(terminator) - len(terminator.rstrip(b"\r\n")))
        closing = b"\r\n\r\n" if "content-length" in headers else b"\n"
        if end <= following and buffer[end : end + len(closing)] == closing:
            following = end  # The record is whole; what follows it is not.
        elif terminator.endswith(closing) and abs(true_end - end) <= _LENGTH_SLACK:
            end, flaw = true_end, f"the record's length is wrong by {abs(true_end - end)} bytes"
        else:
            reason = _misfit(size, following - start)
            return Damage(offset, reason, clean_uri(headers.get("warc-target-uri", ""))), following
    block = buffer[start : min(end, start + keep_bytes)]
    return Record(offset, end - offset, headers, block, end - start, flaw), following


def _misfit(declared: int, present: int) -> str:
    if present < declared:
        return f"the record is cut off: {present} of its {declared} bytes are present"
    return f"the record does not end where its length of {declared} bytes says"


class Member:
    """One gzip member, inflated piece by piece. `end` is set once it has proved whole."""

    def __init__(self, buffer: Buffer, offset: int) -> None:
        self._buffer, self._offset = buffer, offset
        self.end: int | None = None
        self.fault = "the file is cut off inside a record"

    def __iter__(self) -> Iterator[bytes]:
        inflater = isal_zlib.decompressobj(31)
        position, step = self._offset, 2**14
        try:
            while not inflater.eof:
                data = inflater.unconsumed_tail
                if not data:
                    data = self._buffer[position : position + step]
                    position, step = position + len(data), min(step * 2, 2**20)
                piece = inflater.decompress(data, 2**22)
                if not data and not piece:
                    return
                yield piece
        except isal_zlib.error:
            self.fault = "the compressed data is corrupt"
        else:
            self.end = position - len(inflater.unused_data)


def next_member(buffer: Buffer, position: int) -> int:
    """Where the next member that opens with a record begins."""
    while (position := buffer.find(GZIP_MAGIC, position)) >= 0:
        opening = next((piece for piece in Member(buffer, position) if piece), b"")
        if _WARC_START.match(opening) or _ARC_START.match(opening):
            return position
        position += 1
    return len(buffer)


def _read_member(buffer: Buffer, offset: int, keep: int) -> tuple[Record | Damage | None, int]:
    member, data, total, after = Member(buffer, offset), bytearray(), 0, b""
    head = None
    for piece in member:
        if len(data) < keep + MAX_HEAD_BYTES:
            data += piece
        total += len(piece)
        head = head or parse_head(bytes(data[:MAX_HEAD_BYTES]))
        if head and (beyond := total - head[1] - head[2]) > 0 and len(after) < MAX_HEAD_BYTES:
            after += piece[-beyond:][:MAX_HEAD_BYTES]
            if len(after) > 20 and (_WARC_START.search(after) or _ARC_LINE_START.search(after)):
                raise UnseekableError
    url = clean_uri(head[0].get("warc-target-uri", "")) if head else None
    if member.end is None:
        return Damage(offset, member.fault, url), next_member(buffer, offset + 1)
    if head is None:
        empty = not data.strip()
        return None if empty else Damage(offset, "the data is not a readable record"), member.end
    headers, start, size = head
    if total - start < size:
        following = _skip(_GZIP_PADDING, buffer, member.end)
        continues = buffer[following : following + 3] == GZIP_MAGIC
        if (
            continues
            and any(Member(buffer, following))
            and next_member(buffer, following) != following
        ):
            raise UnseekableError
        return Damage(offset, _misfit(size, total - start), url), member.end
    excess, flaw = len(after.rstrip(b"\r\n")), None
    if excess:
        size, flaw = size + excess, f"the record's length is wrong by {excess} bytes"
    block = bytes(memoryview(data)[start : start + min(size, keep)])
    return Record(offset, member.end - offset, headers, block, size, flaw), member.end
