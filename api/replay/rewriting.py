"""Making a page's and a stylesheet's URLs point into the archive."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from selectolax.lexbor import LexborHTMLParser, LexborNode

from resources.reading.markup import (
    CSS_URL,
    FRAGMENT_ATTRIBUTES,
    REFRESH_URL,
    SRCSET_CANDIDATE,
    parse_html,
)
from resources.web import urls

# After the timestamp, these ask for a page without the banner, for the frame that shows its
# frameset's banner, and for the original bytes.
EMBEDDED, FRAMED, ORIGINAL = "if_", "fr_", "id_"
_SHIM = Path(__file__).with_name("shim.js").read_text()
_PLAIN = frozenset(
    (
        "href",
        "xlink:href",
        "src",
        "data-src",
        "poster",
        "background",
        "action",
        "formaction",
        "cite",
    )
)
_SOURCE_SETS = frozenset(("srcset", "data-srcset", "imagesrcset"))
# A rewritten file no longer has its hash, and the rest reach out to the live web.
_DROPPED = frozenset(("integrity", "ping", "manifest", "nonce"))
_HINTS = re.compile("preconnect|dns-prefetch|prerender", re.I)
_WINDOW = r"(?:(?:window|document|self|top|parent)\.)"
_NAVIGATION = re.compile(
    rf"(?<![\w$.])(?:{_WINDOW}*location(?=\.href\s*=[^=]|\.(?:assign|replace)\s*\()"
    rf"|{_WINDOW}+location(?=\s*=[^=>]))"
)
# A bare `location = …` leaves the page only as a statement, and if no variable has that name.
_BARE_NAVIGATION = re.compile(
    r"((?:^|[;{})\n]|=>|[?:] |\belse|^javascript:)\s{0,80})location(?=\s*=[^=>])"
)
_VARIABLE = re.compile(
    r"\b(?:var|let|const)\s+(?:[^;\n]{0,200},\s*)?location\b(?!\s*[.)])|\bfunction\b[\w\s$]{0,80}\([^()]{0,200}\blocation\b"
)
_resolve = urls.remembering(urls.normalise)


@dataclass
class Rewriter:
    # Such as `/replay/job-1000/20260101000500`.
    prefix: str
    base: str

    def url(self, written: str, modifier: str = "") -> str:
        typed = written.strip()
        if not typed or typed[0] == "#":
            return written
        if typed[:11].lower() == "javascript:":
            return rewrite_script(written)
        absolute = typed[0] == "/" or typed.startswith(("http://", "https://"))
        target = _resolve(typed, urls.origin_of(self.base) if absolute else self.base)
        if target is None:
            return written
        fragment = typed[typed.index("#") :] if "#" in typed else ""
        return f"{self.prefix}{modifier}/{target}{fragment}"

    def css(self, text: str) -> str:
        def replace(match: re.Match[str]) -> str:
            start, end = (edge - match.start() for edge in match.span(match.lastindex or 0))
            target = self.url(match[0][start:end])
            if target != match[0][start:end]:
                target = target.replace("(", "%28").replace(")", "%29").replace("'", "%27")
            return match[0][:start] + target + match[0][end:]

        return CSS_URL.sub(replace, text)

    def html(self, source: str, banner: str | None) -> str:
        """Without a banner the page is one that another embeds, and may be just a fragment."""
        tree = parse_html(source)
        if declared := tree.css_first("base[href]"):
            self.base = urls.normalise(declared.attrs.get("href") or "", self.base) or self.base
        for node in tree.css(f":is({_REWRITTEN})"):
            self._rewrite_element(node)
        # A frameset has no body to hold the banner. Its last frame is most often the content.
        for frame in tree.tags("frame")[-1:] if banner else ():
            address = frame.attrs.get("src") or ""
            frame.attrs["src"] = address.replace(self.prefix + EMBEDDED, self.prefix + FRAMED, 1)
        if banner is None and not re.search(r"<(?:html|body|head)[\s>]", source[:5000], re.I):
            return "".join(part.inner_html or "" for part in (tree.head, tree.body) if part)
        return self._furnish(tree, banner)

    def _rewrite_element(self, node: LexborNode) -> None:
        tag, attributes = node.tag, node.attributes
        if tag == "style" or (tag == "script" and "json" not in (attributes.get("type") or "")):
            text = node.text()
            rewritten = self.css(text) if tag == "style" else rewrite_script(text)
            if rewritten != text and node.first_child:
                node.first_child.replace_with(rewritten)
        for name, value in attributes.items():
            if name in _DROPPED or (name == "rel" and _HINTS.search(value or "")):
                del node.attrs[name]
            elif value and (changed := self._attribute(tag, name, value, attributes)) != value:
                node.attrs[name] = changed

    def _attribute(
        self, tag: str | None, name: str, value: str, attributes: dict[str, str | None]
    ) -> str:
        if name in _PLAIN or (name, tag) == ("data", "object"):
            if tag == "base":
                return self.url(self.base)
            return self.url(
                value, EMBEDDED if tag in ("iframe", "frame", "object", "embed") else ""
            )
        if name in _SOURCE_SETS:
            return SRCSET_CANDIDATE.sub(self._candidate, value)
        if name in FRAGMENT_ATTRIBUTES:
            address, space, selector = value.partition(" ")
            return self.url(address, EMBEDDED) + space + selector
        if name == "style":
            return self.css(value)
        if name.startswith("on"):
            return rewrite_script(value)
        if tag == "meta" and name == "content":
            kind = (attributes.get("http-equiv") or "").lower()
            if kind == "refresh" and (refresh := REFRESH_URL.match(value)):
                return f"{refresh['seconds']}; url={self.url(refresh['url'])}"
            # The page's own policy names hosts that it is no longer served from.
            return "" if kind.startswith("content-security-policy") else value
        return "_self" if name == "target" and value.startswith("_") else value

    def _candidate(self, match: re.Match[str]) -> str:
        address = match[1].rstrip(",")
        return self.url(address) + match[0][len(address) :]

    def _furnish(self, tree: LexborHTMLParser, banner: str | None) -> str:
        settings = json.dumps([self.prefix, self.base]).replace("<", "\\u003c")
        html = insert_after("head", tree.html or "", f"<script>({_SHIM})(...{settings})</script>")
        return insert_after("body", html, banner) if banner and tree.body else html


_EVENTS = (
    "click dblclick mousedown mouseup mouseover mouseout keydown keyup keypress touchstart touchend "
    "pointerdown pointerup load error change input submit focus blur"
)
_REWRITTEN = ", ".join(
    [
        "[href], [src], [srcset], [data-src], [data-srcset], [background], [poster], [formaction]",
        *(f"[{name}]" for name in FRAGMENT_ATTRIBUTES),
        *(f"[on{event}]" for event in _EVENTS.split()),
        '[style*="url(" i], style, script, meta, form, object, use, blockquote',
    ]
)


def rewrite_script(text: str) -> str:
    """No policy can stop a script from leaving the page, so the usual ways to are redirected."""
    if "location" not in text:
        return text
    text = _NAVIGATION.sub("__archive.location", text)
    return text if _VARIABLE.search(text) else _BARE_NAVIGATION.sub(r"\1__archive.location", text)


def insert_after(tag: str, html: str, addition: str) -> str:
    """After the first real opening tag of that name, or else after the doctype."""
    skipped = r"<!--.*?-->|<script\b.*?</script|<style\b.*?</style"
    for match in re.finditer(
        rf"""{skipped}|(<{tag}(?:\s(?:"[^"]*"|'[^']*'|[^>"'])*+)?>)""", html, re.I | re.S
    ):
        if match[1]:
            return html[: match.end()] + addition + html[match.end() :]
    doctype = re.match(r"\s*<!doctype[^>]*>", html, re.I)
    at = doctype.end() if doctype else 0
    return html[:at] + addition + html[at:]
