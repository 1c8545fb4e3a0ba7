"""The `http` crawler with 8 workers and no delay, against `wget --warc-file`."""

import sys

from resources.catalogue.model import CrawlOptions, Scope
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.spec import SPEC_FILE, CrawlSpec
from tests.bench.measuring import Figure, measured
from tests.support import parts
from tests.support.chain import free_port, started


def crawl(work, site, pages):
    work.mkdir()
    seed, options = f"{site}/{pages}/0.html", CrawlOptions(workers=8, delay_seconds=0)
    spec = CrawlSpec(
        shard="bench", seeds=[seed], scope=Scope(prefixes=[f"{site}/{pages}/"]), options=options
    )
    (work / SPEC_FILE).write_text(spec.model_dump_json())
    with Frontier(work) as frontier:
        frontier.add(Lead(seed, "page", "seed"))
    cost = measured([sys.executable, "-m", "resources.crawlers", work, "http"])
    with Frontier(work) as frontier:
        assert frontier.counts()["captured"] == pages
    return cost


def run(folder, scale):
    site = f"http://127.0.0.1:{(port := free_port())}"
    few, small, large = (int(count * scale) for count in (1000, 10_000, 100_000))
    with started([sys.executable, "-m", "tests.bench.slow_site", port], site):
        wget = [
            parts.program("wget"),
            "-qr",
            "-l",
            "inf",
            "--no-proxy",
            "--delete-after",
            "--warc-file=wget",
            f"{site}/{few}/0.html",
        ]
        theirs = few / measured(wget, cwd=folder).wall_seconds
        first, second = crawl(folder / "small", site, small), crawl(folder / "large", site, large)
    yield Figure("wget, pages a second", theirs)
    yield Figure(f"ours over {large:,} pages, pages a second", large / second.wall_seconds)
    yield Figure("times as fast", large / second.wall_seconds / theirs, at_least=5)
    yield Figure(f"peak MB at {large:,} URLs", second.peak())
    yield Figure(f"that, over the peak at {small:,}", second.peak() / first.peak(), at_most=1.2)
