"""A first pass over a file: which captures it holds and where, and whether it can be sought in."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from isal import igzip
from pydantic import BaseModel

from resources.errors import UserError
from resources.ledger.ids import IDS_PER_WARC
from resources.storage.files import sha256_of, write_atomically
from resources.warc import reader
from resources.warc.manifest import Loss
from resources.warc.reader import CAPTURE_TYPES, Damage, Record, UnseekableError

ORDINALS, SEEKABLE = "ordinals", "seekable"
_WARCINFO_BYTES = 2048


class Survey(BaseModel):
    size: int
    sha256: str
    records: int = 0
    captures_by_year: dict[int, int] = {}
    first_damage: str | None = None
    suffix: str = ".warc"
    software: str = ""
    recompressed: bool = False
    losses: list[Loss] = []

    @property
    def captures(self) -> int:
        return sum(self.captures_by_year.values())


def survey_file(path: Path, folder: Path, sha256: str | None = None) -> Survey:
    """Leaves the file's ordinals in `folder`, with a seekable copy if one is needed."""
    saved, size = folder / "survey.json", path.stat().st_size
    if saved.exists() and (earlier := Survey.model_validate_json(saved.read_bytes())).size == size:
        return earlier
    folder.mkdir(parents=True, exist_ok=True)
    survey = Survey(size=size, sha256=sha256 or sha256_of(path))
    try:
        _list_captures(path, folder / ORDINALS, survey)
    except UnseekableError:
        losses = _recompress(path, folder / SEEKABLE)
        survey = Survey(size=size, sha256=survey.sha256, recompressed=True, losses=losses)
        _list_captures(folder / SEEKABLE, folder / ORDINALS, survey)
    write_atomically(saved, survey.model_dump_json())
    return survey


def read_ordinals(path: Path) -> list[int]:
    """The offset of each capture; its place in the list is its ordinal."""
    with path.open("rb") as lines:
        return [int(line.partition(b"\t")[0]) for line in lines]


def capture_offsets(path: Path) -> Iterator[int]:
    with reader.mapped(path) as buffer:
        for found in reader.scan(buffer, 0):
            if isinstance(found, Record) and found.type in CAPTURE_TYPES:
                yield found.offset


def _list_captures(path: Path, ordinals: Path, survey: Survey) -> None:
    years: Counter[int] = Counter()
    with reader.mapped(path) as buffer, ordinals.open("w", encoding="utf-8") as listing:
        for found in reader.scan(buffer, _WARCINFO_BYTES):
            if isinstance(found, Damage):
                survey.first_damage = survey.first_damage or found.reason
                continue
            if not survey.records:
                kind = ".warc" if "content-length" in found.headers else ".arc"
                survey.suffix = kind + (".gz" if reader.is_gzipped(buffer) else "")
                survey.software = found.block.decode("latin-1") if found.type == "warcinfo" else ""
            survey.records += 1
            if found.type in CAPTURE_TYPES:
                date = found.headers.get("warc-date", "")
                years[int(date[:4]) if date[:4].isdecimal() else 0] += 1
                listing.write(
                    f"{found.offset}\t{found.length}\t{found.type}\t{date}\t{found.url}\n"
                )
    survey.captures_by_year = dict(years)
    if survey.captures >= IDS_PER_WARC:
        raise UserError(f"{path.name} holds over {IDS_PER_WARC:,} captures. Split it into parts.")


def _recompress(path: Path, target: Path) -> list[Loss]:
    """Write each record, and each damaged stretch, as a gzip member of its own."""
    plain = target.with_name("plain")
    losses = _inflate(path, plain)
    with reader.mapped(plain) as buffer, target.open("wb") as out:
        starts = [found.offset for found in reader.scan(buffer, 0)]
        for start, end in zip(starts, [*starts[1:], len(buffer)], strict=False):
            with igzip.IGzipFile("", "wb", fileobj=out, mtime=0) as member:
                for position in range(start, end, 2**22):
                    member.write(buffer[position : min(position + 2**22, end)])
    plain.unlink()
    return losses


def _inflate(path: Path, plain: Path) -> list[Loss]:
    losses, position = [], 0
    with reader.mapped(path) as buffer, plain.open("wb") as out:
        while position < len(buffer):
            member = reader.Member(buffer, position)
            out.writelines(member)
            if member.end is not None:
                position = member.end
                continue
            if buffer[position : position + 2**16].strip(b"\0\r\n"):
                losses.append(Loss(name=path.name, offset=position, reason=member.fault))
            position = reader.next_member(buffer, position + 1)
    return losses
