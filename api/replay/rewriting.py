"""Making a page's and a stylesheet's URLs point into the archive, and changing nothing else."""

import json
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from api.replay import shim, tags
from api.replay.scripts import imports_modules, rewrite_script
from api.replay.tags import Attribute, Tag
from resources.reading.markup import CSS_URL, MAX_HTML_CHARACTERS, REFRESH_URL, SRCSET_CANDIDATE
from resources.warc.payload import LimitError
from resources.web import urls

__all__ = ["DATA", "EMBEDDED", "FRAMED", "ORIGINAL", "Rewriter", "rewrite_script"]

# After the timestamp, these ask for a page without the banner, for the frame that shows its
# frameset's banner, for what a script fetches, and for the original bytes.
EMBEDDED, FRAMED, DATA, ORIGINAL = "if_", "fr_", "da_", "id_"
_PLAIN = frozenset(("href", "xlink:href", "src", "poster", "background", "action", "formaction"))
_SOURCE_SETS = ("srcset", "imagesrcset")
_EMBEDDING = ("iframe", "frame", "object", "embed")
# A rewritten file no longer has its hash, and the rest reach out to the live web.
_DROPPED = ("integrity", "ping", "manifest")
_HINTS = re.compile("preconnect|dns-prefetch|prerender", re.I)
_MAY_CHANGE = re.compile(
    r"href|src|url\(|image-set|poster|background|action|data\s*=|http-equiv|manifest|\son", re.I
)
_SCRIPT_TYPE = re.compile(r"|module|.*(?:java|ecma|j|live)script.*", re.I)
_IMAGE_SET = re.compile(r"image-set\((?:[^()]|\([^()]*\))*+\)", re.I)
_BARE_STRING = re.compile(r"""(?:set\(|,)\s*(?:"([^"\n]*)"|'([^'\n]*)')""", re.I)
_MAPPED_MODULE = re.compile(r'"((?:https?:)?/[^"\\]*)"')
_EMBEDS = re.compile("iframe|embed|[<\"']object", re.I)
_WHOLE_PAGE = re.compile(r"<(?:!doctype|html|body|head|script)[\s>]", re.I)
_resolve = urls.remembering(urls.normalise)


@dataclass
class Rewriter:
    # Such as `/replay/job-1000/20260101000500`.
    prefix: str
    base: str
    # More for the shim to know, such as the time of the capture.
    told: dict[str, Any] = field(default_factory=dict)
    # Filled in by `html`: the URLs of the page's frames and objects, and whether it may add a PDF.
    embedded: list[str] = field(default_factory=list)
    scripts_name_a_pdf: bool = False

    def __post_init__(self) -> None:
        self._page, self._origin = self.base, urls.origin_of(self.base)
        self._has_base, self._has_shim = False, True

    def place(self, target: str, modifier: str = "") -> str:
        """Where the archive serves a normalised URL."""
        return f"{self.prefix}{modifier}/{target}"

    def shim_settings(self) -> dict[str, Any]:
        script = f"{self.prefix.rsplit('/', 2)[0]}/{shim.FOLDER}/{shim.NAME}"
        return {"url": self._page, "prefix": self.prefix, "script": script, **self.told}

    def url(self, written: str, modifier: str = "") -> str:
        typed = written.strip()
        if not typed or typed[0] == "#":
            return written
        if typed[:11].lower() == "javascript:":
            return typed[:11] + rewrite_script(typed[11:])
        absolute = typed[0] == "/" or typed.startswith(("http://", "https://"))
        target = _resolve(typed, self._origin if absolute else self.base)
        if target is None:
            return written
        fragment = typed[typed.index("#") :] if "#" in typed else ""
        return self.place(target, modifier) + fragment

    def redirect(self, written: str, modifier: str) -> str | None:
        """None unless it leads to a web address."""
        target = urls.normalise(written.strip(), self.base) if written.strip() else None
        return target and self.place(target, modifier) + "".join(written.partition("#")[1:])

    def css(self, text: str) -> str:
        text = CSS_URL.sub(self._css_url, text)
        if "image-set(" not in text:
            return text
        return _IMAGE_SET.sub(lambda found: _BARE_STRING.sub(self._css_url, found[0]), text)

    def script(self, text: str) -> str:
        return rewrite_script(text, self._module)

    def worker(self, text: str) -> str:
        settings = self.shim_settings()
        tell, script = f"self.__archiveSettings={json.dumps(settings)};", settings["script"]
        # A module's imports run before any of its own lines.
        if imports_modules(text):
            start = f'import "data:text/javascript,{quote(tell)}";import "{script}";'
        else:
            start = f"{tell}{shim.SOURCE};\n"
        return start + self.script(text)

    def html(self, source: str, banner: str | None) -> str:
        """Without a banner the page is one that another embeds, and may be just a fragment."""
        if len(source) > MAX_HTML_CHARACTERS:
            raise LimitError(f"the page has more than {MAX_HTML_CHARACTERS >> 20} MB of markup")
        self._has_shim = banner is not None or bool(_WHOLE_PAGE.search(source))
        html = tags.TOKEN.sub(self._token, source)
        if banner:
            html = tags.at_top_of_body(self._with_banner_in_last_frame(html), banner)
        return tags.before_all_scripts(html, self.shim_tag()) if self._has_shim else html

    def shim_tag(self) -> str:
        settings = self.shim_settings()
        told = tags.quoted(json.dumps(settings)).replace("<", "&lt;")
        return f'<script src="{settings["script"]}" data-settings={told}></script>'

    def _with_banner_in_last_frame(self, html: str) -> str:
        """A frameset has no body to hold the banner. Its last frame is most often the content."""
        if not self.embedded or not re.search("<frameset", html, re.I):
            return html
        before, found, after = html.rpartition(self.prefix + EMBEDDED)
        return before + (self.prefix + FRAMED) * bool(found) + after

    def _module(self, written: str) -> str:
        return self.url(written) if written.startswith(("/", "http:", "https:")) else written

    def _css_url(self, match: re.Match[str]) -> str:
        start, end = (edge - match.start() for edge in match.span(match.lastindex or 0))
        target = self.url(match[0][start:end])
        if target != match[0][start:end]:
            target = target.replace("(", "%28").replace(")", "%29").replace("'", "%27")
        return match[0][:start] + target + match[0][end:]

    def _token(self, match: re.Match[str]) -> str:
        if source := match["tag"]:
            return "<" + self._tag(source) if _MAY_CHANGE.search(source) else match[0]
        if not match["opening"]:
            return match[0]
        tag, text = tags.read_tag(match["opening"]), match["text"]
        if tag.name == "style":
            text = self.css(text)
        elif tag.name == "script" and text:
            kind = tag.get("type").strip().lower()
            if _SCRIPT_TYPE.fullmatch(kind):
                self.scripts_name_a_pdf |= ".pdf" in text and bool(_EMBEDS.search(text))
                text = self.script(text)
            elif kind == "importmap":
                text = _MAPPED_MODULE.sub(lambda found: json.dumps(self.url(found[1])), text)
            elif kind == "speculationrules":
                text = "{}"
        return "<" + self._tag(match["opening"]) + text

    def _tag(self, source: str) -> str:
        tag = tags.read_tag(source)
        for attribute in reversed(tag.attributes):
            value = self._value(tag, attribute)
            if value == attribute.value:
                continue
            name, written = attribute.name, ""
            if value is not None:
                written = f"{name}={tags.quoted(value)}"
                # The shim shows scripts this one instead.
                if (
                    self._has_shim
                    and (name in _PLAIN or name in _SOURCE_SETS)
                    and tag.name != "base"
                ):
                    written += f" {name}-was={tags.quoted(attribute.value)}"
            source = source[: attribute.start] + written + source[attribute.end :]
        return source

    def _value(self, tag: Tag, attribute: Attribute) -> str | None:
        """None for an attribute that must go."""
        name, value = attribute.name, attribute.value
        if name in _PLAIN or (name == "data" and tag.name == "object"):
            if tag.name == "base":
                return self._declare_base(value)
            if tag.name not in _EMBEDDING:
                return self.url(value)
            self.embedded += filter(None, [_resolve(value.strip(), self.base)])
            return self.url(value, EMBEDDED)
        if name in _SOURCE_SETS:
            return SRCSET_CANDIDATE.sub(self._candidate, value)
        if name == "style":
            return self.css(value)
        if name.startswith("on"):
            return rewrite_script(value)
        if name in _DROPPED or (name == "rel" and _HINTS.search(value)):
            return None
        if name == "srcdoc":
            return tags.before_all_scripts(tags.TOKEN.sub(self._token, value), self.shim_tag())
        if name == "content" and tag.name == "meta":
            kind = tag.get("http-equiv").lower()
            if kind == "refresh":
                return self.refresh(value)
            # The page's own policy names hosts that it is no longer served from.
            return "" if kind.startswith("content-security-policy") else value
        return value

    def refresh(self, value: str) -> str:
        found = REFRESH_URL.match(value)
        return f"{found['seconds']}; url={self.url(found['url'])}" if found else value

    def _declare_base(self, written: str) -> str:
        placed = self.url(written)
        if not self._has_base:
            self.base = urls.normalise(written.strip(), self.base) or self.base
            self._origin, self._has_base = urls.origin_of(self.base), True
        return placed

    def _candidate(self, match: re.Match[str]) -> str:
        address = match[1].rstrip(",")
        return self.url(address) + match[0][len(address) :]
