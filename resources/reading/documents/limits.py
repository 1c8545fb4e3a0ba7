"""What a document may cost, and how a reader says that it cannot read one."""

from resources.warc.payload import LimitError

MAX_EXPANSION_BYTES = 128 * 2**20
MAX_LINES = 500_000


class UnreadableError(Exception):
    """The document cannot be opened."""


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise LimitError(f"the document has more than {MAX_LINES:,} lines")


def check_expansion(stored_bytes: int, expanded_bytes: int) -> None:
    if expanded_bytes - stored_bytes > MAX_EXPANSION_BYTES:
        raise LimitError(f"the document expands by more than {MAX_EXPANSION_BYTES >> 20} MB")
