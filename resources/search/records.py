"""The index's two kinds of document: a version of a page, and the record of a lake file."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import tantivy
from tantivy import Query

from resources.lake.row_index import Array
from resources.search.bitmaps import RUN_LENGTH
from resources.search.index import ANALYSERS, SCHEMA, prepared, url_text

# Tantivy's patterns have room for about this many characters.
URL_ENDING_LENGTH = 100
_NON_JOINER = "\u200c"


class Version(NamedTuple):
    url: str
    title: str
    snippet: str
    language: str
    media_type: str
    text: str

    @property
    def stemmed_as(self) -> str:
        return "fr" if self.language == "fr" else "en"

    def document(self, source: str, key: int, number: int) -> tantivy.Document:
        document = tantivy.Document()
        document.add_integer("id", number)
        document.add_unsigned("version", key)
        document.add_unsigned("run", number // RUN_LENGTH)
        document.add_float("bit", 2.0 ** (number % RUN_LENGTH))
        document.add_bytes("stored", json.dumps(self, ensure_ascii=False).encode())
        for name, text in (("title", self.title), ("body", self.text)):
            words = prepared(text + _pieces_of_joined_words(text))
            document.add_text(f"{name}_{self.stemmed_as}", words)
            document.add_text(f"exact_{name}_{self.stemmed_as}", words)
        document.add_text("snippet", prepared(self.snippet))
        document.add_text("url", address := url_text(self.url))
        parts = ANALYSERS["plain"].analyze(address)
        for start in range(len(parts)):
            ending = " ".join(parts[start : start + URL_ENDING_LENGTH])
            document.add_text("url_ending", ending[:URL_ENDING_LENGTH])
        document.add_text("source", source)
        document.add_text("language", self.language)
        document.add_text("media_type", self.media_type)
        return document

    @classmethod
    def of(cls, document: tantivy.Document) -> "Version":
        return cls(*json.loads(document["stored"][0]))


def _pieces_of_joined_words(text: str) -> str:
    """Persian's half space is typed as a space as often as it is left out."""
    joined = (word for word in text.split() if _NON_JOINER in word) if _NON_JOINER in text else ()
    return "".join("\n" + word.replace(_NON_JOINER, " ") for word in joined)


@dataclass(frozen=True)
class FileRecord:
    snapshot_ids: Array
    # The number of each snapshot's version.
    numbers: Array

    def document(self, edition_id: int, part: str, file: str) -> tantivy.Document:
        document = tantivy.Document()
        document.add_text("edition", str(edition_id))
        document.add_text("part", part)
        document.add_text("file", file)
        # Both mostly count up by one, and so their steps take almost no room once compressed.
        steps = np.diff([self.snapshot_ids, self.numbers], prepend=0)
        document.add_bytes("stored", steps.astype("<i8").tobytes())
        return document


def of_edition(edition_id: int) -> Query:
    """Finds the records of an edition's files."""
    return Query.term_query(SCHEMA, "edition", str(edition_id), "basic")


def file_records(searcher: tantivy.Searcher, query: Query | None = None) -> Iterator[FileRecord]:
    query = query or Query.exists_query("file")
    count = searcher.search(query, 1).count  # type: ignore[attr-defined]
    for _, address in searcher.search(query, count, count=False).hits if count else ():
        steps = np.frombuffer(searcher.doc(address)["stored"][0], "<i8")
        yield FileRecord(*steps.reshape(2, -1).cumsum(axis=1))
