"""Recognising the text of scanned sheets with Tesseract, once for each distinct file."""

import hashlib
import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from resources.storage.files import write_atomically

# A snapshot's `text_source` while its sheets wait, and once they are read.
WAITING, RECOGNISED = "scan", "ocr"
MAX_SHEETS = 100
SHEET_SECONDS = 120
_DOTS_PER_INCH = 300
_MAX_SIDE_PIXELS = 5000
_LANGUAGES = ("eng", "fra")


class RecognitionError(Exception):
    """Tesseract failed."""


@cache
def installed_languages() -> tuple[str, ...]:
    """Empty without Tesseract."""
    if not shutil.which("tesseract"):
        return ()
    listed = subprocess.run(["tesseract", "--list-langs"], capture_output=True, text=True)
    return tuple(name for name in _LANGUAGES if name in listed.stdout.split())


@dataclass(frozen=True)
class Recogniser:
    # Holds what was recognised, by the file's hash, so that a file always reads the same.
    folder: Path
    # No sheet is begun after this moment, in seconds since the epoch.
    deadline: float
    before_sheet: Callable[[], None] = lambda: None

    def read(self, data: bytes, document: Any, indexes: list[int]) -> dict[int, str] | None:
        """The text of the first `MAX_SHEETS` of these sheets, or None if some must still wait."""
        name = hashlib.sha256(data).hexdigest()
        path, wanted = self.folder / name[:2] / f"{name}.json", indexes[:MAX_SHEETS]
        texts = _remembered(path)
        if not texts.keys() >= set(wanted) and may_begin(self.deadline):
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_suffix(".lock")):
                texts = _remembered(path)
                for index in wanted:
                    if index not in texts and may_begin(self.deadline):
                        self.before_sheet()
                        texts[index] = _recognise(document[index])
                        write_atomically(path, json.dumps(texts))
        return {index: texts[index] for index in wanted} if texts.keys() >= set(wanted) else None


def may_begin(deadline: float) -> bool:
    return time.time() < deadline and bool(installed_languages())


def _remembered(path: Path) -> dict[int, str]:
    try:
        return {int(index): text for index, text in json.loads(path.read_bytes()).items()}
    except (OSError, ValueError):
        return {}


def _recognise(sheet: Any) -> str:
    scale = min(_DOTS_PER_INCH / 72, _MAX_SIDE_PIXELS / max(sheet.get_size()))
    bitmap = sheet.render(scale=scale, grayscale=True)
    # Rows may be padded; the padding is then a sliver at the side, which does no harm.
    image = b"P5 %d %d 255\n" % (bitmap.stride, bitmap.height) + bytes(bitmap.buffer)
    sheet.close()
    command = ["tesseract", "stdin", "stdout", "-l", "+".join(installed_languages())]
    # Mode 1 also turns a sheet that was scanned on its side.
    command += ["--dpi", str(max(round(scale * 72), 70)), "--psm", "1"]
    try:
        done = subprocess.run(
            command,
            input=image,
            capture_output=True,
            timeout=SHEET_SECONDS,
            env=os.environ | {"OMP_THREAD_LIMIT": "1"},
        )
    except subprocess.TimeoutExpired:
        raise RecognitionError(f"Tesseract took over {SHEET_SECONDS} seconds on a sheet") from None
    if done.returncode:
        raise RecognitionError(f"Tesseract failed: {done.stderr.decode(errors='replace')[-200:]}")
    return done.stdout.decode(errors="replace")
