import struct

from tests.support.chain import new_archive

# DuckDB's header: a checksum, "DUCK", and the storage version. Every 1.x release reads 64.
_HEADER = struct.Struct("<8x4sQ")


def test_the_catalogue_is_written_for_any_duckdb_from_1_0_on(root):
    assert _HEADER.unpack_from(new_archive(root).lake.catalog.read_bytes()) == (b"DUCK", 64)
