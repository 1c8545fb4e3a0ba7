"""The `http` crawler with 8 workers and no delay, against `wget --warc-file`; and `browser`."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

from resources.catalogue.model import CrawlOptions, Scope
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.spec import SPEC_FILE, CrawlSpec
from tests.bench.measuring import Figure, measured
from tests.support import parts
from tests.support.chain import free_port, started

CRAWLER = [sys.executable, "-m", "resources.crawlers"]


def prepare(work, site, pages, workers, chromium=None):
    work.mkdir()
    seed, options = f"{site}/{pages}/0.html", CrawlOptions(workers=workers, delay_seconds=0)
    spec = CrawlSpec(
        shard="bench",
        seeds=[seed],
        scope=Scope(prefixes=[f"{site}/{pages}/"]),
        options=options,
        chromium_path=chromium,
    )
    (work / SPEC_FILE).write_text(spec.model_dump_json())
    with Frontier(work) as frontier:
        frontier.add(Lead(seed, "page", "seed"))


def check(work, pages):
    with Frontier(work) as frontier:
        assert frontier.counts()["captured"] == pages


def crawl(work, site, pages):
    prepare(work, site, pages, 8)
    cost = measured([*CRAWLER, work, "http"])
    check(work, pages)
    return cost


def browse(work, site, pages):
    """Chromium's processes share much of their memory, so their proportional sets are added up."""
    prepare(work, site, pages, 4, parts.program("chromium"))
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([*CRAWLER, work, "browser"], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
        time.sleep(1)
    minutes = (time.perf_counter() - began) / 60
    check(work, pages)
    yield Figure(f"browser with 4 workers over {pages:,} pages, pages a minute", pages / minutes)
    yield Figure("browser, peak MB of all its processes", peak / 2**20)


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
        in_browser = list(browse(folder / "browser", site, max(few // 2, 10)))
    yield Figure("wget, pages a second", theirs)
    yield Figure(f"ours over {large:,} pages, pages a second", large / second.wall_seconds)
    yield Figure("times as fast", large / second.wall_seconds / theirs, at_least=5)
    yield Figure(f"peak MB at {large:,} URLs", second.peak())
    yield Figure(f"that, over the peak at {small:,}", second.peak() / first.peak(), at_most=1.2)
    yield from in_browser
