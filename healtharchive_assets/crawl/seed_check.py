"""Making sure that a typed URL answers, before anything is created for it."""

import asyncio

from resources.catalogue.model import CrawlOptions, Scope
from resources.crawlers.clients import Cookies, PlainClient
from resources.crawlers.examining import examine
from resources.crawlers.frontier import Lead
from resources.crawlers.politeness import RobotsUnavailableError, read_robots_with
from resources.crawlers.spec import CrawlSpec
from resources.errors import UserError
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import (
    CertificateError,
    FetchError,
    RedirectLoopError,
    RefusedAddressError,
    Request,
    TooLargeError,
    UnreachableError,
    redirect_target,
    retry_after_seconds,
)

_MAX_BYTES = 2**22
_MAX_SECONDS = 30
_MAX_REDIRECTS = 10


def check_seed(url: str, code: str, options: CrawlOptions) -> list[str]:
    """The seeds that stand for the URL: itself, and the other site that it may lead to."""
    patience = {"timeout_seconds": min(options.timeout_seconds, _MAX_SECONDS)}
    spec = CrawlSpec(
        shard=code, seeds=[url], scope=Scope(), options=options.model_copy(update=patience)
    )
    # A site that turns away plain clients may still answer a browser.
    is_plain = options.backend == "http"
    try:
        final = asyncio.run(_final_answer(spec))
    except TooLargeError:
        return [url]
    except CertificateError as error:
        raise UserError(f"{url} cannot be fetched: {error}, under [sources.{code}].") from None
    except FetchError as error:
        if is_plain or isinstance(error, UnreachableError | RedirectLoopError):
            advice = "" if isinstance(error, UnreachableError) else ", or try --backend browser"
            raise UserError(f"{url} does not answer: {error}. Check the address{advice}.") from None
        return [url]
    is_busy = final.status in (429, 503) or retry_after_seconds(final) is not None
    if final.status >= 400 and not is_busy and (is_plain or final.status != 403):
        advice = ", or try --backend browser" if final.status == 403 else " and try again"
        raise UserError(f"{url} answers HTTP {final.status}. Check the address{advice}.")
    if final.url == url + "/":
        return [final.url]
    # Only our own crawler finds out for itself where on its site a seed lands.
    is_followed = options.backend in ("http", "browser") and spec.on_site(final.url)
    return [url] if is_followed or final.url == url else [url, final.url]


async def _final_answer(spec: CrawlSpec) -> Exchange:
    url, cookies = spec.seeds[0], Cookies()
    async with PlainClient(spec) as client:
        if spec.options.obey_robots and not await _is_permitted(client, url, spec.options):
            raise UserError(
                f"The site's robots.txt forbids {url}. Ask its owner, or choose another URL."
            )
        for _ in range(_MAX_REDIRECTS + 1):
            await asyncio.sleep(spec.options.delay_seconds)
            try:
                answer = await client.fetch(Request(url, _MAX_BYTES), cookies, lambda _: False)
            except RefusedAddressError as error:
                raise UnreachableError(f"it leads to {url}, and {error}") from None
            cookies.take(exchange := answer.exchange)
            findings = examine(Lead(url, "page", "seed"), exchange)
            target = findings.refresh_url if findings else redirect_target(exchange)
            if target is None or (findings and target == url):
                return exchange
            url = target
    raise RedirectLoopError(f"more than {_MAX_REDIRECTS} redirects")


async def _is_permitted(client: PlainClient, url: str, options: CrawlOptions) -> bool:
    try:
        rules = (await read_robots_with(client, urls.origin_of(url))).rules
    except RobotsUnavailableError:
        return True  # The crawl asks again, with more patience.
    return bool(rules.can_fetch(url, options.robots_agent))
