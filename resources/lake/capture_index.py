"""Every capture's keys."""

from typing import ClassVar

from resources.lake.row_index import RowIndex


class Captures(RowIndex):
    table = "captures"
    select: ClassVar[dict[str, str]] = {
        "id": "capture_id",
        "surt": "md5_number_lower(surt)",
        "captured": "epoch_us(capture_timestamp)",
    }
