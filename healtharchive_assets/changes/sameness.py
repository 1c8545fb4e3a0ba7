"""Differences that are no edit: typography, cache busters, date stamps and a machine's readings."""

import re
from functools import lru_cache
from urllib.parse import unquote

from resources.reading import dates, vocabulary
from resources.reading.page import ALERT, EMBED, IMAGE, IN_MAIN, STRUCK, Block
from resources.web import busters

_TYPOGRAPHY = {"‘’‚‛ʼ´": "'", "“”„«»": '"', "–—−‒": "-", "…": "...", "µ": "μ"}
_PLAIN = str.maketrans({mark: plain for marks, plain in _TYPOGRAPHY.items() for mark in marks})
_TYPOGRAPHIC = re.compile(f"[{''.join(_TYPOGRAPHY)}]")
_BEFORE_FRACTION = re.compile(r" (?<=\d )(?=\d+/\d)")
_PICTURE_FILE = re.compile(r"\.(?:png|jpe?g|gif|svg|webp|avif|bmp|mp[34]|webm)(?:$|[?#])", re.I)
# These say who may fetch a file, when it was linked or at what size. They do not say which it is.
_DELIVERY = re.compile(
    r"(?:x-(?:amz|goog)-[\w-]+|expires|signature|sig|policy|key-pair-id|awsaccesskeyid|googleaccessid"
    r"|(?:access_|auth_?|csrf_?)?token|nonce|_nc_\w+|cache\w*|time(?:stamp)?|rand\w*|refresh"
    r"|w|h|width|height|quality|dpr|resize|fit|ssl|origin|_?r?nd)=.*",
    re.I,
)
# A build's fingerprint beside a name, as in "chart.3f9a8c1d.png". Alone, it is the name.
_FINGERPRINT = re.compile(r"(?<=[a-z]{2})[._-](?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{8,64}(?=\.\w+$)")
# A folder named for the time of publishing: Unix time, or .NET's ticks.
_CLOCK_FOLDER = re.compile(r"/v?1\d{9}(?:\d{3})?(?=/)|(?<=\d)/6\d{17}(?=/|$)")
# A ticket that is issued anew with each page. Base 64 of an address or of JSON names a file.
_TICKET = re.compile(r"(?<=/)(?!aHR0c|eyJ)(?=[\w-]*[A-Z])(?=[\w-]*\d)[\w-]{100,}+(?=[=/]|$)")
_SIZE = re.compile(r"(?:-\d{2,4}x\d{2,4}|@\dx)(?=\.\w+$)")
_SHARD = re.compile(r"^https?://(?:www\.)?([a-z-]*)\d*(?=\.)")
_FIGURES = re.compile(r"\w*\d[\w.,:]*")


def key_of(block: Block) -> str:
    """What a line is recognised by in the other version."""
    if not block.text:
        return "\1" + "".join(link_keys(block)[:1])
    key = text_key(block.text)
    return "\0" + key if block.kind == STRUCK else key


def text_key(text: str) -> str:
    """Plain quotes, and no spaces but for the one that keeps "1 1/2" from being "11/2"."""
    if not text.isascii() and _TYPOGRAPHIC.search(text):
        text = text.translate(_PLAIN)
    if "/" in text:
        return " ".join([piece.replace(" ", "") for piece in _BEFORE_FRACTION.split(text)])
    return text.replace(" ", "")


def have_same_links(old: Block, new: Block) -> bool:
    return old.links == new.links or link_keys(old) == link_keys(new)


def link_keys(block: Block) -> list[str]:
    is_picture = block.kind == IMAGE
    keys = [
        picture_key(link) if _PICTURE_FILE.search(link) or (is_picture and not n) else _bare(link)
        for n, link in enumerate(block.links)
    ]
    # A link that is split around a word in bold is still one link.
    return [key for n, key in enumerate(keys) if not n or key != keys[n - 1]]


@lru_cache(maxsize=4096)
def picture_key(link: str) -> str:
    """A picture's address, whatever its version, size or signature. Its fragment is its digest."""
    address, _, digest = link.partition("#")
    path, _, query = address.partition("?")
    is_file = _PICTURE_FILE.search(path)
    kept = [
        pair
        for pair in query.split("&")
        if not (_DELIVERY.fullmatch(pair) or busters.is_buster(pair) or busters.clock_in(pair))
        and not (is_file and busters.is_version(pair))
    ]
    for varying in _FINGERPRINT, _SIZE, _CLOCK_FOLDER, _TICKET:
        path = varying.sub("", path)
    path = _SHARD.sub(r"\1", path)
    return unquote(f"{path}?{'&'.join(filter(None, kept))}#{digest}")


def _bare(link: str) -> str:
    address, _, fragment = link.partition("#")
    path, _, query = address.partition("?")
    pairs = [
        p for p in query.split("&") if p and not (busters.is_buster(p) or _DELIVERY.fullmatch(p))
    ]
    return unquote(f"{_CLOCK_FOLDER.sub('', path)}?{'&'.join(pairs)}#{fragment}")


def without_figures(text: str) -> str:
    return _FIGURES.sub("0", text)


def is_routine(block: Block, preceding: str) -> bool:
    """Whether a line is only a date stamp or a reading, which may come and go unremarked."""
    if block.kind in (IMAGE, EMBED) or not block.text:
        return False
    is_reading = vocabulary.is_machine_reading(block.text, block.ground == IN_MAIN)
    return (is_reading and block.region != ALERT) or dates.is_stamp(block.text, preceding)


def differ_in_a_stamp(old: Block, new: Block) -> bool:
    """Whether two versions of a line are the same but for a date stamp within it."""
    rest = dates.without_stamps(old.text)
    return (
        rest != old.text
        and text_key(rest) == text_key(dates.without_stamps(new.text))
        and have_same_links(old, new)
    )
