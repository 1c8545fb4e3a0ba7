"""A crawl's options in Browsertrix's words."""

import re
from collections.abc import Iterator
from typing import Any

from resources.crawlers.spec import CrawlSpec

_DOCUMENT = r"/[^?]*\.(?:pdf|docx|xlsx|pptx|od[tsp]|csv|tsv|txt)(?:\?|$)"
# Its own three, and a line for every link that is out of scope.
_UNLOGGED = ["recorderNetwork", "jsError", "screencast", "links"]


def configuration(spec: CrawlSpec, collection: str = "crawl") -> dict[str, Any]:
    options = spec.options
    documents = [_at_any_address(f"https://{host}") + _DOCUMENT for host in sorted(spec.hosts)]
    return {
        "seeds": spec.seeds,
        "collection": collection,
        "crawlId": spec.shard.replace("/", "-"),
        "scopeType": "custom",
        "scopeIncludeRx": [
            *map(_at_any_address, spec.scope.prefixes),
            *spec.scope.include,
            *documents,
        ],
        "scopeExcludeRx": [*spec.scope.exclude, *_other_shards(spec)],
        # Its exclusions cover pages alone, and these cover what pages load.
        "blockRules": [{"url": pattern} for pattern in spec.scope.exclude],
        "workers": options.workers,
        "depth": -1 if options.max_depth is None else options.max_depth,
        "pageLimit": options.max_pages or 0,
        "useSitemap": spec.read_sitemaps,
        "useRobots": options.obey_robots,
        "robotsAgent": options.user_agent.split()[0],
        "userAgentSuffix": options.user_agent,
        "extraChromeArgs": options.chromium_flags,
        # Its delay is for each worker, and ours is for the host.
        "pageExtraDelay": round(options.delay_seconds * options.workers),
        "pageLoadTimeout": round(options.timeout_seconds) or 1,
        "behaviorTimeout": 30,
        "maxPageRetries": options.attempts - 1,
        "text": ["to-warc", "final-to-warc"],
        "logExcludeContext": _UNLOGGED,
        "saveState": "always",
        "saveStateInterval": 60,
        "headless": True,
    }


def _at_any_address(prefix: str) -> str:
    return r"^https?://(?:www\.)?" + re.escape(prefix.partition("://")[2].removeprefix("www."))


def _other_shards(spec: CrawlSpec) -> Iterator[str]:
    for other in spec.other_prefixes:
        own = [_at_any_address(prefix) for prefix in spec.own_prefixes if prefix.startswith(other)]
        yield (f"(?!{'|'.join(own)})" if own else "") + _at_any_address(other)
