"""Putting a file into an archive.org item."""

import time
from typing import IO
from urllib.parse import quote

import requests

from resources.errors import UserError
from resources.platforms.model import CaptureError
from resources.settings import Settings

_ATTEMPTS = 10
_SLOW_DOWN_SECONDS = 30
_RECONNECT_SECONDS = 1


def require_keys(settings: Settings) -> None:
    if not (settings.archiveorg_access_key and settings.archiveorg_secret_key):
        raise UserError(
            "Uploading needs archive.org keys. Set HEALTHARCHIVE_ARCHIVEORG_ACCESS_KEY and "
            "HEALTHARCHIVE_ARCHIVEORG_SECRET_KEY."
        )


class _Body:
    """Gives `requests` a length, so that it does not chunk: the service refuses that."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        file.seek(0)
        self.read, self.len = file.read, size


def upload(
    settings: Settings,
    item: str,
    path: str,
    body: IO[bytes],
    size: int,
    md5: str,
    described: dict[str, str],
) -> str:
    """Returns the URL at which the file will be found."""
    url = f"{settings.archiveorg_upload_url.rstrip('/')}/{item}/{quote(path)}"
    headers = {
        "Authorization": f"LOW {settings.archiveorg_access_key}:{settings.archiveorg_secret_key}",
        "Content-MD5": md5,
        "x-archive-auto-make-bucket": "1",
        "x-archive-queue-derive": "0",
        "x-archive-size-hint": str(size),
        "x-archive-meta-mediatype": "data",
        **{
            f"x-archive-meta-{name}": f"uri({quote(value, safe='')})"
            for name, value in described.items()
        },
    }
    for attempt in range(_ATTEMPTS):
        try:
            data = _Body(body, size) if size else b""
            reply = requests.put(url, data, headers=headers, allow_redirects=False, timeout=120)
        except requests.RequestException as error:
            fault = f"archive.org cannot be reached: {error}"
            time.sleep(_RECONNECT_SECONDS * attempt)
            continue
        fault = f"archive.org answers HTTP {reply.status_code}: {reply.text[:200]}"
        if reply.status_code == 200:
            return f"https://archive.org/download/{item}/{quote(path)}"
        if reply.status_code == 307:
            url = reply.headers["Location"]
        elif reply.status_code == 503 and "appears to be spam" not in reply.text:
            time.sleep(_SLOW_DOWN_SECONDS)
        else:
            break
    raise CaptureError("upload-failed", fault)
