"""A folder or bucket that holds copies of sealed files. Every fault surfaces as an OSError."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import urlsplit

MARKER = "healtharchive-replica.txt"
_PIECE_BYTES = 8 * 2**20
# A replica that is down must not hold anything up for long.
_S3_OPTIONS = {
    "config_kwargs": {"connect_timeout": 5, "read_timeout": 60, "retries": {"max_attempts": 1}}
}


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
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from error


class Replica:
    def __init__(self, location: str) -> None:
        import fsspec

        self.name = public_name(location)
        options = _S3_OPTIONS if location.startswith("s3://") else {}
        with _as_os_error():
            system, base = fsspec.url_to_fs(location, use_listings_cache=False, **options)
        self._system: Any = system
        self._base: str = base.rstrip("/")
        self._is_folder = "file" in system.protocol

    def open(self, path: str) -> IO[bytes]:
        with _as_os_error():
            if self._is_folder:
                return Path(self._base, path).open("rb")
            return cast(IO[bytes], self._system.open(f"{self._base}/{path}", block_size=2**20))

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

    def put(self, path: str, source: IO[bytes]) -> None:
        """Write a file under its name only once it is complete."""
        target = f"{self._base}/{path}"
        if not self._is_folder:
            with _as_os_error(), self._system.open(target, "wb", autocommit=False) as upload:
                shutil.copyfileobj(source, upload, _PIECE_BYTES)
            with _as_os_error():
                upload.commit()
            return
        scratch = Path(target).with_name(f".{uuid.uuid4().hex}.partial")
        self._make_folders(path)
        try:
            with scratch.open("wb") as file:
                shutil.copyfileobj(source, file, _PIECE_BYTES)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()

    def move(self, path: str, target: str) -> None:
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
        with _as_os_error():
            found = self._system.find(f"{self._base}/{folder}")
        return sorted(path.removeprefix(f"{self._base}/") for path in found)

    def _make_folders(self, path: str) -> None:
        # Only the marker may create the base: a disk that has gone must not be written around.
        folder = Path(self._base)
        if path == MARKER:
            folder.mkdir(parents=True, exist_ok=True)
        for name in Path(path).parent.parts:
            folder /= name
            folder.mkdir(exist_ok=True)
