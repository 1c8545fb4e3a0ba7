"""Counting a search's matches by source, year, language, format and edition."""

from collections.abc import Callable

import numpy as np

from resources.lake.row_index import Array
from resources.search.directory import FORMAT_NAMES, Directory, language_code


def counts(directory: Directory, facet: str, matches: Array, by_page: bool) -> dict[str, int]:
    """A page counts once under each value that any of its matching captures has."""
    columns: dict[str, tuple[Array, Callable[[int], str]]] = {
        "source": (directory.source_of, directory.sources.__getitem__),
        "year": (directory.year_of, str),
        "language": (directory.columns["language"], language_code),
        "format": (directory.columns["format"], FORMAT_NAMES.__getitem__),
    }
    column, name_of = columns[facet]
    return {name_of(value): count for value, count in _count(directory, column, matches, by_page)}


def pages_by_edition(directory: Directory, rows: Array) -> dict[tuple[str, int], int]:
    editions = directory.source_of.astype(np.int32) * 10_000 + directory.year_of
    return {
        (directory.sources[edition // 10_000], edition % 10_000): count
        for edition, count in _count(directory, editions, rows, by_page=True)
    }


def _count(
    directory: Directory, column: Array, rows: Array, by_page: bool
) -> list[tuple[int, int]]:
    values, pages, found = column[rows], directory.pages[rows], []
    for value in np.unique(values).tolist():
        own = pages[values == value]
        found.append((value, int(np.count_nonzero(np.bincount(own))) if by_page else len(own)))
    return found
