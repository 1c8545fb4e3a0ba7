"""The web addresses in a line that a person typed or pasted, without what surrounds them."""

import re
import unicodedata

_HOST = r"(?:[\w-]+\.)+[^\W\d_]{2,}(?::\d+)?|\d+(?:\.\d+){3}(?::\d+)?|localhost:\d+"
_START = re.compile(r"https?://(?=\S)|(?<![\w./@-])www\.(?=\w+\.?\w)", re.I)
_BARE = re.compile(rf"(?:{_HOST})(?=[/?#\s$,;>\"'”’»)\]]|$)")
_LIST_MARK = re.compile(r"""(?:[-*•–—>·]\s*|\(?\d{1,5}[.):]\s+|\d{1,5}[\s,;]+|[<"'“‘«`(\[]\s*)*""")
_HARD_END = re.compile(r"""[<>"“”«»`\t\n]|\]\(|[\s,;][\s'(\[]*(?=https?://)""", re.I)
_FILE_ENDING = r"\.(?:[a-z]{2,5}|mp[34])"
# `Annual Report - 2020.pdf` is one name, where `a.html - measles page` is a name and a remark.
_NAME_WITH_SPACES = re.compile(rf"[^?#]*?(?:{_FILE_ENDING}|\w/)(?:[?#]\S*)?(?=$|[\s,;])", re.I)
_IS_WHOLE = re.compile(rf"(?:{_FILE_ENDING}|/|[?#].*)[.,;:]*$", re.I)
_REMARK_MARK = re.compile(r"\s+(?:#|//)|\s{2}")
# A spreadsheet's next column; `?at=1,2` and `;jsessionid=3` are not.
_NEXT_COLUMN = re.compile(rf"({_FILE_ENDING}|/)[,;](?!\w+=)|()[,;](?=[^\W\d_]+ )", re.I)
_PAIRS = {")": "(", "]": "[", "}": "{"}


def without_invisibles(line: str) -> str:
    """Mail and chat programs leave direction marks and zero-width spaces in what is copied."""
    if not line.isascii():
        line = "".join(c for c in line if unicodedata.category(c) != "Cf").replace("\u00a0", " ")
    return line.strip()


def urls_in_line(line: str) -> list[str]:
    """Each as it was typed. One with neither scheme nor `www.` counts only at the line's start."""
    line, found = without_invisibles(line), []
    position = len(mark[0]) if (mark := _LIST_MARK.match(line)) else 0
    if _BARE.match(line, position) and not re.search(r"\shttps?://", line, re.I):
        return [_leading_url(line[position:])]
    position = 0
    while start := _START.search(line, position):
        found.append(_leading_url(line[start.start() :]))
        position = max(start.end(), start.start() + len(found[-1]))
    return list(dict.fromkeys(found))


def has_scheme(typed: str) -> bool:
    return typed[:8].lower().startswith(("http://", "https://"))


def with_scheme(typed: str) -> str:
    """As a browser's address bar reads it. Text that is no address comes back as it was."""
    return f"https://{typed}" if _BARE.match(typed) else typed


def _leading_url(text: str) -> str:
    text = _HARD_END.split(text, 1)[0]
    if column := _NEXT_COLUMN.search(text):
        text = text[: column.end() - 1]
    url = text.split(None, 1)[0]
    if url != text and not _IS_WHOLE.search(url):
        name = _NAME_WITH_SPACES.match(_REMARK_MARK.split(text, 1)[0], len(url))
        url = text[: name.end()] if name else url
    return _without_closing_marks(url)


def _without_closing_marks(url: str) -> str:
    while url:
        last = url[-1]
        is_unopened = last in _PAIRS and url.count(last) > url.count(_PAIRS[last])
        if last not in ".,;:!'’…|" and not is_unopened:
            break
        url = url[:-1]
    return url
