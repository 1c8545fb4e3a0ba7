"""Taking a page's content out of its tree. The markup of what is not content goes to `set_aside`."""

from selectolax.lexbor import LexborHTMLParser, LexborNode

from resources.reading import chrome
from resources.reading.page import HEADING_KINDS, one_line
from resources.reading.serialised import Pieces


def take_content(tree: LexborHTMLParser, title: str, set_aside: list[str]) -> Pieces:
    # A landmark without text may still hold the page's pictures or its form.
    found: Pieces = []
    for landmark in ("main", "[role=main]", chrome.OLDER_CONTENT):
        nodes = tree.tags("main") if landmark == "main" else tree.css(landmark)
        around = _ancestors(nodes[0]) if nodes else []
        html = take_out(nodes)
        found = _joined(found, _shown(html, set_aside))
        if _has_text(found):
            if "<h1" not in html and (opening := take_out(_headline_block(tree, title, around))):
                return _joined(_shown(opening, set_aside), found)
            return found
    return _joined(found, _take_unmarked(tree, title, set_aside))


def _take_unmarked(tree: LexborHTMLParser, title: str, set_aside: list[str]) -> Pieces:
    # Whatever its name, what holds the page's headline and a paragraph is content.
    headline = _headline(tree, title)
    holders = {node.mem_id for node in _ancestors(headline)} if headline else set()
    furniture = take_out(
        [
            node
            for node in tree.css(chrome.OUTER_CHROME)
            if node.tag not in HEADING_KINDS
            and not (node.mem_id in holders and node.css_first("p"))
        ]
    )
    content = take_body(tree, set_aside)
    # A header that is never closed holds the whole page.
    if not _has_text(content) and "<p" in furniture:
        return _shown(furniture, set_aside)
    set_aside.append(furniture)
    return content


def take_body(tree: LexborHTMLParser, set_aside: list[str]) -> Pieces:
    return _shown((tree.body and tree.body.html) or "", set_aside)


def _shown(html: str, set_aside: list[str]) -> Pieces:
    content, widgets = chrome.without_noise(html)
    set_aside.append(widgets)
    return content


def _joined(first: Pieces, second: Pieces) -> Pieces:
    return [*first, "", *second] if first else second


def _has_text(content: Pieces) -> bool:
    return any(map(str.strip, content[::2]))


def _headline(tree: LexborHTMLParser, title: str) -> LexborNode | None:
    """An `h1` may also be the site's name. The page's own is what its title begins with."""
    texts = ((node, one_line(node.text())) for node in tree.tags("h1")[:3])
    return next((node for node, text in texts if text and title.startswith(text)), None)


def _headline_block(
    tree: LexborHTMLParser, title: str, around_main: list[LexborNode]
) -> list[LexborNode]:
    """Some templates put the headline and its introduction above the landmark."""
    headline = _headline(tree, title)
    if headline is None or headline.parent is None:
        return []
    holder = headline.parent
    is_wider = holder.mem_id in {node.mem_id for node in around_main} or holder.css_first("nav")
    return [headline if is_wider or holder.tag == "header" else holder]


def _ancestors(node: LexborNode) -> list[LexborNode]:
    found = [node]
    while (parent := found[-1].parent) is not None:
        found.append(parent)
    return found[1:]


def _outermost(nodes: list[LexborNode]) -> list[LexborNode]:
    if len(nodes) < 2:
        return nodes
    by_id = {node.mem_id: node for node in nodes}

    def nested(node: LexborNode | None) -> bool:
        while node is not None and (node := node.parent) is not None:
            if node.mem_id in by_id:
                return True
        return False

    return [node for node in by_id.values() if not nested(node)]


def take_out(nodes: list[LexborNode]) -> str:
    """Remove elements from their tree, and return their markup."""
    html = ""
    for node in _outermost([node for node in nodes if node.tag not in ("html", "body")]):
        html += node.html or ""
        node.decompose(recursive=False)
    return html
