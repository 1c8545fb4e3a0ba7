"""A rewritten page's time and the techniques that replay, against pywb; and the index against cdxj-indexer with sort."""

import random
import shutil
import statistics
import subprocess
from contextlib import contextmanager
from datetime import datetime

import httpx2
from playwright.sync_api import sync_playwright

from api.replay.origin import hosts
from healtharchive_assets.indexes.replay_index import build_collection
from resources.ledger import editions
from tests.bench import corpus
from tests.bench.measuring import Figure, measured, seconds
from tests.support import parts, techniques, warcs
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
    with (
        serving(archive.root) as url,
        wayback(archive.root) as pywb,
        httpx2.Client(timeout=60) as client,
    ):

        def timed(address, **headers):
            return seconds(lambda: client.get(address, headers=headers).raise_for_status())

        def fetch(prefix, number):
            return timed(f"{prefix}/{corpus.url_of(number)}")

        def on_own_origin(number):
            site = hosts.site_of(page := corpus.url_of(number))
            label = hosts.label_of(
                str(hosts.Scope(datetime.fromisoformat(warcs.DATE), "j1000")), site
            )
            return timed(url + page.removeprefix(site), Host=f"{label}.replay.localhost")

        def each_way(number):
            # pywb's `mp_` is the rewritten page itself, without its frame.
            return (
                fetch(f"{url}/replay/job-1000/20250301120000", number),
                on_own_origin(number),
                fetch(f"{pywb}/job-1000/20250301120000mp_", number),
            )

        numbers = random.Random(1).choices(range(count), k=200)
        sandboxed, own, theirs = map(statistics.median, zip(*map(each_way, numbers), strict=True))
        first, last = (
            statistics.median(fetch(f"{url}/replay/job-1000/2025id_", n) for _ in range(50))
            for n in (0, count - count % len(corpus.templates()) - len(corpus.templates()))
        )
    yield Figure("a page on the replay origin, median ms", 1000 * own)
    yield Figure("times faster than pywb", theirs / own, at_least=4)
    yield Figure("a page in the sandbox, median ms", 1000 * sandboxed)
    yield Figure("times faster than pywb", theirs / sandboxed, at_least=4)
    yield Figure(
        "a record at the end of its file, over one at the start", last / first, at_most=1.5
    )
    yield from fidelity(folder, scale)


@contextmanager
def wayback(folder):
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [parts.peer("wayback"), "-b", "127.0.0.1", "-p", port, "-d", folder]
    with started(command, url, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        yield url


def fidelity(folder, scale):
    names = list(techniques.CASES)[:: max(round(1 / scale), 1)]
    warc = folder / "techniques.warc.gz"
    warc.write_bytes(warcs.gzipped(techniques.records()))
    load_files(archive := new_archive(folder / "techniques"), [warc])
    # pywb makes its own index, which is how it tells one POST from another.
    (theirs := folder / "pywb").mkdir()
    for arguments in (["init", "all"], ["add", "all", warc]):
        subprocess.run(
            [parts.peer("wb-manager"), *arguments], cwd=theirs, check=True, capture_output=True
        )

    with sync_playwright() as playwright:
        browser = techniques.launch(playwright)

        def score(who, collection, is_ours=False):
            failed = techniques.failures(browser, f"{collection}/{techniques.STAMP}/", names, 8)
            leaks = sum(reason.startswith("leak") for reason in failed.values())
            name = f"techniques of {len(names)} that replay in Chromium: {who} ({leaks} leak)"
            return Figure(name, len(names) - len(failed), at_least=len(names) if is_ours else None)

        with serving(archive.root) as url:
            yield score("ours", f"{url}/replay/all", is_ours=True)
        for who, setting in (("pywb", "false"), ("pywb, client-side", "true")):
            (theirs / "config.yaml").write_text(f"client_side_replay: {setting}\n")
            with wayback(theirs) as url:
                yield score(who, f"{url}/all")
