"""Reading a post: from X's own JSON, or from any site's oEmbed."""

import json
import math
import re
from dataclasses import dataclass, field
from html import unescape
from typing import Any
from urllib.parse import urlsplit

from selectolax.lexbor import LexborHTMLParser

from resources.platforms.artifacts import MAX_TEXT_BYTES, markup_of, text_of
from resources.platforms.model import CaptureError, Client
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import FetchError

X = "x"
_X_HOSTS = re.compile(r"(?:(?:www|mobile)\.)?(?:x|twitter)\.com")
_X_EMBEDS = "https://cdn.syndication.twimg.com"
_X_POST = re.compile(r"/(?:\w+|i/web)/status(?:es)?/(\d{1,20})(?:/.*)?")
_OEMBED = "application/json+oembed"
_BASE_36 = "0123456789abcdefghijklmnopqrstuvwxyz"


@dataclass
class Post:
    reply: list[Exchange]
    text: str
    title: str | None
    author: str | None
    # The role of each address: `picture` or `video`.
    attachments: dict[str, str] = field(default_factory=dict)
    identity: str | None = None


async def on_x(client: Client, url: str, declared: dict[str, str]) -> Post | None:
    """From the service behind X's embedded posts, which needs no account."""
    is_declared = declared.get(urls.origin_of(url)) == X
    found = _X_POST.fullmatch(urlsplit(url).path)
    if not found or not (is_declared or _X_HOSTS.fullmatch(urls.host_of(url))):
        return None
    service = urls.origin_of(url) if is_declared else _X_EMBEDS
    try:
        said = await client.json(f"{service}/tweet-result?id={found[1]}&token={x_token(found[1])}")
        if "text" not in said:
            raise CaptureError("platform-restricted", "the post is deleted or withheld")
        attachments = dict(_x_attachment(each) for each in said.get("mediaDetails", []))
        author = said.get("user", {}).get("name")
        text = unescape(said["text"]).replace("\0", "")
        return Post(client.replies, text, None, _text(author), attachments, f"x:{found[1]}")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise CaptureError(
            "platform-error", f"X answered in a shape that we do not know ({error!r})"
        ) from None


def _x_attachment(media: dict[str, Any]) -> tuple[str, str]:
    variants = media.get("video_info", {}).get("variants", [])
    films = [each for each in variants if each["content_type"] == "video/mp4"]
    best = max(films, key=lambda each: each.get("bitrate", 0), default=None)
    address, role = (best["url"], "video") if best else (media["media_url_https"], "picture")
    if (normal := urls.normalise(address)) is None:
        raise ValueError(address)
    return normal, role


def x_token(post_id: str) -> str:
    """What X's widget sends: id / 10^15 × π as JavaScript writes it in base 36, less zeros."""
    number = int(post_id) / 1e15 * math.pi
    whole, fraction, error = int(number), number % 1, math.ulp(number) / 2
    while fraction >= error:
        digit, fraction = divmod(fraction * 36, 1)
        whole, error = whole * 36 + int(digit), error * 36
        if fraction > 0.5 and fraction + error > 1:
            whole += 1
            break
    digits = ""
    while whole:
        whole, digit = divmod(whole, 36)
        digits = _BASE_36[digit] + digits
    return digits.replace("0", "")


async def by_oembed(client: Client, page: Exchange) -> Post | None:
    """None unless the page names an oEmbed document that can be read."""
    markup = markup_of(page)
    if markup is None or (endpoint := _endpoint(page, markup)) is None:
        return None
    try:
        reply = await client.fetch(endpoint, MAX_TEXT_BYTES)
        said = json.loads(text_of(reply[-1])) if reply[-1].status == 200 else None
    except (FetchError, ValueError, RecursionError):
        return None
    if not isinstance(said, dict) or "type" not in said:
        return None
    embed = LexborHTMLParser(_text(said.get("html")) or "")
    pictures = [
        said.get("url") if said["type"] == "photo" else None,
        *(node.attributes.get("src") for node in embed.css("img")),
        *_declared(markup, "og:image"),
        said.get("thumbnail_url"),
    ]
    addresses = (urls.normalise(each, page.url) for each in map(_text, pictures) if each)
    title = _text(said.get("title"))
    # An embed that is only a frame, or only a link to the post, does not hold its words.
    written = _words(embed)
    described = _text(said.get("description")) or next(
        iter(_declared(markup, "og:description")), ""
    )
    text = written if written not in ("", title) else described or title or ""
    attachments = dict.fromkeys(filter(None, addresses), "picture")
    return Post(reply, text, title, _text(said.get("author_name")), attachments)


def _endpoint(page: Exchange, markup: LexborHTMLParser) -> str | None:
    link = markup.css_first(f"link[type='{_OEMBED}' i][href]")
    named = re.search(f"<([^>]+)>[^<]*{re.escape(_OEMBED)}", page.header("link"))
    address = link.attributes["href"] if link else named[1] if named else None
    return urls.normalise(address, page.url) if address else None


def _declared(markup: LexborHTMLParser, name: str) -> list[str]:
    nodes = markup.css(f"meta[property='{name}']")
    return [content for node in nodes if (content := node.attributes.get("content"))]


def _words(embed: LexborHTMLParser) -> str:
    embed.strip_tags(["script", "style", "iframe"])
    for node in embed.css("p, br, div, li"):
        node.insert_after("\n")
    lines = (" ".join(line.split()) for line in embed.text().splitlines())
    return "\n".join(filter(None, lines))


def _text(value: object) -> str | None:
    return value.replace("\0", "") if isinstance(value, str) else None
