"""Capturing a data set's files, checked against its platform's manifest."""

import asyncio
import hashlib
import mimetypes
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from typing import Any

from healtharchive_assets.entries.pages import describe, require_whole
from healtharchive_assets.entries.storing import Store, measure
from resources.ledger.entries import Entry, new_id
from resources.platforms.model import CaptureError, Client, Listing, RemoteFile, safe_path
from resources.platforms.upload import upload
from resources.settings import Settings
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import FetchError, RefusedAddressError, TooLargeError, decoded_body

Row = dict[str, Any]


def failure_status(error: CaptureError | FetchError) -> str:
    if isinstance(error, CaptureError):
        return error.status
    if isinstance(error, RefusedAddressError):
        return "blocked-address"
    return "too-large-size" if isinstance(error, TooLargeError) else "fetch-error"


@dataclass
class Download:
    settings: Settings
    client: Client
    store: Store
    platform: str
    listing: Listing
    landing_url: str
    # Files that this owner may rely on without fetching them again, by checksum.
    held: dict[tuple[str, str], Entry]
    as_bundle: bool
    to_archiveorg: bool
    manifest: list[Row] = field(default_factory=list)
    _bytes_used: int = 0

    @property
    def strategy(self) -> str:
        shape = (
            "fileset-bundled"
            if self.as_bundle
            else "fileset"
            if len(self.listing.files) > 1
            else "file"
        )
        return f"{'archiveorg' if self.to_archiveorg else 'web'}-{shape}"

    def check_limits(self) -> None:
        files, settings = self.listing.files, self.settings
        if not files:
            raise CaptureError("empty-manifest", "the data set has no files")
        if len(files) > settings.max_dataset_files:
            raise CaptureError(
                "too-many-files", f"it has more than {settings.max_dataset_files} files"
            )
        if (total := sum(file.size or 0 for file in files)) > settings.max_dataset_bytes:
            raise CaptureError(
                "too-large-size",
                f"it has {total:,} bytes; the limit is {settings.max_dataset_bytes:,}",
            )
        if all(file.withheld for file in files):
            raise CaptureError("platform-restricted", "every file is restricted or under embargo")
        if self.as_bundle and not self.listing.bundle_url:
            raise CaptureError("platform-scope", f"{self.platform} offers no bundle")
        if self.as_bundle and total > (limit := self.listing.max_bundle_bytes or total):
            raise CaptureError(
                "too-large-size",
                f"it has {total:,} bytes, and {self.platform} bundles at most {limit:,}. "
                "Capture it without --bundle",
            )

    async def run(self) -> None:
        bundle = [RemoteFile("bundle.zip", self.listing.bundle_url or "")]
        paths: set[str] = set()
        for number, file in enumerate(bundle if self.as_bundle else self.listing.files):
            file.path = f"{number}/{file.path}" if file.path in paths else file.path
            paths.add(file.path)
            row: Row = {"path": file.path, "url": file.url}
            self.manifest.append(row)
            try:
                await self._take(file, row)
            except TooLargeError:
                raise
            except (CaptureError, FetchError) as error:
                if failure_status(error) in ("too-many-files", "too-large-size"):
                    raise
                row.update(status=failure_status(error), detail=str(error))

    async def _take(self, file: RemoteFile, row: Row) -> None:
        if file.withheld:
            raise CaptureError("platform-restricted", "restricted or under embargo")
        if file.checksum and not self.to_archiveorg and (earlier := self.held.get(file.checksum)):
            row.update(earlier.details | row, status="success-existing", file_entry_id=new_id())
            return
        if (url := urls.normalise(file.url)) is None:
            raise CaptureError("invalid-url", "the platform gives no HTTP address for it")
        hops = await self.client.fetch(url, self.settings.max_dataset_bytes - self._bytes_used)
        if hops[-1].status == 400 and b"guestbook" in decoded_body(hops[-1]).lower():
            raise CaptureError("platform-restricted", "a guestbook must be signed for it")
        require_whole(hops)
        row.update(describe(hops[-1]))
        self._bytes_used += row["size"]
        _verify(file, row)
        if self.as_bundle:
            self.manifest += self._members(hops[-1])
        entry_id = new_id()
        if self.to_archiveorg:
            row["archiveorg_url"] = await asyncio.to_thread(self._upload, hops[-1], row)
        else:
            with self.store.warc(entry_id) as warc:
                for hop in hops:
                    self.store.write(warc, hop)
        known = ("sha256", row["sha256"]) in self.held and not self.to_archiveorg
        row.update(status="success-existing" if known else "success", file_entry_id=entry_id)

    def _members(self, bundle: Exchange) -> list[Row]:
        declared, rows = {file.path: file for file in self.listing.files}, []
        room = self.settings.max_dataset_bytes
        try:
            with zipfile.ZipFile(bundle.body) as package:
                members = [member for member in package.infolist() if not member.is_dir()]
                # Platforms add a manifest or two of their own.
                if len(members) > self.settings.max_dataset_files + 10:
                    raise CaptureError("too-many-files", f"the bundle has {len(members):,} files")
                for member in members:
                    with package.open(member) as content:
                        row = {"path": safe_path(member.filename), **measure(content, room)}
                    if (room := room - row["size"]) < 0:
                        raise CaptureError(
                            "too-large-size", "the bundle unpacks to more than the limit"
                        )
                    _verify(declared.pop(row["path"], None), row)
                    rows.append(
                        {
                            **row,
                            "mime_type": mimetypes.guess_type(row["path"])[0],
                            "status": "success",
                        }
                    )
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise CaptureError(
                "checksum-mismatch", f"the bundle is not a whole ZIP file: {error}"
            ) from None
        absent = {"status": "missing-from-bundle", "detail": "the platform lists it"}
        return rows + [{"path": path, **absent} for path in declared]

    def _upload(self, exchange: Exchange, row: Row) -> str:
        listing = self.listing
        identity = f"{self.platform}-{listing.identifier}-{listing.version}"
        slug = re.sub(r"[^A-Za-z0-9]+", "-", identity)[:54]
        item = f"healtharchive-{slug}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"
        described = {"title": str(listing.title or identity), "source": self.landing_url}
        return upload(
            self.settings, item, row["path"], exchange.body, row["size"], row["md5"], described
        )


def _verify(file: RemoteFile | None, row: Row) -> None:
    if file and file.size is not None and file.size != row["size"]:
        raise CaptureError(
            "checksum-mismatch", f"{file.path} has {row['size']:,} bytes, not {file.size:,}"
        )
    if file and file.checksum and row[file.checksum[0]] != file.checksum[1]:
        raise CaptureError(
            "checksum-mismatch", f"the {file.checksum[0]} of {file.path} is not the platform's"
        )
