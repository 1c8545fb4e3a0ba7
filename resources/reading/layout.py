"""Where a page's landmark and headline are, which the rules in `content.py` go by."""

from functools import cached_property
from itertools import accumulate

from resources.reading.blocks import Outline, Zone
from resources.reading.chrome import Mark
from resources.reading.page import (
    ASIDE,
    CONTENT,
    IN_CORE,
    IN_MAIN,
    IN_SIDE,
    NAVIGATION,
    OUTSIDE,
    SET_ASIDE,
    Block,
)

# The prose that may stand above a site's header, or below its footer.
MARGIN_LENGTH = 600
# Every zone is set against these, so a page with thousands must not count them all.
_MAX_MAINS = 20


class Layout:
    def __init__(self, outline: Outline, title: str, whole_page: bool) -> None:
        self.blocks, self.whole_page = outline.blocks, whole_page
        count = len(self.blocks)
        self._zones = outline.zones
        mains = [zone for zone in outline.zones if zone.mark is Mark.MAIN]
        self._mains = [zone for zone in mains if has_text(self.blocks[zone.start : zone.end])]
        self.has_main = bool(self._mains) and not whole_page
        self.grounds = [OUTSIDE] * count
        for _, start, end in self._mains:
            self.grounds[start:end] = [IN_MAIN] * (end - start)
        del self._mains[_MAX_MAINS:]
        self.headline = _headline(self.blocks, title, self.grounds)
        self.sidebars: set[int] = set()
        if self.headline is not None:
            self._find_core(self.headline, outline.headed.get(self.headline, range(count)))
        if self.has_main:
            for block, ground in zip(self.blocks, self.grounds, strict=True):
                if ground == OUTSIDE:
                    block.region = ASIDE

    def _find_core(self, headline: int, around: range) -> None:
        """The headline and what goes with it are the page's own, inside a landmark or not."""
        if self.grounds[headline] == IN_MAIN:
            return
        end = around.stop
        if IN_MAIN in self.grounds[headline:end]:
            end = headline + 1
        elif len(around) == len(self.blocks):
            # Nothing but the page holds it, so the next box ends what goes with it.
            boxes = (n for n in range(headline + 2, end) if not _is_paragraph(self.blocks[n]))
            end = next(boxes, end)
        self.grounds[headline:end] = [IN_CORE] * (end - headline)

    def frames_the_page(self, zone: Zone) -> bool:
        """Whatever its name, what holds the content is not a part beside it."""
        if self.holds_main(zone):
            return zone.mark is not Mark.WIDGET or zone.end - zone.start > 1
        if zone.mark in (Mark.WIDGET, Mark.CONSENT, Mark.HIDDEN):
            return False
        if self.has_main:
            return zone.mark in (Mark.SIDEBAR, Mark.ASIDE) and self.holds_most(zone)
        if self.holds_headline(zone) and self.prose_in(zone.start, zone.end):
            return zone.mark not in (Mark.ALERT, Mark.ASIDE) or self.holds_most(zone)
        may_be_long = zone.mark in (Mark.DIALOG, Mark.FOOTER)
        return self.holds_most(zone) and not (may_be_long and self.prose_in(0, zone.start))

    def holds_main(self, zone: Zone) -> bool:
        return any(zone.start <= start and end <= zone.end for _, start, end in self._mains)

    def holds_headline(self, zone: Zone) -> bool:
        return self.headline is not None and zone.start <= self.headline < zone.end

    def short_of_the_content(self, zone: Zone) -> Zone:
        """An unclosed tag can leave the whole content inside a piece of chrome."""
        starts = [main.start for main in self._mains if zone.start < main.start < zone.end]
        if self.headline is not None and self.holds_headline(zone):
            starts.append(self.headline)
        return zone._replace(end=min(starts, default=zone.end))

    def holds_most(self, zone: Zone) -> bool:
        held = self.prose_in(zone.start, zone.end)
        return held > MARGIN_LENGTH and held > 0.7 * self._prose[-1]

    def prose_in(self, start: int, end: int | None = None) -> int:
        return self._prose[-1 if end is None else end] - self._prose[start]

    @cached_property
    def _prose(self) -> list[int]:
        return [0, *accumulate(0 if links else len(text) for _, text, links in self.blocks)]

    def is_in_article(self, zone: Zone) -> bool:
        return self._article_ends[zone.start] >= zone.end

    @cached_property
    def _article_ends(self) -> list[int]:
        """For each line, the furthest that an article which has begun by then reaches."""
        ends = [0] * len(self.blocks)
        for mark, start, end in self._zones:
            if mark is Mark.ARTICLE:
                ends[start] = max(ends[start], end)
        return list(accumulate(ends, max))

    def is_beside_main(self, zone: Zone) -> bool:
        return self.has_main and self.grounds[zone.start] != IN_MAIN

    def surroundings(self) -> list[Block]:
        """The unmarked lines beside `main`; or with none, those above the headline and any text."""
        end = len(self.blocks) if self.has_main else self.headline or 0
        lines, prose = [], 0
        for block, ground in zip(self.blocks[:end], self.grounds, strict=False):
            if ground == OUTSIDE and block.region not in SET_ASIDE:
                prose += 0 if block.links or self.has_main else len(block.text)
                if prose > MARGIN_LENGTH:
                    break
                lines.append(block)
        return lines

    def set_beside(self, zone: Zone) -> None:
        for index in range(zone.start, zone.end):
            if self.grounds[index] != IN_MAIN and index != self.headline:
                self.grounds[index] = IN_SIDE

    def finish(self) -> list[int]:
        if self.headline is not None:
            self.blocks[self.headline].region = CONTENT
        if not any(block.region == CONTENT and block.text for block in self.blocks):
            self._keep_what_there_is()
        own = []
        for index, (block, ground) in enumerate(zip(self.blocks, self.grounds, strict=True)):
            block.slot = f"{ground} {block.slot}"
            is_inside = (
                ground in (IN_MAIN, IN_CORE) if self.has_main else index not in self.sidebars
            )
            if is_inside and block.region not in SET_ASIDE:
                own.append(index)
        return own

    def _keep_what_there_is(self) -> None:
        """A page may be all menu, or all within a header that is never closed."""
        kept = [b for b, ground in zip(self.blocks, self.grounds, strict=True) if ground == IN_MAIN]
        is_one_header = Zone(Mark.HEADER, 0, len(self.blocks)) in self._zones
        if not kept and is_one_header and not is_mostly_links(self.blocks):
            kept = self.blocks
            self.sidebars.clear()
        set_region([block for block in kept if block.region == NAVIGATION], CONTENT)


def _headline(blocks: list[Block], title: str, grounds: list[str]) -> int | None:
    """An `h1` may also be the site's name. The page's own is in `main`, or begins the title."""
    found = [index for index, block in enumerate(blocks) if block[0] == "h1"][:5]
    in_main = (index for index in found if grounds[index] == IN_MAIN)
    in_title = (index for index in found if title.startswith(blocks[index].text))
    if (index := next(in_main, next(in_title, None))) is not None:
        return index
    unnamed = [index for index in found if "header" not in blocks[index].slot.lower()]
    return unnamed[0] if len(unnamed) == 1 and IN_MAIN not in grounds else None


def has_text(lines: list[Block]) -> bool:
    return any(line.text for line in lines)


def is_mostly_links(lines: list[Block]) -> bool:
    return 2 * sum(bool(line.links) for line in lines) >= len(lines)


def _is_paragraph(line: Block) -> bool:
    return line.kind != "p" or line.slot.endswith((" p", " dd", " dt"))


def set_region(lines: list[Block], region: str) -> None:
    for line in lines:
        line.region = region
