"""Striking blocked URLs out of whatever is about to be published."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from resources.access.blocklist import URL_IN_TEXT, Blocklist


def redact_values(blocklist: Blocklist, value: Any) -> Any:
    """Text, or lists and dictionaries that hold it at any depth."""
    if isinstance(value, str):
        return blocklist.redact(value)
    if blocklist.patterns and isinstance(value, dict):
        return {key: redact_values(blocklist, each) for key, each in value.items()}
    if blocklist.patterns and isinstance(value, list | tuple):
        return [redact_values(blocklist, each) for each in value]
    return value


def redact_batch(blocklist: Blocklist, batch: pa.RecordBatch) -> pa.RecordBatch:
    if not blocklist.patterns:
        return batch
    columns = [_redact_array(blocklist, column) for column in batch.columns]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _redact_array(blocklist: Blocklist, array: pa.Array) -> pa.Array:
    if pa.types.is_list(array.type):
        values = _redact_array(blocklist, array.values)
        return pa.ListArray.from_arrays(array.offsets, values, array.type, mask=array.is_null())
    if pa.types.is_struct(array.type):
        fields = [_redact_array(blocklist, field) for field in array.flatten()]
        return pa.StructArray.from_arrays(fields, fields=list(array.type), mask=array.is_null())
    if not pa.types.is_string(array.type):
        return array
    has_url = pc.fill_null(pc.match_substring_regex(array, URL_IN_TEXT), False)
    texts = array.filter(has_url).to_pylist()
    redacted = {text: blocklist.redact(text) for text in set(texts)}
    return pc.replace_with_mask(array, has_url, pa.array(map(redacted.get, texts), array.type))
