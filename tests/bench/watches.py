"""A round of unchanged watches, against fetching the same pages with `requests`."""

import sys
import time

import requests
from aiohttp import web

from healtharchive_assets.watches.adding import Asker, Wanted, add_watch
from healtharchive_assets.watches.checking import check_watches
from tests.bench import corpus
from tests.bench.measuring import Figure, seconds
from tests.support.chain import free_port, new_archive, started

_SITE = "from tests.bench.watches import serve; serve({})"


def serve(port):
    async def answer(request):
        number = int(request.match_info["number"])
        tag = {"ETag": f'"{number}"'} if request.match_info["kind"] == "tagged" else {}
        if tag and request.headers.get("If-None-Match") == tag["ETag"]:
            return web.Response(status=304, headers=tag)
        html = corpus.distinct_page(number)
        return web.Response(text=html, content_type="text/html", headers=tag)

    app = web.Application()
    app.router.add_get(r"/{kind}/{number:\d+}", answer)
    web.run_app(app, host="127.0.0.1", port=port, print=None, access_log=None)


def run(folder, scale):
    site, count = f"http://127.0.0.1:{(port := free_port())}", int(1000 * scale)
    with started([sys.executable, "-c", _SITE.format(port)], site):
        for kind, name in (("tagged", "answering 304"), ("plain", "sent whole again")):
            archive, urls = new_archive(folder / kind), [f"{site}/{kind}/{n}" for n in range(count)]
            table = {"name": "Bench", "seeds": [f"{site}/"], "crawl": {"delay_seconds": 0}}
            archive.ensure_source("bench", table)
            for url in urls:
                add_watch(archive, Wanted(url), Asker())
            check_watches(archive)
            counts = {}

            def round_of(archive=archive, counts=counts):
                counts.update(check_watches(archive, only_due=False))

            def fetch(urls=urls):
                with requests.Session() as session:
                    for url in urls:
                        session.get(url).raise_for_status()

            ours, theirs = (
                min(seconds(w, time.process_time) for _ in range(3)) for w in (round_of, fetch)
            )
            assert (counts["pages"], counts["stored"]) == (count, 0), counts
            yield Figure(f"CPU seconds for {count:,} unchanged pages {name}", ours)
            yield Figure("that, over the CPU of fetching them", ours / theirs, at_most=2)
