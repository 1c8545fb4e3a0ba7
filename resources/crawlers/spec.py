"""What a crawl is told to do, and the files in its work folder."""

from functools import cached_property

from pydantic import BaseModel

from resources.catalogue.model import OUT_OF_SCOPE, CrawlOptions, Scope
from resources.web import urls
from resources.web.addresses import Reach, reach_of_site

SPEC_FILE = "spec.json"
LOG_FILE = "crawl.log"
OUTCOMES_FILE = "outcomes.jsonl"
FRONTIER_FILE = "frontier.sqlite"
CRAWLER_LOCK = "crawler.lock"
PREVIEW_FOLDER = "previews"

OTHER_SHARD = "left to another shard"
PAGE_LIMIT = "page limit"

# Exit codes of our own crawler, as in sysexits.h.
EXIT_STORAGE, EXIT_INTERRUPTED, EXIT_CONFIGURATION = 74, 75, 78


class CrawlSpec(BaseModel):
    shard: str
    seeds: list[str]
    scope: Scope
    options: CrawlOptions
    # A page is this shard's when its longest matching prefix is one of the shard's own.
    own_prefixes: list[str] = [""]
    other_prefixes: list[str] = []
    read_sitemaps: bool = True
    screenshots: bool = False
    chromium_path: str | None = None

    @cached_property
    def hosts(self) -> frozenset[str]:
        """With their ports."""
        return frozenset(url.split("/")[2] for url in [*self.seeds, *self.scope.prefixes])

    @property
    def reach(self) -> Reach:
        return reach_of_site(*map(urls.host_of, self.seeds))

    def on_site(self, url: str) -> bool:
        return url.split("/", 3)[2] in self.hosts

    def owns(self, url: str) -> bool:
        own, other = (
            max((len(prefix) for prefix in prefixes if url.startswith(prefix)), default=-1)
            for prefixes in (self.own_prefixes, self.other_prefixes)
        )
        return own > other

    def page_refusal(self, url: str) -> str | None:
        refusal = self.scope.refusal(url)
        # Sites keep their documents apart from the pages that link to them.
        if refusal == OUT_OF_SCOPE and self.on_site(url) and url.lower().endswith(".pdf"):
            refusal = None
        return refusal or (None if self.owns(url) else OTHER_SHARD)
