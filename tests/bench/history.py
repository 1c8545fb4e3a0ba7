"""`history` against an archive on loopback: its pace as that archive sees it, and its memory."""

import sys

import httpx2

from resources.settings import Settings
from tests.bench.measuring import Figure, measured
from tests.support.chain import environment, free_port, started

INDEX_PER_MINUTE, REPLAY_PER_MINUTE = (
    Settings.model_fields[f"history_{kind}_per_minute"].default for kind in ("index", "replay")
)
# At the default, 100,000 captures would take three and a half hours.
QUICK_PER_MINUTE = 12_000
# Only the `crawl` stage: `ingest` measures the rest of the chain.
TAKE = """
import sys
from healtharchive_assets.crawl.running import crawl
from healtharchive_assets.history.opening import check_request, open_history
from resources.archive import Archive

archive = Archive()
shard = open_history(archive, check_request(archive, sys.argv[1], "bench", None), 2019)
assert crawl(archive, shard, print)["captured"] == int(sys.argv[2])
"""


def take(folder, other, pages, milliseconds, per_minute):
    settings = environment(
        folder / f"{pages}-{milliseconds}",
        history_cdx_url=f"{other}/cdx",
        history_replay_url=other + "/web/{timestamp}id_/{url}",
        history_replay_per_minute=per_minute,
    )
    site = f"http://{pages}-{milliseconds}.example/"
    cost = measured([sys.executable, "-c", TAKE, site, pages], env=settings)
    return cost, httpx2.get(f"{other}/times", trust_env=False).json()


def pace(name, times, allowed):
    share = 60 * (len(times) - 1) / (times[-1] - times[0]) / allowed
    # The first request also opens a connection, so it is heard a little late.
    return Figure(f"{name}, over the {allowed:,} a minute allowed", share, 0.9, 1.01)


def run(folder, scale):
    other = f"http://127.0.0.1:{(port := free_port())}"
    few, small, large = max(int(240 * scale), 80), int(10_000 * scale), int(100_000 * scale)
    with started([sys.executable, "-m", "tests.bench.slow_archive", port], other):
        _, slow = take(folder, other, few, 1000, REPLAY_PER_MINUTE)
        first, _ = take(folder, other, small, 20, QUICK_PER_MINUTE)
        second, quick = take(folder, other, large, 20, QUICK_PER_MINUTE)
    yield pace("replays that take a second each", slow["replay"], REPLAY_PER_MINUTE)
    yield pace(f"{large:,} replays", quick["replay"], QUICK_PER_MINUTE)
    if len(quick["index"]) > 2:
        yield pace("index requests", quick["index"], INDEX_PER_MINUTE)
    yield Figure("CPU milliseconds for each capture", 1000 * second.cpu_seconds / large)
    yield Figure(f"peak MB at {large:,} captures", second.peak())
    yield Figure(f"that, over the peak at {small:,}", second.peak() / first.peak(), at_most=1.2)
