"""A page's bytes without those that differ at every fetch and that the reader never shows.

Two captures of a URL with the same steady bytes read the same, so the second need not be parsed.
Whatever is in doubt stays in, which costs a reading and never hides an edit.
"""

import re
from html import unescape
from typing import NamedTuple

from resources.reading.named_data import names_data
from resources.reading.targets import Targets

_PASSING = re.compile(
    rb"<(?=[!bimnstx])(?:script(?P<attributes>[^<>]*+)>(?P<code>[^<]*+(?:<(?!/|script)[^<]*+)*+)</script>"
    rb"|!--(?P<comment>[^-]*+(?:-(?!->)[^-]*+)*+)(?:-->)?"
    rb"|input(?=[^<>]*? type=[\"']?hidden[\"' />])[^<>]*+>"
    rb"|meta (?=[^<>]*?name=[\"'][\w-]*(?:csrf|token|nonce|request))[^<>]*+>"
    rb"|noscript><img(?P<pixel>[^<>]*?visibility: ?hidden[^<>]*+)></noscript>"
    rb"|(?P<literal>textarea|xmp)[^<]*+(?:<(?!/(?P=literal))[^<]*+)*+|(?P<base>base ))"
)
_SOURCE = re.compile(rb"""\ssrc\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))""", re.I)
# JSON-LD and templates are scripts too, and so is one that only marks a place.
_NOT_PLAIN_CODE = re.compile(rb"""type\s*=\s*+["']?+(?!module|\w+/javascript)""", re.I)
# Old templates mark their content with comments; those that vary hold a time or a number.
_VARYING_COMMENT = re.compile(rb"[^<>\d]*+\d[^<>]*+").fullmatch


class Steady(NamedTuple):
    content: bytes
    # The addresses of the scripts and tracking pixels that were left out.
    requisites: list[str]


def steady_bytes(body: bytes, url: str) -> Steady:
    sources: list[bytes] = []
    has_base = False

    def kept(found: re.Match[bytes]) -> bytes:
        nonlocal has_base
        whole, (attributes, code, comment, pixel, literal, base) = found[0], found.groups()
        has_base = has_base or bool(base)
        # Other bytes have a say in which encoding the page is taken to have.
        if literal or base or not whole.isascii():
            return whole
        if comment is not None:
            is_passing = _VARYING_COMMENT(comment) and b"FILE ARCHIVED ON" not in comment
            return b"<!>" if is_passing else whole
        if attributes and _NOT_PLAIN_CODE.search(attributes):
            return whole
        if code and names_data(code.decode()):
            return whole
        if source := _SOURCE.search(attributes or pixel or b""):
            sources.append(source[source.lastindex or 1])
        return whole[:5]

    content = _PASSING.sub(kept, body)
    if has_base:
        return Steady(b"\0".join([content, *sources]), [])
    addresses = map(Targets(url, url).web_address, (unescape(each.decode()) for each in sources))
    return Steady(content, list(filter(None, addresses)))
