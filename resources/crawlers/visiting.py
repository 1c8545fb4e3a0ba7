"""One visit to a URL: its request, and the redirects that must be followed there and then."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers import linked_files
from resources.crawlers.clients import Answer, BrowserGoneError, Client, Cookies, Rendering
from resources.crawlers.examining import Findings, examine, examine_html
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.politeness import Hosts
from resources.crawlers.spec import CrawlSpec
from resources.warc.payload import LimitError
from resources.warc.writer import Exchange, payload_digest
from resources.web.fetching import FetchError, Request, redirect_target

_MAX_HOPS = 10
_NO_HEAD = (403, 405, 501)
Accepts = Callable[[Exchange], bool] | None


@dataclass
class Hop:
    lead: Lead
    exchange: Exchange
    rendering: Rendering | None = None
    findings: Findings | None = None
    # False if it was asked only where it leads, or with cookies that a newcomer would lack.
    is_whole: bool = True
    is_unchanged: bool = False

    @property
    def is_blocked(self) -> bool:
        return self.lead.kind == "page" and bool(self.findings and self.findings.is_blocked)

    @property
    def onward(self) -> str | None:
        """Where it sends a reader, by status, by refresh or by script."""
        if self.findings is None:
            return redirect_target(self.exchange)
        by_script = self.rendering.leaves_for if self.rendering else None
        target = self.findings.refresh_url or by_script
        return None if target == self.lead.url else target


class Visitor:
    def __init__(
        self,
        spec: CrawlSpec,
        frontier: Frontier,
        hosts: Hosts,
        client: Client,
        for_shells: Client | None,
    ) -> None:
        self._spec, self._frontier, self._hosts = spec, frontier, hosts
        self._client, self._for_shells = client, for_shells

    async def allows(self, url: str) -> bool:
        return await self._hosts.of(url).allows(url, self._client)

    async def visit(self, lead: Lead, cookies: Cookies) -> list[Hop]:
        """A redirect may be a detour for a cookie, which ends where it began."""
        hops = [await self._hop(lead, cookies)]
        while len(hops) < _MAX_HOPS and (onward := self._worth_following(hops, cookies)):
            is_whole = onward.url == lead.url or (not cookies and self._is_wanted(onward))
            accepts = None if is_whole or lead.via == "seed" else _nothing
            try:
                if not await self.allows(onward.url):
                    break
                hops.append(await self._hop(onward, cookies, accepts))
            except FetchError:
                if onward.url == lead.url:
                    raise
                break  # The frontier will try it, with more patience.
            hops[-1].is_whole = is_whole
        return hops

    async def look_for_file(self, lead: Lead, cookies: Cookies) -> list[Hop]:
        """The way to the file that a link out of scope stands for; nothing if it is a page."""
        hops: list[Hop] = []
        lead = lead._replace(kind="page")
        # What was a document, or is named as one, is worth a record even when it is gone.
        is_expected = lead.via == "previous" or linked_files.has_document_ending(lead.url)

        def accepts(head: Exchange) -> bool:
            if head.status != 200:
                return is_expected or head.status < 400
            return linked_files.is_file(head)

        if not is_expected and not await self._is_worth_a_request(lead.url, cookies):
            return []
        while len(hops) < _MAX_HOPS:
            hops.append(hop := await self._hop(lead, cookies, accepts))
            if (target := redirect_target(hop.exchange)) is None:
                is_busy = hop.exchange.status == 429 or hop.exchange.status >= 500
                if accepts(hop.exchange) or is_busy:
                    return hops
                break
            if self._spec.page_refusal(target) is None or self._is_settled(target):
                return hops
            is_own = self._spec.on_site(target)
            may_be_file = linked_files.may_be_file if is_own else linked_files.is_likely_file
            if self._is_excluded(target) or not may_be_file(target):
                break
            if not await self.allows(target):
                break
            lead = lead._replace(url=target, via="redirect", hops=lead.hops + 1)
        return hops[:1] if is_expected and redirect_target(hops[0].exchange) else []

    async def _is_worth_a_request(self, url: str, cookies: Cookies) -> bool:
        if linked_files.is_likely_file(url):
            return True
        await self._hosts.of(url).wait_turn()
        head = (await self._client.fetch(Request(url, 0, method="HEAD"), cookies)).exchange
        if head.status in _NO_HEAD:
            return linked_files.names_a_record(url)
        return linked_files.is_file(head) or head.status == 429 or bool(redirect_target(head))

    def _worth_following(self, hops: list[Hop], cookies: Cookies) -> Lead | None:
        start, last = hops[0].lead, hops[-1]
        target = last.onward if start.via == "seed" else redirect_target(last.exchange)
        if target is None or start.kind == "sitemap" or self._is_excluded(target):
            return None
        onward = start._replace(url=target, via="redirect", hops=last.lead.hops + 1)
        if visits := sum(hop.lead.url == target for hop in hops):
            return onward if cookies and visits == 1 else None
        if start.via == "seed" and self._spec.on_site(target):
            return onward
        if self._is_settled(target) or (not cookies and last.exchange.status in (301, 308)):
            return None
        # A gate out of scope is told, in its query, where to send the visitor back to.
        return onward if cookies or "?" in target or self._is_wanted(onward) else None

    def _is_wanted(self, lead: Lead) -> bool:
        return lead.kind == "requisite" or self._spec.page_refusal(lead.url) is None

    def _is_excluded(self, url: str) -> bool:
        return self._spec.scope.refusal(url) not in (None, OUT_OF_SCOPE)

    def _is_settled(self, url: str) -> bool:
        return self._frontier.state_of(url) in ("captured", "gone", "held")

    async def _hop(self, lead: Lead, cookies: Cookies, accepts: Accepts = None) -> Hop:
        conditions = self._frontier.validators_of(lead.url)
        request = Request(lead.url, self._spec.max_bytes, conditions, accepts=accepts)
        hop = await self._ask(self._client, lead, request, cookies)
        if self._for_shells and lead.kind == "page" and hop.findings and hop.findings.is_shell:
            # Whatever goes wrong in the browser, the shell itself is still had.
            with suppress(FetchError, BrowserGoneError):
                again = await self._ask(self._for_shells, lead, request, cookies)
                hop = again if again.rendering else hop
        cookies.take(hop.exchange)
        return hop

    async def _ask(self, client: Client, lead: Lead, request: Request, cookies: Cookies) -> Hop:
        def render(exchange: Exchange) -> bool:
            # A challenge's script is never run.
            findings = examine(lead, exchange)
            return findings is not None and not findings.is_blocked

        await self._hosts.of(lead.url).wait_turn()
        answer = await client.fetch(request, cookies, render if lead.kind == "page" else None)
        if self._is_unchanged(request, answer.exchange):
            return Hop(lead, answer.exchange, is_unchanged=True)
        is_read = lead.kind != "sitemap" and (
            request.accepts is None or request.accepts(answer.exchange)
        )
        findings = _findings(lead, answer) if is_read else None
        return Hop(lead, answer.exchange, answer.rendering, findings)

    def _is_unchanged(self, request: Request, exchange: Exchange) -> bool:
        if exchange.status == 304:
            return bool(request.headers)
        known = self._frontier.known_body_of(request.url) if exchange.status == 200 else None
        return known is not None and known == payload_digest(exchange.body)


def _nothing(_head: Exchange) -> bool:
    return False


def _findings(lead: Lead, answer: Answer) -> Findings | None:
    served = examine(lead, answer.exchange)
    if served and answer.rendering and answer.rendering.html:
        with suppress(LimitError):
            shown = examine_html(lead, answer.rendering.html)
            shown.leads = list(dict.fromkeys([*served.leads, *shown.leads]))
            shown.refresh_url = served.refresh_url
            return shown
    return served
