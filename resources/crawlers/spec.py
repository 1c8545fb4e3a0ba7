"""What a crawl is told to do, and the files in its work folder."""

from functools import cached_property

from pydantic import BaseModel

from resources.catalogue.model import OUT_OF_SCOPE, CrawlOptions, Scope
from resources.crawlers.landings import scope_of
from resources.crawlers.linked_files import has_document_ending
from resources.web import urls
from resources.web.addresses import Reach, reach_of_site

SPEC_FILE = "spec.json"
LOG_FILE = "crawl.log"
OUTCOMES_FILE = "outcomes.jsonl"
FRONTIER_FILE = "frontier.sqlite"
CRAWLER_LOCK = "crawler.lock"
PREVIEW_FOLDER = "previews"

OTHER_SHARD = "left to another shard"
PAGE_LIMIT, DEPTH_LIMIT = "page limit", "depth limit"
ROBOTS = "robots.txt"

# Exit codes of our own crawler, as in sysexits.h.
EXIT_STORAGE, EXIT_INTERRUPTED, EXIT_CONFIGURATION = 74, 75, 78


def site_origins(site_urls: list[str]) -> dict[str, str]:
    """Each origin under either scheme, with or without `www.`, and the last spelling given."""
    return {
        urls.origin_of(variant): urls.origin_of(url)
        for url in site_urls
        for variant in urls.host_variants(url)
    }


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
    # What `scope` is made of, so that it can be made again when a seed proves to redirect.
    declared_scope: Scope | None = None
    source_seeds: list[str] = []
    landings: dict[str, str] = {}
    # A trial asks for pages and sitemaps only.
    is_trial: bool = False

    @cached_property
    def hosts(self) -> frozenset[str]:
        """With their ports."""
        return frozenset(url.split("/")[2] for url in [*self.seeds, *self.scope.prefixes])

    @cached_property
    def origins(self) -> dict[str, str]:
        return site_origins([*self.scope.prefixes, *self.seeds])

    @property
    def max_bytes(self) -> int:
        return int(self.options.max_file_mb * 2**20)

    @property
    def reach(self) -> Reach:
        return reach_of_site(*map(urls.host_of, self.seeds))

    @property
    def referer(self) -> str:
        """Some servers keep their pictures from whoever does not come from the site."""
        return urls.origin_of(self.seeds[-1]) + "/"

    def on_site(self, url: str) -> bool:
        return urls.origin_of(url) in self.origins

    def respelled(self, url: str) -> str:
        """With the seeds' scheme and `www.`, unless the scope takes the URL as it is."""
        origin = urls.origin_of(url)
        own = self.origins.get(origin, origin)
        if own == origin or self.scope.refusal(url) is None:
            return url
        return own + url[len(origin) :]

    def land(self, seed: str, landing: str) -> None:
        """Take account of where a seed redirects to. A scope that names the seed is kept."""
        declared = self.declared_scope
        if declared and declared.refusal(seed) == OUT_OF_SCOPE and self.on_site(landing):
            self.landings[seed] = landing
            self.scope = scope_of(declared, [*self.source_seeds, *self.seeds], self.landings)
            self.origins.update(site_origins([landing]))

    def owns(self, url: str) -> bool:
        own, other = (
            max((len(prefix) for prefix in prefixes if url.startswith(prefix)), default=-1)
            for prefixes in (self.own_prefixes, self.other_prefixes)
        )
        return own > other

    def page_refusal(self, url: str) -> str | None:
        url = self.respelled(url)
        refusal = self.scope.refusal(url)
        # Sites keep their documents apart from the pages that link to them.
        if refusal == OUT_OF_SCOPE and self.on_site(url) and has_document_ending(url):
            refusal = None
        return refusal or (None if self.owns(url) else OTHER_SHARD)
