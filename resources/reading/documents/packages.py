"""The containers that office files come in: what one holds, and whether it may be opened."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from resources.reading.documents import media_types as types
from resources.reading.documents.limits import UnreadableError, check_expansion
from resources.warc.payload import LimitError

_ENCRYPTED = "the document is encrypted"
_BY_FOLDER = {"word/": types.DOCX, "xl/": types.XLSX, "ppt/": types.PPTX}
_BY_MIMETYPE = (types.ODT, types.ODS, types.ODP)
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, RuntimeError, ValueError)


def package_type(data: bytes) -> str | None:
    """The kind of office file that a ZIP is, whatever it is called."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            names = package.namelist()
            if "mimetype" in names:
                with package.open("mimetype") as member:
                    declared = member.read(100).decode("latin-1").strip().removesuffix("-template")
                return declared if declared in _BY_MIMETYPE else None
    except _ZIP_FAULTS:
        return None
    folders = {name.partition("/")[0] + "/" for name in names}
    kinds = (kind for folder, kind in _BY_FOLDER.items() if folder in folders)
    return next(kinds, None) if "[Content_Types].xml" in names else None


def as_transitional(data: bytes) -> io.BytesIO:
    """Office's "Strict" files have namespaces of their own, which the libraries do not know."""
    with zipfile.ZipFile(io.BytesIO(data)) as package:
        if not _STRICT_NAMESPACE.search(package.read("_rels/.rels")):
            return io.BytesIO(data)
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as usual:
            namespace = rb"http://schemas.openxmlformats.org/\1/2006/"
            for name in package.namelist():
                usual.writestr(name, _STRICT_NAMESPACE.sub(namespace, package.read(name)))
    return copy


def is_locked_package(data: bytes) -> bool:
    """Office wraps an encrypted file in its older container, as a stream of this name."""
    return data.startswith(types.COMPOUND_MAGIC) and "EncryptedPackage".encode("utf-16-le") in data


@contextmanager
def opening(data: bytes) -> Iterator[zipfile.ZipFile | None]:
    """Refuses a package that is locked or too large, and words any library's failure as damage."""
    if is_locked_package(data):
        raise UnreadableError(_ENCRYPTED)
    try:
        yield None if data.startswith(types.COMPOUND_MAGIC) else _checked(data)
    except (UnreadableError, LimitError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in a library that is written in Rust is no `Exception`.
    except BaseException as error:
        if type(error).__name__ == "PasswordError":
            raise UnreadableError(_ENCRYPTED) from None
        raise UnreadableError(f"the document is damaged: {str(error)[:200]}") from None


def _checked(data: bytes) -> zipfile.ZipFile:
    package = zipfile.ZipFile(io.BytesIO(data))
    members = package.infolist()
    check_expansion(len(data), sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise UnreadableError(_ENCRYPTED)
    if "META-INF/manifest.xml" in package.namelist():
        with package.open("META-INF/manifest.xml") as manifest:
            if b":encryption-data" in manifest.read(2**20):
                raise UnreadableError(_ENCRYPTED)
    return package
