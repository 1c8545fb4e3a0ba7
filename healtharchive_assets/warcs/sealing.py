"""Moving a finished shard's output into `warcs/`, with serials, hashes and a manifest.

Every step can be repeated, and the manifest is written last, so a crash anywhere is harmless.
"""

import hashlib
import re
import shutil
from pathlib import Path

from healtharchive_assets.warcs.metadata import METADATA_WARC, write_metadata_warc
from healtharchive_assets.warcs.survey import ORDINALS, SEEKABLE, Survey, survey_file
from resources.archive import Archive
from resources.errors import UserError
from resources.ledger import lifecycle, serials, shards
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.ownership import require_own_ledger
from resources.ledger.shards import Shard
from resources.storage.files import link_or_copy, safe_name, sha256_of
from resources.warc.manifest import (
    MANIFEST,
    Loss,
    Manifest,
    SealedFile,
    load_manifest,
    save_manifest,
)
from resources.warc.reader import READER_VERSION

IMPORT_BACKEND = "import"
SHARD_WAIT_SECONDS = 6 * 3600


def survey_folder(work: Path, file: Path) -> Path:
    return work / "surveys" / hashlib.sha256(bytes(file.relative_to(work))).hexdigest()[:16]


def output_files(work: Path) -> list[Path]:
    """Whatever was imported, and the WARCs among what each crawler left."""
    output = work / "output"
    return sorted(
        path
        for path in output.rglob("*")
        if path.is_file()
        and (
            path.is_relative_to(output / IMPORT_BACKEND) or re.search(r"\.warc(\.gz)?$", path.name)
        )
    )


def seal(archive: Archive, shard: Shard) -> Manifest:
    with claim(archive.ledger, shard.claim_name, SHARD_WAIT_SECONDS):
        shard = shards.get(archive.ledger, shard.id)
        folder, work = archive.root / shard.folder, archive.work_folder(shard)
        if shard.sealed_at:
            return load_manifest(folder)
        if not shard.has_output:
            raise UserError(
                f"{shard.key} has not finished crawling. "
                f"Run `healtharchive shard run --id {shard.id}` first."
            )
        # The ledger may have been swapped under a process that has long been running.
        require_own_ledger(archive.ledger, archive.root)
        if not (folder / MANIFEST).exists():
            _seal_files(archive, shard, folder, work)
        manifest = load_manifest(folder)
        lifecycle.note_sealed(archive.ledger, shard, manifest.sealed_at)
        _remove_work_folder(archive, shard)
        return manifest


def altered_files(archive: Archive, shard: Shard, manifest: Manifest) -> list[str]:
    """A quick look, by size alone; `verify` reads them."""
    sizes = {path.name: path.stat().st_size for path in (archive.root / shard.folder).iterdir()}
    return [file.name for file in manifest.files if sizes.get(file.name) != file.size]


def clean_up(archive: Archive, shard: Shard) -> None:
    """Remove what a crash left in the work folder, once each WARC there has a good sealed copy."""
    if shard.status not in ("indexed", "index_failed") or not shard.sealed_at:
        raise UserError(
            f"Shard {shard.id} is {shard.status}, and needs its files to resume. Let it finish first."
        )
    folder = archive.root / shard.folder
    with claim(archive.ledger, shard.claim_name):
        sealed = {file.sha256: folder / file.name for file in load_manifest(folder).files}
        for path in output_files(archive.work_folder(shard)):
            sha256 = sha256_of(path)
            copy = sealed.get(sha256)
            if path.stat().st_size and not (copy and copy.exists() and sha256_of(copy) == sha256):
                raise UserError(
                    f"{path} has no good sealed copy, so nothing was removed. Import it, or move it away."
                )
        _remove_work_folder(archive, shard)


def _remove_work_folder(archive: Archive, shard: Shard) -> None:
    shutil.rmtree(archive.work_folder(shard), ignore_errors=True)
    lifecycle.note_cleaned(archive.ledger, shard)


def _seal_files(archive: Archive, shard: Shard, folder: Path, work: Path) -> None:
    manifest = Manifest(
        shard_id=shard.id,
        edition_id=shard.edition_id,
        source=shard.source,
        year=shard.year,
        shard=shard.name,
        kind=shard.kind,
        config={
            key: value for key, value in shard.config.items() if key not in ("losses", "hashes")
        },
        backend=shard.backend,
        stop_reason=shard.stop_reason,
        sealed_at=now(),
        files=[],
        losses=[Loss(**loss) for loss in shard.config.get("losses", [])],
    )
    for path in output_files(work):
        survey = survey_file(path, survey_folder(work, path))
        if not survey.size or any(file.sha256 == survey.sha256 for file in manifest.files):
            continue
        serial = serials.register(archive.ledger, shard.id, survey.sha256, survey.size)
        if serial is not None:
            backend = path.relative_to(work / "output").parts[0]
            _seal_file(path, survey_folder(work, path), survey, serial, backend, folder, manifest)
    write_metadata_warc(folder, work, shard, manifest)
    manifest.files.append(_describe(folder / METADATA_WARC, "metadata"))
    save_manifest(folder, manifest)


def _seal_file(
    path: Path,
    surveyed: Path,
    survey: Survey,
    serial: int,
    backend: str,
    folder: Path,
    manifest: Manifest,
) -> None:
    name = safe_name(path.name).removesuffix(".open")
    if not name.endswith(survey.suffix):
        name = re.sub(r"(\.w?arc)?(\.gz)?$", "", name, count=1) + survey.suffix
    if name == METADATA_WARC or any(file.name.lower() == name.lower() for file in manifest.files):
        name = f"{serial}-{name}"
    if backend == IMPORT_BACKEND and "Browsertrix" in survey.software:
        backend = "browsertrix"
    link_or_copy(surveyed / SEEKABLE if survey.recompressed else path, folder / name)
    warc = _describe(folder / name, "warc", serial, None if survey.recompressed else survey.sha256)
    warc.backend, warc.reader_version = backend, READER_VERSION
    link_or_copy(surveyed / ORDINALS, folder / f"{name}.ordinals")
    manifest.files += [warc, _describe(folder / f"{name}.ordinals", "ordinals", serial)]
    if survey.recompressed:
        link_or_copy(path, folder / f"{name}.original")
        manifest.files.append(_describe(folder / f"{name}.original", "original", serial))
    manifest.losses += [
        loss.model_copy(update={"name": f"{name}.original"}) for loss in survey.losses
    ]


def _describe(
    path: Path, role: str, serial: int | None = None, sha256: str | None = None
) -> SealedFile:
    size, sha256 = path.stat().st_size, sha256 or sha256_of(path)
    described = {"name": path.name, "role": role, "size": size, "sha256": sha256, "serial": serial}
    return SealedFile.model_validate(described)
