"""How the id of a capture, and of its snapshot, is made."""

IDS_PER_WARC = 10_000_000


def capture_id(serial: int, ordinal: int) -> int:
    return serial * IDS_PER_WARC + ordinal
