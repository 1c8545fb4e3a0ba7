"""Reading Parquet files as today's tables, whichever release wrote them.

A file's name ends in a mark of its columns, so only files from other releases are opened to see
which they have.
"""

import hashlib
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from resources.lake.tables import SCHEMAS

_SQL_TYPES = {
    "string": "VARCHAR",
    "binary": "BLOB",
    "int8": "TINYINT",
    "int16": "SMALLINT",
    "int32": "INTEGER",
    "int64": "BIGINT",
    "uint64": "UBIGINT",
    "bool": "BOOLEAN",
    "float": "FLOAT",
    "double": "DOUBLE",
    "timestamp[us]": "TIMESTAMP",
    "date32[day]": "DATE",
}


def quote(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


@cache
def columns_mark(table: str) -> str:
    columns = [(field.name, _sql_type(field.type)) for field in SCHEMAS[table]]
    return hashlib.sha256(repr(columns).encode()).hexdigest()[:6]


def mark_in(name: str) -> str:
    """Empty for a file of format 1."""
    return name.rpartition("-")[2].partition("_")[2]


def scan_files(table: str, paths: Sequence[Path]) -> str:
    """SQL to follow FROM. A column that a file lacks is NULL."""
    alike: dict[str, list[Path]] = {}
    for path in paths:
        alike.setdefault(mark_in(path.stem), []).append(path)
    selects = [_select(table, files) for files in alike.values()]
    return f"({' UNION ALL '.join(selects)})" if selects else _empty_scan(table)


def failing_scan(table: str, message: str) -> str:
    """Has the table's columns, and stops any query that needs its rows."""
    # Each column hangs on the error, so that no filter can be settled without meeting it.
    kinds = {"source": "VARCHAR", "year": "INTEGER"}
    kinds |= {field.name: _sql_type(field.type) for field in SCHEMAS[table]}
    columns = ", ".join(f'fault::{kind} AS "{name}"' for name, kind in kinds.items())
    fault = f"SELECT CASE WHEN random() < 2 THEN error({quote(message)}) ELSE '' END AS fault"
    return f"(SELECT {columns} FROM ({fault}) WHERE fault <> '')"


def _empty_scan(table: str) -> str:
    nulls = ", ".join(_column(field, None) for field in SCHEMAS[table])
    return f"(SELECT NULL::VARCHAR AS source, NULL::INTEGER AS year, {nulls} WHERE false)"


def as_today(table: str, data: pa.Table, columns: Sequence[str]) -> pa.Table:
    """These columns of rows that were read from a file of any release."""
    wanted = pa.schema(map(SCHEMAS[table].field, columns))
    held = set(data.column_names)
    arrays = [
        data[field.name].cast(field.type) if field.name in held else pa.nulls(len(data), field.type)
        for field in wanted
    ]
    return pa.Table.from_arrays(arrays, schema=wanted)


def _select(table: str, alike: list[Path]) -> str:
    is_todays = mark_in(alike[0].stem) == columns_mark(table)
    held = SCHEMAS[table] if is_todays else _schema_of(alike[0])
    kinds = {field.name: field.type for field in held}
    columns = ", ".join(_column(field, kinds.get(field.name)) for field in SCHEMAS[table])
    files = ", ".join(quote(_unglob(str(path))) for path in alike)
    return (
        f"SELECT source, year, {columns} FROM read_parquet([{files}], hive_partitioning = true, "
        "hive_types = {'source': VARCHAR, 'year': INTEGER})"
    )


@lru_cache(maxsize=1024)
def _schema_of(path: Path) -> pa.Schema:
    return pq.read_schema(path)


def _column(field: pa.Field, held: pa.DataType | None) -> str:
    name = f'"{field.name}"'
    if held == field.type:
        return name
    value = "NULL" if held is None else name
    # DuckDB 1.1, which may open the catalogue, casts no struct to one with more fields.
    if (present := _item_fields(held)) and (wanted := _item_fields(field.type)):
        each = (f'"{n}" := ' + (f'item."{n}"' if n in present else "NULL") for n in wanted)
        value = f"[struct_pack({', '.join(each)}) FOR item IN {name}]"
    return f"{value}::{_sql_type(field.type)} AS {name}"


def _item_fields(kind: Any) -> list[str]:
    """Empty but for a list of structs."""
    return list(getattr(getattr(kind, "value_type", None), "names", []))


def _unglob(path: str) -> str:
    return "".join(f"[{c}]" if c in "[*?" else c for c in path) if set("[*?") & set(path) else path


def _sql_type(kind: Any) -> str:
    if str(kind) in _SQL_TYPES:
        return _SQL_TYPES[str(kind)]
    if hasattr(kind, "value_type"):
        return _sql_type(kind.value_type) + "[]"
    return "STRUCT(" + ", ".join(f'"{f.name}" {_sql_type(f.type)}' for f in kind) + ")"
