"""XLSX, ODS and XLS: each sheet as a table of its cells' values."""

import io
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from resources.reading.documents.assembly import page_of
from resources.reading.documents.limits import check_lines
from resources.reading.documents.packages import opening
from resources.reading.documents.tables import CELL, table_blocks
from resources.reading.page import Block, Page, one_line


def _moment(value: datetime) -> str:
    # A time is stored as a fraction of a day, which programs round differently.
    rounded = (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return rounded.removesuffix(" 00:00:00")


_WRITERS: dict[type, Callable[[Any], str]] = {
    # Spreadsheets keep 15 digits; the rest differ from one program to the next.
    float: "%.15g".__mod__,
    int: str,
    bool: lambda value: str(value).upper(),
    date: date.isoformat,
    datetime: _moment,
    time: lambda value: _moment(datetime.combine(date.min, value))[11:] or "00:00:00",
    timedelta: lambda value: str(timedelta(seconds=round(value.total_seconds()))),
}


def read_workbook(data: bytes) -> Page:
    tables: dict[str, list[Block]] = {}
    with opening(data), CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for described in workbook.sheets_metadata:
            if described.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(described.name)
                check_lines(sheet.height)
                if blocks := table_blocks(map(_row, sheet.to_python())):
                    tables[one_line(described.name)] = blocks
        title = workbook.workbook_properties.title
    page = page_of(next(iter(tables.values()), [])[:1], title)
    page.blocks = [block for name, rows in tables.items() for block in (Block("h2", name), *rows)]
    check_lines(len(page.blocks))
    return page


def _row(cells: list[Any]) -> str:
    return CELL.join([cell if type(cell) is str else _WRITERS[type(cell)](cell) for cell in cells])
