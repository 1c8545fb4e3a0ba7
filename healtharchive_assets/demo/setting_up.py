"""A throwaway archive, and the demo site served on loopback for it to crawl."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from platformdirs import user_cache_path

from healtharchive_assets.demo.site import Reply, replies
from resources.archive import Archive
from resources.errors import UserError
from resources.ledger.database import now
from resources.settings import PREFIX, Settings

SOURCE = "demo"
_MARKER = "DEMO"
_NOT_FOUND = Reply(
    404, {"Content-Type": "text/html"}, b"<title>Not found</title><h1>Not found</h1>"
)


class DemoSite(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.years = (now().year - 1, now().year)
        self.is_later = False

    def show(self, year: int) -> None:
        self.is_later = year != self.years[0]


class _Handler(BaseHTTPRequestHandler):
    server: DemoSite

    def do_GET(self) -> None:
        reply = replies(self.server.years[0], self.server.is_later).get(self.path, _NOT_FOUND)
        self.send_response(reply.status)
        for name, value in {**reply.headers, "Content-Length": str(len(reply.body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    def log_message(self, format: str, *args: object) -> None:
        """The demo's own output is enough."""


@contextmanager
def demo_archive(root: Path | None) -> Iterator[tuple[Archive, DemoSite]]:
    root = (root or user_cache_path("healtharchive") / "demo").resolve()
    if root.exists() and any(root.iterdir()) and not (root / _MARKER).exists():
        raise UserError(f"{root} holds something other than a demo. Choose another --root.")
    # The user's own ledger, replicas and Dagster instance must hear nothing of it.
    for name in [name for name in os.environ if name.upper().startswith((PREFIX, "DAGSTER_HOME"))]:
        if name != f"{PREFIX}LOG_LEVEL":
            del os.environ[name]
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True, exist_ok=True)
    (root / _MARKER).write_text(
        "`healtharchive demo` empties this folder each time that it runs.\n"
    )
    archive = Archive(Settings(archive_root=root, min_free_disk_mb=10))
    with DemoSite() as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        english, french = f"{site.url}/en/", f"{site.url}/fr/"
        table = {
            "name": "Ministry of Health of Exampleland",
            "name_fr": "Ministère de la Santé d’Exemplie",
            "description": "A fictional site, served only while the demo runs.",
            "enabled": False,
            "seeds": [english, french],
            "base_url_fr": french,
            "crawl": {"delay_seconds": 0},
        }
        archive.ensure_source(SOURCE, table)
        try:
            yield archive, site
        finally:
            site.shutdown()
