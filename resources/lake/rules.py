"""The rules that a part of the lake was made under. A part under other rules is made again."""

import hashlib
from dataclasses import dataclass

from resources.catalogue.model import Source
from resources.news.lexicon import built_in_lists
from resources.reading import page
from resources.warc import reader


@dataclass(frozen=True)
class Rules:
    # For what is read from a shard's WARCs.
    reading: str
    # For what is worked out from an edition's pages.
    comparing: str


def rules_for(source: Source) -> Rules:
    versions = page.NORMALIZATION_VERSION, reader.READER_VERSION
    reading = _digest(versions, source.drop_query, source.ignore_selectors)
    words = built_in_lists(), source.ranking_words
    return Rules(reading, _digest(reading, page.DIFF_VERSION, source.ignore_patterns, words))


def _digest(*inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]
