"""The Tantivy index's schema and analysers, and opening it.

It holds a document for each distinct version of a page, and a record of each lake file, which says
which version each of its snapshots is.
"""

import os
import re
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import tantivy
from tantivy import Filter, TextAnalyzerBuilder, Tokenizer

from resources.storage.files import version_of
from resources.text.words import UNSPACED, plain_forms

# The folder is named for the schema. Format 1's answers until this one holds every edition.
FOLDER = "search/v2"
FORMAT_1_FOLDER = "search/v1"
LANGUAGES = ("en", "fr")
# Over a hundred syllabics, which no word of Inuktitut reaches.
_MAX_WORD_BYTES = 400
# Each character of a script without spaces is a word, so that any run of them is a phrase. A number
# is parted from its unit. With one set in front, the pattern is sought twice as fast.
_ENDS_A_WORD = re.compile(f"[0-9{UNSPACED}](?:(?<![0-9])|(?=[A-Za-zμ]))")


def _analyser(stemmer: str | None) -> tantivy.TextAnalyzer:
    # Accents are folded before stemming, so that "sante" and "santé" cannot part ways.
    builder = TextAnalyzerBuilder(Tokenizer.simple()).filter(Filter.remove_long(_MAX_WORD_BYTES))
    builder = builder.filter(Filter.lowercase()).filter(Filter.ascii_fold())
    return (builder.filter(Filter.stemmer(stemmer)) if stemmer else builder).build()


ANALYSERS = {"en": _analyser("english"), "fr": _analyser("french"), "plain": _analyser(None)}


def prepared(text: str) -> str:
    """What the analysers are given, from a page or a query."""
    return _ENDS_A_WORD.sub(_spaced, plain_forms(text))


def _spaced(found: re.Match[str]) -> str:
    return f"{found[0]} " if found[0].isascii() else f" {found[0]} "


def tokens(analyser: str, text: str) -> list[str]:
    return ANALYSERS[analyser].analyze(prepared(text))


def url_text(url: str) -> str:
    """A URL is most often recorded with its accents escaped."""
    return prepared(unquote(url))


def _schema() -> tantivy.Schema:
    """Queries name a field by its place, so those that format 1 has keep theirs."""
    builder = tantivy.SchemaBuilder()
    for language in LANGUAGES:
        builder.add_text_field(f"title_{language}", tokenizer_name=language)
        builder.add_text_field(f"body_{language}", tokenizer_name=language)
    for name in ("snippet", "url"):
        builder.add_text_field(name, tokenizer_name="plain")
    for name in ("source", "language", "media_type", "edition", "part"):
        builder.add_text_field(name, tokenizer_name="raw", index_option="basic")
    builder.add_text_field("file", fast=True, tokenizer_name="raw", index_option="basic")
    builder.add_integer_field("id", indexed=True, fast=True)
    builder.add_unsigned_field("version", indexed=True, fast=True)
    builder.add_bytes_field("stored", stored=True)
    builder.add_unsigned_field("run", fast=True)
    builder.add_float_field("bit", fast=True)
    for language in LANGUAGES:
        builder.add_text_field(f"exact_title_{language}", tokenizer_name="plain")
        builder.add_text_field(f"exact_body_{language}", tokenizer_name="plain")
    builder.add_text_field("url_ending", tokenizer_name="raw", index_option="basic")
    return builder.build()


SCHEMA = _schema()


def open_index(root: Path) -> tantivy.Index:
    """Creates the index if there is none, so only its writer may call this first."""
    (root / FOLDER).mkdir(parents=True, exist_ok=True)
    return _ready(tantivy.Index(SCHEMA, str(root / FOLDER)))


def awaits_upgrade(root: Path) -> bool:
    return (root / FORMAT_1_FOLDER / "meta.json").exists()


def _ready(index: tantivy.Index) -> tantivy.Index:
    for name, analyser in ANALYSERS.items():
        index.register_tokenizer(name, analyser)
    index.config_reader("manual")
    return index


class Searchers:
    """Hands out a searcher on the latest commit."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        self._latest: dict[str, tuple[object, tantivy.Searcher]] = {}

    def current(self) -> tantivy.Searcher:
        return self._of_format_1() or self._of(FOLDER)

    def _of_format_1(self) -> tantivy.Searcher | None:
        if awaits_upgrade(self._root):
            with suppress(ValueError, OSError):
                return self._of(FORMAT_1_FOLDER)
        self._latest.pop(FORMAT_1_FOLDER, None)
        return None

    def _of(self, name: str) -> tantivy.Searcher:
        with self._lock:
            folder = self._root / name
            version, latest = version_of(folder / "meta.json"), self._latest.get(name)
            if latest is None or latest[0] != version:
                searcher = _open(folder) if version else _ready(tantivy.Index(SCHEMA)).searcher()
                self._latest[name] = latest = version, searcher
            return latest[1]


def _open(folder: Path) -> tantivy.Searcher:
    if os.access(folder, os.W_OK):
        return _ready(tantivy.Index.open(str(folder))).searcher()
    # Even a reader takes a lock file, so a read-only index is opened through links to it.
    with tempfile.TemporaryDirectory(prefix="healtharchive-") as linked:
        for path in folder.iterdir():
            if path.suffix != ".lock":
                Path(linked, path.name).symlink_to(path.absolute())
        return _ready(tantivy.Index.open(linked)).searcher()
