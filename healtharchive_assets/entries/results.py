"""What capturing one URL came to."""

from dataclasses import dataclass, field
from typing import Any

from resources.ledger.database import now
from resources.web import urls


@dataclass
class Result:
    status: str
    detail: str | None = None
    # The top-level entry first. They are plain data, since they go into the shard's manifest.
    entries: list[dict[str, Any]] = field(default_factory=list)


def web_identity(url: str) -> str:
    return f"web:{urls.page_group(url)}"


def described_entry(
    entry_id: str, kind: str, identity: str, url: str, title: object, details: dict[str, Any]
) -> dict[str, Any]:
    return {
        "id": entry_id,
        "root_id": entry_id,
        "kind": kind,
        "identity": identity,
        "url": url,
        "title": None if title is None else str(title).replace("\0", ""),
        "captured_at": now().isoformat(),
        "details": details,
    }
