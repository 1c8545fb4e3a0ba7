"""A site of numbered pages that answers in 20 ms: `python -m tests.bench.slow_site PORT`."""

import asyncio
import sys

from aiohttp import web

FILLER = "".join(
    f"<p>Advice number {n}: wash your hands and stay home when ill.</p>" for n in range(150)
)


async def answer(request):
    await asyncio.sleep(0.02)
    size, number = int(request.match_info["size"]), int(request.match_info["number"])
    linked = [*range(10), *range(number * 10, min(number * 10 + 10, size))]
    links = "".join(f'<a href="{n}.html">Page {n}</a>' for n in linked)
    return web.Response(
        text=f"<html><main><h1>Page {number}</h1>{FILLER}{links}</main></html>",
        content_type="text/html",
    )


app = web.Application()
app.router.add_get(r"/{size:\d+}/{number:\d+}.html", answer)
web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), print=None, access_log=None)
