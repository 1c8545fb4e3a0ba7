"""Adding to a page what is not in its HTML: what scripts wrote, its data, and a scan's text."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

from healtharchive_assets.snapshots.companions import Companions, Listed
from resources.errors import NotFoundError
from resources.reading import page_data, scripted
from resources.reading.documents import ocr
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.reading import BY_BYTES
from resources.reading.html_page import read_html
from resources.reading.markup import parse_html
from resources.reading.named_data import NamedData, named_data
from resources.reading.page import Block, Page
from resources.reading.pdf_page import read_pdf
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError

Complain = Callable[[str], None]


@dataclass(frozen=True)
class Reading:
    page: Page
    # The page as it reads without a browser or Tesseract, for comparing with one that had none.
    served: Page | None = None


@dataclass(frozen=True)
class Served:
    """A response, and what was read from it alone."""

    url: str
    moment: datetime
    body: bytes
    content_type: str
    page: Page


class Completer:
    def __init__(
        self, companions: Companions, recogniser: ocr.Recogniser, selectors: tuple[str, ...]
    ) -> None:
        self._companions, self._recogniser, self._selectors = companions, recogniser, selectors
        # Neighbouring pages name the same files.
        self._blocks_of = lru_cache(maxsize=16)(self._read_data)
        self._lines_of = lru_cache(maxsize=16)(self._read_fragment)

    def has_text(self, url: str, moment: datetime) -> bool:
        return self._companions.find_text(url, moment) is not None

    def scan(self, served: Served, complain: Complain) -> Reading:
        try:
            return Reading(read_pdf(served.body, self._recogniser), served.page)
        except ocr.RecognitionError as error:
            complain(str(error))
            return Reading(replace(served.page, text_source=BY_BYTES))

    def web_page(self, served: Served, rendered_html: bytes | None, complain: Complain) -> Reading:
        data = [
            (named.url, self._data(named, served.moment, complain)) for named in served.page.data
        ]
        static = page_data.with_data(served.page, data)
        try:
            if rendered_html is not None:
                rendered = read_html(decode_text(rendered_html), served.url, self._selectors)
                return Reading(scripted.as_rendered(served.page, rendered, data) or static, static)
            if text := self._companions.find_text(served.url, served.moment):
                return Reading(self._with_text(served, text), static)
        except (LimitError, NotFoundError) as error:
            complain(f"the page is read as it was served, without its scripts' work: {error}")
        return Reading(static)

    def _with_text(self, served: Served, text: Listed) -> Page:
        html = decode_text(served.body, served.content_type)
        tree, own = parse_html(html), {named.url for named in served.page.data}
        menus = (url for url in named_data(tree, served.url, html) if url not in own)
        listed = filter(None, (self._companions.find(url, served.moment) for url in menus))
        known = [line for each in listed for line in self._lines_of(each)]
        shown = decode_text(self._companions.read(text).body)
        return scripted.with_browser_text(served.page, shown, known + scripted.text_lines(tree))

    def _read_fragment(self, listed: Listed) -> list[str]:
        return scripted.text_lines(parse_html(decode_text(self._companions.read(listed).body)))

    def _data(self, named: NamedData, moment: datetime, complain: Complain) -> list[Block] | None:
        listed = self._companions.find(named.url, moment)
        try:
            return listed and self._blocks_of(listed, named)
        except (UnreadableError, LimitError, NotFoundError) as error:
            complain(f"its data at {named.url} is left out: {error}")
            return None

    def _read_data(self, listed: Listed, named: NamedData) -> list[Block] | None:
        answer = self._companions.read(listed)
        if answer.status in (204, 404, 410):
            return []
        if answer.status != 200:
            return None
        if not answer.is_whole:
            raise UnreadableError("the body is cut short")
        return page_data.read_data(named, answer.body, answer.message.get("content-type"))
