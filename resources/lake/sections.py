"""A site's sections: the first folders of its URLs."""

import duckdb

_HANDFUL = 5


def section_sql(column: str, depth: int) -> str:
    return f"regexp_extract({column}, '^[^/]*//[^/]*((?:/[^/?]*){{0,{depth}}}/)', 1)"


def section_depth(cursor: duckdb.DuckDBPyConnection, urls: str) -> int:
    """The shallowest folders that split the site into a handful. `urls` is a query for `url`."""
    for depth in (1, 2):
        sections = f"SELECT DISTINCT {section_sql('url', depth)} FROM ({urls}) LIMIT {_HANDFUL}"
        if len(cursor.execute(sections).fetchall()) == _HANDFUL:
            return depth
    return 3
