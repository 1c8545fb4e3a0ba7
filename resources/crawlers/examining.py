"""A first look at a page as it arrives: where it leads, and whether it is the page at all."""

from dataclasses import dataclass

from selectolax.lexbor import LexborHTMLParser

from resources.crawlers.discovery import HTML_TYPES, is_western, leads_in_html
from resources.crawlers.frontier import Lead
from resources.reading import page_state
from resources.reading.html_page import read_html
from resources.reading.markup import REFRESH_URL, parse_html
from resources.warc.charsets import decode_text
from resources.warc.payload import MAX_DECODED_BYTES, LimitError, decode_body, is_binary
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import message_of

# A page with more text than this is no refusal and no shell, and is not read in full to find out.
_MAX_DOUBTFUL_CHARACTERS = 4000


@dataclass
class Findings:
    leads: list[Lead]
    # Without its scripts and styles.
    tree: LexborHTMLParser
    is_blocked: bool = False
    is_shell: bool = False
    refresh_url: str | None = None


def examine(lead: Lead, exchange: Exchange) -> Findings | None:
    """None unless the answer is HTML, and within the limits."""
    message = message_of(exchange)
    if not 200 <= exchange.status < 300 or message.mime_type not in HTML_TYPES:
        return None
    exchange.body.seek(0)
    try:
        body = decode_body(message, exchange.body.read(MAX_DECODED_BYTES))[0]
        if message.mime_type is None and is_binary(body):
            return None
        html = decode_text(body, message.get("content-type"))
        findings = examine_html(lead, html, is_western(body, html))
    except LimitError:
        return None
    refresh = REFRESH_URL.match(message.get("refresh"))
    if refresh and (target := urls.normalise(refresh["url"], lead.url)):
        findings.leads.append(Lead(target, "page", "link", lead.depth + 1))
        findings.refresh_url = target
    return findings


def examine_html(lead: Lead, html: str, western: bool = False) -> Findings:
    tree = parse_html(html)
    findings = Findings(leads_in_html(lead, html, tree, western), tree)
    has_scripts = bool(tree.tags("script"))
    tree.strip_tags(["script", "style"])
    content = tree.css_first("main, [role=main]") or tree.body
    if content is None or len(content.text(strip=True)) < _MAX_DOUBTFUL_CHARACTERS:
        page = read_html(html, lead.url)
        state, reason = page_state.judge(200, page, page.text, page.refresh_url)
        findings.is_blocked = reason == page_state.BLOCKED
        findings.is_shell = has_scripts and reason == page_state.EMPTY
        findings.refresh_url = page.refresh_url if state == page_state.REDIRECT else None
    return findings
