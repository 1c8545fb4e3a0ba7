"""Links that differ only because their page has moved."""

from urllib.parse import urljoin

from resources.reading.page import Block
from resources.web.urls import folder_of, origin_of


def carried_over(before: list[Block], after: list[Block], old: str, new: str) -> list[Block]:
    """`before`, with each relative link as it now reads, if the page at `new` still has it."""
    if old == new:
        return before
    present = {link for block in after for link in block.links}
    folders = folder_of(old).removesuffix("/").split("/")
    # Each folder above the old page, with the same climb from the new one.
    bases = [
        ("/".join(folders[: len(folders) - up]) + "/", urljoin(new, "../" * up or "."))
        for up in range(len(folders) - 2)
    ]
    # Links can also be written from the page itself, from its site, or from its scheme.
    bases += [
        (old.partition("?")[0], new.partition("?")[0]),
        (origin_of(old) + "/", origin_of(new) + "/"),
        (old.partition("//")[0], new.partition("//")[0]),
    ]

    def carried(link: str) -> str:
        readings = (now + link.removeprefix(was) for was, now in bases if link.startswith(was))
        return next((reading for reading in (link, *readings) if reading in present), link)

    return [block.with_links(tuple(map(carried, block.links))) for block in before]
