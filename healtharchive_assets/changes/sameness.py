"""Differences that are no edit: typography, cache busters, date stamps and a machine's readings."""

import re
from functools import lru_cache
from urllib.parse import unquote

from resources.reading import dates, vocabulary
from resources.reading.documents.hyphens import PRINTED, without_hyphens
from resources.reading.page import ALERT, EMBED, IMAGE, IN_MAIN, STRUCK, Block
from resources.web import busters

_TYPOGRAPHY = {"‘’‚‛ʼ´": "'", "“”„«»": '"', "–—−‒": "-", "…": "...", "µ": "μ", "\u200c": ""}
_PLAIN = {mark: plain for marks, plain in _TYPOGRAPHY.items() for mark in marks}
_TYPOGRAPHIC = re.compile(f"[{''.join(_TYPOGRAPHY)}]")
_BEFORE_FRACTION = re.compile(r" (?<=\d )(?=\d+/\d)")
_PICTURE_FILE = re.compile(r"\.(?:png|jpe?g|gif|svg|webp|avif|bmp|mp[34]|webm)(?:$|[?#])", re.I)
_DOCUMENT_FILE = re.compile(r"\.(?:pdf|docx?|xlsx?|pptx?|ashx)$", re.I)
# These say who may fetch a file, or when it was linked. They do not say which it is.
_TICKET_PARAMETER = re.compile(
    r"(?:x-(?:amz|goog)-[\w-]+|_nc_\w+|__\w+(?:%5B\d%5D)?|\w*csrf\w*|\w*nonce)=.*"
    r"|(?:expires|signature|sig|policy|key-pair-id|awsaccesskeyid|\w*token|cache\w*|time(?:stamp)?"
    r"|rand\w*|usg|ust)=(?=.*\d)[\w%~=+/-]{10,}",
    re.I,
)
_DISPLAY_PARAMETER = re.compile(
    r"(?:w|h|width|height|quality|dpr|resize|fit|ssl|origin|widgetid|cache\w*|rand\w*)=.*", re.I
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
    kind, text, _ = block
    if not text:
        return "\1" + "".join(link_keys(block)[:1])
    # Where a printed line broke, its hyphen is a guess.
    key = text_key(without_hyphens(text) if block.slot == PRINTED else text)
    return "\0" + key if kind == STRUCK else key


def text_key(text: str) -> str:
    """Plain quotes, and no spaces but for the one that keeps "1 1/2" from being "11/2"."""
    if not text.isascii():
        text = _TYPOGRAPHIC.sub(lambda mark: _PLAIN[mark[0]], text)
    if "/" in text:
        return " ".join([piece.replace(" ", "") for piece in _BEFORE_FRACTION.split(text)])
    return text.replace(" ", "")


def have_same_links(old: Block, new: Block) -> bool:
    return old.links == new.links or link_keys(old) == link_keys(new)


def link_keys(block: Block) -> list[str]:
    keys = [
        picture_key(link) if _PICTURE_FILE.search(link) else _link_key(link) for link in block.links
    ]
    if block.kind in (IMAGE, EMBED) and keys:
        keys[0] = picture_key(block.links[0], block.kind)
    # A link that is split around a word in bold is still one link.
    return [key for n, key in enumerate(keys) if not n or key != keys[n - 1]]


@lru_cache(maxsize=4096)
def picture_key(link: str, kind: str = IMAGE) -> str:
    """A picture's address, whatever its version, size or signature. Its fragment is its digest."""
    address, _, digest = link.partition("#")
    path, _, query = address.partition("?")
    is_file = bool(_PICTURE_FILE.search(path))
    kept = [
        pair
        for pair in query.split("&")
        if not (_is_ticket(pair) or _DISPLAY_PARAMETER.fullmatch(pair) or busters.clock_in(pair))
        # A player's `v` names its video.
        and not (busters.is_version(pair) and (is_file or (kind == IMAGE and "=" in pair)))
    ]
    for varying in _FINGERPRINT, _SIZE, _CLOCK_FOLDER, _TICKET:
        path = varying.sub("", path)
    path = _SHARD.sub(r"\1", path)
    return unquote(f"{path}?{'&'.join(filter(None, kept))}#{digest}")


def _link_key(link: str) -> str:
    """A new version of a document is told where the document itself is compared."""
    address, _, fragment = link.partition("#")
    path, _, query = address.partition("?")
    is_file = _DOCUMENT_FILE.search(path)
    kept = [
        pair
        for pair in query.split("&")
        if pair and not _is_ticket(pair) and not (is_file and busters.is_version(pair))
    ]
    path = _CLOCK_FOLDER.sub("", path) if is_file else path
    return unquote(f"{path.replace('http:', 'https:', 1)}?{'&'.join(kept)}#{fragment}")


def _is_ticket(pair: str) -> bool:
    return bool(busters.is_buster(pair) or _TICKET_PARAMETER.fullmatch(pair))


def without_figures(text: str) -> str:
    return _FIGURES.sub("0", text)


def is_routine(block: Block, preceding: str) -> bool:
    """Whether a line is only a date stamp or a reading, which may come and go unremarked."""
    if block.kind in (IMAGE, EMBED) or not block.text:
        return False
    is_reading = vocabulary.is_machine_reading(block.text, block.ground == IN_MAIN)
    is_stamp = not block.links and dates.is_stamp(block.text, preceding)
    return is_stamp or (is_reading and block.region != ALERT)


def differ_in_a_stamp(old: Block, new: Block) -> bool:
    """Whether two versions of a line are the same but for a date stamp within it."""
    rest = dates.without_stamps(old.text)
    return (
        rest != old.text
        and text_key(rest) == text_key(dates.without_stamps(new.text))
        and have_same_links(old, new)
    )
