"""The date on which a page says that it was last modified, in English or French."""

import re
from collections.abc import Iterator
from datetime import date

from resources.reading.page import HEADING_KINDS, Block

_MONTHS = [
    *("jan", "f[eé][bv]", "mar", "a[pv]r", "ma[yi]", "jun|juin"),
    *("jul|juil", "aug|ao[uû]", "sep", "oct", "nov", "d[eé]c"),
]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,6}}\.?"
_DAY = r"\d\d?(?:er|st|nd|rd|th)?"
_DATE = re.compile(
    rf"(\d{{4}})[-/‑.](\d\d)[-/‑.](\d\d)|\b({_MONTH} {_DAY}|{_DAY} {_MONTH}),? (\d{{4}})", re.I
)
_MARKERS = (
    '="dateModified"',
    "<gcds-date-modified",
    '="wb-dtmd"',
    '="gcwu-date-mod"',
    "Date Modified:",
    "Date de modification",
)
_VALUE = r"(?:\d[\d/. -]{5,9}\d|[\w,. ]{3,14} \d{4})"
# The second kind of label is also used for a table or a product, within a page that has its own date.
_LABELLED = re.compile(
    r"(?:^|(?<=\t))(?:(?P<sure>date (?:last )?modified|date de (?:la )?(?:dernière )?modification)"
    r"|(?:this )?(?:page )?(?:was )?last (?:modified|updated?)(?: on)?"
    r"|(?:date de (?:la )?)?(?:dernière modification|(?:dernière )?mise à jour)(?: le)?)"
    rf" ?:?\s?(?P<value>{_VALUE})?\.?(?:$|\t)",
    re.I,
)


def date_in(text: str) -> date | None:
    match = _DATE.search(text)
    if match is None:
        return None
    if match[1]:
        numbers = [int(match[1]), int(match[2]), int(match[3])]
    else:
        day, name = sorted(match[4].split())
        month = next(n for n, start in enumerate(_MONTHS, 1) if re.match(start, name, re.I))
        numbers = [int(match[5]), month, int(re.sub(r"\D", "", day))]
    try:
        return date(*numbers)
    except ValueError:
        return None


def marked_date(html: str) -> date | None:
    """The date that the page's markup singles out."""
    for marker in _MARKERS:
        # The date stands at the foot of the page, so looking from there is quickest.
        if (at := html.rfind(marker)) >= 0 and (shown := date_in(html[at : at + 200])):
            return shown
    return None


def without_date_lines(blocks: list[Block], marked: date | None) -> tuple[list[Block], date | None]:
    """Take out a "Date modified" line or cell that no markup singles out, and give its date."""
    shown, found = marked, list(_date_lines(blocks))
    # Several "last updated" lines with their own dates are about the things that they stand by.
    is_the_pages = len({marked, *(date_in(value) for _, _, value in found)} - {None}) == 1
    left: dict[int, str] = {}
    for index, line, value in found:
        if line["sure"] or (is_the_pages and date_in(value)):
            left[index] = (line.string[: line.start()] + line.string[line.end() :]).strip("\t")
            left.update({} if line["value"] else {index + 1: ""})
            shown = date_in(value) or shown
    if left:
        blocks = [
            block._replace(text=left[index]) if index in left else block
            for index, block in enumerate(blocks)
            if left.get(index) != ""
        ]
    return blocks, shown


def _date_lines(blocks: list[Block]) -> Iterator[tuple[int, re.Match[str], str]]:
    """Near either end of the page, each labelled line and its date, which may be the next line."""
    count = len(blocks)
    for index in range(count) if count < 16 else [*range(4), *range(count - 12, count)]:
        kind, text, _ = blocks[index]
        line = _LABELLED.search(text) if "\t" in text else _LABELLED.match(text)
        if line and (line["sure"] or not (line.start() or kind in HEADING_KINDS)):
            following = blocks[index + 1].text if index + 1 < count else ""
            if line["value"] or (line[0] == text and _DATE.fullmatch(following)):
                yield index, line, line["value"] or following
