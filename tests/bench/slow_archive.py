"""An archive of numbered pages that notes when it is asked: `python -m tests.bench.slow_archive PORT`.

The site `http://PAGES-MILLISECONDS.example/` has that many pages, and each takes that long to replay.
"""

import asyncio
import re
import sys
import time
from collections import defaultdict

from aiohttp import web

FIELDS = ["urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length"]
FILLER = "".join(f"<p>Advice number {n}: stay home when ill.</p>" for n in range(200))
heard = defaultdict(list)


def site_in(url):
    return map(int, re.search(r"//(\d+)-(\d+)\.example", url).groups())


async def index(request):
    heard["index"].append(time.monotonic())
    if "showNumPages" in request.query:
        return web.Response(text="1")
    site, first = request.query["url"], int(request.query.get("resumeKey", 0))
    pages, _ = site_in(site)
    end = min(first + int(request.query["limit"]), pages)
    lines = [
        [
            f"example)/{n}",
            "20190601000000",
            f"{site}{n}.html",
            "text/html",
            "200",
            f"{n:032}",
            "900",
        ]
        for n in range(first, end)
    ]
    return web.json_response([FIELDS, *lines, *([[], [str(end)]] if end < pages else [])])


async def replay(request):
    heard["replay"].append(time.monotonic())
    pages, milliseconds = site_in(request.path)
    await asyncio.sleep(milliseconds / 1000)
    number = int(request.path.rpartition("/")[2].removesuffix(".html"))
    links = "".join(f'<a href="{n % pages}.html">Page</a>' for n in range(number, number + 20))
    return web.Response(
        text=f"<html><main><h1>{request.path}</h1>{FILLER}{links}</main></html>",
        content_type="text/html",
        headers={"Memento-Datetime": "Sat, 01 Jun 2019 00:00:00 GMT"},
    )


async def hand_over_times(_request):
    answer = web.json_response(heard)
    heard.clear()
    return answer


app = web.Application()
app.router.add_get("/cdx", index)
app.router.add_get("/web/{rest:.*}", replay)
app.router.add_get("/times", hand_over_times)
web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), print=None, access_log=None)
