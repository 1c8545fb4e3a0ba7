"""The query language: words, "phrases", AND, OR, NOT, -word, parentheses and field prefixes."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from resources.web import urls

_MAX_DEPTH = 32
_TOKEN = re.compile(
    r"""[()]|-(?=[("\w])|(?:(?P<field>title|snippet|url):)?"""
    r"""(?:"(?P<phrase>(?:\\.|[^"\\])*)"|(?P<word>[^\s()"]+))|\S"""
)
_FULL_URL = re.compile(r"^(?:https?://|www\.|[^/]*\.[a-z]{2,}(?::\d+)?/.*[/.?])", re.I)
_QUOTES = str.maketrans("“”«»„", '"""""')


@dataclass(frozen=True)
class Term:
    text: str
    field: str | None = None
    is_phrase: bool = False


@dataclass(frozen=True)
class Group:
    operator: str
    members: tuple["Term | Group", ...]


Node = Term | Group


class _BrokenSyntaxError(Exception):
    pass


def lookup_url(query: str) -> str | None:
    """The URL that the query may be, normalised."""
    typed = query.removeprefix("url:") if re.match(r"url:(https?://|www\.)", query) else query
    if re.search(r'\s|^[-("]|^(?:title|snippet|url):', typed):
        return None
    if "://" in typed:
        return urls.normalise(typed)
    host = typed.partition("/")[0]
    return (
        urls.normalise(f"https://{typed}") if "." in host or host.startswith("localhost") else None
    )


def is_full_url(query: str) -> bool:
    """Whether a query that `lookup_url` reads can be nothing else. "e.coli" and "0.5mg/kg" can."""
    return bool(_FULL_URL.search(query.removeprefix("url:")))


def parse(query: str) -> Node:
    """Broken syntax is read as plain words."""
    text = unicodedata.normalize("NFC", query).translate(_QUOTES)
    tokens = list(_tokens(text))[::-1]
    try:
        node = _any_of(tokens, 0)
        if not tokens:
            return node
    except _BrokenSyntaxError:
        pass
    words = re.sub(r'[()"]|\b(?:AND|OR|NOT)\b|\b(?:title|snippet|url):', " ", text).split()
    return Group("AND", tuple(Term(word) for word in words or text.split()))


def wanted_terms(node: Node) -> Iterator[Term]:
    if isinstance(node, Term):
        yield node
    elif node.operator != "NOT":
        for member in node.members:
            yield from wanted_terms(member)


def all_terms(node: Node) -> Iterator[Term]:
    if isinstance(node, Term):
        yield node
    else:
        for member in node.members:
            yield from all_terms(member)


def _tokens(text: str) -> Iterator[Term | str]:
    for match in _TOKEN.finditer(text):
        if match["phrase"] is not None:
            yield Term(re.sub(r"\\(.)", r"\1", match["phrase"]), match["field"], is_phrase=True)
        elif match["word"] and match[0] not in ("AND", "OR", "NOT"):
            yield Term(match["word"], match["field"])
        else:
            yield match[0]


def _any_of(tokens: list[Term | str], depth: int) -> Node:
    members = [_all_of(tokens, depth)]
    while tokens and tokens[-1] == "OR":
        tokens.pop()
        members.append(_all_of(tokens, depth))
    return Group("OR", tuple(members)) if len(members) > 1 else members[0]


def _all_of(tokens: list[Term | str], depth: int) -> Node:
    members = [_single(tokens, depth)]
    while tokens and tokens[-1] not in ("OR", ")"):
        if tokens[-1] == "AND":
            tokens.pop()
        members.append(_single(tokens, depth))
    return Group("AND", tuple(members)) if len(members) > 1 else members[0]


def _single(tokens: list[Term | str], depth: int) -> Node:
    token = tokens.pop() if tokens and depth < _MAX_DEPTH else None
    if isinstance(token, Term):
        return token
    if token in ("NOT", "-"):
        return Group("NOT", (_single(tokens, depth + 1),))
    if token == "(":
        inner = _any_of(tokens, depth + 1)
        if tokens and tokens.pop() == ")":
            return inner
    raise _BrokenSyntaxError
