"""A folder or bucket that holds copies of sealed files. Every fault surfaces as an OSError."""

import hashlib
import io
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import urlsplit

MARKER = "healtharchive-replica.txt"
_INCOMING = "incoming"
_PIECE_BYTES = 8 * 2**20
# A replica that is down must not hold anything up for long. See also `_is_passing`.
_S3_OPTIONS = {
    "config_kwargs": {"connect_timeout": 5, "read_timeout": 60, "retries": {"max_attempts": 1}}
}


class ColdError(OSError):
    """The object is in cold storage, such as Glacier, and must be thawed before it can be read."""


class BadCopyError(OSError):
    """The bytes are not those that the manifest records."""


def file_version(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_ctime_ns, status.st_size


def public_name(location: str) -> str:
    """The one spelling of a location, without any password in it."""
    if "://" not in location or location.startswith("file://"):
        # Links are not followed: one to a disk that has gone must keep its name.
        return os.path.abspath(Path(location.removeprefix("file://")).expanduser())  # noqa: PTH100
    password = urlsplit(location).password
    return (location.replace(f":{password}@", "@") if password else location).rstrip("/")


@contextmanager
def _as_os_error() -> Iterator[None]:
    # Each fsspec backend raises its own client's errors.
    try:
        yield
    except OSError as error:
        if _reply_of(error.__cause__).get("Error", {}).get("Code") == "InvalidObjectState":
            raise ColdError("it is in cold storage") from error
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from error


def _reply_of(error: BaseException | None) -> dict[str, Any]:
    reply = getattr(error, "response", None)
    return reply if isinstance(reply, dict) else {}


def _is_passing(error: Exception) -> bool:
    """S3 answers so now and then, and expects to be asked again."""
    return _reply_of(error).get("ResponseMetadata", {}).get("HTTPStatusCode") in (
        500,
        502,
        503,
        504,
    )


class _RemoteFile(io.BufferedIOBase):
    """Its reads too fail with OSErrors only."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int | None = -1) -> bytes:
        with _as_os_error():
            return self._file.read(-1 if size is None else size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()


class Replica:
    def __init__(self, location: str) -> None:
        import fsspec

        self.name = public_name(location)
        self._is_s3 = location.startswith("s3://")
        options = _S3_OPTIONS if self._is_s3 else {}
        with _as_os_error():
            if self._is_s3:
                import s3fs

                s3fs.set_custom_error_handler(_is_passing)
            system, base = fsspec.url_to_fs(location, use_listings_cache=False, **options)
        self._system: Any = system
        self._base: str = base.rstrip("/")
        self._is_folder = "file" in system.protocol

    def open(self, path: str) -> IO[bytes]:
        with _as_os_error():
            if self._is_folder:
                return Path(self._base, path).open("rb")
            remote = self._system.open(f"{self._base}/{path}", block_size=2**20)
            return cast(IO[bytes], _RemoteFile(remote))

    def version(self, path: str) -> object:
        """Differs whenever the file has been written to."""
        if self._is_folder:
            return file_version(Path(self._base, path))
        with _as_os_error():
            return self._system.ukey(f"{self._base}/{path}")

    def size(self, path: str) -> int:
        with _as_os_error():
            return int(self._system.size(f"{self._base}/{path}"))

    def read(self, path: str) -> bytes | None:
        try:
            with _as_os_error(), self.open(path) as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def sha256(self, path: str, from_disk: bool = False) -> str | None:
        """The hash of what can be read back; None if the file is absent."""
        digest = hashlib.sha256()
        try:
            with _as_os_error(), self.open(path) as file:
                if from_disk and self._is_folder and hasattr(os, "posix_fadvise"):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                while piece := file.read(2**20 if self._is_folder else _PIECE_BYTES):
                    digest.update(piece)
        except FileNotFoundError:
            return None
        return digest.hexdigest()

    def staging_name(self, path: str) -> str:
        """Where to write a file until it has been read back."""
        # A move in a bucket is a copy, and with versioning on both would be kept for good.
        is_direct = not self._is_folder and not self.exists(path)
        return path if is_direct else f"{_INCOMING}/{uuid.uuid4().hex}"

    def put(self, path: str, source: IO[bytes], sha256: str | None = None) -> None:
        """Write a file under its name only once it is complete, and has the hash if one is given."""
        target = f"{self._base}/{path}"
        if not self._is_folder:
            with _as_os_error():
                upload = self._system.open(target, "wb", autocommit=False)
                try:
                    with upload:
                        _copy(source, upload, sha256)
                    upload.commit()
                except BaseException:
                    with suppress(Exception):
                        upload.discard()
                    raise
            return
        scratch = Path(target).with_name(f".{uuid.uuid4().hex}.partial")
        self._make_folders(path)
        try:
            with scratch.open("wb") as file:
                _copy(source, file, sha256)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()

    def clear_unfinished(self) -> None:
        """Remove what killed or failed writes left. Only the replica's one writer may call it."""
        for leftover in self.listing(_INCOMING):
            self.remove(leftover)
        if self._is_s3:
            bucket, _, prefix = f"{self._base}/".partition("/")
            # Not every key may list uploads; a lifecycle rule must then do this.
            with suppress(OSError), _as_os_error():
                for folder in ("warcs", "backups", _INCOMING):
                    listed = self._system.call_s3(
                        "list_multipart_uploads", Bucket=bucket, Prefix=f"{prefix}{folder}/"
                    )
                    for upload in listed.get("Uploads", []):
                        self._system.abort_mpu(bucket, upload["Key"], upload["UploadId"])

    def move(self, path: str, target: str) -> None:
        if path == target:
            return
        if self._is_folder:
            self._make_folders(target)
            Path(self._base, path).replace(Path(self._base, target))
            return
        with _as_os_error():
            self._system.mv(f"{self._base}/{path}", f"{self._base}/{target}")

    def exists(self, path: str) -> bool:
        with _as_os_error():
            return bool(self._system.exists(f"{self._base}/{path}"))

    def remove(self, path: str) -> None:
        with _as_os_error():
            self._system.rm_file(f"{self._base}/{path}")

    def listing(self, folder: str) -> list[str]:
        top = f"{self._base}/{folder}".rstrip("/")
        with _as_os_error():
            found = _files_under(top) if self._is_folder else self._system.find(top)
        return sorted(path.removeprefix(f"{self._base}/") for path in found)

    def _make_folders(self, path: str) -> None:
        # Only the marker may create the base: a disk that has gone must not be written around.
        folder = Path(self._base)
        if path == MARKER:
            folder.mkdir(parents=True, exist_ok=True)
        for name in Path(path).parent.parts:
            folder /= name
            folder.mkdir(exist_ok=True)


class _Hashing:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.digest = file, hashlib.sha256()

    def write(self, piece: bytes) -> int:
        self.digest.update(piece)
        return self._file.write(piece)


def _copy(source: IO[bytes], target: IO[bytes], sha256: str | None) -> None:
    shutil.copyfileobj(source, hashing := _Hashing(target), _PIECE_BYTES)
    if sha256 not in (None, hashing.digest.hexdigest()):
        raise BadCopyError("the source does not match its manifest")


def _files_under(top: str) -> list[str]:
    # fsspec passes over a folder that cannot be read, as if it were empty.
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise error

    return [f"{at}/{name}" for at, _, names in os.walk(top, onerror=fail) for name in names]
