"""The Tantivy index's schema and analysers, and opening it."""

import threading
from pathlib import Path

import tantivy
from tantivy import Filter, TextAnalyzerBuilder, Tokenizer

from resources.storage.files import version_of

# The folder is named for the schema: a new one is built beside the old by `rebuild`.
FOLDER = "search/v1"
LANGUAGES = ("en", "fr")


def _analyser(stemmer: str | None) -> tantivy.TextAnalyzer:
    # Accents are folded before stemming, so that "sante" and "santé" cannot part ways.
    builder = TextAnalyzerBuilder(Tokenizer.simple()).filter(Filter.remove_long(60))
    builder = builder.filter(Filter.lowercase()).filter(Filter.ascii_fold())
    return (builder.filter(Filter.stemmer(stemmer)) if stemmer else builder).build()


ANALYSERS = {"en": _analyser("english"), "fr": _analyser("french"), "plain": _analyser(None)}


def _schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    for language in LANGUAGES:
        builder.add_text_field(f"title_{language}", stored=True, tokenizer_name=language)
        builder.add_text_field(f"body_{language}", stored=True, tokenizer_name=language)
    for name in ("snippet", "url"):
        builder.add_text_field(name, stored=True, tokenizer_name="plain")
    for name in ("source", "language", "media_type", "edition", "part"):
        builder.add_text_field(name, stored=True, tokenizer_name="raw", index_option="basic")
    builder.add_text_field("file", fast=True, tokenizer_name="raw", index_option="basic")
    builder.add_integer_field("id", indexed=True, fast=True)
    builder.add_integer_field("status_rank", indexed=True)
    builder.add_integer_field("captured", fast=True)
    builder.add_unsigned_field("run", fast=True)
    builder.add_float_field("bit", fast=True)
    return builder.build()


SCHEMA = _schema()


def open_index(root: Path) -> tantivy.Index:
    """Creates the index if there is none, so only its writer may call this first."""
    (root / FOLDER).mkdir(parents=True, exist_ok=True)
    index = tantivy.Index(SCHEMA, str(root / FOLDER))
    for name, analyser in ANALYSERS.items():
        index.register_tokenizer(name, analyser)
    index.config_reader("manual")
    return index


class Searchers:
    """Hands out a searcher on the latest commit."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        self._latest: tuple[object, tantivy.Searcher] | None = None

    def current(self) -> tantivy.Searcher:
        with self._lock:
            version = version_of(self._root / FOLDER / "meta.json")
            if self._latest is None or self._latest[0] != version:
                index = open_index(self._root) if version else tantivy.Index(SCHEMA)
                self._latest = version, index.searcher()
            return self._latest[1]
