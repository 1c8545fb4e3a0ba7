"""A parsed query as a Tantivy query, over both languages' fields."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from tantivy import Occur, Query

from resources.search.index import ANALYSERS, LANGUAGES, SCHEMA, prepared, tokens, url_text
from resources.search.language import Group, Node, Term
from resources.search.records import URL_ENDING_LENGTH

TITLE_WEIGHT = 2.5
URL_WEIGHT = 0.5
_ELISION = re.compile(r"^(?:[cdjlmnst]|qu|jusqu|lorsqu|puisqu)['’](?=\w)|(?<=\w)['’]s$", re.I)
_LETTER_AND_DIGIT = re.compile(r"(?<=[^\W\d])[-\s]?(?=\d)")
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


@dataclass(frozen=True)
class Options:
    # What a match in each language's pages is multiplied by.
    weights: Mapping[str, float] = field(default_factory=dict)
    # An index of format 1 has stems only.
    has_exact_fields: bool = True


def all_of(*queries: Query) -> Query:
    return Query.boolean_query([(Occur.Must, query) for query in queries])


def any_of(*queries: Query) -> Query:
    return Query.boolean_query([(Occur.Should, query) for query in queries])


def bare_word(term: Term) -> str:
    return term.text if term.is_phrase else _ELISION.sub("", term.text)


def compile_query(node: Node, options: Options | None = None) -> Query | None:
    """None if there is no word in it to look for."""
    if isinstance(node, Term):
        return _term(node, options or Options())
    members = node.members if node.operator != "NOT" else (node,)
    if node.operator == "OR":
        choices = [query for member in members if (query := compile_query(member, options))]
        return any_of(*choices) if choices else None
    telling = [m for m in members if not (isinstance(m, Term) and is_connective(m))]
    clauses = []
    for member in telling or members:
        negated = isinstance(member, Group) and member.operator == "NOT"
        query = compile_query(
            member.members[0] if isinstance(member, Group) and negated else member, options
        )
        if query:
            clauses.append((Occur.MustNot if negated else Occur.Must, query))
    if clauses and all(occur == Occur.MustNot for occur, _ in clauses):
        clauses.append((Occur.Must, Query.all_query()))
    return Query.boolean_query(clauses) if clauses else None


def is_connective(term: Term) -> bool:
    return not term.is_phrase and term.field is None and term.text.lower() in _CONNECTIVES


def spellings(term: Term, analyser: str) -> list[list[str]]:
    """The runs of tokens that are the term. Outside quotes, "covid19" and "COVID-19" are one."""
    text = bare_word(term)
    respaced = () if term.is_phrase else (" ", "")
    texts = [text, *(_LETTER_AND_DIGIT.sub(gap, prepared(text)) for gap in respaced)]
    found = (tuple(run) for each in texts for run in _forms(analyser, each))
    return [list(run) for run in dict.fromkeys(found) if run]


def _term(term: Term, options: Options) -> Query | None:
    plain = spellings(term, "plain")
    if not plain:
        return None
    if term.field == "snippet":
        return any_of(*(_words("snippet", run) for run in plain))
    if term.field == "url":
        parts = ANALYSERS["plain"].analyze(url_text(term.text))
        return _url_prefix(parts, options) if parts else None
    places = [] if term.field else [(_words("url", run), URL_WEIGHT) for run in plain]
    for language in LANGUAGES:
        weight = options.weights.get(language, 1)
        is_exact = term.is_phrase and options.has_exact_fields
        kind = "exact_" if is_exact else ""
        for run in plain if is_exact else spellings(term, language):
            places.append((_words(f"{kind}title_{language}", run), TITLE_WEIGHT * weight))
            if term.field is None:
                places.append((_words(f"{kind}body_{language}", run), weight))
    return any_of(*(Query.boost_query(query, weight) for query, weight in places))


def _url_prefix(parts: list[str], options: Options) -> Query:
    """Tantivy's own phrase prefix stands for 50 words at most, so each ending of a URL is a term."""
    if not options.has_exact_fields:
        patterns: list[str | tuple[int, str]] = [*parts[:-1], f"{parts[-1]}.*"]
        if len(parts) > 1:
            return Query.regex_phrase_query(SCHEMA, "url", patterns)
        return Query.regex_query(SCHEMA, "url", f"{parts[0]}.*")
    whole = " ".join(parts)
    if len(whole) <= URL_ENDING_LENGTH:
        return Query.regex_query(SCHEMA, "url_ending", f"{whole}.*")
    last = Query.regex_query(SCHEMA, "url_ending", " ".join(parts[-2:])[:URL_ENDING_LENGTH] + ".*")
    return all_of(_words("url", parts[:-1]), last) if len(parts) > 1 else last


def _forms(analyser: str, text: str) -> Iterator[list[str]]:
    """The text's tokens, and those of a single word's forms that the stemmer takes for other words."""
    forms, words = [text], tokens("plain", text)
    if len(words) == 1 and analyser == "en":
        forms += next((pair for pair in _IRREGULAR if words[0] in pair), ())
    # Without their accents, "élevé" and "élevée" part ways, as do "infirmier" and "infirmière".
    elif len(words) == 1 and analyser == "fr" and words[0].isascii() and words[0].isalpha():
        masculine = re.sub("e?e?s?$", "", words[0], count=1)
        forms += [masculine + ending for ending in ("", "e", "ee") if len(masculine) > 3]
    return (tokens(analyser, form) for form in forms)


def _words(name: str, run: list[str]) -> Query:
    if len(run) > 1:
        return Query.phrase_query(SCHEMA, name, list(run))
    return Query.term_query(SCHEMA, name, run[0], "freq")
