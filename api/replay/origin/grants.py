"""Letting a browser see on the replay origin what is not public, though no sign-in reaches there.

A grant opens one entry, or one collection without anybody's private entries. Its name is in the
host name, which other archived pages cannot guess. Since name servers see host names, a signed-in
reader's browser must also show a key, which it holds as a cookie.
"""

import hmac
import secrets
import threading
import time
from base64 import b32encode
from dataclasses import dataclass

import numpy as np

from api.access import SESSION_LIFE, identify
from api.replay import shim
from api.replay.collections import collection_named, entry_named
from api.replay.lookup import Capture, Collection
from api.replay.origin.hosts import Scope
from api.service import Service, View
from resources.access.visibility import Viewer
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError
from resources.ledger.ids import IDS_PER_WARC

KEY_COOKIE = "__Secure-archive-key"
# Followed by the key and a path, this leaves the key as a cookie.
ENTRANCE = f"/{shim.FOLDER}/enter/"
_MAX_GRANTS = 10_000
# Signed in, and the owner of nothing.
_ANY_READER = Viewer(name="")


@dataclass(frozen=True)
class Grant:
    # None for an unlisted entry, which is open to whoever has its address.
    token: str | None
    collection: Collection
    base_url: str


@dataclass(frozen=True)
class Visit:
    """What the pages of one scope may read."""

    scope: Scope
    view: View
    collection: Collection
    grant: Grant | None = None


class Grants:
    def __init__(self, service: Service) -> None:
        self._service, self._secret = service, secrets.token_bytes(32)
        self._held: dict[str, tuple[Grant, float]] = {}
        self._lock = threading.Lock()

    def holdings_for(
        self, view: View, token: str | None, collection: Collection, capture: Capture
    ) -> str:
        """For the scope in which to show a capture that this caller may see."""
        name, is_entry = collection.name, capture.row["source"] == ENTRIES_SOURCE
        if is_entry:
            serial = capture.row["capture_id"] // IDS_PER_WARC
            collection = Collection(name, ENTRIES_SOURCE, serial=serial)
        if _shows(self.view_as(Viewer(), None, ""), capture):
            if is_entry:
                return f"e{collection.serial}"
            return f"j{collection.edition_id}" if collection.edition_id else "all"
        is_unlisted = _shows(self.view_as(Viewer(), entry_named(name), ""), capture)
        return "g" + self._issue(Grant(None if is_unlisted else token, collection, view.base_url))

    def visit(self, scope: Scope, base_url: str) -> Visit:
        kind, number = scope.holdings[0], scope.holdings[1:]
        if kind != "g":
            view = self.view_as(Viewer(), None, base_url)
            if kind == "e":
                return Visit(
                    scope, view, Collection("all", ENTRIES_SOURCE, serial=int(number) or -1)
                )
            return Visit(
                scope, view, collection_named(view, f"job-{number}" if kind == "j" else "all")
            )
        grant, until = self._held.get(number, (None, 0))
        if grant is None or until < time.monotonic():
            raise NotFoundError("This view of the archive has ended. Reload the page.")
        # Asked anew each time, so that signing out ends the grant.
        viewer, collection = identify(self._service, grant.token), grant.collection
        if not (collection.serial or viewer.is_anonymous):
            viewer = _ANY_READER
        view = self.view_as(viewer, entry_named(collection.name), grant.base_url)
        return Visit(scope, view, collection, grant)

    def key_of(self, grant: Grant | None) -> str | None:
        return self._sign(f"key {grant.token}") if grant and grant.token else None

    def _issue(self, grant: Grant) -> str:
        name = self._sign(repr(grant))[:16]
        with self._lock:
            self._held.pop(name, None)
            self._held[name] = grant, time.monotonic() + SESSION_LIFE.total_seconds()
            if len(self._held) > _MAX_GRANTS:
                del self._held[next(iter(self._held))]
        return name

    def _sign(self, text: str) -> str:
        signature = hmac.digest(self._secret, text.encode(errors="replace"), "sha256")
        return b32encode(signature).decode().lower().rstrip("=")

    def view_as(self, viewer: Viewer, entry_id: str | None, base_url: str) -> View:
        generation = self._service.archive.lake.current()
        visibility = self._service.rule.visibility(generation, viewer, "content", entry_id)
        return View(self._service, generation, visibility, base_url)


def _shows(view: View, capture: Capture) -> bool:
    ids = np.array([capture.row["capture_id"]])
    return bool(view.visibility.mask([capture.row["source"]], np.zeros(1, int), ids)[0])
