"""A parsed query as a Tantivy query, over both languages' fields."""

import re
import string
from urllib.parse import quote

from tantivy import Occur, Query

from resources.search.index import ANALYSERS, LANGUAGES, SCHEMA
from resources.search.language import Group, Node, Term

TITLE_WEIGHT = 2.5
URL_WEIGHT = 0.5
_ELISION = re.compile(r"^(?:[cdjlmnst]|qu|jusqu|lorsqu|puisqu)['’](?=\w)|(?<=\w)['’]s$", re.I)
# A page that lists "measles, mumps" answers a search for "measles and mumps".
_CONNECTIVES = frozenset(
    ("and", "or", "the", "of", "et", "ou", "le", "la", "les", "de", "des", "du")
)
_IRREGULAR = [
    pair.split("/")
    for pair in (
        "child/children",
        "woman/women",
        "man/men",
        "foot/feet",
        "tooth/teeth",
        "louse/lice",
        "mouse/mice",
    )
]


def all_of(*queries: Query) -> Query:
    return Query.boolean_query([(Occur.Must, query) for query in queries])


def any_of(*queries: Query) -> Query:
    return Query.boolean_query([(Occur.Should, query) for query in queries])


def bare_word(term: Term) -> str:
    return _ELISION.sub("", term.text)


def compile_query(node: Node) -> Query | None:
    """None if there is no word in it to look for."""
    if isinstance(node, Term):
        return _term(node)
    members = node.members if node.operator != "NOT" else (node,)
    if node.operator == "OR":
        options = [query for member in members if (query := compile_query(member))]
        return any_of(*options) if options else None
    telling = [m for m in members if not (isinstance(m, Term) and _is_connective(m))]
    clauses = []
    for member in telling or members:
        negated = isinstance(member, Group) and member.operator == "NOT"
        query = compile_query(
            member.members[0] if isinstance(member, Group) and negated else member
        )
        if query:
            clauses.append((Occur.MustNot if negated else Occur.Must, query))
    if clauses and all(occur == Occur.MustNot for occur, _ in clauses):
        clauses.append((Occur.Must, Query.all_query()))
    return Query.boolean_query(clauses) if clauses else None


def _is_connective(term: Term) -> bool:
    return not term.is_phrase and term.field is None and term.text.lower() in _CONNECTIVES


def _term(term: Term) -> Query | None:
    text = bare_word(term)
    plain = ANALYSERS["plain"].analyze(text)
    if not plain:
        return None
    if term.field == "snippet":
        return _words("snippet", plain)
    if term.field == "url":
        # A URL is stored as it was recorded, most often with its accents escaped.
        escaped = quote(text, safe=string.punctuation + " ", errors="ignore")
        return any_of(*(_url_prefix(ANALYSERS["plain"].analyze(each)) for each in {text, escaped}))
    options = [] if term.field else [Query.boost_query(_words("url", plain), URL_WEIGHT)]
    for language in LANGUAGES:
        for stems in _stems(language, text):
            options.append(Query.boost_query(_words(f"title_{language}", stems), TITLE_WEIGHT))
            if term.field is None:
                options.append(_words(f"body_{language}", stems))
    return any_of(*options)


def _url_prefix(tokens: list[str]) -> Query:
    if len(tokens) > 1:
        return Query.phrase_prefix_query(SCHEMA, "url", list(tokens))
    if tokens and tokens[0].isalnum():
        return Query.regex_query(SCHEMA, "url", f"{tokens[0]}.*")
    return _words("url", tokens)


def _stems(language: str, text: str) -> list[list[str]]:
    """The stems of the text, and of a single word's forms that the stemmer takes for other words."""
    forms, words = [text], ANALYSERS["plain"].analyze(text)
    if len(words) == 1 and language == "en":
        forms += next((pair for pair in _IRREGULAR if words[0] in pair), ())
    # Without their accents, "élevé" and "élevée" part ways, as do "infirmier" and "infirmière".
    elif len(words) == 1 and len(masculine := re.sub("e?e?s?$", "", words[0], count=1)) > 3:
        forms += [masculine + ending for ending in ("", "e", "ee")]
    return [
        list(stems) for stems in {tuple(ANALYSERS[language].analyze(form)): 0 for form in forms}
    ]


def _words(field: str, tokens: list[str]) -> Query:
    if len(tokens) > 1:
        return Query.phrase_query(SCHEMA, field, list(tokens))
    return Query.term_query(SCHEMA, field, tokens[0], "freq") if tokens else Query.empty_query()
