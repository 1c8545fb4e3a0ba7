"""What one line of the blocklist means."""

import re
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import unquote

import re2

from resources.text.typed_urls import has_scheme, urls_in_line, without_invisibles
from resources.web import urls

# Look-ups take a site's four addresses for one, so a takedown must too.
ANY_SITE = r"https?://(?:www\.)?"
_SITE = re.compile(f"^{ANY_SITE}")
_SITE_IN_PATTERN = re.compile(r"^(\^?)https?://(?:www\\?\.(?=\w))?(?=\w)")
_NOTE = re.compile(r"\t.*|\s+#.*")
_PATTERN_SYNTAX = re.compile(r"\\|\^|\.[*+]|\(\?|\||\][*+{]|\)[*+?]")
_BRACKETS = re.compile(r"[(\[{*+]|/\?$")
_BAR_IN_QUERY = re.compile(r"(\?\w+=\S*)")
_REPLAYED = re.compile(r"/(https?):/+(?=\w)|/\d{4,17}(?:[a-z]{2}_)?/(?=(?:[\w-]+\.)+\w+/)", re.I)
_SNAPSHOT_LINK = re.compile(r"/(?:snapshots?|raw|browse|cite|changes?)/\d{8,}")


class BadLineError(ValueError):
    """Its text completes the sentence "This line …"."""


@dataclass(frozen=True)
class Rule:
    """`prefixes` and `pages` are URLs as `site_key` gives them."""

    prefixes: tuple[str, ...] = ()
    pages: tuple[str, ...] = ()
    pattern: str | None = None


def site_key(url: str) -> str:
    return _SITE.sub("", url)


def compile_pattern(pattern: str) -> re2._Regexp:
    options = re2.Options()
    options.log_errors, options.never_capture, options.max_mem = False, True, 256 * 2**20
    return re2.compile(pattern, options)


@lru_cache(maxsize=2**14)
def read_rule(line: str) -> Rule:
    """A line that can be read both as a URL and as a pattern is both, so that neither is lost."""
    line = without_invisibles(line)
    unnoted = _NOTE.sub("", line)
    pasted = [] if line.startswith("^") else urls_in_line(line)
    is_pattern = not pasted or _is_written_as_pattern(unnoted, pasted[0])
    pattern = _checked(unnoted) if is_pattern else _as_pattern_too(pasted[0])
    prefixes: list[str] = []
    pages: list[str] = []
    for typed in pasted:
        if not is_pattern and _SNAPSHOT_LINK.search(typed):
            raise BadLineError("links to a snapshot. Give the URL of the archived page")
        keys = _keys(typed.removesuffix("$"))
        if not keys and not pattern:
            raise BadLineError("is neither a web address nor a pattern")
        (pages if typed.endswith("$") else prefixes).extend(keys)
        pages += [key[:-1] for key in keys if key.endswith("/")]
    return Rule(tuple(prefixes), tuple(pages), pattern)


def _is_written_as_pattern(line: str, pasted: str) -> bool:
    """A note may hold any character, so only the words that hold the URL are looked at."""
    begins = line.rfind(" ", 0, max(line.find(pasted), 0)) + 1
    word = line[begins:].split(" ", 1)[0]
    word = _BAR_IN_QUERY.sub(lambda query: query[1].replace("|", ""), word)
    return _PATTERN_SYNTAX.search(word) is not None or '"url"' in line


def _as_pattern_too(pasted: str) -> str | None:
    """`index.php/old` and `https://a.ca/(en|fr)/[0-9]` are no whole URLs, but do match some."""
    if "|" in pasted or (
        (has_scheme(pasted) or pasted.startswith("www.")) and not _BRACKETS.search(pasted)
    ):
        return None
    try:
        return _checked(pasted)
    except BadLineError:
        return None


def _checked(pattern: str) -> str:
    try:
        compiled = compile_pattern(pattern)
        if "\\Q" in pattern:
            compile_pattern(f"(?:{pattern})")
    except re2.error as error:
        raise BadLineError(f"is not a regular expression ({error.args[0].decode()})") from None
    if compiled.search(""):
        raise BadLineError("would block every URL")
    return _SITE_IN_PATTERN.sub(lambda site: site[1] + ANY_SITE, pattern)


def _keys(typed: str) -> list[str]:
    """The URL as typed and as its page group; for a link to a replay, those of the page in it too."""
    url = urls.normalise(typed if has_scheme(typed) else f"https://{typed}")
    if url is None:
        return []
    keys = [site_key(url), site_key(urls.page_group(url))]
    path, mark, query = url[len(urls.origin_of(url)) :].partition("?")
    path = unquote(path) if "%3A%2F%2F" in path else path
    if inner := _REPLAYED.search(path):
        keys += _keys(path[inner.end() :] + mark + query)
    return list(dict.fromkeys(keys))
