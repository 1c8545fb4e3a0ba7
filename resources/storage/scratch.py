"""Scratch folders under `work/` that do not outlive the process that made them."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from resources.ledger import claims
from resources.ledger.database import Ledger


@contextmanager
def scratch_folder(root: Path, ledger: Ledger) -> Iterator[Path]:
    for name in claims.abandoned_claims(ledger):
        if name.startswith("scratch-"):
            shutil.rmtree(root / "work" / name, ignore_errors=True)
            claims.forget_if_abandoned(ledger, name)
    folder = root / "work" / f"scratch-{uuid.uuid4().hex}"
    with claims.claim(ledger, folder.name):
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
