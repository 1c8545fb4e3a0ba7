"""Taking existing archives in as a new shard. The input files are only ever read."""

import glob
import re
import shutil
import uuid
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from healtharchive_assets.warcs.sealing import IMPORT_BACKEND, survey_folder
from healtharchive_assets.warcs.survey import survey_file
from resources.archive import Archive, Report, no_report
from resources.catalogue.model import require_code
from resources.errors import UserError
from resources.ledger import editions, serials, shards
from resources.ledger.database import now
from resources.ledger.shards import NewShard, Shard
from resources.storage.files import safe_name, sha256_of
from resources.storage.scratch import scratch_folder
from resources.warc import reader
from resources.warc.manifest import Loss

_ARCHIVE_NAME = re.compile(r"\.(?:w?arc(?:\.gz)?|wacz)(?:\.open)?$", re.I)
_QUARANTINE = "warcs_quarantine"
_ZIP_MAGIC = b"PK\x03\x04"


@dataclass
class Intake:
    shard: Shard | None = None
    # Shards that already held some of the files.
    holders: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    years: Counter[int] = field(default_factory=Counter)
    hashes: set[str] = field(default_factory=set)
    # Files of imports that were interrupted before they got their serials, and whose they are.
    unsealed: dict[str, int] = field(default_factory=dict)


def take_in(
    archive: Archive,
    paths: Sequence[str],
    source: str,
    year: int | None = None,
    name: str = "import",
    report: Report = no_report,
) -> Intake:
    """Copy the files aside and open a shard for them, unless none has anything new."""
    require_code(source)
    archive.sources()
    if year is not None:
        editions.require_year(year)
    intake = Intake()
    files = list(_find(paths, intake))
    for shard in shards.listing(archive.ledger, statuses=["completed"]):
        intake.unsealed |= dict.fromkeys(shard.config.get("hashes", []), shard.id)
    with scratch_folder(archive.root, archive.ledger) as scratch:
        staged = scratch / "staged"
        for done, path in enumerate(files):
            report("Reading files", done, len(files))
            try:
                for member in _unpack(path, scratch, intake):
                    _stage(archive, member, staged, intake)
            except (PermissionError, FileNotFoundError) as error:
                intake.losses.append(Loss(name=path.name, offset=0, reason=str(error.strerror)))
        report("Reading files", len(files), len(files))
        if intake.years:
            if year and year not in intake.years:
                usual = intake.years.most_common(1)[0][0]
                intake.notes.append(
                    f"The captures are from {usual}, not {year}. If that is a slip, `shard move` moves them."
                )
            year = year or _usual_year(intake)
            archive.ensure_source(source, {"name": source})
            intake.shard = _open_shard(archive, staged, source, year, name, intake)
    if intake.shard is None and not intake.holders:
        causes = "; ".join(f"{loss.name}: {loss.reason}" for loss in intake.losses[:3])
        raise UserError(
            f"Nothing could be imported ({causes or 'no captures were found'}). "
            "Give WARC, ARC or WACZ files that hold captures."
        )
    return intake


def _find(paths: Sequence[str], intake: Intake) -> Iterator[Path]:
    for typed in paths:
        given = Path(typed).expanduser()
        pattern = str(given)
        found = glob.iglob(pattern, recursive=True, include_hidden=True)  # noqa: PTH207
        matches = [given] if given.exists() else sorted(map(Path, found))
        if not matches:
            raise UserError(f"{typed} does not exist. Check the path.")
        for match in matches:
            if match.is_dir():
                # `warcs/` of a job folder comes first, so that its stable names are the ones kept.
                inside = sorted(match.rglob("*"), key=lambda path: ("/." in str(path), path))
                for path in filter(_is_archive, inside):
                    if _QUARANTINE in path.relative_to(match).parts:
                        intake.notes.append(
                            f"Skipped {path}: the original set it aside as corrupt."
                        )
                    else:
                        yield path
            elif match.is_file() and (match == given or _is_archive(match)):
                yield match


def _is_archive(path: Path) -> bool:
    if not path.is_file() or path.name.startswith("._"):
        return False
    if _ARCHIVE_NAME.search(path.name):
        return True
    try:
        with path.open("rb") as file:
            opening = file.read(2**14)
    except PermissionError:
        return False
    if opening.startswith(_ZIP_MAGIC):
        return zipfile.is_zipfile(path) and bool(_archives_in(zipfile.ZipFile(path)))
    if opening.startswith(reader.GZIP_MAGIC):
        opening = next(iter(reader.Member(opening, 0)), b"")
    return opening.lstrip().startswith((b"WARC/", b"filedesc:"))


def _archives_in(package: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [
        member
        for member in package.infolist()
        if not member.is_dir()
        and not member.filename.startswith("__MACOSX/")
        and (member.filename.startswith("archive/") or _ARCHIVE_NAME.search(member.filename))
    ]


def _unpack(path: Path, scratch: Path, intake: Intake, nested: bool = True) -> Iterator[Path]:
    """The file itself, or each WARC inside it if it is a WACZ."""
    with path.open("rb") as file:
        is_zip = file.read(4) == _ZIP_MAGIC
    # A WACZ that was cut off has no directory, but its WARCs are stored plainly and can be scanned.
    if not is_zip or not zipfile.is_zipfile(path):
        yield path
        return
    with zipfile.ZipFile(path) as package:
        members = _archives_in(package)
        if not members:
            intake.losses.append(Loss(name=path.name, offset=0, reason="it holds no WARC"))
        for member in members:
            if member.file_size > shutil.disk_usage(scratch).free:
                raise UserError(f"{path} unpacks to more than the free disk space. Make room.")
            target = scratch / safe_name(Path(member.filename).name + ".member")
            try:
                with package.open(member) as packed, target.open("wb") as out:
                    shutil.copyfileobj(packed, out)
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
                loss = Loss(name=path.name, offset=member.header_offset, reason=str(error))
                intake.losses.append(loss)
            if target.exists():
                # A collection's WACZ holds one for each crawl.
                is_package = nested and member.filename.lower().endswith(".wacz")
                yield from (
                    _unpack(target, scratch, intake, nested=False) if is_package else [target]
                )
                target.unlink(missing_ok=True)


def _stage(archive: Archive, path: Path, staged: Path, intake: Intake) -> None:
    sha256, name = sha256_of(path), path.name.removesuffix(".member")
    if sha256 in intake.hashes:
        intake.notes.append(f"Skipped {name}: it is a copy of another file in this import.")
        return
    if holder := serials.holder_of(archive.ledger, sha256) or intake.unsealed.get(sha256):
        intake.holders.add(holder)
        key = shards.get(archive.ledger, holder).key
        intake.notes.append(f"Skipped {name}: it is already in the archive, in {key}.")
        return
    intake.hashes.add(sha256)
    copy = staged / "output" / IMPORT_BACKEND / f"{len(intake.hashes):06}" / safe_name(name)
    copy.parent.mkdir(parents=True)
    shutil.copyfile(path, copy)
    survey = survey_file(copy, survey_folder(staged, copy))
    intake.years.update(survey.captures_by_year)
    if not survey.records:
        reason = survey.first_damage or "the file is empty"
        intake.losses.append(Loss(name=name, offset=0, reason=f"no whole record: {reason}"))
        copy.unlink()


def _usual_year(intake: Intake) -> int:
    years = [year for year, _ in intake.years.most_common() if editions.FIRST_YEAR <= year <= 2200]
    if not years:
        raise UserError("The captures have no usable dates. Give the edition with --year.")
    if len(years) > 1:
        span = f"{min(years)} to {max(years)}"
        intake.notes.append(f"The captures date from {span}; most are from {years[0]}.")
    return years[0]


def _open_shard(
    archive: Archive, staged: Path, source: str, year: int, name: str, intake: Intake
) -> Shard:
    folder = staged.rename(archive.root / "work" / f"import-{uuid.uuid4().hex[:12]}")
    losses = [loss.model_dump() for loss in intake.losses]
    config = {"work_folder": folder.name, "losses": losses, "hashes": sorted(intake.hashes)}
    finished = {
        "status": "completed",
        "backend": IMPORT_BACKEND,
        "stop_reason": "imported",
        "finished_at": now(),
    }
    return shards.add(
        archive.ledger, source, year, [NewShard(name, "legacy-full-site", config, finished)]
    )[0]
