"""A rewritten page against pywb, and the index against cdxj-indexer with sort."""

import random
import shutil
import statistics
import subprocess

import httpx2

from healtharchive_assets.indexes.replay_index import build_collection
from resources.ledger import editions
from tests.bench import corpus
from tests.bench.measuring import Figure, measured, seconds
from tests.support import parts
from tests.support.chain import free_port, load_files, new_archive, serving, started


def run(folder, scale):
    count, archive = int(10_000 * scale), new_archive(folder / "root")
    warc = corpus.write_warc(folder / "pages.warc.gz", count)
    load_files(archive, [warc])
    shutil.rmtree(archive.root / "collections")
    ours = seconds(lambda: build_collection(archive, editions.listing(archive.ledger)[0]))
    theirs = measured(
        ["sh", "-c", '"$0" "$1" | LC_ALL=C sort', parts.peer("cdxj-indexer"), warc]
    ).wall_seconds
    yield Figure(f"indexing {count:,} captures, seconds", ours)
    yield Figure("times faster than cdxj-indexer and sort", theirs / ours, at_least=5)
    pywb = f"http://127.0.0.1:{(port := free_port())}"
    command = [parts.peer("wayback"), "-b", "127.0.0.1", "-p", port, "-d", archive.root]
    with (
        serving(archive.root) as url,
        started(command, pywb, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
        httpx2.Client(timeout=60) as client,
    ):

        def fetch(prefix, number):
            return seconds(
                lambda: client.get(f"{prefix}/{corpus.url_of(number)}").raise_for_status()
            )

        # pywb's `mp_` is the rewritten page itself, without its frame.
        prefixes = f"{url}/replay/job-1000/20250301120000", f"{pywb}/job-1000/20250301120000mp_"
        numbers = random.Random(1).choices(range(count), k=200)
        ours, theirs = (
            statistics.median(times)
            for times in zip(*([fetch(p, n) for p in prefixes] for n in numbers), strict=True)
        )
        first, last = (
            statistics.median(fetch(f"{url}/replay/job-1000/2025id_", n) for _ in range(50))
            for n in (0, count - count % len(corpus.templates()) - len(corpus.templates()))
        )
    yield Figure("a rewritten page, median ms", 1000 * ours)
    yield Figure("times faster than pywb", theirs / ours, at_least=2)
    yield Figure(
        "a record at the end of its file, over one at the start", last / first, at_most=1.5
    )
